"""The types that readers, beat detectors and detectors exchange with the core."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np

from afplug.recording._recording import Recording
from afplug.recording._types import BeatDetector as BeatDetector
from afplug.recording._types import FloatArray as FloatArray
from afplug.recording._types import IntArray as IntArray
from afplug.recording._types import Signal as Signal


@runtime_checkable
class Reader(Protocol):
    """A plugin of the group `afplug.readers`.

    Where several readers accept a file, the one with the highest `priority` attribute reads it.
    The default is 0; a reader of a general format, such as any table, has less.

    Where a recording is several files, an optional method `parts(path)` lists the others. A folder
    run then takes the recording once, and no output overwrites them.
    """

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether the file, whose first 4,096 bytes are `head`, is in this format."""

    def read(self, path: Path) -> Recording:
        """Read the file, or raise `InputError` with the cause and the remedy.

        Add a keyword parameter for each option that the format needs, such as `lead` or `fs`.
        `afplug.read` passes those that the user gave, and puts the file's name before an error.
        """


@dataclass(frozen=True, eq=False)
class Timeline:
    """AF probability over time, as spans in order that do not overlap.

    Time that no span covers, or whose probability is NaN, is unreadable.

    Attributes:
        start: Where each span starts, in seconds. Shape (n,).
        end: Where each span ends, in seconds. Shape (n,).
        probability: From 0 to 1. Shape (n,).
    """

    start: FloatArray
    end: FloatArray
    probability: FloatArray

    def __post_init__(self) -> None:
        for name in ("start", "end", "probability"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.float64))
        if self.start.ndim != 1 or not self.start.shape == self.end.shape == self.probability.shape:
            raise ValueError("a timeline's start, end and probability must be 1-D and equally long")
        if not (np.all(self.start <= self.end) and np.all(self.start[1:] >= self.end[:-1] - 1e-6)):
            raise ValueError("a timeline's spans must be in order and must not overlap")
        if np.any((self.probability < 0) | (self.probability > 1)):
            raise ValueError("a timeline's probabilities must lie between 0 and 1")

    def at(self, times: FloatArray) -> FloatArray:
        """The probability at each of `times`, in seconds; NaN where it is unreadable.

        A time on a boundary belongs to the span that ends there, as a beat does to its interval.
        """
        times = np.asarray(times, dtype=np.float64)
        span = np.searchsorted(self.end, times - 1e-9)
        covered = np.append(self.start, np.inf)[span] <= times + 1e-9
        return np.where(covered, np.append(self.probability, np.nan)[span], np.nan)


@runtime_checkable
class Detector(Protocol):
    """A plugin of the group `afplug.detectors`.

    AF is a probability of 0.5 or more, unless it has a `threshold` attribute that says otherwise.
    """

    def af_probability(self, recording: Recording) -> Timeline:
        """The probability of AF over the recording's readable time."""
