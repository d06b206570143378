"""RR intervals as a recording: their unit, and the gaps among them."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from afplug import InputError, Recording
from afplug.base import FloatArray, IntArray
from afplug_readers._checks import check_duration, warn
from afplug_readers._units import SECONDS

SHORTEST_MEDIAN, LONGEST_MEDIAN = 0.25, 3.0  # seconds: 240 to 20 beats a minute
SHORTEST_INTERVAL = 0.05  # seconds; anything less is a device's mark for a missing value
LATEST_ARRIVAL = 3.0  # seconds that a phone's stamp may lag without a beat being lost
CATCH_UP = 30  # rows within which late packets have arrived

HEART_RATES = (
    "it holds heart rates in beats a minute, which are averaged and cannot show AF; export RR "
    "intervals or the ECG (if these are intervals counted in samples, give their rate with --fs; "
    "if something else, say so with --content, --unit or --lead)"
)
SEVERAL_A_ROW = (
    "its rows hold several intervals each; save them as one interval a row "
    "(or, if each column is a series of its own, name one with --lead)"
)


def typical(values: FloatArray) -> float:
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else 0.0


def fitting_unit(values: FloatArray, units: Iterable[str | None] = ("s", "ms")) -> str | None:
    """The first of `units` in which the values are heartbeats."""
    median = typical(values)
    fits = (
        u for u in units if SHORTEST_MEDIAN <= median * SECONDS.get(u or "", 0) <= LONGEST_MEDIAN
    )
    return next(fits, None)


def are_heart_rates(values: FloatArray) -> bool:
    return 25 <= typical(values) < 250 and not np.any(values < 0)


def in_seconds(values: FloatArray, stated: Iterable[str | None], notes: list[str]) -> FloatArray:
    """`stated` has the units that the file and the user give, if any."""
    units = [unit for unit in stated if unit in SECONDS]
    if not typical(values):
        raise InputError("it holds no RR intervals; export it again")
    unit = fitting_unit(values, units or ("s", "ms"))
    if unit is None and are_heart_rates(values):
        raise InputError(HEART_RATES)
    if unit is None:
        raise InputError(
            f"its usual interval, {typical(values):g} {units[0] if units else 's or ms'}, is no "
            "heartbeat; give the unit with --unit, or what it holds with --content"
        )
    if not units:
        notes.append(f"RR intervals in {unit} (inferred, --unit)")
    return values / round(1 / SECONDS[unit], 9)


def rr_recording(
    path: Path,
    seconds: FloatArray,
    *,
    flagged: NDArray[np.bool_] | None = None,
    times: FloatArray | None = None,
    start_time: datetime | None = None,
    notes: Iterable[str] = (),
) -> Recording:
    """Flagged and missing intervals are gaps, and so is time that `times`, in seconds, skip."""
    notes = list(notes)
    if np.any(seconds < 0):
        raise InputError(
            f"value {np.argmax(seconds < 0) + 1} is negative, which no RR interval is; remove it, "
            "or say what the file holds with --content"
        )
    usable = seconds >= SHORTEST_INTERVAL
    flagged = np.zeros(len(seconds), bool) if flagged is None else flagged
    rows = np.flatnonzero(usable)
    if not len(rows):
        raise InputError("it holds no RR intervals; export it again")
    intervals, is_gap = seconds[rows], flagged[rows]
    if is_gap.any():
        notes.append(f"{is_gap.sum()} flagged intervals count as gaps")
    if times is not None and np.isfinite(times[rows]).mean() > 0.9:
        lost = _lost_time(intervals, times[rows])
        span = np.nanmax(times[rows]) - np.nanmin(times[rows])
        if abs(intervals.sum() + lost.sum() - span) > 60 + 0.1 * span:
            warn(path, "its intervals do not add up to its times, so beats are lost or repeated")
        if lost.any():
            notes.append(f"the clock shows {np.count_nonzero(lost)} dropouts, which count as gaps")
    else:
        lost = np.zeros(len(rows))
    # A value that is missing from a list took about a beat. In a sparse column, it is no value.
    missing = np.diff(rows, prepend=rows[0] - 1) - 1
    is_list = times is None or usable[rows[0] : rows[-1]].mean() > 0.9
    if missing.any() and is_list and not _are_empty_packets(intervals, lost, missing, times, rows):
        warn(path, f"{missing.sum()} intervals are missing or zero, and count as gaps")
        lost = np.where(lost > 0, lost, missing * np.median(intervals))
    after = np.flatnonzero(lost)
    intervals, is_gap = np.insert(intervals, after, lost[after]), np.insert(is_gap, after, True)
    edges = np.append(0.0, np.cumsum(intervals))
    check_duration(edges[-1])
    gaps = np.column_stack([edges[:-1][is_gap], edges[1:][is_gap]])
    return Recording.from_rr(intervals, gaps=gaps, start_time=start_time, notes=notes)


def _are_empty_packets(
    intervals: FloatArray,
    lost: FloatArray,
    missing: IntArray,
    times: FloatArray | None,
    rows: IntArray,
) -> bool:
    """Whether the clock leaves no room for beats in the empty rows, which are then packets."""
    if times is None or not typical(np.diff(times)) < LATEST_ARRIVAL:
        return False
    spare = times[rows[-1]] - times[rows[0]] - intervals[1:].sum() - lost.sum()
    return bool(spare < missing[lost == 0].sum() * np.median(intervals) / 2)


def _lost_time(intervals: FloatArray, times: FloatArray) -> FloatArray:
    """The seconds lost before each interval. A time may be the beat's own, or that of arrival."""
    lost = np.zeros(len(intervals))
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < 3:
        return lost
    ends = np.cumsum(intervals)
    if ends[-1] > 1.5 * np.ptp(times[rows]) + 120:
        raise InputError(
            "its intervals add up to far more than its times span, so they are resampled or "
            "repeated; export one row a beat, or remove the time column"
        )
    # A row's time may be at either end of its interval.
    lags = (times[rows] - clock[rows] for clock in (ends, ends - intervals))
    lag = min(lags, key=lambda lag: float(np.median(np.abs(np.diff(lag)))))
    steps = np.diff(lag)
    exact = np.median(np.abs(steps)) < 0.002 and np.mean(steps < -0.01) < 0.002
    least = 0.1 if exact else LATEST_ARRIVAL + typical(np.diff(times[rows]))
    # A jump counts only if the lag stays, as it does not after a late packet.
    jumps = np.flatnonzero(steps > least)
    around = sliding_window_view(np.pad(lag, CATCH_UP, "edge"), 2 * CATCH_UP)[jumps + 1]
    shift = np.median(around[:, CATCH_UP:], axis=1) - np.median(around[:, :CATCH_UP], axis=1)
    lost[rows[jumps + 1]] = np.where(shift > least, np.minimum(shift, steps[jumps]), 0.0)
    return lost
