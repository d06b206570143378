"""From a recording to a verdict."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from afplug._errors import InputError, PluginError
from afplug._registry import resolve
from afplug.base import Detector
from afplug.detection._detection import Detection
from afplug.detection._episodes import find_episodes
from afplug.io._read import read
from afplug.recording import _spans
from afplug.recording._recording import Recording

DEFAULT_DETECTOR = "pretrained"

MIN_READABLE = 7.0  # seconds that any verdict needs
# "No AF" says little of a recording that is mostly lost, unless a good deal of it is left.
MIN_READABLE_SHARE = 0.35
ENOUGH_READABLE = 600.0


def detect(
    recording: Recording | str | os.PathLike[str] | Any,
    *,
    model: Any = None,
    threshold: float | None = None,
    min_duration: float = 0.0,
) -> Detection:
    """Find the AF episodes in a recording.

    Args:
        recording: A `Recording`, or what `afplug.read` takes: a path, an open binary file, a
            `wfdb.Record`, or a pandas Series or DataFrame with a time index.
        model: By default the pretrained detector. Otherwise a detector or its plugin name, or a
            fitted pipeline, which is run over windows as long as those that it was fitted on.
        threshold: The probability from which time counts as AF; by default the model's own.
            Lower finds more AF, and higher gives fewer false alarms.
        min_duration: Leave out episodes shorter than this many seconds. The clinical minimum
            is 30.
    """
    check_settings(threshold, min_duration)
    if not isinstance(recording, Recording):
        recording = read(recording)
    detector = as_detector(model)
    if threshold is None:
        threshold = float(getattr(detector, "threshold", 0.5))
    timeline = detector.af_probability(recording)
    beat_types = timeline.beat_types
    if beat_types is None:
        beat_types = np.full(len(recording.beats), "Q")
    elif len(beat_types) != len(recording.beats):
        raise PluginError(
            f"{type(detector).__name__} gave {len(beat_types)} beat types "
            f"for {len(recording.beats)} beats"
        )
    judged = ~np.isnan(timeline.probability)
    readable = _spans.merge(np.column_stack([timeline.start[judged], timeline.end[judged]]))
    seconds = float(np.diff(readable).sum())
    episodes = find_episodes(timeline, threshold, min_duration)
    reason = _why_unreadable(recording, seconds, min_duration, found_af=bool(episodes))
    if reason:
        episodes = []
    in_af = _spans.overlap(readable, [e.start for e in episodes], [e.end for e in episodes]).sum()
    return Detection(
        verdict="unreadable" if reason else "af" if episodes else "no_af",
        reason=reason,
        episodes=episodes,
        burden=min(1.0, round(float(in_af / seconds), 9)) if episodes else 0.0,
        unreadable=_spans.complement(readable, recording.duration),
        timeline=timeline,
        threshold=threshold,
        recording=recording,
        beat_types=beat_types,
        findings=sorted(timeline.findings, key=lambda finding: finding.start),
        weights=getattr(detector, "weights", None),
    )


def check_settings(threshold: float | None, min_duration: float) -> None:
    if threshold is not None and not 0 < threshold < 1:
        raise InputError(f"the threshold is a probability between 0 and 1, not {threshold}")
    if not min_duration >= 0:
        raise InputError(f"the minimum duration must be 0 seconds or more, not {min_duration}")


def as_detector(model: Any) -> Detector:
    model = resolve(DEFAULT_DETECTOR if model is None else model, "detectors")
    if isinstance(model, Detector):
        return model
    if not hasattr(model, "predict"):
        raise InputError(
            f"a model is a detector, its name or a fitted pipeline, not {type(model).__name__}; "
            "open a saved one with afplug.load"
        )
    from afplug.models._window_detector import WindowDetector

    return WindowDetector(model)


def _why_unreadable(
    recording: Recording, readable: float, min_duration: float, *, found_af: bool
) -> str | None:
    duration = recording.duration
    if duration < (needed := max(MIN_READABLE, min_duration)) - _spans.TOLERANCE:
        return f"too short: {duration:.1f} s, where a verdict needs {needed:g} s"
    if not len(recording.rr):
        if recording.fs is None:
            return "no interval is short enough to be a heartbeat; are they in seconds?"
        return "no heartbeats found: the signal is flat, missing or only noise"
    mostly_lost = readable < MIN_READABLE_SHARE * duration and readable < ENOUGH_READABLE
    if readable < MIN_READABLE or (mostly_lost and not found_af):
        return (
            f"only {readable:.0f} s of {duration:.0f} s can be judged: "
            "the rest is noise, is missing or has too few beats in a row"
        )
    return None
