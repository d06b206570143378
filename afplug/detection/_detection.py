"""What `detect` found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from afplug._text import clock
from afplug.base import FloatArray, Timeline
from afplug.base._contract import Finding
from afplug.detection._episodes import Episode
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
        unreadable: Starts and ends of the time that could not be judged. Shape (n, 2).
        timeline: The probability of AF over time.
        threshold: The probability from which a span counted as AF.
        recording: What was analysed, with its beats.
        beat_types: The detector's prediction for each of `beats`: "N" (normal), "S"
            (supraventricular), "V" (ventricular), "/" (paced) or "Q" (unknown).
        findings: What else a person should look at, in order of start.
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
        """Mean beats a minute; None without a single interval."""
        rr = self.recording.rr
        return float(60 / rr.mean()) if len(rr) else None

    @property
    def readable_seconds(self) -> float:
        """The time that could be judged."""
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
            "disclaimer": DISCLAIMER,
        }

    def __repr__(self) -> str:
        if self.verdict == "unreadable":
            return f"<Detection: unreadable, {self.reason}>"
        episodes = f"{len(self.episodes)} episode{'s' * (len(self.episodes) != 1)}"
        return f"<Detection: {self.verdict}, burden {self.burden:.1%}, {episodes}>"

    def _repr_html_(self) -> str:
        from afplug.report._html import notebook_html

        return notebook_html(self)
