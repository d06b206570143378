"""The types that readers, databases, beat detectors and detectors exchange with the core."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from afplug.recording._recording import Recording
from afplug.recording._threads import map_blocks as map_blocks
from afplug.recording._types import BeatDetector as BeatDetector
from afplug.recording._types import FloatArray as FloatArray
from afplug.recording._types import IntArray as IntArray
from afplug.recording._types import Signal as Signal

BEAT_TYPES = ("N", "S", "V", "/", "Q")
FINDING_KINDS = ("flutter", "pacing", "pause", "tachycardia", "bradycardia")


@runtime_checkable
class Reader(Protocol):
    """A plugin of the group `afplug.readers`.

    Where several readers accept a file, the one with the highest `priority` attribute reads it.
    The default is 0; a reader of a general format, such as any table, has less.

    Where a recording is several files, an optional method `parts(path)` lists the others. A folder
    run then takes the recording once, and no output overwrites them.

    Set `general = True` where a file in the format need not be a recording, as with a table or a
    picture. A member of an archive that the reader refuses is then passed over, and is no error.

    To take Python objects, add `accepts_object(source)` and `read_object(source)`.
    """

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether the file, whose first 4,096 bytes are `head`, is in this format."""

    def read(self, path: Path) -> Recording:
        """Read the file, or raise `InputError` with the cause and the remedy.

        Add a keyword parameter for each option that the format needs, such as `lead` or `fs`.
        `afplug.read` passes those that the user gave, and puts the file's name before an error.
        """


@dataclass(frozen=True)
class Finding:
    """Something other than AF that a person should look at.

    Attributes:
        kind: "flutter", "pacing", "pause", "tachycardia" or "bradycardia".
        start: In seconds from the start of the recording.
        end: In seconds from the start of the recording.
    """

    kind: str
    start: float
    end: float

    def __post_init__(self) -> None:
        for name, convert in (("kind", str), ("start", float), ("end", float)):
            object.__setattr__(self, name, convert(getattr(self, name)))
        if self.kind not in FINDING_KINDS:
            raise ValueError(f"a finding is one of {', '.join(FINDING_KINDS)}, not {self.kind!r}")
        if not -np.inf < self.start <= self.end < np.inf:
            raise ValueError("a finding's times must be finite, and its end not before its start")

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.end - self.start


@runtime_checkable
class Dataset(Protocol):
    """A plugin of the group `afplug.datasets`.

    Its folder is the one with the plugin's name in `AFPLUG_DATA`, or the one that the user gave.
    An optional method `find(folder)` looks for it instead, and returns its path or None.
    """

    def load(self, folder: Path | None) -> list[Recording]:
        """The recordings, each with a `name`, a `subject` and `rhythms`.

        A subject without a slash gets the plugin's name before it, as in "clinic/17".

        `folder` is None if there is no copy: download one, or raise `InputError` with how to get
        it. Add a keyword parameter for each option of `afplug.datasets.load` that the database can
        act on: `records`, `signals`, `lead` or `download`.
        """


@dataclass(frozen=True, eq=False)
class Timeline:
    """AF probability over time, as spans in order that do not overlap.

    Time that no span covers, or whose probability is NaN, is unreadable.

    Attributes:
        start: Where each span starts, in seconds. Shape (n,).
        end: Where each span ends, in seconds. Shape (n,).
        probability: From 0 to 1. Shape (n,).
        beat_types: Optional. For each of the recording's `beats`: "N" (normal), "S"
            (supraventricular), "V" (ventricular), "/" (paced) or "Q" (unknown).
        findings: Optional. The flutter and pacing that the detector sees. `afplug.detect` adds
            pauses, tachycardia and bradycardia itself.
    """

    start: FloatArray
    end: FloatArray
    probability: FloatArray
    beat_types: NDArray[np.str_] | None = None
    findings: Sequence[Finding] = ()

    def __post_init__(self) -> None:
        for name in ("start", "end", "probability"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.float64))
        if self.start.ndim != 1 or not self.start.shape == self.end.shape == self.probability.shape:
            raise ValueError("a timeline's start, end and probability must be 1-D and equally long")
        if not (np.all(self.start <= self.end) and np.all(self.start[1:] >= self.end[:-1] - 1e-6)):
            raise ValueError("a timeline's spans must be in order and must not overlap")
        if np.any((self.probability < 0) | (self.probability > 1)):
            raise ValueError("a timeline's probabilities must lie between 0 and 1")
        if self.beat_types is not None:
            types = np.asarray(self.beat_types, dtype=np.str_)
            if types.ndim != 1 or not np.isin(types, BEAT_TYPES).all():
                raise ValueError(f"a timeline's beat types must each be one of {BEAT_TYPES}")
            object.__setattr__(self, "beat_types", types)
        object.__setattr__(self, "findings", tuple(self.findings))
        if not all(isinstance(finding, Finding) for finding in self.findings):
            raise ValueError("a timeline's findings must be afplug.Finding objects")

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
    An optional `weights` attribute, a short string, names its trained weights in results.

    Two optional methods keep comparisons fair. `has_seen(subject)` says whether a subject trained
    it, and `without_subject(subject)` gives a detector that the subject did not train, or itself.
    """

    def af_probability(self, recording: Recording) -> Timeline:
        """The probability of AF over the recording's readable time."""
