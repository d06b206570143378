"""From a recording to a verdict."""

from __future__ import annotations

import os
from typing import Any

from afplug._errors import InputError
from afplug._registry import resolve
from afplug.base import Detector
from afplug.detection._analysis import Analysis, analyse
from afplug.detection._detection import Detection
from afplug.detection._episodes import find_episodes
from afplug.detection._findings import find_findings
from afplug.detection._lead_switching import with_other_leads
from afplug.io._read import read
from afplug.recording import _spans
from afplug.recording._recording import Recording

DEFAULT_DETECTOR = "pretrained"

MIN_READABLE = 7.0  # seconds that any verdict needs
# "No AF" says little of a recording that is mostly lost, unless a good deal of it is left.
MIN_READABLE_SHARE = 0.35
ENOUGH_READABLE = 600.0

CHAOTIC = (
    "the signal is chaotic, with no distinct QRS complexes: ventricular fibrillation looks like "
    "this, and so does strong artefact"
)
SINUSOIDAL = (
    "the signal is a fast, smooth wave with no distinct QRS complexes: ventricular tachycardia or "
    "flutter looks like this, and so does a sine that is not an ECG"
)
NOT_ECG = (
    "the signal is not an ECG, but a smooth wave with no QRS complexes, such as a pulse wave, "
    "breathing or a sine"
)


def detect(
    recording: Recording | str | os.PathLike[str] | Any,
    *,
    model: Any = None,
    threshold: float | None = None,
    min_duration: float = 0.0,
) -> Detection:
    """Find the AF episodes in a recording, and what else a person should look at.

    Where the recording's lead is unreadable another of its `leads` takes over, unless it was named.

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
    analysis, leads_used = with_other_leads(analyse(recording, detector), detector)
    seconds = float(_spans.lengths(analysis.readable).sum())
    episodes = find_episodes(analysis.timeline, threshold, min_duration)
    reason = _why_unreadable(analysis, seconds, min_duration, found_af=bool(episodes))
    if reason:
        episodes = []
    starts, ends = [e.start for e in episodes], [e.end for e in episodes]
    in_af = _spans.overlap(analysis.readable, starts, ends).sum()
    return Detection(
        verdict="unreadable" if reason else "af" if episodes else "no_af",
        reason=reason,
        episodes=episodes,
        burden=min(1.0, round(float(in_af / seconds), 9)) if episodes else 0.0,
        unreadable=analysis.unreadable,
        timeline=analysis.timeline,
        threshold=threshold,
        recording=analysis.recording,
        beat_types=analysis.beat_types,
        findings=find_findings(analysis),
        chaotic=analysis.waveforms.chaotic,
        not_ecg=analysis.waveforms.not_ecg,
        leads_used=leads_used,
        weights=weights_of(detector),
    )


def weights_of(detector: Detector) -> str | None:
    """The name of its weights. Another detector's attribute may hold the weights themselves."""
    name = getattr(detector, "weights", None)
    return name if isinstance(name, str) else None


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
    analysis: Analysis, readable: float, min_duration: float, *, found_af: bool
) -> str | None:
    recording = analysis.recording
    duration = recording.duration
    chaotic, not_ecg, fast = (float(_spans.lengths(spans).sum()) for spans in analysis.waveforms)
    rejected = CHAOTIC if chaotic >= not_ecg else SINUSOIDAL if 2 * fast > not_ecg else NOT_ECG
    mostly_rejected = 2 * (chaotic + not_ecg) > duration
    if duration < (needed := max(MIN_READABLE, min_duration)) - _spans.TOLERANCE:
        short = f"too short: {duration:.1f} s, where a verdict needs {needed:g} s"
        return f"{short}; and {rejected}" if mostly_rejected else short
    share = 0.5 if 2 * chaotic > duration else MIN_READABLE_SHARE
    mostly_lost = readable < share * duration and readable < ENOUGH_READABLE
    enough = readable >= MIN_READABLE and len(analysis.judged) and len(recording.rr)
    if enough and (found_af or not mostly_lost):
        return None
    if mostly_rejected:
        return rejected
    if 2 * fast > duration:
        return SINUSOIDAL
    if len(recording.rr) or len(analysis.pauses):
        judged = readable if len(analysis.judged) else 0.0
        return (
            f"only {judged:.0f} s of {duration:.0f} s can be judged: "
            "the rest is noise, is missing or has too few beats in a row"
        )
    if recording.fs is None:
        return "no interval is short enough to be a heartbeat; are they in seconds?"
    return "no heartbeats found: the signal is flat, missing or only noise"
