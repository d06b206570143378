"""Finds calibration pulses, and takes them off the ends of rows."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from afplug_readers.digitiser._sheet import Pulse, Row

STEP = 0.05  # mm
REACH = 26.0  # mm from the end of a row
EDGE = round(1.0 / STEP)
LOWEST = 1.8
LONGEST_FOOT = 4.0
HALF_A_SECOND = 12.5  # mm, at the usual speed


def without_pulses(row: Row, *, exact: bool) -> tuple[Row | None, list[Pulse]]:
    """What is left of the row, and the pulses that stood at its two ends."""
    pulses = []
    for _ in ("left", "right"):
        if found := _leading_pulse(row, exact):
            pulses.append(found[0])
            if (rest := row.between(found[1], row.right)) is None:
                return None, pulses
            row = rest
        row = Row(-row.x[::-1], row.y[::-1], tuple(-x for x in row.lifts[::-1]))
    return row, pulses


def _leading_pulse(row: Row, exact: bool) -> tuple[Pulse, float] | None:
    """A flat top between two steep edges, with only a foot before it; and where signal starts."""
    x = np.arange(row.left, min(row.left + REACH, row.right) + STEP, STEP)
    known = np.isfinite(row.y)
    y = np.interp(x, row.x[known], row.y[known])
    # A pulse without feet starts or ends on a vertical, which sampling would step over.
    x, y = np.r_[x[0], x, x[-1] + STEP], np.r_[row.y[0], y, y[-1]]
    tolerance, narrowest = (0.06, 0.8) if exact else (0.35, 1.6)
    flat = maximum_filter1d(y, 13) - minimum_filter1d(y, 13) < tolerance
    for first, stop in np.flatnonzero(np.diff(flat, prepend=False, append=False)).reshape(-1, 2):
        top = float(np.median(y[first:stop]))
        below = np.flatnonzero(y < top - LOWEST)
        before, after = below[below < first], below[below >= stop]
        if not len(before) or not len(after) or np.ptp(y[first:stop]) > 2 * tolerance:
            continue
        rise, fall = before[-1], after[0]
        if max(first - rise, fall - stop) > EDGE or not narrowest <= x[fall] - x[rise] <= 11.5:
            continue
        foot = y[: max(rise - EDGE, 0)]
        if len(foot) and (np.ptp(foot) > 1.0 or x[rise] - row.left > 10):
            continue
        depths = top - y[max(rise - EDGE, 0) : rise + 1].min(), top - y[fall : fall + EDGE].min()
        height = top - float(np.median(foot)) if len(foot) > 4 else max(depths)
        landed = fall + int(np.argmax(top - y[fall : fall + EDGE] > depths[1] - tolerance))
        return Pulse(x[fall] - x[rise], height), _end_of_foot(row, x[landed], exact)
    return None


def _end_of_foot(row: Row, landed: float, exact: bool) -> float:
    if lifts := [x for x in row.lifts if landed - 0.3 < x < landed + LONGEST_FOOT + 2]:
        return lifts[0] - 1e-9
    if not exact:  # the foot cannot be told from a flat signal, but rows last a round time
        start = row.right - (row.right - landed + 0.5) // HALF_A_SECOND * HALF_A_SECOND
        return max(start, landed) if start < landed + LONGEST_FOOT else landed + 0.3
    near = (row.x >= landed - STEP) & (row.x <= landed + 2 * LONGEST_FOOT)
    x, y = row.x[near], row.y[near]
    if len(x) < 2:
        return landed
    base = row.at(np.array([landed]))[0]
    on_foot = np.flatnonzero(np.abs(y - base) < 0.06)
    if not len(on_foot):
        return landed
    first = on_foot[0]
    moved = np.flatnonzero(np.abs(y[first:] - y[first]) > 1e-3)
    return float(x[first + moved[0] - 1] if len(moved) else x[-1]) + 1e-9
