"""What a detector and the checks of the signal make of one lead."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from afplug._errors import PluginError
from afplug.base import Detector, FloatArray, Timeline
from afplug.base._contract import Finding
from afplug.detection._pauses import find_pauses
from afplug.detection._waveform import WINDOW, Waveforms, check_waveform
from afplug.recording import _spans
from afplug.recording._recording import Recording

SUSPECT_RATE = 130.0  # beats a minute, over `SUSPECT_BEATS`, as fibrillation may be counted
SUSPECT_BEATS = 12


@dataclass(frozen=True, eq=False)
class Analysis:
    """The timeline has no time that the waveform check rejected."""

    recording: Recording
    timeline: Timeline
    pauses: FloatArray
    waveforms: Waveforms

    @cached_property
    def judged(self) -> FloatArray:
        """The time that has a probability of AF."""
        return _where(self.timeline, ~np.isnan(self.timeline.probability))

    @cached_property
    def readable(self) -> FloatArray:
        return _spans.union(self.judged, self.pauses)

    @cached_property
    def unreadable(self) -> FloatArray:
        return _spans.complement(self.readable, self.recording.duration)

    @property
    def beat_types(self) -> NDArray[np.str_]:
        types = self.timeline.beat_types
        return np.full(len(self.recording.beats), "Q") if types is None else types


def analyse(recording: Recording, detector: Detector) -> Analysis:
    timeline = detector.af_probability(recording)
    beats, types = recording.beats, timeline.beat_types
    if types is not None and len(types) != len(beats):
        name = type(detector).__name__
        raise PluginError(f"{name} gave {len(types)} beat types for {len(beats)} beats")
    unchecked = Analysis(recording, timeline, find_pauses(recording), Waveforms.none())
    if recording.fs is None:
        return unchecked
    chaotic, not_ecg, fast = check_waveform(recording, _suspect(unchecked))
    if not (len(chaotic) or len(not_ecg) or len(fast)):
        return unchecked
    # The baseline in a pause is a smooth wave too, but the beats around it are an ECG's.
    no_ecg_at_all = _spans.lengths(not_ecg).sum() > recording.duration - _spans.TOLERANCE
    pauses = unchecked.pauses[:0] if no_ecg_at_all else unchecked.pauses
    near_pauses = _spans.merge(pauses + np.array([-2 * WINDOW, 2 * WINDOW]))
    waveforms = Waveforms(chaotic, _spans.difference(not_ecg, near_pauses), fast)
    rejected = _spans.union(waveforms.chaotic, waveforms.not_ecg)
    if len(rejected):
        timeline = within(timeline, _spans.complement(rejected, recording.duration))
        if types is not None:
            types = np.where(_spans.contains(rejected, beats), "Q", types)
        timeline = replace(timeline, beat_types=types)
    return Analysis(recording, timeline, pauses, waveforms)


def within(timeline: Timeline, spans: FloatArray, offset: float = 0.0) -> Timeline:
    """The probabilities and findings in merged `spans`, once `offset` is added to their times."""
    start, end = timeline.start + offset, timeline.end + offset
    rows = [np.empty((3, 0))]
    for low, high in spans:
        first = np.searchsorted(end, low + _spans.TOLERANCE)
        kept = slice(first, np.searchsorted(start, high - _spans.TOLERANCE))
        times = np.clip([start[kept], end[kept]], low, high)
        rows.append(np.vstack([times, timeline.probability[kept]]))
    findings = [
        Finding(finding.kind, *(part + finding.start + offset))
        for finding in timeline.findings
        for part in _spans.crop(spans, finding.start + offset, finding.end + offset)
    ]
    start, end, probability = np.hstack(rows)
    return Timeline(start, end, probability, findings=findings)


def _suspect(analysis: Analysis) -> FloatArray:
    """Where a chaotic signal would be: in unreadable time, among fast beats, or called AF."""
    beats, timeline = analysis.recording.beats, analysis.timeline
    start, end = beats[:-SUSPECT_BEATS], beats[SUSPECT_BEATS:]
    fast = np.column_stack([start, end])[end - start < SUSPECT_BEATS * 60 / SUSPECT_RATE]
    onsets = _where(timeline, timeline.probability >= 0.5)
    onsets[:, 1] = np.minimum(onsets[:, 1], onsets[:, 0] + 3 * WINDOW)
    return _spans.union(analysis.unreadable, fast, onsets)


def _where(timeline: Timeline, mask: NDArray[np.bool_]) -> FloatArray:
    """The merged spans of the timeline that `mask` selects."""
    start, end = timeline.start[mask], timeline.end[mask]
    opens = np.flatnonzero(start[1:] > end[:-1] + _spans.TOLERANCE)
    return np.column_stack(
        [np.append(start[:1], start[opens + 1]), np.append(end[opens], end[-1:])]
    )
