"""A table of RR intervals, or of beat times, as a recording."""

from __future__ import annotations

import numpy as np

from afplug import InputError, Recording
from afplug.base import FloatArray
from afplug_readers._checks import DAY, check_duration, warn
from afplug_readers._units import COUNTS, SECONDS
from afplug_readers.table._cells import BEAT_SYMBOLS
from afplug_readers.table._clock import since_1970
from afplug_readers.table._columns import Table
from afplug_readers.table._interval_unit import intervals_in_seconds, required_rate
from afplug_readers.table._intervals import fitting_unit, rr_recording, typical

# Whole numbers this far apart are beats in milliseconds, but also in samples at a usual rate.
LEAST_MILLISECONDS, MOST_SAMPLES = 400, 650


def rr_from(table: Table, index: int, *, fs: float | None, unit: str | None) -> Recording:
    notes = list(table.notes)
    clocks = [n for n in table.having("beats", "time") if n != index][:1]
    flags = table.having("flag")[:1]
    values, *rest = table.arrays([index, *clocks, *flags])
    others = {n: v for n, v in zip(clocks + flags, rest, strict=True) if len(v) == len(values)}
    seconds = intervals_in_seconds(table, index, values, fs, unit, notes)
    flagged = others[flags[0]] > 0 if flags and flags[0] in others else None
    times, start_time = None, table.start_time
    if clocks and clocks[0] in others:
        times = _row_times(others[clocks[0]], seconds, table.columns[clocks[0]].unit)
    if times is not None:
        if np.sum(np.diff(times) < 0) > 10 * np.sum(np.diff(times) > 0):  # the newest is first
            seconds, times, start_time = seconds[::-1], times[::-1], None
            flagged = None if flagged is None else flagged[::-1]
        if table.columns[clocks[0]].form == "number":
            start_time = start_time or since_1970(times[np.isfinite(times)][0])
    return rr_recording(
        table.path, seconds, flagged=flagged, times=times, start_time=start_time, notes=notes
    )


def beats_from(table: Table, index: int, *, fs: float | None, unit: str | None) -> Recording:
    notes, kinds, flags = list(table.notes), table.having("types")[:1], table.having("flag")[:1]
    values, *rest = table.arrays([index, *kinds, *flags])
    others = {n: v for n, v in zip(kinds + flags, rest, strict=True) if len(v) == len(values)}
    kept = np.isfinite(values)
    if kinds and kinds[0] in others:
        kept &= np.isin(others[kinds[0]], [ord(symbol) for symbol in BEAT_SYMBOLS])
    rows = np.flatnonzero(kept)
    if len(rows) and values[rows[0]] > values[rows[-1]]:
        rows = rows[::-1]
    rows = rows[np.diff(values[rows], prepend=np.nan) != 0]
    if len(rows) < 2:
        raise InputError("it holds fewer than two beats; export it again")
    positions = values[rows]
    if np.any(back := np.diff(positions) < 0):
        raise InputError(
            f"beat times must rise, but value {rows[np.argmax(back) + 1] + 1} does not; "
            "sort them, or say what the file holds with --content"
        )
    per_second = _ticks_a_second(table, index, positions, fs, unit, notes)
    is_number = table.columns[index].form == "number"
    start_time, first = table.start_time, positions[0] / per_second
    if not 0 <= first < max(600.0, np.ptp(positions) / per_second) or first > 30 * DAY:
        notes.append("times are counted from the first beat")
        start_time = start_time or (since_1970(first) if is_number else None)
        positions = np.round(positions - positions[0], 6)
    times = positions / per_second
    check_duration(times[-1])
    # No interval is taken across a flagged row, nor across one whose time is missing.
    missing = np.cumsum(~np.isfinite(values))[rows]
    broken = np.diff(missing) != 0
    if broken.any():
        warn(table.path, f"beat times are missing in {broken.sum()} places, which count as gaps")
    if flags and flags[0] in others:
        broken |= others[flags[0]][rows[1:]] > 0
    types = others[kinds[0]][rows] if kinds and kinds[0] in others else None
    return Recording.from_beats(
        positions,
        fs=None if per_second == 1 else per_second,
        types=None if types is None else types.astype(np.uint32).view("U1"),
        gaps=np.column_stack([times[:-1][broken], times[1:][broken]]),
        start_time=start_time,
        notes=notes,
    )


def _ticks_a_second(
    table: Table,
    index: int,
    positions: FloatArray,
    fs: float | None,
    given: str | None,
    notes: list[str],
) -> float:
    column, steps = table.columns[index], np.diff(positions)
    stated = [unit for unit in (column.unit, table.unit, given) if unit in SECONDS]
    whole, heading = bool(np.all(positions == np.rint(positions))), column.heading.lower()
    named_samples = "sample" in heading or "ind" in heading or given == COUNTS
    if not stated and whole and (named_samples or fs or table.fs):
        rate = required_rate(table.fs or fs, "its beats")
        if named_samples or fitting_unit(steps / rate, ["s"]):
            notes.append(f"beat times in samples at {rate:g} Hz")
            return rate
    unit = fitting_unit(steps, stated or ("s", "ms", "us", "ns"))
    if (
        not stated
        and whole
        and "time" not in heading
        and 25 < (step := typical(steps)) < MOST_SAMPLES
    ):
        doubt = f"its beats are {step:g} apart, in samples or in milliseconds"
        if step < LEAST_MILLISECONDS:
            raise InputError(f"{doubt}; give the rate with --fs, or say --unit ms")
        warn(table.path, f"{doubt}; milliseconds were assumed (--fs, --unit)")
    if unit is None:
        raise InputError(
            f"its times are {typical(steps):g} {stated[0] if stated else 'units'} apart, which "
            "heartbeats are not; give --unit or --fs, or say what it holds with --content"
        )
    if fs is not None:
        warn(table.path, "it was not read as an ECG, so --fs was not used (--content)")
    notes.append(f"beat times in {unit}" + ("" if stated else " (inferred, --unit, --fs)"))
    return round(1 / SECONDS[unit], 9)


def _row_times(times: FloatArray, seconds: FloatArray, unit: str | None) -> FloatArray | None:
    """In seconds, by the unit that makes the clock keep pace with the intervals, if one does."""
    both = np.isfinite(times) & (seconds > 0)
    if both.sum() < 3:
        return None
    if unit in SECONDS:
        return times * SECONDS[unit]
    steps = np.abs(np.diff(times[both]))
    if np.all(steps == 1):  # row numbers
        return None
    reach = min(8, len(steps))
    pace = np.median(np.convolve(steps, np.ones(reach) / reach, "valid")) / typical(seconds)
    scales = (scale for scale in (1, 1e-3, 1e-6, 1e-9, 60, DAY) if 0.1 < pace * scale < 3)
    return times * scale if (scale := next(scales, None)) else None
