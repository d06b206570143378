"""What `detect` found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from afplug._text import clock
from afplug.base import FloatArray, Timeline
from afplug.base._contract import BEAT_TYPES, Finding
from afplug.detection._episodes import Episode
from afplug.detection._findings import TACHYCARDIA
from afplug.detection._lead_switching import LeadSpan
from afplug.detection._waveform import oscillation_rate
from afplug.recording import _spans
from afplug.recording._recording import Recording

Verdict = Literal["af", "no_af", "unreadable"]

DISCLAIMER = "afplug is a research tool, not a medical device."
RESULT_FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Detection:
    """The result of `afplug.detect`. A notebook shows it as a report.

    Attributes:
        verdict: "af", "no_af" or "unreadable".
        reason: Why it is unreadable; otherwise None.
        episodes: The AF episodes, in order.
        burden: The share of readable time in AF, from 0 to 1.
        unreadable: Starts and ends of the time that could not be classified. Shape (n, 2).
        timeline: The probability of AF over time.
        threshold: The probability from which a span counted as AF.
        recording: What was analysed, with its beats. Where another lead took over, its signal
            and its beats are that lead's.
        beat_types: The detector's prediction for each of `beats`: "N" (normal), "S"
            (supraventricular), "V" (ventricular), "/" (paced) or "Q" (unknown).
        findings: What else a person should look at, in order of start.
        chaotic: The unreadable time in which the signal oscillates without order, as in
            ventricular fibrillation or strong artefact. Shape (n, 2).
        not_ecg: The unreadable time in which the signal is a smooth wave. Shape (n, 2).
        leads_used: Which lead was used when, in order, each with `start`, `end` and `lead`.
        weights: The name of the detector's weights; None if it gives none.
    """

    verdict: Verdict
    reason: str | None
    episodes: list[Episode]
    burden: float
    unreadable: FloatArray
    timeline: Timeline
    threshold: float
    recording: Recording
    beat_types: NDArray[np.str_] = field(default_factory=lambda: np.empty(0, "U1"))
    findings: list[Finding] = field(default_factory=list)
    chaotic: FloatArray = field(default_factory=lambda: np.empty((0, 2)))
    not_ecg: FloatArray = field(default_factory=lambda: np.empty((0, 2)))
    leads_used: list[LeadSpan] = field(default_factory=list)
    weights: str | None = None

    def __post_init__(self) -> None:
        if len(self.beat_types) != len(self.beats):
            object.__setattr__(self, "beat_types", np.full(len(self.beats), "Q"))

    @property
    def beats(self) -> FloatArray:
        """Beat times in seconds."""
        return self.recording.beats

    @property
    def heart_rate(self) -> float | None:
        """Mean beats a minute, pauses included; None without a single interval."""
        for finding in self.findings:
            if finding.kind == "tachycardia" and finding.duration >= self.recording.duration:
                return self._rate_in(finding)
        rr = self.recording.rr
        rejected = _spans.union(self.chaotic, self.not_ecg)
        pauses = _spans.merge(self._spans_of("pause"))
        if len(rejected) or len(pauses):
            lost = _spans.difference(rejected, self._spans_of("tachycardia"))
            lost = _spans.union(lost, _spans.difference(self.recording.gaps, pauses))
            whole = _spans.overlap(lost, self.beats[:-1], self.beats[1:]) < _spans.TOLERANCE
            rr = np.diff(self.beats)[whole]
        return float(60 / rr.mean()) if len(rr) else None

    @property
    def readable_seconds(self) -> float:
        """The duration without the unreadable time."""
        lost = float((self.unreadable[:, 1] - self.unreadable[:, 0]).sum())
        return max(0.0, self.recording.duration - lost)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, as `afplug detect --json` prints it."""
        recording = self.recording
        return {
            "format": RESULT_FORMAT,
            "name": recording.name,
            "verdict": self.verdict,
            "reason": self.reason,
            "burden": self.burden,
            "episodes": [
                {
                    "start": round(episode.start, 3),
                    "end": round(episode.end, 3),
                    "probability": round(episode.probability, 4),
                    "start_time": clock(recording.start_time, episode.start),
                    "end_time": clock(recording.start_time, episode.end),
                }
                for episode in self.episodes
            ],
            "duration": round(recording.duration, 3),
            "readable_seconds": round(self.readable_seconds, 3),
            "unreadable": self.unreadable.round(3).tolist(),
            "n_beats": len(self.beats),
            "heart_rate": self.heart_rate and round(self.heart_rate, 2),
            "lead": recording.lead,
            "fs": recording.fs,
            "start_time": clock(recording.start_time, 0.0),
            "notes": list(recording.notes),
            "findings": [self._described(finding) for finding in self.findings],
            "beat_counts": (counts := {t: int((self.beat_types == t).sum()) for t in BEAT_TYPES}),
            "premature_beats": _premature_beats(counts),
            "chaotic": self.chaotic.round(3).tolist(),
            "not_ecg": self.not_ecg.round(3).tolist(),
            "leads_used": [
                {"start": round(start, 3), "end": round(end, 3), "lead": lead}
                for start, end, lead in self.leads_used
            ],
            "weights": self.weights,
            "disclaimer": DISCLAIMER,
        }

    def _spans_of(self, kind: str) -> FloatArray:
        return _spans.as_spans([(own.start, own.end) for own in self.findings if own.kind == kind])

    def _rate_in(self, finding: Finding) -> float | None:
        edges = finding.start - _spans.TOLERANCE, finding.end + _spans.TOLERANCE
        beats = self.beats[slice(*np.searchsorted(self.beats, edges))]
        seconds = np.diff(beats)
        if finding.kind != "bradycardia":  # whose gaps are pauses
            whole = _spans.overlap(self.recording.gaps, beats[:-1], beats[1:]) < _spans.TOLERANCE
            seconds = seconds[whole]
        rate = float(60 / seconds.mean()) if len(seconds) else None
        if finding.kind == "tachycardia" and (rate or 0) < TACHYCARDIA:  # beats were missed
            return oscillation_rate(self.recording, (finding.start + finding.end) / 2) or rate
        return rate

    def _described(self, finding: Finding) -> dict[str, Any]:
        rate = self._rate_in(finding)
        return {
            "kind": finding.kind,
            "start": round(finding.start, 3),
            "end": round(finding.end, 3),
            "heart_rate": rate and round(rate, 1),
            "start_time": clock(self.recording.start_time, finding.start),
            "end_time": clock(self.recording.start_time, finding.end),
        }

    def __repr__(self) -> str:
        kinds = [*dict.fromkeys(finding.kind for finding in self.findings)]
        kinds += ["chaotic signal"] * (len(self.chaotic) > 0 and self.verdict != "unreadable")
        also = f"; look at: {', '.join(kinds)}" if kinds else ""
        if self.verdict == "unreadable":
            return f"<Detection: unreadable, {self.reason}{also}>"
        episodes = f"{len(self.episodes)} episode{'s' * (len(self.episodes) != 1)}"
        return f"<Detection: {self.verdict}, burden {self.burden:.1%}, {episodes}{also}>"

    def _repr_html_(self) -> str:
        from afplug.report._html import notebook_html

        return notebook_html(self)


def _premature_beats(counts: dict[str, int]) -> dict[str, dict[str, float]] | None:
    """The count of each kind, and its share of the beats that have a type; None if none has."""
    typed = sum(counts.values()) - counts["Q"]
    if not typed:
        return None
    kinds = {"supraventricular": counts["S"], "ventricular": counts["V"]}
    return {kind: {"count": n, "burden": round(n / typed, 6)} for kind, n in kinds.items()}
