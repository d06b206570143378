"""Lets another lead take over where a recording's own is unreadable."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from afplug._errors import InputError
from afplug.base import Detector, FloatArray, Timeline
from afplug.detection._analysis import Analysis, analyse, within
from afplug.detection._pauses import shows_activity
from afplug.detection._waveform import Waveforms
from afplug.recording import _spans
from afplug.recording._beat_series import LONGEST_INTERVAL, BeatSeries
from afplug.recording._recording import Recording

# All in seconds.
SHORTEST_LOSS = 5.0  # that is worth reading another lead for; less in a strip
SHORTEST_STRETCH = 7.0  # that is taken from a lead, or left to it between two losses
OVERLAP = 2.0  # taken over on each side of a loss, where a failing electrode gives false beats
CONTEXT = 20.0  # that the detector sees on each side
SAME_BEAT = 0.15  # by which two leads may place one beat apart


class LeadSpan(NamedTuple):
    """The lead that was used from `start` to `end`, in seconds."""

    start: float
    end: float
    lead: str


@dataclass(frozen=True, eq=False)
class _Source:
    """The `spans` that are taken from an analysis of `lead`, which starts at `offset`."""

    lead: Recording
    analysis: Analysis
    offset: float
    spans: FloatArray

    def taken(self, own_spans: FloatArray) -> FloatArray:
        return _spans.intersection(own_spans + self.offset, self.spans)


def with_other_leads(own: Analysis, detector: Detector) -> tuple[Analysis, list[LeadSpan]]:
    """The analysis with its unreadable time filled from the other leads, tried in their order."""
    recording = own.recording
    whole = _spans.as_spans([0.0, recording.duration])
    sources: list[_Source] = []
    left = whole
    leads = recording._leads
    if leads and not leads.named and recording.duration >= SHORTEST_STRETCH:
        shortest = min(SHORTEST_LOSS, recording.duration / 4)
        for index in range(len(leads.members)):
            lost = _spans.intersection(own.unreadable, left)
            lost = lost[_spans.lengths(lost) >= shortest]
            pauses = own.pauses[_spans.contains(left, own.pauses.mean(axis=1))]
            if index == leads.current or not (len(lost) or len(pauses)):
                continue
            with suppress(InputError):  # it is empty, or at a rate that the model does not take
                lead = recording.with_lead(index)
                # Where another lead goes on beating, this one was off and the heart was not.
                false = [span for span in pauses if shows_activity(lead, recording.beats, *span)]
                sources += _take_over(lead, detector, _spans.union(lost, false), left)
                left = _spans.difference(whole, _spans.union((), *(s.spans for s in sources)))
    if not sources:
        return own, [LeadSpan(0.0, recording.duration, name) for name in _name(recording)]
    if len(left):
        sources.append(_Source(recording, own, 0.0, left))
    used = sorted(
        LeadSpan(start, end, *_name(source.lead))
        for source in sources
        for start, end in source.spans.tolist()
    )
    return sources[0].analysis if len(used) == 1 else _spliced(recording, sources), used


def unspliced(recording: Recording) -> Recording:
    """A result's recording with all its leads, which one that changes lead no longer has."""
    source = recording._source
    return source.leads[0] if isinstance(source, _SplicedSignal) else recording


def _name(recording: Recording) -> tuple[str, ...]:
    """That of its own lead; none without an ECG."""
    return recording.leads[recording._leads.current if recording._leads else 0 :][:1]


def _take_over(
    lead: Recording, detector: Detector, lost: FloatArray, allowed: FloatArray
) -> list[_Source]:
    """What `lead` can read of the `lost` time and its surroundings, within the `allowed` time."""
    assert lead.fs is not None
    if not len(lost):
        return []
    wanted = _spans.merge(_widened(lost, OVERLAP), within=SHORTEST_STRETCH)
    wanted[wanted[:, 0] < SHORTEST_STRETCH, 0] = 0.0
    wanted[wanted[:, 1] > lead.duration - SHORTEST_STRETCH, 1] = np.inf
    wanted = _spans.crop(_spans.merge(wanted), 0.0, lead.duration)
    sources = []
    for start, end in _spans.crop(_spans.merge(_widened(wanted, CONTEXT)), 0.0, lead.duration):
        offset = round(start * lead.fs) / lead.fs
        analysis = analyse(lead.slice(offset, end), detector)
        readable = analysis.readable + offset
        readable = readable[_spans.lengths(readable) >= SHORTEST_STRETCH - _spans.TOLERANCE]
        spans = _spans.intersection(wanted, readable)
        spans = spans[_spans.overlap(lost, *spans.T) >= OVERLAP]
        if not len(spans):
            continue
        # A moment that neither lead can read is no reason to switch back.
        joined = _spans.intersection(_spans.merge(spans, within=SHORTEST_STRETCH), lost)
        spans = _between_beats(_spans.union(spans, joined), analysis.recording.beats + offset)
        if len(spans := _spans.intersection(_spans.crop(spans, 0.0, np.inf), allowed)):
            sources.append(_Source(lead, analysis, offset, spans))
    return sources


def _widened(spans: FloatArray, seconds: float) -> FloatArray:
    return spans + np.array([-seconds, seconds])


def _between_beats(spans: FloatArray, beats: FloatArray) -> FloatArray:
    """With each end moved out past a beat near it, which would else be lost or counted twice."""
    padded = np.concatenate([[-np.inf], beats, [np.inf]])
    first = padded[np.searchsorted(padded, spans[:, 0] - SAME_BEAT)]
    last = padded[np.searchsorted(padded, spans[:, 1] + SAME_BEAT) - 1]
    start = np.minimum(spans[:, 0], first - SAME_BEAT)
    return _spans.merge(np.column_stack([start, np.maximum(spans[:, 1], last + SAME_BEAT)]))


def _spliced(recording: Recording, sources: list[_Source]) -> Analysis:
    """One analysis, of a recording whose signal and beats are at each time those that were used."""
    assert recording.fs is not None
    times, types, given_types = [], [], []
    for source in sources:
        beats = source.analysis.recording.beats + source.offset
        kept = _spans.contains(source.spans, beats)
        times.append(beats[kept])
        types.append(source.analysis.beat_types[kept])
        if (given := source.analysis.recording.beat_types) is not None:
            given_types.append(given[kept])
    beats, order = np.unique(np.concatenate(times), return_index=True)
    labels = np.concatenate(given_types)[order] if given_types else None
    pieces = [(a, b, source.lead) for source in sources for a, b in source.spans.tolist()]
    spliced = replace(
        recording,
        _source=_SplicedSignal.of(recording, sorted(pieces, key=lambda piece: piece[0])),
        _given_beats=BeatSeries.from_positions(beats, types=labels),
        _given_gaps=_spans.union(*(s.taken(s.analysis.recording.gaps) for s in sources)),
        _unscanned=False,
        _leads=None,
    )

    parts = [within(source.analysis.timeline, source.spans, source.offset) for source in sources]
    rows = np.hstack([[part.start, part.end, part.probability] for part in parts])
    start, end, probability = rows[:, np.argsort(rows[0], kind="stable")]
    findings = [finding for part in parts for finding in part.findings]
    timeline = Timeline(start, end, probability, np.concatenate(types)[order], findings)

    paused = _spans.union(*(s.taken(_spans.merge(s.analysis.pauses)) for s in sources))
    long = np.column_stack([beats[:-1], beats[1:]])[np.diff(beats) > LONGEST_INTERVAL]
    pauses = long[_spans.overlap(paused, *long.T) > 0.8 * _spans.lengths(long)]
    waveforms = zip(*([*map(s.taken, s.analysis.waveforms)] for s in sources), strict=True)
    return Analysis(spliced, timeline, pauses, Waveforms(*(_spans.union(*w) for w in waveforms)))


@dataclass(frozen=True, eq=False)
class _SplicedSignal:
    """From sample `edges[i]` to the next it is `leads[i]`, resampled to `fs`."""

    edges: list[int]
    leads: list[Recording]
    fs: float

    @classmethod
    def of(cls, first: Recording, pieces: list[tuple[float, float, Recording]]) -> _SplicedSignal:
        assert first.fs is not None
        edges = [*(start for start, _, _ in pieces), first.duration]
        return cls([round(edge * first.fs) for edge in edges], [p[2] for p in pieces], first.fs)

    def __len__(self) -> int:
        return self.edges[-1]

    def read(self, start: int, stop: int) -> FloatArray:
        parts = [np.empty(0)]
        first = int(np.searchsorted(self.edges, start, side="right")) - 1
        for index in range(first, min(int(np.searchsorted(self.edges, stop)), len(self.leads))):
            signal, fs = self.leads[index]._source, self.leads[index].fs
            assert signal is not None
            assert fs is not None
            low, high = max(start, self.edges[index]), min(stop, self.edges[index + 1])
            at = np.minimum(np.arange(low, high) * (fs / self.fs), len(signal) - 1)
            if len(at):
                known = np.arange(int(at[0]), int(np.ceil(at[-1])) + 1)
                samples = signal.read(int(known[0]), int(known[-1]) + 1)
                parts.append(np.interp(at, known, samples))
        return np.concatenate(parts)
