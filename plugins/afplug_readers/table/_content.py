"""Decides whether a table holds an ECG, RR intervals or beat times, and in which column."""

from __future__ import annotations

from collections.abc import Set
from typing import NoReturn

import numpy as np

from afplug import InputError, Recording
from afplug.base import FloatArray
from afplug_readers._checks import warn
from afplug_readers._leads import kind_of, listed, position_of
from afplug_readers._units import COUNTS, MILLIVOLTS, SECONDS, checked_unit
from afplug_readers.table._beats import beats_from, rr_from
from afplug_readers.table._columns import Role, Table
from afplug_readers.table._ecg import ecg_from
from afplug_readers.table._intervals import (
    HEART_RATES,
    SEVERAL_A_ROW,
    are_heart_rates,
    fitting_unit,
    typical,
)

CONTENTS = ("ecg", "rr", "beats")
SHORTEST_ECG = 7.0  # seconds

FEWEST_SAMPLES = 400  # of an ECG that is worth telling from a list of intervals
FEWEST_FOR_A_RHYTHM = 1000  # in fewer intervals, chance spaces ectopic beats evenly too often
WIDEST_SPIKE = 20  # rows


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
        if _share_a_series(table, columns):
            raise InputError(SEVERAL_A_ROW)
        table.notes.append(f"{table.label(columns[0])} chosen of {len(columns)} columns (--lead)")
    return (rr_from if content == "rr" else beats_from)(table, columns[0], fs=fs, unit=unit)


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
        columns = table.having("rr") or fitting or unnamed[:1]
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

    leads, intervals, beats = having("ecg"), having("rr"), having("beats")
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
    only_times = not values and (named is not None or not _measured(table))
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
    intervals, fs = _intervals_among(table, values), table.fs or fs
    if "beats" in paces:
        intervals = [n for n in intervals if _keeps_pace(table, n)]
    if intervals and "samples" not in paces and (units & SECONDS.keys() or "beats" in paces):
        return "rr", intervals
    if fs:
        intervals = [n for n in intervals if np.ptp(table.columns[n].present) > 0]
    intervals = [n for n in intervals if not is_oversampled(table.columns[n].present)]
    is_signal = "samples" in paces or units & {*MILLIVOLTS, COUNTS}
    if not (is_signal or any(has_complexes(column.present) for column in columns)):
        if intervals and fs and len(table.load(intervals[:1])[0]) > SHORTEST_ECG * fs:
            raise InputError(
                "its values could be RR intervals or the raw counts of an ECG; "
                "say which with --content rr or --content ecg"
            )
        if intervals:
            if _is_named_otherwise(table, intervals[0]):
                warn(table.path, "only their size says that its values are intervals (--content)")
            return "rr", intervals
        few = len(columns) < 8  # among many, one is bound to have the size of a heart rate
        if few and not fs and any(are_heart_rates(column.present) for column in columns):
            raise InputError(HEART_RATES)
        if "beats" in paces:
            raise InputError(
                "its rows are about a heartbeat apart, but no column is named as beats or "
                "intervals; if each row is a beat, say --content beats"
            )
    return "ecg", values if named else _maybe_leads(table, values) or _refuse(table)


def _share_a_series(table: Table, indices: list[int]) -> bool:
    """Whether columns take turns: a list wrapped into rows, or "RR1" with an occasional "RR2"."""
    nameless = not any(table.names[n] for n in indices)
    if len(indices) > 2 and nameless:
        return True
    first, second = (np.isfinite(table.columns[n].sample) for n in indices[:2])
    numbered = nameless or all(table.names[n][-1:].isdecimal() for n in indices[:2])
    return numbered and bool(first.sum() > second.sum() and np.diff(second).sum() > 2)


def _intervals_among(table: Table, values: list[int]) -> list[int]:
    def fits(sample: FloatArray) -> bool:
        positive = np.sum(sample <= 0) <= 1 + len(sample) / 10
        return bool(positive and fitting_unit(sample))

    return [n for n in values if fits(table.columns[n].present)]


def _is_named_otherwise(table: Table, index: int) -> bool:
    """Several words above a lone column are a title, and no heading."""
    name = table.names[index]
    return kind_of(name) == "unknown" and (len(table.columns) > 1 or name.isalpha())


def _keeps_pace(table: Table, index: int) -> bool:
    """Whether a column's values are the steps of the times, in any unit."""
    clock = next(c for c in table.columns if c.role in ("time", "beats") and c.pace == "beats")
    ratio = typical(np.abs(np.diff(clock.present))) / typical(table.columns[index].present)
    return any(0.8 < ratio / 1000.0**power < 1.25 for power in range(-1, 4))


def _unnamed(table: Table) -> list[int]:
    """Without those that hardly change, such as markers, unless they may be a flat ECG."""
    columns = table.having("unknown")
    varied = [n for n in columns if len(np.unique(table.columns[n].present)) > 2]
    row_a_beat = any(table.columns[n].pace == "beats" for n in table.having("time", "beats"))
    return varied or ([] if row_a_beat else columns)


def _maybe_leads(table: Table, columns: list[int]) -> list[int]:
    """Beside other measurements, a column has to look like an ECG to be taken for one."""
    if not _measured(table):
        return columns
    return [
        n
        for n in columns
        if kind_of(table.names[n]) == "anonymous" and has_complexes(table.columns[n].present)
    ]


def _measured(table: Table) -> bool:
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


def has_complexes(values: FloatArray) -> bool:
    """Whether it has spikes as QRS complexes are: with smooth flanks, or evenly spaced."""
    return len(values) >= FEWEST_SAMPLES and (_has_smooth_spikes(values) or _has_a_rhythm(values))


def is_oversampled(values: FloatArray) -> bool:
    """Whether it runs on in one direction for many rows, as a wave does and intervals do not."""
    if len(values) < FEWEST_SAMPLES:
        return False
    near, far = (np.var(values[lag:] - values[:-lag]) for lag in (3, 12))
    return bool(far > 7 * near)  # a random walk gives 4, and a smooth wave up to 16


def _has_smooth_spikes(values: FloatArray) -> bool:
    """Those of an RR series are jagged."""

    def is_spiky(wave: FloatArray, smoothness: float, share: float) -> bool:
        energy = wave * np.abs(wave)
        largest = np.sort(np.abs(energy))[len(wave) * 9 // 10 :].sum()
        smooth = energy[1:] @ energy[:-1] > smoothness * (energy @ energy)
        return bool(smooth and largest > share * np.abs(energy).sum())

    # The spikes show best in the steps where the baseline wanders, and in the level under noise.
    level = values[20:-20] - np.convolve(values, np.full(41, 1 / 41), "valid")
    return all(is_spiky(half, 0.1, 0.6) for half in np.array_split(np.diff(values), 2)) or all(
        is_spiky(half, 0.5, 0.74) for half in np.array_split(level, 2)
    )


def _has_a_rhythm(values: FloatArray) -> bool:
    """At a low rate or under hum, complexes are jagged too. But ectopic beats come at random."""
    if len(values) < FEWEST_FOR_A_RHYTHM:
        return False
    pairs = values[1:] + values[:-1]
    height = np.abs(2 * pairs[3:-3] - pairs[:-6] - pairs[6:])
    usual_peak = np.median([part.max() for part in np.array_split(height, 4)])
    tall = np.flatnonzero(height > usual_peak / 2)
    starts = tall[np.diff(tall, prepend=-len(values)) > WIDEST_SPIKE].tolist()
    spacings = np.diff([n + np.abs(values[n:][:WIDEST_SPIKE] - values[n]).argmax() for n in starts])
    if len(spacings) < 5 or len(tall) > 0.07 * len(values):
        return False
    ratios = spacings / np.median(spacings)
    if np.mean(ratios == 1) > 0.8:  # a pacemaker that tests itself every so many beats
        return False
    covered = spacings[(ratios > 2 / 3) & (ratios < 3 / 2)].sum() / len(values)
    return bool(covered > 0.5 + 1.2 / np.sqrt(len(spacings)))  # few spikes must be more even
