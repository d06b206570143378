"""Decides whether a table holds an ECG, RR intervals or beat times, and in which column."""

from __future__ import annotations

import re
from collections.abc import Set
from typing import NoReturn

import numpy as np

from afplug import InputError, Recording
from afplug.base import FloatArray
from afplug_readers._checks import warn
from afplug_readers._leads import kind_of, listed, position_of, words_of
from afplug_readers._units import COUNTS, MILLIVOLTS, SECONDS, checked_unit
from afplug_readers.table._beats import beats_from, rr_from
from afplug_readers.table._clock import usual_step
from afplug_readers.table._columns import Column, Role, Table
from afplug_readers.table._ecg import ecg_from
from afplug_readers.table._intervals import (
    HEART_RATES,
    SEVERAL_A_ROW,
    are_heart_rates,
    fitting_unit,
    typical,
)
from afplug_readers.table._shape import has_complexes, is_constant, is_sampled_wave, may_be_counts

CONTENTS = ("ecg", "rr", "beats")
SHORTEST_ECG = 7.0  # seconds


def recording_from(
    table: Table,
    *,
    lead: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
    content: str | None = None,
) -> Recording:
    """Headings decide where they say enough, and the shape of the values where they do not."""
    unit, content = checked_unit(unit), content and content.strip().lower()
    if content is not None and content not in CONTENTS:
        raise InputError(f"the content {content!r} is unknown; --content takes ecg, rr or beats")
    if fs is not None and not 0 < fs < np.inf:
        raise InputError(f"the sampling rate must be positive, not {fs}; check --fs")
    named = None if lead is None else _named_column(table, lead)
    content, columns = (
        (content, _columns_for(table, content, named))
        if content
        else _inferred(table, named, fs, unit)
    )
    if content == "ecg":
        others = [] if named is None else _columns_for_leads(table)
        return ecg_from(table, columns, named=named is not None, fs=fs, unit=unit, others=others)
    if len(columns) > 1:
        if _are_interleaved(table, columns):
            raise InputError(SEVERAL_A_ROW)
        table.notes.append(f"{table.label(columns[0])} chosen of {len(columns)} columns (--lead)")
    return (rr_from if content == "rr" else beats_from)(table, columns[0], fs=fs, unit=unit)


def asks_for_intervals(lead: str | int | None, content: str | None) -> bool:
    named = Column(str(lead), np.empty(0)).role
    return named == "rr" or (content or "").strip().lower() == "rr"


def _named_column(table: Table, lead: str | int) -> int:
    if isinstance(lead, str) and (lead in table.names or not lead.strip().isdecimal()):
        headings = [column.heading for column in table.columns]
        index = headings.index(lead) if lead in headings else position_of(lead, table.names)
        if table.columns[index].form in ("text", "symbol"):
            raise InputError(f"the column {lead!r} holds no numbers; name another with --lead")
        return index
    names = [table.names[n] for n in table.numbered]
    return table.numbered[position_of(int(lead), names)]


def _columns_for(table: Table, content: str, named: int | None) -> list[int]:
    if named is not None:
        return [named]
    unnamed = _unnamed(table)
    if content == "ecg":
        columns = _columns_for_leads(table)
    elif content == "rr":
        unnamed = unnamed or table.having("ecg", "time")
        fitting = [n for n in unnamed if fitting_unit(table.columns[n].present)]
        columns = _best_intervals(table, table.having("rr")) or fitting or unnamed[:1]
    else:
        columns = (table.having("beats") or table.having("time") or unnamed)[:1]
    if not columns and len(table.columns) == 1 and table.columns[0].role != "rate":
        return [0]
    return columns or _refuse(table)


def _columns_for_leads(table: Table) -> list[int]:
    return table.having("ecg") or _maybe_leads(table, _unnamed(table))


def _inferred(
    table: Table, named: int | None, fs: float | None, unit: str | None
) -> tuple[str, list[int]]:
    def having(*roles: Role) -> list[int]:
        return [n for n in table.having(*roles) if named in (None, n)]

    leads, intervals, beats = having("ecg"), _best_intervals(table, having("rr")), having("beats")
    paces = {table.columns[n].pace for n in table.having("beats", "time")}
    by_r = [table.names[n] for n in leads] == ["V1"]  # R's name for any first column
    if leads and not by_r and not (paces == {"beats"} and intervals + beats):
        return "ecg", leads
    if intervals and not (beats and table.having("flag")):  # beats with their gaps say more
        return "rr", intervals
    if beats := [n for n in beats if table.columns[n].pace == "beats"]:
        return "beats", beats[:1]
    if having("rate") and (named is not None or not (fs or "samples" in paces)):
        raise InputError(HEART_RATES)
    times = [n for n in having("time", "index") if table.columns[n].pace == "beats"]
    if len(table.columns) == 1 and (lone := table.columns[0]).role == "time" and not lone.counts:
        times = [0] if fitting_unit(np.diff(lone.present)) else times  # however regular
    values = (leads or _unnamed(table)) if named is None else [] if times else [named]
    only_times = not values and (named is not None or not _has_other_measurements(table))
    if times and (only_times or (having("types") and not _intervals_among(table, values))):
        return "beats", times[:1]
    return _by_shape(table, values or _refuse(table), paces, fs, unit, named is not None)


def _by_shape(
    table: Table,
    values: list[int],
    paces: Set[str],
    fs: float | None,
    unit: str | None,
    named: bool,
) -> tuple[str, list[int]]:
    """For columns whose headings do not say what they hold."""
    columns = [table.columns[n] for n in values]
    units = {unit, table.unit, *(column.unit for column in columns)}
    intervals, fs = _intervals_among(table, values, fs), table.fs or fs
    constant = [n for n in intervals if is_constant(table.columns[n].present)]
    intervals = [n for n in intervals if n not in constant or unit in SECONDS]
    if "beats" in paces:
        intervals = [n for n in intervals if _matches_time_steps(table, n)]
    if intervals and "samples" not in paces and (units & SECONDS.keys() or "beats" in paces):
        return "rr", intervals
    intervals = [n for n in intervals if not is_sampled_wave(table.columns[n].present)]
    is_signal = "samples" in paces or units & {*MILLIVOLTS, COUNTS}
    if not (is_signal or any(has_complexes(column.present) for column in columns)):
        if intervals and fs and len(table.load(intervals[:1])[0]) > SHORTEST_ECG * fs:
            raise InputError(
                "its values could be RR intervals or the raw counts of an ECG; "
                "say which with --content rr or --content ecg"
            )
        if intervals:
            if _is_uncertain(table, intervals[0]):
                warn(table.path, "only their size says that its values are intervals (--content)")
            return "rr", intervals
        if constant == values and not fs:
            raise InputError(
                f"the values of {table.label(values[0])!r} hardly change, as no heartbeats do; "
                "name another column with --lead, or insist with --content rr"
            )
        few = len(columns) < 8  # among many, one is bound to have the size of a heart rate
        if few and not fs and any(are_heart_rates(column.present) for column in columns):
            raise InputError(HEART_RATES)
        if "beats" in paces:
            raise InputError(
                "its rows are about a heartbeat apart, but no column is named as beats or "
                "intervals; if each row is a beat, say --content beats"
            )
    return "ecg", values if named else _maybe_leads(table, values) or _refuse(table)


def _are_interleaved(table: Table, indices: list[int]) -> bool:
    """Whether columns take turns: a list wrapped into rows, or "RR1" with an occasional "RR2"."""
    nameless = not any(table.names[n] for n in indices)
    if len(indices) > 2 and nameless:
        return True
    first, second = (np.isfinite(table.columns[n].sample) for n in indices[:2])
    numbered = nameless or all(table.names[n][-1:].isdecimal() for n in indices[:2])
    return numbered and bool(first.sum() > second.sum() and np.diff(second).sum() > 2)


def _best_intervals(table: Table, named: list[int]) -> list[int]:
    """Of the columns named like intervals, not their number a row, nor a logger's own interval."""
    columns = {n: table.columns[n] for n in named}
    counts = [n for n, c in columns.items() if np.isin(c.present, range(20)).all()]
    varied = [n for n, c in columns.items() if n not in counts and not is_constant(c.present)]
    return varied or [
        n for n, c in columns.items() if re.search(r"rr|r r|nn|pp|ibi|beat", words_of(c.name))
    ]


def _intervals_among(table: Table, values: list[int], fs: float | None = None) -> list[int]:
    """Those with the size of intervals in s, in ms or, given `fs`, in samples."""

    def fits(sample: FloatArray) -> bool:
        positive = np.sum(sample <= 0) <= 1 + len(sample) / 10
        as_samples = fs and not np.any(sample % 1) and fitting_unit(sample / fs, ["s"])
        return bool(positive and (fitting_unit(sample) or as_samples))

    return [n for n in values if fits(table.columns[n].present)]


def _is_uncertain(table: Table, index: int) -> bool:
    """Whether it has another name, or changes as raw counts or a heart rate of its size would."""
    name, values = table.names[index], table.columns[index].present
    if may_be_counts(values):
        return True
    if are_heart_rates(values) and np.median(np.abs(np.diff(values))) <= 1:
        return True
    # Several words above a lone column are a title, and no heading.
    return kind_of(name) == "unknown" and (len(table.columns) > 1 or name.isalpha())


def _matches_time_steps(table: Table, index: int) -> bool:
    """Whether a column's values are the steps of the times, in any unit."""
    clock = next(c for c in table.columns if c.role in ("time", "beats") and c.pace == "beats")
    steps = typical(np.abs(np.diff(clock.present))), abs(usual_step(clock.present))
    ratios = np.divide(steps, typical(table.columns[index].present))
    return any(0.8 < ratio / 1000.0**power < 1.25 for ratio in ratios for power in range(-1, 4))


def _unnamed(table: Table) -> list[int]:
    """Without those that hardly change, such as markers, unless they may be a flat ECG."""
    columns = table.having("unknown")
    varied = [n for n in columns if len(np.unique(table.columns[n].present)) > 2]
    row_a_beat = any(table.columns[n].pace == "beats" for n in table.having("time", "beats"))
    return varied or ([] if row_a_beat else columns)


def _maybe_leads(table: Table, columns: list[int]) -> list[int]:
    """Beside other measurements, a column has to look like an ECG to be taken for one."""
    if not _has_other_measurements(table):
        return columns
    return [
        n
        for n in columns
        if kind_of(table.names[n]) == "anonymous" and has_complexes(table.columns[n].present)
    ]


def _has_other_measurements(table: Table) -> bool:
    """Whether a column is named as some other measurement, such as an acceleration."""
    others = (table.columns[n] for n in table.having("other"))
    return any(column.form == "number" and len(np.unique(column.present)) > 8 for column in others)


def _refuse(table: Table) -> NoReturn:
    if table.having("rate"):
        raise InputError(HEART_RATES)
    raise InputError(
        f"no column is an ECG, RR intervals or beat times: {listed(table.names)}; "
        "name the column with --lead, and what it holds with --content"
    )
