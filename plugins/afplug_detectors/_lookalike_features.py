"""Features of each beat for what mimics AF: ectopic beats, pacing and flutter."""

from __future__ import annotations

import numpy as np

from afplug.base import FloatArray, IntArray, compiled
from afplug_beats.filters import as_samples
from afplug_beats.network import Table
from afplug_detectors._ectopy_features import NAMES as ECTOPY
from afplug_detectors._ectopy_features import WIDE_QRS, ectopy_features
from afplug_detectors._morphology import EPSILON, Beats

SPIKE = ("spike_height", "spike_crest_factor")
FLUTTER = ("atrial_periodicity", "atrial_cycle", "at_one_cycle", "at_two_cycles", "atrial_slope")
NAMES = (*ECTOPY, *SPIKE, *FLUTTER)

SPIKE_WINDOW = (-0.16, 0.02)  # seconds about a beat
# The autocorrelation is taken at 50 Hz, so these are in fiftieths of a second.
MAX_LAG = 36
CYCLES = np.arange(8.5, 17.1, 0.25)  # 176 to 353 flutter waves a minute
# Weights that interpolate the lags at 1 to 4 half cycles. Shape (4, cycles, lags).
HALF_CYCLES = np.arange(1, 5)[:, None, None] / 2 * CYCLES[:, None]
AT_HALF_CYCLES = (1 - np.abs(HALF_CYCLES - np.arange(MAX_LAG + 1))).clip(min=0).astype(np.float32)
BLANKED = (3.5, 4.5)  # before and after a beat
LONGEST_INTERVAL = 150
POOLED_BEATS = 5  # on each side


def lookalike_features(ecg: FloatArray, fs: float, times: FloatArray, beats: Beats | None) -> Table:
    """The columns NAMES for the beat at each of `times`. Shape (n, 26)."""
    rows = np.zeros((len(times), len(NAMES)), dtype=np.float32)
    if beats is None:
        return rows
    spike, flutter = len(ECTOPY), len(ECTOPY) + len(SPIKE)
    rows[:, :spike] = ectopy_features(beats)
    heights = np.ptp(beats.cuts[:, slice(*WIDE_QRS)], axis=1).astype(np.float64) * beats.scale
    first, stop = (np.rint((times + seconds) * fs).astype(np.int64) for seconds in SPIKE_WINDOW)
    rows[:, spike:flutter] = _spikes(as_samples(ecg), first, stop, heights)
    products, counts = np.zeros((2, len(times), MAX_LAG + 2), np.float32)
    _add_lagged_products(beats.signal, beats.positions, 2 * beats.step, products, counts)
    rows[:, flutter:] = _periodicity(products, counts, heights)
    return rows


@compiled
def _spikes(ecg: FloatArray, first: IntArray, stop: IntArray, heights: FloatArray) -> Table:
    """The largest curvature of the unfiltered ECG, beside the QRS height and the mean curvature."""
    rows = np.empty((len(heights), 2), np.float32)
    for i in range(len(heights)):
        part = ecg[max(0, first[i]) : max(0, stop[i])]
        largest, total, floor = 0.0, 0.0, 0.002 * heights[i] + EPSILON
        for k in range(1, len(part) - 1):
            curvature = abs(part[k] - (part[k - 1] + part[k + 1]) / 2)
            if curvature == curvature:  # not a missing sample
                largest, total = max(largest, curvature), total + curvature
        rows[i, 0] = min(np.log((largest + floor) / (heights[i] + EPSILON)), 3.0)
        rows[i, 1] = np.log((largest + floor) / (total / max(1, len(part)) + floor))
    return rows


@compiled
def _add_lagged_products(
    signal: FloatArray, positions: FloatArray, step: float, products: Table, counts: Table
) -> None:
    """Sums of lagged products of the slope outside QRS complexes, over each beat's interval.

    The slope is compressed, so that T waves do not outweigh flutter waves. The last column of
    `products` is the sum of its size before that. `counts` has the number of terms of each sum.
    """
    n, last = len(positions), len(signal) - 1.001
    slope = np.empty(LONGEST_INTERVAL + MAX_LAG, np.float32)
    known = np.empty(len(slope), np.float32)
    for i in range(n - 1):
        size = min(LONGEST_INTERVAL, int((positions[i + 1] - positions[i]) / step + 0.501))
        beat, previous, total, count = i, 0.0, 0.0, EPSILON
        for k in range(size + MAX_LAG):
            at = positions[i] + k * step
            if beat < n and at > positions[beat] + (BLANKED[1] + 1) * step:
                beat += 1
            inside = min(max(at, 0.0), last)
            left = int(inside)
            value = signal[left] + (inside - left) * (signal[left + 1] - signal[left])
            known[k] = at < last and (beat == n or at < positions[beat] - BLANKED[0] * step)
            slope[k], previous = (value - previous) * known[k], value
            total, count = total + abs(slope[k]), count + known[k]
        usual = np.float32(total / count + EPSILON)
        for k in range(size + MAX_LAG):
            slope[k] /= abs(slope[k]) + usual
        for k in range(size):
            if known[k]:
                later, later_known, value_here = slope[k:], known[k:], slope[k]
                for lag in range(MAX_LAG + 1):
                    products[i, lag] += value_here * later[lag]
                    counts[i, lag] += later_known[lag]
        products[i, -1] = usual * counts[i, 0]


def _periodicity(products: Table, counts: Table, heights: FloatArray) -> Table:
    """The cycle at which the autocorrelation is high at whole cycles and low at half cycles."""
    sums, weights = _pooled(products), _pooled(counts) + 8  # the 8 shrinks a lag with few products
    size = sums[:, -1] / weights[:, 0] / (heights + EPSILON)
    correlation = sums[:, :-1] / weights[:, :-1]
    correlation /= correlation[:, :1] + EPSILON
    half, one, one_and_half, two = AT_HALF_CYCLES
    scores = correlation @ ((one + two - half - one_and_half) / 4).T
    best = scores.argmax(axis=1)
    at_cycles = (np.einsum("ij,ij->i", correlation, at[best]) for at in (one, two))
    score = scores[np.arange(len(best)), best]
    return np.column_stack([score, CYCLES[best] / 50, *at_cycles, np.log(size.clip(max=3) + 0.002)])


def _pooled(rows: Table) -> Table:
    """Each beat's sum over the intervals around it."""
    padded = np.zeros((len(rows) + 2 * POOLED_BEATS + 1, rows.shape[1]), np.float32)
    padded[POOLED_BEATS + 1 : -POOLED_BEATS] = rows
    total = padded[: len(rows)].copy()
    for shift in range(1, 2 * POOLED_BEATS + 1):
        total += padded[shift : shift + len(rows)]
    return total
