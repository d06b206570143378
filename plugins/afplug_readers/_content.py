"""Decides whether a table holds an ECG, RR intervals or beat times, and in which column."""

from __future__ import annotations

import numpy as np

from afplug import InputError, Recording
from afplug.base import FloatArray
from afplug_readers._channel_names import kind_of
from afplug_readers._clock import usual_step
from afplug_readers._columns import Table
from afplug_readers._intervals import HEART_RATES, are_heart_rates, fitting_unit
from afplug_readers._leads import listed, position_of
from afplug_readers._table_beats import beats_from, rr_from
from afplug_readers._table_ecg import ecg_from
from afplug_readers._units import COUNTS, MILLIVOLTS, SECONDS, checked_unit

CONTENTS = ("ecg", "rr", "beats")
FEWEST_SAMPLES = 400  # of an ECG that is worth telling from a list of intervals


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
        return ecg_from(table, columns, named=named is not None, fs=fs, unit=unit)
    if len(columns) > 1:
        table.notes.append(f"column {_label(table, columns[0])} chosen of {len(columns)} (--lead)")
    return (rr_from if content == "rr" else beats_from)(table, columns[0], fs=fs, unit=unit)


def _named_column(table: Table, lead: str | int) -> int:
    """A number counts the columns of values: not those of times, row numbers or text."""
    if isinstance(lead, str) and (lead in table.names or not lead.strip().isdecimal()):
        headings = [column.heading for column in table.columns]
        index = headings.index(lead) if lead in headings else position_of(lead, table.names)
        if table.columns[index].form in ("text", "symbol"):
            raise InputError(f"the column {lead!r} holds no numbers; name another with --lead")
        return index
    numeric = [n for n, column in enumerate(table.columns) if column.form in ("number", "clock")]
    values = [n for n in numeric if table.columns[n].role not in ("time", "index")] or numeric
    return values[position_of(int(lead), [table.names[n] for n in values])]


def _columns_for(table: Table, content: str, named: int | None) -> list[int]:
    if named is not None:
        return [named]
    unnamed = _unnamed(table)
    if content == "ecg":
        columns = table.having("ecg") or _maybe_leads(table, unnamed)
    elif content == "rr":
        unnamed = unnamed or table.having("ecg", "time")
        fitting = [n for n in unnamed if fitting_unit(table.columns[n].present)]
        columns = table.having("rr") or fitting or unnamed[:1]
    else:
        columns = (table.having("beats") or table.having("time") or unnamed)[:1]
    if not columns and len(table.columns) == 1 and table.columns[0].role != "rate":
        return [0]
    return columns or _refuse(table)


def _inferred(
    table: Table, named: int | None, fs: float | None, unit: str | None
) -> tuple[str, list[int]]:
    def among(columns: list[int]) -> list[int]:
        return columns if named is None else [n for n in columns if n == named]

    leads, intervals = among(table.having("ecg")), among(table.having("rr"))
    clocks = [n for n in table.having("beats", "time") if table.columns[n].rises]
    row_a_beat = any(_are_beat_times(table, n) for n in clocks)
    if leads and not (row_a_beat and intervals) and not _misnamed(table, leads):
        return "ecg", leads
    beats = among([n for n in table.having("beats") if n in clocks or _are_beat_times(table, n)])
    if intervals and not (beats and table.having("flag")):  # beats with their gaps say more
        return "rr", intervals
    if beats:
        return "beats", beats[:1]
    if among(table.having("rate")):
        if named is not None or not (fs or clocks) or not _unnamed(table) or _slow(table, clocks):
            raise InputError(HEART_RATES)
    values = [named] if named is not None else leads or _unnamed(table)
    times = among(table.having("time") + table.having("index"))
    if times and (named is not None or not values or table.having("types")):
        beat_like = [n for n in times if _are_beat_times(table, n, fs)]
        if beat_like and (named is not None or table.having("types") or not _measured(table)):
            return "beats", beat_like[:1]
        _refuse(table)
    if not values:
        _refuse(table)
    return _by_shape(table, values, clocks, fs or table.fs, unit, named is not None)


def _by_shape(
    table: Table,
    values: list[int],
    clocks: list[int],
    fs: float | None,
    unit: str | None,
    named: bool,
) -> tuple[str, list[int]]:
    """For columns whose headings say nothing."""
    columns = [table.columns[n] for n in values]
    leads = values if named else _maybe_leads(table, values)
    units = {unit, table.unit} | {column.unit for column in columns}
    fast = bool(clocks) and not _slow(table, clocks)
    if fast or units & {*MILLIVOLTS, COUNTS} or any(looks_like_ecg(c.present) for c in columns):
        if unit not in SECONDS or clocks or fs or not _intervals_among(table, values):
            return "ecg", leads or _refuse(table)
    if intervals := _intervals_among(table, values):
        if fs and not units & SECONDS.keys() and len(table.load(intervals[:1])[0]) > 10 * fs:
            raise InputError(
                "its values could be RR intervals or the raw counts of an ECG; "
                "say which with --content rr or --content ecg"
            )
        return "rr", intervals
    if not fs and any(are_heart_rates(column.present) for column in columns):
        raise InputError(HEART_RATES)
    if any(_are_beat_times(table, n) for n in clocks) and not fs:
        raise InputError(
            "its rows are about a heartbeat apart, but no column is named as beats or intervals; "
            "if each row is a beat, say --content beats"
        )
    return "ecg", leads or _refuse(table)


def looks_like_ecg(values: FloatArray) -> bool:
    """Whether it has recurring spikes with smooth flanks. Those of an RR series are jagged."""
    if len(values) < FEWEST_SAMPLES:
        return False
    verdicts = []
    for part in np.array_split(np.diff(values), 2):
        energy = part * np.abs(part)
        steep = np.sort(np.abs(energy))[len(part) * 9 // 10 :].sum()
        smooth = energy[1:] @ energy[:-1] > 0.1 * (energy @ energy)
        verdicts.append(smooth and steep > 0.6 * np.abs(energy).sum())
    return all(verdicts)


def _intervals_among(table: Table, values: list[int]) -> list[int]:
    def fits(sample: FloatArray) -> bool:
        varied = len(np.unique(sample)) > 3 or len(values) == 1
        return (
            varied and np.mean(sample <= 0) < 0.1 + 1 / len(sample) and bool(fitting_unit(sample))
        )

    return [n for n in values if len(sample := table.columns[n].present) and fits(sample)]


def _unnamed(table: Table) -> list[int]:
    """Without those that hardly change, such as markers, unless they may be a flat ECG."""
    columns = table.having("unknown")
    varied = [n for n in columns if len(np.unique(table.columns[n].present)) > 2]
    clocks = table.having("time", "beats")
    return varied or ([] if any(_are_beat_times(table, n) for n in clocks) else columns)


def _maybe_leads(table: Table, columns: list[int]) -> list[int]:
    """Beside other measurements, a column has to look like an ECG to be taken for one."""
    if not _measured(table):
        return columns
    anonymous = [n for n in columns if kind_of(table.names[n]) == "anonymous"]
    return [n for n in anonymous if looks_like_ecg(table.columns[n].present)]


def _measured(table: Table) -> bool:
    """Whether a column is named as some other measurement, such as an acceleration."""
    others = (table.columns[n] for n in table.having("other"))
    return any(column.form == "number" and len(np.unique(column.present)) > 8 for column in others)


def _misnamed(table: Table, leads: list[int]) -> bool:
    """R calls its first column V1, whatever it holds."""
    return len(leads) == 1 and table.names[leads[0]] == "V1"


def _slow(table: Table, clocks: list[int]) -> bool:
    """Whether the rows are too far apart for an ECG."""
    if not clocks:
        return False
    column = table.columns[clocks[0]]
    step = abs(usual_step(column.present))
    if column.unit in SECONDS:
        return step * SECONDS[column.unit] > 0.025
    return (
        0.025 < step < 0.45
        or any(0.2 < step * scale < 25 for scale in (1e-3, 1e-6, 1e-9))
        or (0.2 < step < 3 and (step == 1 or _are_beat_times(table, clocks[0])))
    )


def _are_beat_times(table: Table, index: int, fs: float | None = None) -> bool:
    column = table.columns[index]
    steps = np.abs(np.diff(column.present))
    if not len(steps) or (column.role != "beats" and np.ptp(steps) < 1e-3 * np.median(steps)):
        return False
    if column.unit in SECONDS:
        return fitting_unit(steps, [column.unit]) is not None
    if np.all(steps == np.rint(steps)):
        return 25 < np.median(steps) < 6000 or bool(fitting_unit(steps, ["us", "ns"]))
    return np.std(steps) > 2e-3 and fitting_unit(steps) is not None


def _refuse(table: Table) -> list[int]:
    if table.having("rate"):
        raise InputError(HEART_RATES)
    raise InputError(
        f"no column is an ECG, RR intervals or beat times: {listed(table.names)}; "
        "name the column with --lead, and what it holds with --content"
    )


def _label(table: Table, index: int) -> str:
    return repr(table.names[index]) if table.names[index] else str(index)
