"""The default beat detector."""

from __future__ import annotations

import numpy as np

from afplug.base import FloatArray, IntArray, compiled
from afplug_beats.candidates import find_candidates
from afplug_beats.filters import peak_offset, reduce_rate

REFRACTORY = 0.2  # seconds
PEAK_REACH = 0.06  # seconds from a burst's middle within which its peak lies
POLARITY_VOTERS = 8  # beats on each side


class Prominence:
    def find(self, ecg: FloatArray, fs: float) -> IntArray:
        signal, factor = reduce_rate(ecg, fs)
        rate = fs / factor
        positions, features = find_candidates(signal, rate)
        odds = (features[0] + 1.0).astype(np.float64)
        odds[features[7] > -1.6] = -1
        beats = positions[_strongest(positions, odds, REFRACTORY * rate)]
        peaks = _peaks(signal, beats, round(PEAK_REACH * rate))
        return np.rint(peaks * factor + (factor - 1) / 2).astype(np.int64)


@compiled
def _strongest(positions: FloatArray, odds: FloatArray, refractory: float) -> IntArray:
    """The candidates with positive log-odds; of two too close together, the likelier."""
    chosen = np.empty(len(odds), np.int64)
    count = 0
    for i in range(len(odds)):
        if odds[i] <= 0:
            continue
        if count == 0 or positions[i] - positions[chosen[count - 1]] >= refractory:
            chosen[count] = i
            count += 1
        elif odds[i] > odds[chosen[count - 1]]:
            chosen[count - 1] = i
    return chosen[:count]


@compiled
def _peaks(signal: FloatArray, beats: FloatArray, reach: int) -> FloatArray:
    """Each beat's peak, between samples.

    Neighbours vote on whether that is the top or the bottom. Left to itself, a complex with equal
    R and S waves would flip between them, and make a steady rhythm look irregular.
    """
    n, last = len(beats), len(signal) - 1
    tops, bottoms, lean = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n)
    for i in range(n):
        middle = int(beats[i] + 0.5)
        top = bottom = middle
        for k in range(max(1, middle - reach), min(last, middle + reach + 1)):
            top = k if signal[k] > signal[top] else top
            bottom = k if signal[k] < signal[bottom] else bottom
        base = 0.0
        for k in (-2 * reach, -reach - 2, reach + 2, 2 * reach):
            base += signal[min(max(middle + k, 0), last)] / 4
        height = signal[top] - signal[bottom]
        tops[i], bottoms[i] = top, bottom
        lean[i] = (signal[top] + signal[bottom] - 2 * base) / height if height > 0 else 0.0
    peaks = np.empty(n)
    for i in range(n):
        vote = lean[max(0, i - POLARITY_VOTERS) : i + POLARITY_VOTERS + 1].sum()
        vote = lean[i] if abs(lean[i]) > 0.5 else vote
        k = min(max(tops[i] if vote > 0 else bottoms[i], 1), last - 1)
        peaks[i] = k + peak_offset(signal[k - 1], signal[k], signal[k + 1])
    return peaks
