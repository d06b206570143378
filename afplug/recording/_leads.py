"""The simultaneous ECG leads that a recording can switch between."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from afplug._errors import InputError
from afplug.recording._beats import DEFAULT_METHOD
from afplug.recording._signal import part_of
from afplug.recording._types import BeatDetector, Signal


class Lead(NamedTuple):
    name: str
    fs: float
    signal: Signal


@dataclass(frozen=True, eq=False)
class Leads:
    """No lead is touched until it is asked for, so unused ones cost nothing.

    Attributes:
        current: The index of the recording's own lead.
        named: The user chose it, so no other takes over.
        beat_method: What finds the beats; None if they were given, and so hold for every lead.
        start: Where the recording starts in these signals, in seconds.
        end: Where it ends.
    """

    members: tuple[Lead, ...]
    current: int
    named: bool
    beat_method: str | BeatDetector | None = DEFAULT_METHOD
    start: float = 0.0
    end: float = np.inf

    def __getitem__(self, index: int) -> Lead:
        name, fs, signal = lead = self.members[index]
        if self.end == np.inf:
            return lead
        first, stop = (min(round(time * fs), len(signal)) for time in (self.start, self.end))
        return Lead(name, fs, part_of(signal, first, stop))

    def part(self, start: float, duration: float) -> Leads:
        return replace(self, start=self.start + start, end=self.start + start + duration)

    def __reduce__(self) -> tuple[Any, ...]:
        """A slice does not take whole arrays along to another process."""
        members = tuple(self[index] for index in range(len(self.members)))
        return Leads, (members, self.current, self.named, self.beat_method)


def index_of(lead: str | int, names: Sequence[str]) -> int:
    """The lead with this number from 0, or this name, or this word in its name."""
    if isinstance(lead, str):
        wanted, words = _words(lead), [_words(name) for name in names]
        for matches in (
            [name == lead for name in names],
            [own == wanted for own in words],
            [wanted in own for own in words],
        ):
            if sum(matches) == 1:
                return matches.index(True)
    if str(lead).isdecimal() and int(lead) < len(names):
        return int(lead)
    known = ", ".join(map(repr, names)) or "none"
    raise InputError(f"the recording has no lead {lead!r}; its leads are {known}")


def _words(name: str) -> str:
    return " " + re.sub(r"[\W_]+", " ", name.lower()).strip() + " "
