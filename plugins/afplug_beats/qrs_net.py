"""The default beat detector."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np

from afplug.base import FloatArray, IntArray, compiled
from afplug_beats.candidates import find_candidates, local_mean
from afplug_beats.filters import as_samples, peak_offset, reduce_rate
from afplug_beats.network import Network

WEIGHTS = Path(__file__).with_name("qrs_net.npz")

REFRACTORY = 0.2  # seconds
COMPLEX = 0.14  # seconds within which two bursts may be one QRS complex
PEAK_REACH = 0.09  # seconds from a complex's middle within which its peak lies
POLARITY_VOTERS = 8  # beats on each side
CLEAR_LEAN = 0.6  # of its height, by which a complex leans one way and overrules the vote
NARROW, WIDE = 0.032, 0.042  # seconds: the standard deviation in time of a complex's slopes
DOUBT_REACH = 2.5  # seconds on each side
MOST_DOUBT = 0.45  # expected mistakes for each expected beat
FLICKER = 2.5  # converter steps: a flat lead's last bit, which at some gain would pass for a beat
CLUSTER_GAP = 3.0  # seconds
FEWEST_IN_CLUSTER = 4


class QRSNet:
    """A small network picks the QRS complexes from among all bursts of energy.

    It sees each burst's size beside its neighbours', its form, and whether that form recurs, all
    without regard to gain or polarity. It adapts no threshold and looks only seconds each way, so
    it recovers at once after an artefact, and its time is linear whatever the noise. Where it is
    in doubt for seconds on end, it gives no beats, and that time becomes a gap.

    The model card of the pretrained detector tells what it was trained on, and how it scores.
    """

    def find(self, ecg: FloatArray, fs: float) -> IntArray:
        """The sample index of each beat's main peak, or of the centre of a very wide complex."""
        signal, factor = reduce_rate(ecg, fs)
        rate = fs / factor
        positions, features = find_candidates(signal, rate)
        if not len(positions):
            return np.empty(0, dtype=np.int64)
        odds = _network()(features)[0].astype(np.float64)
        own = 1 / (1 + np.exp(-np.clip(odds, -30, 30)))
        belief = own.copy()
        same_complex = np.diff(positions) < COMPLEX * rate  # a wide one shares its belief out
        belief[1:] += own[:-1] * same_complex
        belief[:-1] += own[1:] * same_complex
        belief = np.minimum(belief, 1)
        doubt = local_mean(positions, np.minimum(belief, 1 - belief), DOUBT_REACH * rate)
        sure = doubt < MOST_DOUBT * local_mean(positions, belief, DOUBT_REACH * rate)
        likely = sure & (belief > 0.5) & (own > belief / 4)
        merit = np.minimum(odds, 3) + 4 * features[0]  # of two sure halves of a complex, the larger
        beats = _strongest(positions[likely], merit[likely], REFRACTORY * rate)
        peaks = np.sort(_peaks(signal, beats, rate)) * factor + (factor - 1) / 2
        peaks = peaks[np.diff(peaks, prepend=-np.inf) > COMPLEX * fs]  # two may have met
        samples = np.clip(np.rint(peaks).astype(np.int64), 0, len(ecg) - 1)
        samples = samples[_levels(as_samples(ecg), samples, round(0.1 * fs)) > FLICKER]
        # Noise gives the odd stray beat; a heart gives many, if the signal has room for them.
        cluster = np.cumsum(np.diff(samples, prepend=0) > CLUSTER_GAP * fs)
        fewest = min(FEWEST_IN_CLUSTER, len(ecg) / fs // 2.5)
        return samples[np.bincount(cluster)[cluster] >= fewest]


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
def _strongest(positions: FloatArray, merit: FloatArray, refractory: float) -> FloatArray:
    """The positions, and of two too close together the one with more merit."""
    chosen = np.empty(len(merit), np.int64)
    count = 0
    for i in range(len(merit)):
        if count == 0 or positions[i] - positions[chosen[count - 1]] >= refractory:
            chosen[count] = i
            count += 1
        elif merit[i] > merit[chosen[count - 1]]:
            chosen[count - 1] = i
    return positions[chosen[:count]]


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
    tops, bottoms, lean = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n)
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
        lean[i] = (signal[top] + signal[bottom] - 2 * base) / height if height > 0 else 0.0
    peaks = np.empty(n)
    for i in range(n):
        vote = lean[max(0, i - POLARITY_VOTERS) : i + POLARITY_VOTERS + 1].sum()
        vote = lean[i] if abs(lean[i]) > CLEAR_LEAN else vote
        k = min(max(tops[i] if vote > 0 else bottoms[i], 1), last - 1)
        peaks[i] = k + peak_offset(signal[k - 1], signal[k], signal[k + 1])
        wideness = min(max((spreads[i] / rate - NARROW) / (WIDE - NARROW), 0), 1)
        peaks[i] += wideness * (centres[i] - peaks[i])
    return peaks
