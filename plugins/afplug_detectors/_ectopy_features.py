"""Features of each beat that compare it with the normal beats around it."""

from __future__ import annotations

import numpy as np

from afplug.base import FloatArray, compiled
from afplug_beats.network import Table
from afplug_detectors._morphology import BEFORE, EPSILON, LENGTH, Beats, detrend, mean_product

WIDE_QRS = (BEFORE - 11, BEFORE + 13)  # first and stop index in a cut beat
REGIONS = {
    "qrs": (BEFORE - 9, BEFORE + 12),
    "early_qrs": (BEFORE - 7, BEFORE + 1),
    "late_qrs": (BEFORE, BEFORE + 9),
    "st": (BEFORE + 9, BEFORE + 30),
    "p": (BEFORE - 27, BEFORE - 6),
}
BOUNDS = np.array(list(REGIONS.values()))
COMPARED = [f"{region}_{m}" for region in REGIONS for m in ("distance", "unlikeness", "size")]
NAMES = (*COMPARED, "qrs_width", "t_against_qrs", "excess_distance", "excess_width")
WIDTH = len(COMPARED)
NEIGHBOURS = 8  # beats on each side


def ectopy_features(beats: Beats) -> Table:
    """The columns NAMES for each beat. Shape (n, 19)."""
    rows = np.zeros((len(beats.cuts), len(NAMES)), dtype=np.float32)
    _write_widths(beats.cuts, rows)
    rows[:, WIDTH] = 0.5 * np.log(rows[:, WIDTH])
    normality = _normality(beats, rows[:, WIDTH])
    _compare_with_normal(beats.cuts, normality, rows)
    compared = rows[:, :WIDTH]
    compared[:] = 0.5 * np.log(compared)
    compared[:, 2::3] = np.arcsinh(5 * compared[:, 2::3].clip(-3, 3))
    # Against what is usual for this patient, whose normal beats may be wide, or vary much.
    total = _neighbour_sum(normality) + EPSILON
    for column, excess in ((0, -2), (WIDTH, -1)):
        rows[:, excess] = rows[:, column] - _neighbour_sum(normality * rows[:, column]) / total
    return rows


def _normality(beats: Beats, log_widths: Table) -> FloatArray:
    """A weight that is high for a beat that is common in form, narrow and not premature."""
    rr, lateness = np.diff(beats.positions), np.zeros(len(log_widths))
    lateness[1:-1] = ((rr[:-1] - rr[1:]) / (np.abs(rr[:-1] + rr[1:]) + EPSILON)).clip(-0.3, 0.05)
    return np.exp(14 * lateness - 4 * (log_widths - 2)) * (beats.similar_share + 0.02) ** 2


def _neighbour_sum(values: FloatArray) -> FloatArray:
    others = np.arange(-NEIGHBOURS, NEIGHBOURS + 1) != 0
    return np.convolve(values, others)[NEIGHBOURS:-NEIGHBOURS]


@compiled
def _write_widths(cuts: Table, rows: Table) -> None:
    """The variance in time of the QRS complex's slope, and whether the T wave opposes it."""
    for i in range(len(cuts)):
        total, first, second, area, t_area = EPSILON, 0.0, 0.0, 0.0, 0.0
        for k in range(WIDE_QRS[0], WIDE_QRS[1]):
            power = (cuts[i, k + 1] - cuts[i, k]) ** 2
            total, first, second = total + power, first + power * k, second + power * k * k
            area += cuts[i, k]
        for k in range(WIDE_QRS[1] + 2, BEFORE + 30):
            t_area += cuts[i, k]
        rows[i, WIDTH] = abs(second / total - (first / total) ** 2) + 0.5
        rows[i, WIDTH + 1] = area * t_area / (abs(area * t_area) + 30 * total)


@compiled
def _compare_with_normal(cuts: Table, normality: FloatArray, rows: Table) -> None:
    """Each region against the same of the neighbours' weighted mean. The results are powers."""
    n = len(cuts)
    normal, a, b = np.empty(LENGTH, np.float32), np.empty(32, np.float32), np.empty(32, np.float32)
    for i in range(n):
        nearby, total, qrs = range(max(0, i - NEIGHBOURS), min(n, i + NEIGHBOURS + 1)), EPSILON, 1.0
        for j in nearby:
            total += normality[j] * (j != i)
        for k in range(LENGTH):
            normal[k] = 0
        for j in nearby:
            weight, other = np.float32(normality[j] * (j != i) / total), cuts[j]
            for k in range(LENGTH):
                normal[k] += weight * other[k]
        for r in range(len(BOUNDS)):
            first, stop = BOUNDS[r, 0], BOUNDS[r, 1]
            own, usual = detrend(cuts[i][first:stop], a), detrend(normal[first:stop], b)
            shared, qrs = mean_product(a, b, stop - first), qrs if r else usual
            rows[i, 3 * r] = min(abs(own + usual - 2 * shared) / qrs, 30.0) + 1e-4
            rows[i, 3 * r + 1] = max(1 - shared / np.sqrt(own * usual), 0.0) + 0.002
            rows[i, 3 * r + 2] = own / usual
