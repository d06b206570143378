"""The one record type."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afplug._errors import InputError
from afplug.recording import _signal, _spans
from afplug.recording._beat_series import BeatSeries
from afplug.recording._beats import DEFAULT_METHOD, scan
from afplug.recording._leads import Lead, Leads, index_of
from afplug.recording._spans import TOLERANCE, Rhythm
from afplug.recording._types import BeatDetector, FloatArray, Signal


class Details(TypedDict, total=False):
    """What can be said of a recording besides its signal and beats."""

    name: str | None
    subject: str | None
    lead: str | None
    start_time: datetime | None
    rhythms: Iterable[tuple[float, float, str]]
    notes: Iterable[str]
    gaps: ArrayLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recording:
    """One ECG lead, or beat times, or both. Times are seconds from its start.

    Make one with `afplug.read`, `from_ecg`, `from_leads`, `from_rr` or `from_beats`. The last four
    take the keywords of `with_details` too. A recording never changes: methods give a new one.

    Attributes:
        duration: In seconds, gaps included.
        fs: The ECG's sampling rate in hertz; None without an ECG.
        name: The record's or the file's name.
        subject: The patient, to keep patients apart in evaluation.
        lead: The name of the ECG lead.
        start_time: The clock time at its start, where known.
        rhythms: Reference labels, in order. Time that none covers is unlabelled.
        notes: What a reader inferred or chose, such as a unit or a lead.
    """

    duration: float
    fs: float | None = None
    name: str | None = None
    subject: str | None = None
    lead: str | None = None
    start_time: datetime | None = None
    rhythms: tuple[Rhythm, ...] = ()
    notes: tuple[str, ...] = ()
    _origin: Path | None = None  # the file that it was read from, never to be overwritten
    _offset: float = 0.0  # where a slice starts in that file, in seconds
    _source: Signal | None = None
    _given_beats: BeatSeries | None = None
    _given_gaps: ArrayLike = ()
    _unscanned: bool = False  # beats were given, so nothing has looked for missing signal
    _marked_gaps: ArrayLike = ()  # those of a reader or the user, which hold for every lead
    _leads: Leads | None = None  # where there are several

    @classmethod
    def from_ecg(
        cls, millivolts: ArrayLike | Signal, fs: float, **details: Unpack[Details]
    ) -> Recording:
        """From one lead, with NaN where a sample is missing, or a `Signal` that stays on disk.

        An array of float64 is not copied, so leave it unchanged afterwards.
        """
        source, fs = _signal.as_signal(millivolts), _signal.checked_rate(fs)
        if isinstance(source, _signal.ArraySignal):
            _signal.warn_if_implausible(source.samples)
        return cls(duration=len(source) / fs, fs=fs, _source=source).with_details(**details)

    @classmethod
    def from_leads(
        cls,
        millivolts: Mapping[str, ArrayLike | Signal],
        fs: float | Sequence[float],
        *,
        prefer: str | None = None,
        **details: Unpack[Details],
    ) -> Recording:
        """From a dict of simultaneous leads by name. `fs` is one rate, or one for each lead.

        It is a recording of the lead `prefer`, or else of the first. Where that is unreadable,
        `afplug.detect` uses another. With `lead=` it is a recording of that lead, as `with_lead`
        gives it.
        """
        if not hasattr(millivolts, "items") or not (signals := dict(millivolts.items())):
            raise InputError("from_leads takes a dict from each lead's name to its samples")
        names = [str(name) for name in signals]
        rates = np.ravel(fs).tolist() * (1 if np.ndim(fs) else len(names))
        if len(rates) != len(names):
            raise InputError(f"there are {len(names)} leads but {len(rates)} sampling rates")
        members = tuple(
            Lead(name, _signal.checked_rate(rate), _signal.as_signal(signal))
            for name, rate, signal in zip(names, rates, signals.values(), strict=True)
        )
        named = details.get("lead")
        current = index_of((prefer or 0) if named is None else named, names)
        details["lead"], rate, signal = members[current]
        leads = Leads(members, current, named is not None) if len(members) > 1 else None
        return replace(cls.from_ecg(signal, rate, **details), _leads=leads)

    @classmethod
    def from_rr(cls, seconds: ArrayLike, **details: Unpack[Details]) -> Recording:
        """From RR intervals. The first beat is at time 0, and an interval over 3 s is a gap."""
        beats = BeatSeries.from_intervals(seconds)
        if not len(beats.intervals):
            raise InputError("there are no RR intervals")
        return cls(duration=float(beats.times[-1]), _given_beats=beats).with_details(**details)

    @classmethod
    def from_beats(
        cls,
        times: ArrayLike,
        *,
        fs: float | None = None,
        types: ArrayLike | None = None,
        duration: float | None = None,
        **details: Unpack[Details],
    ) -> Recording:
        """From beat times in seconds or, given `fs`, in samples.

        `types` has a WFDB symbol for each beat, such as "N" or "V". The recording ends at its
        last beat, unless `duration` is longer.
        """
        beats = BeatSeries.from_positions(times, fs, types)
        if not len(beats.times):
            raise InputError("there are no beats")
        duration = max(duration or 0.0, float(beats.times[-1]))
        return cls(duration=duration, _given_beats=beats).with_details(**details)

    def with_details(self, **details: Unpack[Details]) -> Recording:
        """A copy with a new `name`, `subject`, `lead`, `start_time`, `rhythms` or `notes`.

        `rhythms` are (start, end, label) triples. `gaps`, as (start, end) pairs, add to its own.
        """
        if unknown := details.keys() - Details.__annotations__.keys():
            raise TypeError(f"a recording has no detail {min(unknown)!r}")
        changes: dict[str, Any] = dict(details)
        if "rhythms" in details:
            rhythms = (Rhythm(float(a), float(b), label) for a, b, label in details["rhythms"])
            changes["rhythms"] = tuple(sorted(rhythms))
        if "notes" in details:
            notes = details["notes"]
            changes["notes"] = (notes,) if isinstance(notes, str) else tuple(notes)
        if details.get("subject") is not None:  # so that subject 0 is a subject
            changes["subject"] = str(details["subject"])
        if not isinstance(details.get("start_time"), datetime | None):
            raise InputError("start_time must be a datetime")
        if np.size(changes.get("gaps", ())) % 2:
            raise InputError("gaps must be (start, end) pairs")
        added = _spans.as_spans(changes.pop("gaps", ()))
        if not np.all(added[:, 0] <= added[:, 1]):
            raise InputError("a gap must be a (start, end) pair that does not end before it starts")
        beats, gaps = self._known()
        gaps = _spans.crop(_spans.union(gaps, added), 0.0, self.duration)
        if len(added):
            changes["_marked_gaps"] = _spans.union(self._marked_gaps, added)
        return replace(self, **changes, _given_beats=beats, _given_gaps=gaps)

    def with_beats(
        self,
        times: ArrayLike | None = None,
        *,
        types: ArrayLike | None = None,
        method: str | BeatDetector | None = None,
    ) -> Recording:
        """A copy with beats at `times`, in seconds, or with those that `method` finds in the ECG.

        `method` is the name of a beats plugin, or a beat detector.
        """
        if times is None:
            if types is not None:
                raise InputError("beat types need the times of their beats")
            beats, gaps = self._find_beats(method := method or DEFAULT_METHOD)
            leads = self._leads and replace(self._leads, beat_method=method)
            return replace(
                self, _given_beats=beats, _given_gaps=gaps, _unscanned=False, _leads=leads
            )
        if method is not None:
            raise InputError("give beat times or a method to find them, not both")
        beats = BeatSeries.from_positions(times, types=types)
        if np.any(beats.times > self.duration + TOLERANCE):
            raise InputError(
                f"a beat at {beats.times[-1]:g} s lies after the end, at {self.duration:g} s; "
                "beat times are in seconds"
            )
        if self.fs is not None:
            samples = beats.times * self.fs
            if np.allclose(samples, np.rint(samples), rtol=0, atol=1e-4):  # keeps ties exact
                beats = BeatSeries.from_positions(np.rint(samples), self.fs, types)
        leads = self._leads and replace(self._leads, beat_method=None)
        return replace(self, _given_beats=beats, _unscanned=self.fs is not None, _leads=leads)

    def with_lead(self, lead: str | int) -> Recording:
        """A copy with one of `leads`, by name or by number from 0, which no other will replace.

        Beats that were given stay. Those that were found in the ECG are found anew.
        """
        index = index_of(lead, self.leads)
        if self._leads is None:
            return self
        leads = replace(self._leads, current=index, named=True)
        if index == self._leads.current:
            return replace(self, _leads=leads)
        name, fs, signal = leads[index]
        if not len(signal):
            raise InputError(f"lead {name!r} has no samples in this recording")
        duration = len(signal) / fs
        beats = self._given_beats if leads.beat_method is None else None
        return replace(
            self,
            duration=duration,
            fs=fs,
            lead=name,
            notes=tuple(note for note in self.notes if not note.endswith("(--lead)")),
            _source=signal,
            _leads=leads,
            _given_beats=beats and beats.between(0.0, duration, 0.0),
            _given_gaps=_spans.crop(_spans.as_spans(self._marked_gaps), 0.0, duration),
            _unscanned=beats is not None,
        )

    @property
    def leads(self) -> tuple[str, ...]:
        """The names of the ECG leads, its own among them. One without a name has its number."""
        if self._leads is None:
            return () if self.fs is None else (self.lead or "0",)
        names = [member.name for member in self._leads.members]
        names[self._leads.current] = self.lead or names[self._leads.current]
        return tuple(names)

    @cached_property
    def ecg(self) -> FloatArray | None:
        """The lead in millivolts, read-only, loaded on first use; None without an ECG."""
        if self._source is None:
            return None
        samples = self._source.read(0, len(self._source))
        return _signal.read_only(np.asarray(samples, dtype=np.float64))

    @property
    def beats(self) -> FloatArray:
        """Beat times. Unless they were given, the default detector finds them on first use."""
        return self._beats_and_gaps[0].times

    @property
    def beat_types(self) -> NDArray[np.str_] | None:
        """A WFDB symbol for each beat, where the beats came with them."""
        return None if self._given_beats is None else self._given_beats.types

    @cached_property
    def gaps(self) -> FloatArray:
        """Starts and ends, shape (n, 2), of missing signal and of over 3 s without a beat."""
        gaps = self._gaps_without_scan
        if self._unscanned and self._source is not None and self.fs is not None:
            gaps = _spans.union(gaps, _signal.missing_spans(self._source, self.fs))
        return _signal.read_only(gaps)

    @cached_property
    def rr(self) -> FloatArray:
        """RR intervals in seconds, without those that span a gap.

        Neighbours here may lie on two sides of a gap: take differences within `runs()`.
        """
        beats = self._beats_and_gaps[0]
        if not len(self.gaps):
            return beats.intervals
        whole = _spans.overlap(self.gaps, beats.times[:-1], beats.times[1:]) < TOLERANCE
        return _signal.read_only(beats.intervals[whole])

    def runs(self) -> list[tuple[float, Recording]]:
        """The gap-free parts, in order, each with the time at which it starts."""
        return list(self._runs) if len(self.gaps) else [(0.0, self)]

    def slice(self, start: float, end: float) -> Recording:
        """The part from `start` to `end`, in seconds, with its times counted from `start`.

        It reads only that part of a file, and keeps the beats that are already known.
        """
        if not (start < end and start < self.duration and end > 0):
            raise InputError(
                f"nothing lies from {start:g} to {end:g} s in a recording of {self.duration:g} s"
            )
        return self._part(max(start, 0.0), min(end, self.duration), closed=False, all_leads=True)

    def __repr__(self) -> str:
        content = f"ECG at {self.fs:g} Hz" if self.fs else f"{len(self.beats)} beats"
        name = f" {self.name!r}" if self.name else ""
        return f"<Recording{name}: {content}, {self.duration:.1f} s>"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _NOT_PICKLED}

    def _part(
        self, start: float, end: float, *, closed: bool, all_leads: bool = False
    ) -> Recording:
        """A slice. A `closed` one lies within a run, and keeps the beats at both its ends."""
        beats, gaps = self._known()
        unscanned = self._unscanned and "gaps" not in vars(self)
        if beats is not None:  # a gap that the slice cuts short is still a gap
            gaps = self._gaps_without_scan if unscanned else self.gaps[:0] if closed else self.gaps
        source, origin, duration = self._source, start, end - start
        if source is not None and self.fs is not None:
            first, stop = min(round(start * self.fs), len(source) - 1), round(end * self.fs)
            if closed and beats is not None and len(beats.between(end, end, 0.0).times):
                stop += 1
            stop = min(max(stop, first + 1), len(source))
            source = _signal.part_of(source, first, stop)
            origin, duration = first / self.fs, (stop - first) / self.fs
            if not closed:
                start, end = origin, (stop - 0.5) / self.fs
        beats = beats and beats.between(start, end, origin)
        part = replace(
            self,
            duration=float(duration),
            start_time=self.start_time and self.start_time + timedelta(seconds=float(origin)),
            rhythms=tuple(
                Rhythm(max(r.start - origin, 0.0), min(r.end - origin, duration), r.label)
                for r in self.rhythms
                if r.end > start and r.start < end
            ),
            _offset=self._offset + float(origin),
            _source=source,
            _unscanned=unscanned,
            _given_beats=beats,
            _given_gaps=_spans.crop(gaps, origin, origin + duration),
            _marked_gaps=_spans.crop(_spans.as_spans(self._marked_gaps), origin, origin + duration),
            _leads=self._leads.part(origin, duration) if all_leads and self._leads else None,
        )
        if beats is not None and len(beats.times) and not len(gaps) and not unscanned:
            vars(part).update(gaps=gaps, rr=beats.intervals)  # spares each window the search
        return part

    @cached_property
    def _gaps_without_scan(self) -> FloatArray:
        """The gaps that can be told without reading the signal again."""
        beats, gaps = self._beats_and_gaps
        if self.fs is not None and len(gaps):  # runs end on whole samples, and must not overlap
            gaps = np.column_stack([gaps[:, 0], np.maximum(gaps[:, 1], gaps[:, 0] + 2 / self.fs)])
        gaps = _spans.union(gaps, beats.long_intervals(self.duration))
        return np.minimum(gaps, self.duration)

    @cached_property
    def _runs(self) -> list[tuple[float, Recording]]:
        spans = _spans.complement(self.gaps, self.duration).tolist()
        return [(start, self._part(start, end, closed=True)) for start, end in spans]

    @property
    def _longest_run(self) -> Recording | None:
        """What a feature family is handed: the same object each time, so that they share work."""
        if not len(self.gaps) and self._is_finite:
            return self  # not cached, since a cycle would keep its ECG in memory for longer
        return self._interpolated_run

    @cached_property
    def _is_finite(self) -> bool:
        return self.ecg is None or bool(np.isfinite(self.ecg).all())

    @cached_property
    def _interpolated_run(self) -> Recording | None:
        run = max((run for _, run in self.runs()), key=lambda run: run.duration, default=None)
        if run is None or run.fs is None or run.ecg is None or run._is_finite:
            return run
        samples = _signal.interpolate_dropouts(run.ecg, run.fs)
        return replace(run, _source=_signal.ArraySignal(samples), _given_beats=run._known()[0])

    @cached_property
    def _beats_and_gaps(self) -> tuple[BeatSeries, FloatArray]:
        if self._given_beats is None:
            return self._find_beats((self._leads and self._leads.beat_method) or DEFAULT_METHOD)
        return self._given_beats, _spans.as_spans(self._given_gaps)

    def _known(self) -> tuple[BeatSeries | None, FloatArray]:
        """The beats and gaps so far, without starting a search."""
        unsearched = self._given_beats, _spans.as_spans(self._given_gaps)
        return vars(self).get("_beats_and_gaps", unsearched)

    def _find_beats(self, method: str | BeatDetector) -> tuple[BeatSeries, FloatArray]:
        if self._source is None or self.fs is None:
            raise InputError("beats can only be found in an ECG, and this recording has none")
        samples, missing = scan(self._source, self.fs, method)
        return BeatSeries.from_positions(samples, self.fs), _spans.union(self._given_gaps, missing)


_NOT_PICKLED = {"ecg", "_runs", "_interpolated_run"}  # another process can derive these itself
