"""The findings of a result: the detector's own, pauses, tachycardia and bradycardia."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from afplug.base import FloatArray
from afplug.base._contract import FINDING_KINDS, Finding
from afplug.detection._analysis import Analysis
from afplug.detection._pauses import shows_activity
from afplug.recording import _spans
from afplug.recording._recording import Recording

TACHYCARDIA, BRADYCARDIA = 150.0, 45.0  # beats a minute
SUSTAINED = 30.0  # seconds, or half of a shorter strip
MAX_SETBACK = 2.0  # seconds lost against the limiting rate that end a run: about four normal beats

# In unreadable time, the signal has to confirm the beats.
CHECKED_BEATS = 16  # at a time
SHAPE_REACH = 0.2  # seconds on each side of a beat
MIN_CORRELATION = 0.8

Check = Callable[[Recording, FloatArray], bool]


def find_findings(analysis: Analysis) -> list[Finding]:
    """In order of their start. Two of one kind never overlap."""
    shortest = min(SUSTAINED, analysis.recording.duration / 2)
    fast = _sustained(analysis, -1, TACHYCARDIA, shortest, _are_similar)
    fast = _spans.union(fast, analysis.waveforms.fast)
    slow = _sustained(analysis, 1, BRADYCARDIA, shortest, _have_none_between)
    spans = {
        "pause": analysis.pauses,
        "tachycardia": fast[_spans.lengths(fast) >= shortest],
        "bradycardia": _spans.difference(slow, fast),
    }
    findings = []
    for kind in FINDING_KINDS:
        given = [(own.start, own.end) for own in analysis.timeline.findings if own.kind == kind]
        joined = np.concatenate([_spans.as_spans(given), _spans.as_spans(spans.get(kind, ()))])
        # Two pauses with one beat between them touch, and stay two.
        within = -_spans.TOLERANCE if kind == "pause" else _spans.TOLERANCE
        findings += [Finding(kind, start, end) for start, end in _spans.merge(joined, within)]
    return sorted(findings, key=lambda finding: finding.start)


def _sustained(
    analysis: Analysis, sign: int, rate: float, shortest: float, confirms: Check
) -> FloatArray:
    """The runs whose intervals are longer (`sign` 1) or shorter (-1) on average than at `rate`."""
    recording = analysis.recording
    beats = recording.beats
    seconds, middles = np.diff(beats), (beats[:-1] + beats[1:]) / 2
    scores = np.round(sign * (seconds - 60 / rate), 9)
    if not (scores > 0).any():
        return np.empty((0, 2))
    lost = _spans.difference(recording.gaps, analysis.pauses)
    if sign > 0:
        lost = _spans.union(lost, analysis.waveforms.chaotic, analysis.waveforms.not_ecg)
    valid = _spans.overlap(lost, beats[:-1], beats[1:]) < _spans.TOLERANCE

    def runs() -> NDArray[np.int64]:
        found = _maximal_segments(np.where(valid, scores, -seconds / 2))
        return found[(_spans.lengths(beats[found]) >= shortest) & (np.diff(found)[:, 0] > 1)]

    found = runs()
    if recording.fs is not None and len(found):
        unconfirmed = valid & _spans.contains(_spans.merge(beats[found]), middles)
        unconfirmed &= _spans.contains(analysis.unreadable, middles)
        for first, stop in _spans.true_runs(unconfirmed):
            for part in np.array_split(np.arange(first, stop), -((first - stop) // CHECKED_BEATS)):
                valid[part] = confirms(recording, beats[part[0] : part[-1] + 2])
        found = runs()
    spans = beats[found]
    # A run from the first beat or to the last one lasts as long as the recording.
    usual = _spans.lengths(spans) / np.diff(found)[:, 0]
    spans[(found[:, 0] == 0) & (spans[:, 0] < 2 * usual), 0] = 0.0
    at_end = (found[:, 1] == len(seconds)) & (recording.duration - spans[:, 1] < 2 * usual)
    spans[at_end, 1] = recording.duration
    return _spans.merge(spans)


def _maximal_segments(scores: FloatArray) -> NDArray[np.int64]:
    """The first and stop indices of segments with a positive sum, found by X-drop extension.

    A segment ends at its highest running sum, once that has fallen by `MAX_SETBACK` or to zero.
    """
    edges = np.append(0, np.flatnonzero(np.diff(scores > 0)) + 1)
    sums, bounds = np.add.reduceat(scores, edges).tolist(), [*edges.tolist(), len(scores)]
    segments, first = [], 0
    while first < len(sums):
        total, highest, last = 0.0, 0.0, first
        for run in range(first, len(sums)):
            total += sums[run]
            if total > highest:
                highest, last = total, run
            elif total <= max(0.0, highest - MAX_SETBACK):
                break
        if highest > 0:
            segments.append((bounds[first], bounds[last + 1]))
        first = last + 1
    return np.array(segments, dtype=np.int64).reshape(-1, 2)


def _are_similar(recording: Recording, beats: FloatArray) -> bool:
    """Whether each beat resembles the next, as the peaks of noise do not."""
    part = recording.slice(beats[0] - SHAPE_REACH, beats[-1] + SHAPE_REACH)
    assert part.ecg is not None
    assert part.fs is not None
    reach = np.arange(-round(SHAPE_REACH * part.fs), round(SHAPE_REACH * part.fs) + 1)
    shapes = part.ecg.take(np.rint(part.beats * part.fs).astype(int)[:, None] + reach, mode="clip")
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    shapes -= np.outer(shapes @ reach / (reach @ reach), reach)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-300
    correlation = np.nan_to_num((shapes[:-1] * shapes[1:]).sum(axis=1))
    return bool(np.median(correlation) > MIN_CORRELATION)


def _have_none_between(recording: Recording, beats: FloatArray) -> bool:
    """Whether the long intervals are not those of beats that were missed."""
    long = np.column_stack([beats[:-1], beats[1:]])[np.diff(beats) > 60 / BRADYCARDIA]
    active = sum(shows_activity(recording, beats, start, end) for start, end in long)
    return 2 * active < len(long) and _are_similar(recording, beats)
