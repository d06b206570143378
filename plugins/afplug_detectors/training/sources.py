"""The training databases, in memory. afdb and mitdb are never loaded here."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import afplug
from afplug.base import FloatArray
from afplug_detectors._shipped import fold_of

UNAUDITED = "ltafdb, unaudited"
# In these afpdb records the publisher's automatic beats are often wrong, as plots of them show.
POOR_BEATS = ("n09", "n24", "n27", "n28", "p33", "p34", "p40", "p44", "p45", "p46")
# afpdb says only that these begin in AF, and their tachograms show that it does not last. This
# list and the one above are model-labelled.
DOUBTFUL_AF = tuple(f"p{n:02d}c" for n in (2, 4, 6, 8, 10, 12, 14, 18, 22, 24, 26, 30, 34, 36, 38))
VENTRICULAR_PATTERNS = ("B", "T", "VT", "IVR")


@dataclass(frozen=True, eq=False)
class Source:
    """A recording, with all its leads and a label for each given beat."""

    database: str
    recording: afplug.Recording
    leads: Sequence[FloatArray] = ()

    @cached_property
    def fold(self) -> int:
        return fold_of(self.recording.subject)

    @cached_property
    def is_labelled(self) -> NDArray[np.bool_]:
        return rhythm_at(self.recording, self.recording.beats) != ""

    @cached_property
    def in_af(self) -> NDArray[np.bool_]:
        """ltafdb breaks AF off to mark ventricular runs and patterns, but the atria go on."""
        rhythms = [r for r in self.recording.rhythms if r.label not in VENTRICULAR_PATTERNS]
        joined = [
            (r.start, later.start if later.label == "AFIB" else r.end, r.label)
            for r, later in zip(rhythms, rhythms[1:] + rhythms[-1:], strict=True)
            if r.label == "AFIB"
        ]
        joined += [r for r in rhythms[-1:] if r.label == "AFIB"]
        return (
            rhythm_at(self.recording.with_details(rhythms=joined), self.recording.beats) == "AFIB"
        )

    @cached_property
    def lively(self) -> FloatArray:
        """Cumulative odds of each beat as the middle of a cut, high near ectopy and onsets."""
        types = np.asarray(self.recording.beat_types)
        odds = 1 + 6 * (types == "V") + 12 * (types == "A") * ~self.in_af
        swings = np.abs(np.diff(np.log(np.diff(self.recording.beats)))) > 0.1
        odds[2:] += 8 * (swings & ~self.in_af[2:])
        odds[1:] += 400 * np.diff(self.in_af)
        return np.cumsum(odds / odds.sum())

    def draw_uneven_beat(self, rng: np.random.Generator) -> float:
        """The time of a beat, most likely one where the interval changes much."""
        beats = self.recording.beats
        odds = 0.02 + 10 * np.minimum(np.abs(np.diff(np.log(np.diff(beats)))), 0.4) ** 2
        return float(beats[rng.choice(len(odds), p=odds / odds.sum())])

    def draw_cut(self, length: int, rng: np.random.Generator, lively: float) -> slice:
        """`length` beats: with probability `lively` from where much happens, else from anywhere."""
        n = len(self.in_af)
        middle = (
            self.lively.searchsorted(rng.random()) if rng.random() < lively else rng.integers(n)
        )
        first = min(max(0, int(middle - rng.integers(length))), max(0, n - length))
        return slice(first, first + length)


def rhythm_at(recording: afplug.Recording, times: FloatArray) -> NDArray[np.str_]:
    """The reference label at each time, or "" where there is none."""
    labels = np.full(len(times), "", dtype="U5")
    for start, end, label in recording.rhythms:
        labels[times.searchsorted(start) : times.searchsorted(end, side="right")] = label
    return labels


@cache
def sources(database: str) -> list[Source]:
    if database == UNAUDITED:
        days = [_with_unaudited(day.recording) for day in sources("ltafdb")]
        return [Source(database, day) for day in days if len(day.rr) > 1000]  # 112 has few
    if database in ("ltafdb", "nsrdb"):
        return [Source(database, r) for r in afplug.datasets.load(database, signals=False)]
    n_leads = {"afpdb": 2, "aftdb": 2, "challenge-2017": 1, "ludb": 12}[database]
    by_lead = [afplug.datasets.load(database, lead=lead) for lead in range(n_leads)]
    return [
        Source(
            database,
            _with_marks(leads[0]) if database == "ludb" else leads[0],
            [np.nan_to_num(np.asarray(lead.ecg)) for lead in leads],
        )
        for leads in zip(*by_lead, strict=True)
    ]


def _with_marks(strip: afplug.Recording) -> afplug.Recording:
    """A ludb strip with the beats that its cardiologists marked in lead II."""
    return strip.with_beats(_annotations("ludb", f"{strip.name}.ii").beats)


def _with_unaudited(day: afplug.Recording) -> afplug.Recording:
    """A day of ltafdb with the beats that a program found, its mistakes included."""
    found = _annotations("ltafdb", f"{day.name}.qrs")
    return found.with_details(subject=day.subject, rhythms=day.rhythms)


def _annotations(database: str, file: str) -> afplug.Recording:
    path = next(Path(os.environ["AFPLUG_DATA"], database).rglob(file))
    return afplug.read(path, reader="wfdb_annotations")


def outside(fold: int | None, database: str) -> list[Source]:
    """The sources to train on when `fold` is held out. None holds nothing out."""
    return [source for source in sources(database) if source.fold != fold]


def draw_lead(source: Source, part: slice, rng: np.random.Generator) -> FloatArray:
    """One of the leads, or a mixture of two, which is what another electrode would have seen."""
    first, second = (source.leads[k][part] for k in rng.integers(len(source.leads), size=2))
    return first + rng.uniform(-0.7, 0.7) * second if rng.random() < 0.4 else first
