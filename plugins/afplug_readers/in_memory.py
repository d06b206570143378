"""Objects that other libraries have loaded: `wfdb.Record`, and pandas Series and DataFrames."""

from __future__ import annotations

import re
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from afplug import InputError, Recording
from afplug.base import FloatArray
from afplug_readers._checks import settled_rate, warn
from afplug_readers._units import voltage_scale

if TYPE_CHECKING:
    from afplug_readers.table._columns import Table


class InMemoryReader:
    """A `wfdb.Record`, or a pandas Series or DataFrame, by the same rules as their files."""

    def accepts(self, path: Path, head: bytes) -> bool:
        """It reads no files."""
        return False

    def read(self, path: Path) -> Recording:
        """It reads no files."""
        raise InputError("the reader in_memory takes Python objects; leave out --reader")

    def accepts_object(self, source: object) -> bool:
        """Whether it is of one of those types. Neither library is imported to find out."""
        return _is_a(source, "wfdb", "Record", "MultiRecord") or _is_a(
            source, "pandas", "Series", "DataFrame"
        )

    def read_object(
        self,
        source: Any,
        *,
        lead: str | int | None = None,
        fs: float | None = None,
        unit: str | None = None,
        content: str | None = None,
    ) -> Recording:
        """Read `lead`, or the best one. The object is left as it is."""
        if not _is_a(source, "pandas", "Series", "DataFrame"):
            return _from_record(source, lead, fs)
        from afplug_readers.table._content import recording_from

        return recording_from(_table(source), lead=lead, fs=fs, unit=unit, content=content)


def _is_a(source: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(source, tuple(getattr(module, c) for c in classes))


def _from_record(record: Any, lead: str | int | None, fs: float | None) -> Recording:
    from afplug_readers._leads import Channel, ecg_recording
    from afplug_readers._stored import LoadedSignal

    if _is_a(record, "wfdb", "MultiRecord"):
        record = _joined(record)
    columns, counts = _physical_signals(record)
    path = Path(record.record_name or "Record")
    if not (rate := float(record.fs or fs or 0)) > 0:
        raise InputError("it has no sampling rate; give it with fs=")
    names, units = record.sig_name or [""] * len(columns), record.units or ["mV"] * len(columns)
    if not len(columns) == len(names) == len(units):
        raise InputError(
            f"it has {len(columns)} signals, {len(names)} names and {len(units)} units; "
            "p_signal needs a column for each signal"
        )
    channels = []
    for name, unit, samples, count in zip(names, units, columns, counts, strict=True):
        millivolts, voltage, notes = voltage_scale(unit or "mV")
        signal = LoadedSignal(np.array(samples), gain=1 / millivolts)
        channels.append(Channel(name or "", rate * count, signal, voltage, notes))
    dated = record.base_date is not None and record.base_time is not None
    start = datetime.combine(record.base_date, record.base_time) if dated else None
    recording = ecg_recording(path, channels, lead, start_time=start)
    settled_rate(path, recording.fs or rate, fs)
    return recording.with_details(name=record.record_name or None)


def _joined(record: Any) -> Any:
    segments = [segment for segment in record.segments or () if segment is not None]
    for physical, expanded, name in (
        (True, False, "p_signal"),
        (True, True, "e_p_signal"),
        (False, False, "d_signal"),
        (False, True, "e_d_signal"),
    ):
        if any(getattr(segment, name) is not None for segment in segments):
            try:
                return record.multi_to_single(physical=physical, expanded=expanded)
            except Exception as error:  # wfdb raises plain Exception
                raise InputError(f"wfdb cannot join its segments ({error})") from error
    raise InputError("it has no samples; load it with wfdb.rdrecord, or pass its path")


def _physical_signals(record: Any) -> tuple[list[FloatArray], list[int]]:
    """Each signal in its own unit, with its samples a frame."""
    if record.e_p_signal is not None or record.e_d_signal is not None:
        stored = record.e_p_signal is None
        signals = record.dac(expanded=True) if stored else record.e_p_signal
        return list(signals), record.samps_per_frame or [1] * len(signals)
    if record.p_signal is None and record.d_signal is None:
        raise InputError("it has no samples; load it with wfdb.rdrecord, or pass its path")
    table = np.asarray(record.dac() if record.p_signal is None else record.p_signal)
    columns = list(table.T if table.ndim == 2 else [table])
    return columns, [1] * len(columns)


def _table(source: Any) -> Table:
    from afplug_readers._stored import LoadedSignal
    from afplug_readers.table._columns import SAMPLE_ROWS, array_table
    from afplug_readers.table._text_table import text_table

    if source.empty:
        raise InputError("it is empty")
    path = Path(type(source).__name__)
    columns, start = _columns(source)
    index = source.index
    if index.dtype.kind in "mM" and len(steps := np.diff(index.dropna().asi8)) > 20:
        if min(np.mean(steps > 0), np.mean(steps < 0)) > 0.3:
            raise InputError("its times are in no order; call sort_index() first")
    elif len(columns) == 1 and index.dtype.kind in "iu" and len(np.unique(np.diff(index))) > 1:
        warn(path, "its index skips rows, which were not taken as gaps; keep them, as NaN")
    if any(values.dtype.kind not in "iuf" for _, values in columns):
        table = text_table(path, _as_text(columns))  # text may be a beat's type, or a number
        return replace(table, start_time=start or table.start_time)
    if len(columns) > 2:  # it refuses rows that belong to several series
        text_table(path, _as_text([(name, values.iloc[:SAMPLE_ROWS]) for name, values in columns]))
    arrays = [(name, values.to_numpy(np.float64, True, np.nan)) for name, values in columns]
    table = array_table(path, [(name, LoadedSignal(values)) for name, values in arrays])
    return replace(table, start_time=start)


def _columns(source: Any) -> tuple[list[tuple[str, Any]], datetime | None]:
    """The index and the columns with their headings, times in seconds, and the start."""
    import pandas as pd

    levels = [source.index.get_level_values(n) for n in range(source.index.nlevels)]
    index = [(level.name, pd.Series(level)) for level in levels if not _numbers_rows(level)]
    data = [(source.name, source)] if source.ndim == 1 else source.items()
    start = None
    columns: list[tuple[str, Any]] = []
    for name, values in [*index, *data]:
        labels = name if isinstance(name, tuple) else [name]
        heading = " ".join(label for label in labels if isinstance(label, str))
        values = values.infer_objects()
        if isinstance(values.dtype, pd.PeriodDtype):
            values = values.dt.to_timestamp()
        if values.dtype.kind == "M":
            first = values.min()
            if start is None and first.year > 1970:  # those of 1970 were made from numbers
                start = first.to_pydatetime(warn=False)
            heading, values = "time [s]", (values - first) / pd.Timedelta(seconds=1)
        elif values.dtype.kind == "m":
            heading = "time" if len(columns) < len(index) else re.split(r"[(\[]", heading)[0]
            heading, values = f"{heading.strip()} [s]", values / pd.Timedelta(seconds=1)
        elif values.dtype.kind == "b":
            values = values.astype("Int8")
        elif values.dtype.kind == "c":
            raise InputError("it holds complex numbers; pass real ones")
        columns.append((heading, values.reset_index(drop=True)))
    return columns, start


def _numbers_rows(level: Any) -> bool:
    """Nameless whole numbers are times only if they count from 1970."""
    return level.name is None and level.dtype.kind in "iu" and level[0] < 1e9


def _as_text(columns: list[tuple[str, Any]]) -> str:
    import pandas as pd

    headings = [heading for heading, _ in columns]
    frame = pd.concat([values for _, values in columns], axis=1)
    return frame.to_csv(
        sep="\t", index=False, header=any(headings) and headings, lineterminator="\n"
    )
