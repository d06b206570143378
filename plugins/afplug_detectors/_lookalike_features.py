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
    products, counts = _lagged_products(beats.signal, beats.positions, 2 * beats.step)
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
        low = max(0, i - NEIGHBOURS)
        j = low + np.argmax(normality[low : i + NEIGHBOURS + 1])
        rows[i, 1] = rows[i, 0] - rows[j, 0]
        rows[i, 3], rows[i, 2] = _distance(cuts[i], templates[j], WIDE_QRS[0], WIDE_QRS[1])
        rows[i, 4] = _distance(cuts[i], templates[j], QRST[0], QRST[1])[0]


@compiled
def _distance(a: Table, b: Table, first: int, stop: int) -> tuple[float, float]:
    """The logarithms of how unlike two stretches are, and of the ratio of their sizes."""
    sum_a = sum_b = aa = bb = ab = 0.0
    for k in range(first, stop):
        sum_a, sum_b = sum_a + a[k], sum_b + b[k]
        aa, bb, ab = aa + a[k] * a[k], bb + b[k] * b[k], ab + a[k] * b[k]
    n = stop - first
    aa, bb = abs(aa - sum_a**2 / n) + EPSILON, abs(bb - sum_b**2 / n) + EPSILON
    correlation = (ab - sum_a * sum_b / n) / np.sqrt(aa * bb)
    return 0.5 * np.log(abs(1.005 - correlation)), min(max(0.5 * np.log(aa / bb), -3.0), 3.0)


@compiled
def _spikes(ecg: FloatArray, first: IntArray, stop: IntArray, heights: FloatArray) -> Table:
    """The largest curvature of the unfiltered ECG, beside the QRS height and the mean curvature."""
    rows = np.zeros((len(heights), 2), np.float32)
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
def _lagged_products(signal: FloatArray, positions: FloatArray, step: float) -> tuple[Table, Table]:
    """Sums of lagged products of the slope outside QRS complexes, over each beat's interval.

    The slope is compressed, so that T waves do not outweigh flutter waves. The last column of the
    first table is the sum of its size before that. The second table counts the products.
    """
    n, last = len(positions), len(signal) - 1.001
    products = np.zeros((n, MAX_LAG + 2), np.float32)
    counts = np.zeros((n, MAX_LAG + 1), np.float32)
    slope, known = np.empty((2, LONGEST_INTERVAL + MAX_LAG), np.float32)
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
                later, later_known = slope[k:], known[k:]
                for lag in range(MAX_LAG + 1):
                    products[i, lag] += later[0] * later[lag]
                    counts[i, lag] += later_known[lag]
        products[i, -1] = usual * counts[i, 0]
    return products, counts


@compiled
def _periodicity(products: Table, counts: Table, heights: FloatArray) -> Table:
    """The cycle at which the autocorrelation is high at whole cycles and low at half cycles."""
    n = len(products)
    rows = np.zeros((n, len(FLUTTER)), np.float32)
    correlation, weight = np.empty(MAX_LAG + 2, np.float32), np.empty(MAX_LAG + 1, np.float32)
    at = np.empty(4)
    for i in range(n):
        correlation[:], weight[:] = 0, 8  # the 8 shrinks a lag that has few products
        for j in range(max(0, i - POOLED_BEATS - 1), min(n, i + POOLED_BEATS)):
            for lag in range(MAX_LAG + 1):
                correlation[lag] += products[j, lag]
                weight[lag] += counts[j, lag]
            correlation[-1] += products[j, -1]
        size = correlation[-1] / weight[0] / (heights[i] + EPSILON)
        rows[i, 4], power = np.log(min(size, 3) + 0.002), correlation[0] / weight[0] + EPSILON
        for lag in range(MAX_LAG + 1):
            correlation[lag] /= weight[lag] * power
        rows[i, 0] = -1
        for cycle in CYCLES:
            for k in range(4):
                position = cycle * (k + 1) / 2
                left = int(position)
                at[k] = correlation[left] + (position - left) * (
                    correlation[left + 1] - correlation[left]
                )
            score = (at[1] + at[3] - at[0] - at[2]) / 4
            if score > rows[i, 0]:
                rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3] = score, cycle / 50, at[1], at[3]
    return rows
