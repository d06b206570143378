"""Features of each beat for what mimics AF: ventricular beats, pacing and flutter."""

from __future__ import annotations

import numpy as np

from afplug.base import FloatArray, IntArray, compiled
from afplug_beats.filters import as_samples
from afplug_beats.network import Table
from afplug_detectors._morphology import BEFORE, EPSILON, NEIGHBOURS, Beats

# The dominant beat is the likeliest normal one nearby: common in form, not premature, and narrow.
VENTRICULAR = (
    "qrs_width",
    "width_to_dominant",
    "size_to_dominant",
    "qrs_unlike_dominant",
    "qrst_unlike_dominant",
    "t_against_qrs",
)
SPIKE = ("spike_height", "spike_crest_factor")
FLUTTER = ("atrial_periodicity", "atrial_cycle", "at_one_cycle", "at_two_cycles", "atrial_slope")
NAMES = (*VENTRICULAR, *SPIKE, *FLUTTER)

WIDE_QRS = (BEFORE - 11, BEFORE + 13)  # first and stop index in a cut beat
QRST = (BEFORE - 11, BEFORE + 30)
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
    """The columns NAMES for the beat at each of `times`. Shape (n, 13)."""
    rows = np.zeros((len(times), len(NAMES)), dtype=np.float32)
    if beats is None:
        return rows
    spike, flutter = len(VENTRICULAR), len(VENTRICULAR) + len(SPIKE)
    _compare_with_dominant(beats.cuts, beats.templates, beats.similar_share, beats.positions, rows)
    heights = np.ptp(beats.cuts[:, slice(*WIDE_QRS)], axis=1).astype(np.float64) * beats.scale
    first, stop = (np.rint((times + seconds) * fs).astype(np.int64) for seconds in SPIKE_WINDOW)
    rows[:, spike:flutter] = _spikes(as_samples(ecg), first, stop, heights)
    products, counts = np.zeros((2, len(times), MAX_LAG + 2), np.float32)
    _add_lagged_products(beats.signal, beats.positions, 2 * beats.step, products, counts)
    rows[:, flutter:] = _periodicity(products, counts, heights)
    return rows


@compiled
def _compare_with_dominant(
    cuts: Table, templates: Table, similar_share: Table, positions: FloatArray, rows: Table
) -> None:
    n = len(cuts)
    normality = np.empty(n)
    for i in range(n):
        total, first, second, area, t_area = EPSILON, 0.0, 0.0, 0.0, 0.0
        for k in range(WIDE_QRS[0], WIDE_QRS[1]):
            power = (cuts[i, k + 1] - cuts[i, k]) ** 2
            total, first, second = total + power, first + power * k, second + power * k * k
            area += cuts[i, k]
        for k in range(WIDE_QRS[1] + 2, QRST[1]):
            t_area += cuts[i, k]
        rows[i, 0] = 0.5 * np.log(abs(second / total - (first / total) ** 2) + 0.5)
        rows[i, 5] = area * t_area / (abs(area * t_area) + 30 * total)
        lateness = 0.0
        if 0 < i < n - 1:
            before, after = positions[i] - positions[i - 1], positions[i + 1] - positions[i]
            lateness = min(max((before - after) / (before + after), -0.25), 0.1)
        normality[i] = similar_share[i] + lateness - 0.5 * rows[i, 0]
    for i in range(n):
        j = max(0, i - NEIGHBOURS)
        for other in range(j, min(n, i + NEIGHBOURS + 1)):
            j = other if normality[other] > normality[j] else j
        rows[i, 1] = rows[i, 0] - rows[j, 0]
        own, dominant = cuts[i, QRST[0] : QRST[1]], templates[j, QRST[0] :]
        rows[i, 3], rows[i, 2] = _distance(own[: WIDE_QRS[1] - QRST[0]], dominant)
        rows[i, 4] = _distance(own, dominant)[0]


@compiled
def _distance(a: Table, b: Table) -> tuple[float, float]:
    """The logarithms of how unlike `a` the start of `b` is, and of the ratio of their sizes."""
    n = len(a)
    sum_a = sum_b = aa = bb = ab = 0.0
    for k in range(n):
        sum_a, sum_b = sum_a + a[k], sum_b + b[k]
        aa, bb, ab = aa + a[k] * a[k], bb + b[k] * b[k], ab + a[k] * b[k]
    aa, bb = abs(aa - sum_a**2 / n) + EPSILON, abs(bb - sum_b**2 / n) + EPSILON
    correlation = (ab - sum_a * sum_b / n) / np.sqrt(aa * bb)
    return 0.5 * np.log(abs(1.005 - correlation)), min(max(0.5 * np.log(aa / bb), -3.0), 3.0)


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
