"""Finds calibration pulses, and takes them off the ends of rows."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from afplug_readers.digitiser._sheet import Pulse, Row

USUAL_GAIN = 10.0  # mm/mV
STEP = 0.05  # mm
REACH = 26.0  # mm from the end of a row
EDGE = round(1.2 / STEP)
LOWEST = 1.8
LONGEST_FOOT = 4.0
HALF_A_SECOND = 12.5  # mm, at the usual speed


def standard_gain(height: float) -> float | None:
    """The gain of 10 mm/mV, halved or doubled any number of times, that a pulse's height means."""
    standard = USUAL_GAIN * 2.0 ** round(np.log2(height / USUAL_GAIN))
    return standard if abs(height / standard - 1) < 0.08 else None


def without_pulses(row: Row, *, exact: bool) -> tuple[Row | None, list[Pulse]]:
    """What is left of the row, and the well-formed pulses that stood at its two ends."""
    rest, pulses = _trimmed(row, exact)
    return rest, [pulse for pulse in pulses if pulse]


def _trimmed(row: Row, exact: bool) -> tuple[Row | None, list[Pulse | None]]:
    """A misshapen pulse is None: it is no signal, but gives no scale either."""
    pulses = []
    for _ in ("left", "right"):
        if found := _leading_pulse(row, exact):
            pulses.append(found[0])
            if (rest := row.between(found[1], row.right)) is None:
                return None, pulses
            row = rest
        row = row.turned().scaled(1, -1)
    return row, pulses


def all_without_pulses(rows: list[Row]) -> tuple[list[Row], list[Pulse]]:
    """The same for a page of pixels. Where most rows have a pulse, a blurred one goes as well."""
    trimmed = [_trimmed(row, exact=False) for row in rows]
    left, right = -np.inf, np.inf
    spans = [(row.left, row.right) for row, pulses in trimmed if row and pulses]
    if len(spans) > len(rows) / 2:
        left, right = min(start for start, _ in spans), max(end for _, end in spans)
    kept = [row if pulses else row.between(left, right) for row, pulses in trimmed if row]
    return _without_ticks([row for row in kept if row]), [
        pulse for _, pulses in trimmed for pulse in pulses if pulse
    ]


def without_steps(row: Row) -> Row:
    """Without a step to another level at either end: a part of a pulse, or a saturated lead."""
    for _ in ("left", "right"):
        x = row.left + np.arange(0, LONGEST_FOOT + 1, STEP)
        away = np.abs(row.at(x) - row.level_between(row.left, row.left + 20))
        level = (maximum_filter1d(away, EDGE) - minimum_filter1d(away, EDGE) < 0.5) & (away > 3)
        if level.any():
            last = np.flatnonzero(level)[-1]
            if len(landed := np.flatnonzero(away[last : last + 3 * EDGE // 2] < 1)):
                row = row.between(x[last + landed[0]] + 0.2, row.right) or row
        row = row.turned().scaled(1, -1)
    return row


def _without_ticks(rows: list[Row]) -> list[Row]:
    """Without a level dash, such as an axis' tick, that makes each row outlast its seconds."""
    excess = np.median([row.width for row in rows] or [0]) % (2 * HALF_A_SECOND) - 0.1
    dashes = [row.at(row.left + np.linspace(0.3, excess - 0.3)) for row in rows]
    if len(rows) < 2 or not 0.7 < excess < 3 or not np.ptp(dashes, axis=1).max() < 0.15:
        return rows
    return [row.between(row.left + excess, row.right) or row for row in rows]


def _leading_pulse(row: Row, exact: bool) -> tuple[Pulse | None, float] | None:
    """A flat top between two steep edges, with only a foot before it; and where signal starts."""
    x = np.arange(row.left, min(row.left + REACH, row.right) + STEP, STEP)
    known = np.isfinite(row.y)
    y = np.interp(x, row.x[known], row.y[known])
    # A pulse without feet starts or ends on a vertical, which sampling would step over.
    x, y = np.r_[x[0], x, x[-1] + STEP], np.r_[row.y[0], y, y[-1]]
    tolerance, narrowest = (0.06, 0.8) if exact else (0.25, 1.8)
    flat = maximum_filter1d(y, 13) - minimum_filter1d(y, 13) < tolerance
    for first, stop in np.flatnonzero(np.diff(flat, prepend=False, append=False)).reshape(-1, 2):
        top = float(np.median(y[first:stop]))
        depths = [
            top - y[side].min() for side in (slice(0, first + 1), slice(stop - 1, stop + EDGE))
        ]
        if min(depths) < LOWEST or np.ptp(y[first:stop]) > 2 * tolerance:
            continue
        rise = np.flatnonzero(y[:first] < top - 0.8 * depths[0])[-1]
        fall = stop + np.flatnonzero(y[stop:] < top - 0.8 * depths[1])[0]
        width = x[fall] - x[rise]
        level = STEP * np.sum(np.abs(y[rise:fall] - top) < tolerance)
        if first - rise > EDGE or not narrowest <= width <= 11.5 or level < 0.72 * width:
            continue
        foot = y[: max(rise - EDGE // 2, 0)]
        if len(foot) and (np.ptp(foot) > 1.0 or x[rise] - row.left > 10):
            continue
        height = top - float(np.median(foot)) if len(foot) > 4 else max(depths)
        landed = fall + int(np.argmax(top - y[fall : stop + EDGE] > depths[1] - tolerance))
        # A trace that starts off the baseline makes the edges unequal too, but not the height odd.
        uneven = abs(height - depths[1]) > 0.25 * max(height, depths[1])
        misshapen = height < LOWEST or (uneven and standard_gain(height) is None)
        return None if misshapen else Pulse(width, height), _end_of_foot(row, x[landed], exact)
    return None


def _end_of_foot(row: Row, landed: float, exact: bool) -> float:
    near = (row.x >= landed - STEP) & (row.x <= landed + 2 * LONGEST_FOOT) & np.isfinite(row.y)
    x, y = row.x[near], row.y[near]
    for up, down in row.lifts:
        if landed - 0.3 < down and up < landed + LONGEST_FOOT:
            return down - 1e-9
    if len(x) < 2:
        return landed
    if exact:
        first = int(np.argmax(np.abs(y - row.at(np.array([landed]))) < 0.06))
        moved = np.flatnonzero(np.abs(y[first:] - y[first]) > 1e-3)
        return float(x[first + moved[0] - 1] if len(moved) else x[-1]) + 1e-9
    # In pixels a foot looks like any flat signal, but rows mostly last a round time.
    start = row.right - (row.right - landed + 0.5) // HALF_A_SECOND * HALF_A_SECOND
    foot = y[(x > landed + 0.3) & (x < start - 0.3)]
    if start < landed + LONGEST_FOOT and (not len(foot) or np.ptp(foot) < 0.2):
        return max(start, landed)
    return landed + 1.0
