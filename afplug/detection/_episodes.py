"""From probabilities over time to episodes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from afplug.base import Timeline
from afplug.recording import _spans

MAX_GAP = 8.0  # seconds of unreadable time that do not split an episode in two


@dataclass(frozen=True)
class Episode:
    """A stretch of AF.

    Attributes:
        start: In seconds from the start of the recording.
        end: In seconds from the start of the recording.
        probability: The mean probability of AF over its readable time.
    """

    start: float
    end: float
    probability: float

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.end - self.start


def find_episodes(timeline: Timeline, threshold: float, min_duration: float) -> list[Episode]:
    readable = ~np.isnan(timeline.probability) & (timeline.end > timeline.start)
    start, end = timeline.start[readable], timeline.end[readable]
    probability = timeline.probability[readable]
    after_gap = np.flatnonzero(start[1:] - end[:-1] > MAX_GAP) + 1
    episodes = []
    for first, stop in _spans.true_runs(probability >= threshold):
        inner = after_gap[slice(*np.searchsorted(after_gap, [first + 1, stop]))]
        for a, b in zip([first, *inner], [*inner, stop], strict=True):
            if end[b - 1] - start[a] >= min_duration - _spans.TOLERANCE:
                mean = np.average(probability[a:b], weights=end[a:b] - start[a:b])
                episodes.append(Episode(float(start[a]), float(end[b - 1]), float(mean)))
    return episodes
