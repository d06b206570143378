"""The default beat detector."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np

from afplug.base import FloatArray, IntArray, compiled
from afplug_beats.candidates import find_candidates, local_mean
from afplug_beats.filters import as_samples, peak_offset, reduce_rate
from afplug_beats.long_intervals import dominant, not_in_pauses, not_stray
from afplug_beats.network import Network

WEIGHTS = Path(__file__).with_name("qrs_net.npz")

REFRACTORY = 0.2  # seconds
COMPLEX = 0.14  # seconds within which two bursts may be one QRS complex
PEAK_REACH = 0.09  # seconds from a complex's middle within which its peak lies
POLARITY_NEIGHBOURS = 8  # beats on each side
CLEAR_POLARITY = 0.6  # of its height, from which a complex keeps its own polarity
NARROW, WIDE = 0.032, 0.042  # seconds: the standard deviation in time of a complex's slopes
ERROR_REACH = 2.5  # seconds on each side
MAX_ERROR_RATE = 0.45  # expected mistakes for each expected beat
FLICKER = 2.5  # converter steps: a flat lead's last bit, which at some gain would pass for a beat


class QRSNet:
    """A small network picks the QRS complexes from among all bursts of energy.

    It sees each burst's size beside its neighbours', its form, and whether that form recurs, all
    without regard to gain or polarity. It adapts no threshold and looks only seconds each way, so
    it recovers at once after an artefact, and its time is linear whatever the noise. Where it is
    uncertain for seconds on end, it gives no beats, and that time becomes a gap.

    The model card of the pretrained detector tells what it was trained on, and how it scores.
    """

    thread_safe = True

    def find(self, ecg: FloatArray, fs: float) -> IntArray:
        """The sample index of each beat's main peak, or of the centre of a very wide complex."""
        signal, factor = reduce_rate(ecg, fs)
        rate = fs / factor
        positions, features = find_candidates(signal, rate)
        if not len(positions):
            return np.empty(0, dtype=np.int64)
        logits = _network()(features)[0].astype(np.float64)
        own = 1 / (1 + np.exp(-np.clip(logits, -30, 30)))
        probability = own.copy()
        same_complex = np.diff(positions) < COMPLEX * rate  # a wide one has several peaks
        probability[1:] += own[:-1] * same_complex
        probability[:-1] += own[1:] * same_complex
        probability = np.minimum(probability, 1)
        errors = local_mean(positions, np.minimum(probability, 1 - probability), ERROR_REACH * rate)
        confident = errors < MAX_ERROR_RATE * local_mean(positions, probability, ERROR_REACH * rate)
        likely = (probability > 0.5) & (own > probability / 4)
        uncertain = np.flatnonzero(likely & ~confident)
        likely[uncertain] = False
        likely[uncertain] = dominant(signal, positions, probability, likely, uncertain, rate)
        # Of two likely halves of a complex, the larger wins.
        score = np.minimum(logits, 3) + 4 * features[0]
        beats = _non_maximum_suppression(positions[likely], score[likely], REFRACTORY * rate)
        peaks = np.sort(_peaks(signal, beats, rate)) * factor + (factor - 1) / 2
        peaks = peaks[np.diff(peaks, prepend=-np.inf) > COMPLEX * fs]  # two may have met
        samples = np.clip(np.rint(peaks).astype(np.int64), 0, len(ecg) - 1)
        samples = samples[_levels(as_samples(ecg), samples, round(0.1 * fs)) > FLICKER]
        samples = samples[not_in_pauses(signal, samples // factor, rate)]
        return samples[not_stray(signal, samples // factor, rate)]


@cache
def _network() -> Network:
    return Network.load(WEIGHTS)


@compiled
def _levels(ecg: FloatArray, samples: IntArray, reach: int) -> FloatArray:
    """The height about each sample, in units of the smallest step there."""
    levels = np.empty(len(samples))
    for i in range(len(samples)):
        part = ecg[max(0, samples[i] - reach) : samples[i] + reach + 1]
        low, high, step = part[0], part[0], np.inf
        for k in range(1, len(part)):
            low, high = min(low, part[k]), max(high, part[k])
            if part[k] != part[k - 1]:
                step = min(step, abs(part[k] - part[k - 1]))
            if high - low > 3 * step:
                break
        levels[i] = (high - low) / step
    return levels


@compiled
def _non_maximum_suppression(
    positions: FloatArray, score: FloatArray, refractory: float
) -> FloatArray:
    """The positions, and of two too close together the one with the higher score."""
    chosen, count, highest = np.empty(len(score)), 0, 0.0
    for i in range(len(score)):
        if count == 0 or positions[i] - chosen[count - 1] >= refractory:
            chosen[count], count, highest = positions[i], count + 1, score[i]
        elif score[i] > highest:
            chosen[count - 1], highest = positions[i], score[i]
    return chosen[:count]


@compiled
def _middle(signal: FloatArray, burst: float, reach: int) -> tuple[float, float]:
    """The centre and the spread of a complex's slopes: the same whichever burst was picked."""
    centre, spread = burst, 0.0
    for _ in range(3):
        middle, total, first, second = round(centre), 1e-300, 0.0, 0.0
        for k in range(max(1, middle - reach), min(len(signal) - 1, middle + reach + 1)):
            power = (signal[k + 1] - signal[k - 1]) ** 2
            total += power
            first, second = first + power * (k - middle), second + power * (k - middle) ** 2
        centre, spread = middle + first / total, np.sqrt(abs(second / total - (first / total) ** 2))
        if abs(centre - burst) > 0.6 * reach:  # drawn away by an artefact or the next beat
            return burst, 0.0
        if round(centre) == middle:
            break
    return centre, spread


@compiled
def _peaks(signal: FloatArray, beats: FloatArray, rate: float) -> FloatArray:
    """Each beat's peak, between samples.

    Neighbours vote on whether that is the top or the bottom. Left to itself, a complex with equal
    R and S waves would flip between them, and make a steady rhythm look irregular. For the
    same reason a very wide complex, such as a paced one, is marked at its centre.
    """
    n, last = len(beats), len(signal) - 1
    reach, foot = round(PEAK_REACH * rate), round(COMPLEX * rate)
    tops, bottoms, polarity = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n)
    centres, spreads = np.empty(n), np.empty(n)
    for i in range(n):
        centres[i], spreads[i] = _middle(signal, beats[i], foot)
        middle = round(centres[i])
        base = (signal[max(middle - foot, 0)] + signal[max(middle - reach - 1, 0)]) / 2
        top = bottom = middle
        for k in range(max(1, middle - reach), min(last, middle + reach + 1)):
            top = k if signal[k] > signal[top] else top
            bottom = k if signal[k] < signal[bottom] else bottom
        height = signal[top] - signal[bottom]
        # An extreme at the edge of the search lies on a slope of the baseline or the T wave.
        tops[i] = top if abs(top - middle) < reach else bottom
        bottoms[i] = bottom if abs(bottom - middle) < reach else top
        if abs(tops[i] - middle) == reach:
            tops[i] = bottoms[i] = middle
        polarity[i] = (signal[top] + signal[bottom] - 2 * base) / height if height > 0 else 0.0
    peaks = np.empty(n)
    for i in range(n):
        vote = 0.0
        for other in polarity[max(0, i - POLARITY_NEIGHBOURS) : i + POLARITY_NEIGHBOURS + 1]:
            vote += other
        vote = polarity[i] if abs(polarity[i]) > CLEAR_POLARITY else vote
        k = min(max(tops[i] if vote > 0 else bottoms[i], 1), last - 1)
        peaks[i] = k + peak_offset(signal[k - 1], signal[k], signal[k + 1])
        wideness = min(max((spreads[i] / rate - NARROW) / (WIDE - NARROW), 0), 1)
        peaks[i] += wideness * (centres[i] - peaks[i])
    return peaks
