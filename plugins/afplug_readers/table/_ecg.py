"""A table of ECG samples as a recording."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from afplug import InputError, Recording
from afplug.base import FloatArray, Signal
from afplug_readers import _leads
from afplug_readers._checks import settled_rate, warn
from afplug_readers._leads import HIGHEST_RATE, LOWEST_RATE, Channel, ecg_recording, kind_of
from afplug_readers._stored import DeferredSignal, LoadedSignal, Piece, PiecedSignal
from afplug_readers._units import COUNTS, MILLIVOLTS, SECONDS, unit_named
from afplug_readers.table import _clock
from afplug_readers.table._columns import Table, Values

MOST_LEADS = 32
# The usual span of an ECG within two seconds, in millivolts. No two units fit the same values.
LEAST_SPAN, MOST_SPAN = 0.02, 20.0


def ecg_from(
    table: Table,
    leads: list[int],
    *,
    named: bool,
    fs: float | None,
    unit: str | None,
    others: Iterable[int] = (),
) -> Recording:
    """The best of the columns `leads`, or the only one if the user `named` it.

    The `others` are then leads too, which are loaded only if they are asked for.
    """
    if len(leads) > MOST_LEADS:
        raise InputError(
            f"it has {len(leads)} series, too many for the leads of one ECG; name one with --lead"
        )
    clocks = sorted(table.having("time"), key=lambda n: table.columns[n].form == "clock")[:1]
    clocks = [n for n in clocks if n not in leads]
    signals, notes = list(table.load(leads + clocks)), list(table.notes)
    sampling, start_time = None, table.start_time
    if clocks and len(signals[-1]) == len(signals[0]):
        try:  # the column is handed over, so that a long one is in memory only once
            sampling, first, backwards = _timing(
                table, clocks[0], signals.pop(), signals[0], unit, notes
            )
        except InputError:
            if fs is None and table.fs is None:
                raise
            notes.append("the time column gives no rate, and was not used")
        else:
            notes.append(f"{sampling.fs:g} Hz, from the time column")
            signals = [_reversed(signal) for signal in signals] if backwards else signals
            if start_time is None and table.columns[clocks[0]].form == "number":
                start_time = _clock.since_1970(first)
    stated = sampling.fs if sampling else table.fs
    rate = settled_rate(table.path, stated, fs) if stated else fs
    if rate is None:
        raise InputError(
            "it has no time column, so the sampling rate is unknown; give it with --fs "
            "(or, if this is no ECG, say what it is with --content)"
        )
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"a rate of {rate:g} Hz is outside the {LOWEST_RATE:g} to {HIGHEST_RATE:g} Hz "
            "of an ECG; check --fs and the times, or say what it holds with --content"
        )
    for doubt in sampling.doubts if sampling else ():
        warn(table.path, doubt)
    scaled = _in_millivolts(table, leads, signals[: len(leads)], rate, unit, notes)
    channels = [
        Channel(_lead_name(table, index), rate, _with_gaps(signal, sampling))
        for index, signal in zip(leads, scaled, strict=True)
    ]
    columns = sorted({*leads, *others})
    for place, index in enumerate(columns):
        if index not in leads:
            deferred = DeferredSignal(partial(_column, table, index, fs, unit))
            channels.insert(place, Channel(_lead_name(table, index), rate, deferred))
    lead = columns.index(leads[0]) if named else None
    return ecg_recording(table.path, channels, lead, start_time=start_time, notes=notes)


def _column(table: Table, index: int, fs: float | None, unit: str | None) -> FloatArray:
    return np.asarray(ecg_from(table, [index], named=True, fs=fs, unit=unit).ecg)


def _timing(
    table: Table, index: int, column: Values, signal: Values, given: str | None, notes: list[str]
) -> tuple[_clock.Sampling, float, bool]:
    """With the earliest time in seconds, and whether the rows have the newest first."""
    times = _clock.filled(column.read(0, len(column)))
    del column
    if backwards := (step := _clock.usual_step(times)) < 0:
        times, step, signal = times[::-1], -step, _reversed(signal)
    unit = table.columns[index].unit
    unit = unit if unit in SECONDS else given
    if unit in SECONDS:
        times *= SECONDS[unit]
    elif inferred := _clock.unit_of_times(step, times[0]):
        notes.append(f"times in {inferred[0]} (inferred, --unit)")
        times *= inferred[1]
    else:
        raise InputError(
            f"its times advance by {step:g} a row, which gives no sampling rate; give the rate "
            "with --fs, the unit of time with --unit, or what it holds with --content"
        )
    return _clock.sampling_of(times, signal), float(times[0]), backwards


def _reversed(signal: Values) -> Values:
    return LoadedSignal(signal.read(0, len(signal))[::-1])


def _in_millivolts(
    table: Table,
    leads: list[int],
    signals: list[Values],
    fs: float,
    given: str | None,
    notes: list[str],
) -> list[Values]:
    probes = [[p for p in _leads.probes(signal, round(2 * fs)) if len(p)] for signal in signals]
    if not any(probes) and all(np.isnan(s.read(0, len(s))).all() for s in signals):
        raise InputError("its ECG column holds no numbers; name another with --lead")
    spans = [float(np.median([np.ptp(p) for p in own])) if own else 0.0 for own in probes]
    inferred = _unit_by_size(max(spans), probes[int(np.argmax(spans))])
    scaled, said = [], set()
    for index, signal, own, span in zip(leads, signals, probes, spans, strict=True):
        stated = [table.columns[index].unit, table.unit, given]
        units = [unit for unit in stated if unit in MILLIVOLTS or unit == COUNTS]
        fitting = [u for u in units if LEAST_SPAN <= span * MILLIVOLTS.get(u, 0.0) <= MOST_SPAN]
        unit = (fitting or units[-1:] or [inferred])[0]
        if unit == COUNTS:
            zero = float(np.median(np.concatenate(own))) if own else 0.0
            scaled.append(replace(signal, zero=zero, gain=max(spans) or 1.0))
            said.add(
                "raw counts, scaled to span about 1 mV" + ("" if units else " (inferred, --unit)")
            )
        else:
            scaled.append(replace(signal, gain=1 / MILLIVOLTS[unit]))
            if not units:
                said.add(f"values in {unit} (inferred, --unit)")
    notes += sorted(said)
    return scaled


def _unit_by_size(span: float, probes: list[FloatArray]) -> str:
    if not span:
        return "mV"
    values = np.concatenate(probes)
    if np.all(values == np.rint(values)) and (span < 100 or values.min() >= 0):
        return COUNTS
    fits = (unit for unit in ("mV", "uV", "V") if LEAST_SPAN <= span * MILLIVOLTS[unit] < MOST_SPAN)
    return next(fits, COUNTS)


def _with_gaps(signal: Values, sampling: _clock.Sampling | None) -> Signal:
    if sampling is None or len(sampling.runs) == 1:
        return signal
    stops = [row for row, _ in sampling.runs[1:]] + [len(signal)]
    pieces = [
        Piece(position, stop - row, signal, row)
        for (row, position), stop in zip(sampling.runs, stops, strict=True)
    ]
    return PiecedSignal(pieces, pieces[-1].position + pieces[-1].length)


def _lead_name(table: Table, index: int) -> str:
    """The line above a lone column may be a title, and hold a person's name."""
    name = table.columns[index].name
    if (unit_named(name) and name != "V") or not (name.isascii() or kind_of(name) != "unknown"):
        return ""  # a unit, or a word in a code page that is not known
    if len(table.columns) > 1:
        return table.label(index) if len(table.numbered) > 1 else name
    is_lead = re.fullmatch(r"(?i)(lead |e[ck]g[ _]?)?\w{1,4}", name) and kind_of(name) != "unknown"
    return name if is_lead or kind_of(name) == "other" else "ECG" * (kind_of(name) == "ecg")
