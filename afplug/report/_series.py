"""What the charts and tables need of a result, as arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from afplug.base import FloatArray
from afplug.detection._detection import Detection
from afplug.recording import _spans
from afplug.report._words import BY_URGENCY

NOT_AF, AF, UNREADABLE = range(3)


@dataclass(frozen=True, eq=False)
class Intervals:
    """The RR intervals that span no gap."""

    end: FloatArray
    seconds: FloatArray
    state: NDArray[np.int_]

    @classmethod
    def of(cls, found: Detection) -> Intervals:
        start, end = found.beats[:-1], found.beats[1:]
        whole = _spans.overlap(found.recording.gaps, start, end) < _spans.TOLERANCE
        start, end = start[whole], end[whole]
        edges, states = stretches(found)
        stretch = np.searchsorted(edges[1:-1], (start + end) / 2)
        return cls(end, end - start, states[stretch])

    def heart_rate(self, start: float, end: float) -> float | None:
        first, stop = np.searchsorted(self.end, [start + _spans.TOLERANCE, end + _spans.TOLERANCE])
        return float(60 / self.seconds[first:stop].mean()) if stop > first else None


def episode_spans(found: Detection) -> FloatArray:
    return _spans.as_spans([(episode.start, episode.end) for episode in found.episodes])


def finding_spans(found: Detection, kind: str | None = None) -> FloatArray:
    """The merged time of one kind of finding, or of all together with chaotic signal."""
    spans = [(own.start, own.end) for own in found.findings if kind in (None, own.kind)]
    return _spans.union(spans, found.chaotic if kind is None else ())


def highlights(found: Detection) -> list[tuple[float, str]]:
    """The start and the name of the longest finding of each kind, the most urgent first."""
    kinds = {"Chaotic signal": found.chaotic}
    for kind in BY_URGENCY:
        spans = [(own.start, own.end) for own in found.findings if own.kind == kind]
        kinds[kind.capitalize()] = _spans.as_spans(spans)
    return [(float(s[_spans.lengths(s).argmax(), 0]), name) for name, s in kinds.items() if len(s)]


def stretches(found: Detection) -> tuple[FloatArray, NDArray[np.int_]]:
    """The recording cut where its state changes: n + 1 edges and n states.

    An episode stays whole, even where it bridges a few unreadable seconds.
    """
    duration = found.recording.duration
    if found.verdict == "unreadable":
        return np.array([0.0, duration]), np.array([UNREADABLE])
    episodes = episode_spans(found)
    edges = np.concatenate([[0.0, duration], episodes.ravel(), found.unreadable.ravel()])
    edges = np.unique(edges.clip(0, duration).round(6))
    middle = (edges[:-1] + edges[1:]) / 2
    inside = [np.searchsorted(s.ravel(), middle) % 2 == 1 for s in (episodes, found.unreadable)]
    states = np.select(inside, [AF, UNREADABLE], NOT_AF)
    changes = np.diff(states, prepend=-1) != 0
    return np.append(edges[:-1][changes], duration), states[changes]


def spans_in(found: Detection, state: int) -> FloatArray:
    edges, states = stretches(found)
    return np.column_stack([edges[:-1], edges[1:]])[states == state]


def excerpt(found: Detection, around: float, before: float, seconds: float) -> tuple[float, float]:
    """The start and end of `seconds` that begin `before` a time, moved to fit the recording."""
    duration = found.recording.duration
    start = max(0.0, min(float(np.floor(around - before)), duration - seconds))
    return start, min(start + seconds, duration)


def most_telling(found: Detection) -> tuple[float, str]:
    """The time to show if there is room for only one, and what it is."""
    if found.episodes:
        # An episode that was under way when the recording began has no onset to show.
        best = max(found.episodes, key=lambda episode: (episode.start > 5, episode.duration))
        return best.start, f"Onset of episode {found.episodes.index(best) + 1}"
    if notable := highlights(found):
        return notable[0]
    timeline = found.timeline
    if found.verdict == "unreadable" or np.isnan(timeline.probability).all():
        return 0.0, "The start of the recording"
    peak = np.nanargmax(timeline.probability)
    return float(timeline.start[peak] + timeline.end[peak]) / 2, "The stretch most like AF"
