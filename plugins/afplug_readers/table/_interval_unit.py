"""The unit of a column of RR intervals: seconds, milliseconds or samples."""

from __future__ import annotations

import re
from math import log

import numpy as np

from afplug import InputError
from afplug.base import FloatArray
from afplug_readers._checks import warn
from afplug_readers._units import COUNTS, SECONDS
from afplug_readers.table._columns import Table
from afplug_readers.table._intervals import (
    HEART_RATES,
    are_heart_rates,
    fitting_unit,
    in_seconds,
    typical,
)

# Median heart rates, in beats a minute. Beyond the ordinary ones, a guessed unit is likely wrong.
SLOWEST_ORDINARY, RESTING, FAST, FASTEST_ORDINARY = 40.0, 75.0, 150.0, 200.0
SMALLEST_COUNT = 15  # samples in an interval; smaller values are seconds
MOST_MISMATCH = 1.5  # the factor by which intervals may differ from the table's own heart rate


def intervals_in_seconds(
    table: Table,
    index: int,
    values: FloatArray,
    fs: float | None,
    given: str | None,
    notes: list[str],
) -> FloatArray:
    """By the unit that the file or the user states, or else by a guess, which is checked."""
    column = table.columns[index]
    stated = [unit for unit in (column.unit, table.unit, given) if unit in SECONDS]
    if fraction := re.search(r"\b1 ?/ ?([1-9]\d{1,4})\b", column.heading):  # Bluetooth's 1/1024 s
        rate: float | None = float(fraction[1])
    elif COUNTS in (given, column.unit) or "sample" in column.heading.lower():
        rate = required_rate(fs or table.fs, "its intervals")
    elif stated or typical(values) < SMALLEST_COUNT:
        rate = None
    else:
        rate = _guessed_rate(table, index, values, fs)
        if rate:
            notes.append(f"RR intervals in samples at {rate:g} Hz (inferred, --unit)")
    if rate:
        return in_seconds(values / rate, ["s"], notes)
    if fs is not None:
        advice = "--unit samples, --content"
        warn(table.path, f"it was read as intervals of time, so --fs was not used ({advice})")
    return in_seconds(values, stated, notes)


def required_rate(fs: float | None, what: str) -> float:
    if not fs or not 1 <= fs <= 1e6:
        raise InputError(f"{what} are counted in samples; give the sampling rate with --fs")
    return fs


def _guessed_rate(table: Table, index: int, values: FloatArray, fs: float | None) -> float | None:
    """The sampling rate in which the intervals are counted; None for milliseconds."""
    median, rate = typical(values), fs or table.fs
    as_ms, as_samples = 60_000 / median, 60 * (rate or 0) / median  # beats a minute
    if measured := _own_heart_rate(table, index):
        if rate and _distance(as_samples, measured) < min(
            log(MOST_MISMATCH), _distance(as_ms, measured) + 0.05
        ):
            return rate
        if _distance(as_ms, measured) < log(MOST_MISMATCH):
            return None
        raise InputError(
            f"its times or heart rates give {measured:.0f} beats a minute, but its intervals as "
            f"milliseconds give {as_ms:.0f}; give the rate of their samples with --fs, or --unit ms"
        )
    may_be_rates = are_heart_rates(values) and table.columns[index].role != "rr"
    if rate and fitting_unit(values / rate, ["s"]):
        # --fs may be meant for another file of a batch, and a file's own rate only describe it.
        are_counts = fs and _is_ordinary(as_samples) and not np.any(values % 1 > 0)
        if are_counts or not (_is_ordinary(as_ms) or may_be_rates):
            if _distance(as_ms, RESTING) + 0.05 < _distance(as_samples, RESTING):
                warn(
                    table.path,
                    f"its intervals were read as samples at {rate:g} Hz, {as_samples:.0f} beats a "
                    f"minute; as milliseconds they would give {as_ms:.0f} (--unit ms)",
                )
            return rate
    if may_be_rates:
        raise InputError(HEART_RATES)
    doubt = f"as milliseconds its intervals give {as_ms:.0f} beats a minute"
    if as_ms > FASTEST_ORDINARY:
        raise InputError(
            f"{doubt}; if they are counted in samples, give their rate with --fs, or else say "
            "--unit ms (heart rates, which are averaged, cannot show AF)"
        )
    if as_ms > FAST:
        warn(table.path, f"{doubt}; if they are counted in samples, give --fs (or say --unit ms)")
    return None


def _own_heart_rate(table: Table, index: int) -> float | None:
    """The median rate by a column of beat times or of heart rates, if the table has one."""
    values = table.columns[index].sample
    for clock in (table.columns[n] for n in table.having("beats", "time") if n != index):
        steps = np.abs(np.diff(clock.sample))
        unit = clock.unit if clock.unit in SECONDS else fitting_unit(steps, ["s"])
        if unit and len(clock.sample) == len(values):
            for intervals in (values[1:], values[:-1]):  # a row's time may be at either end
                both = (steps > 0) & (intervals > 0)
                ratios = steps[both] / intervals[both]
                if len(ratios) > 8 and _spread(ratios) < _spread(intervals[both]) / 2:
                    return 60 / (typical(ratios) * typical(values) * SECONDS[unit])
    rates = (table.columns[n].present for n in table.having("rate"))
    return next((typical(r) for r in rates if are_heart_rates(r) and len(np.unique(r)) > 4), None)


def _spread(values: FloatArray) -> float:
    return float(np.median(np.abs(values / np.median(values) - 1)))


def _is_ordinary(heart_rate: float) -> bool:
    return SLOWEST_ORDINARY <= heart_rate <= FASTEST_ORDINARY


def _distance(heart_rate: float, other: float) -> float:
    return abs(log(heart_rate / other))
