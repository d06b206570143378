"""The training databases. afdb, mitdb and cpsc2021 are never loaded here."""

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
HOSPITAL = "hospital strips"
HOSPITALS = ("ludb", "ecg-arrhythmia", "ptb-xl", "challenge-2021")
VITALDB = "vitaldb-arrhythmia"
N_LEADS = {"ltafdb": 0, "nsrdb": 0, VITALDB: 0, "challenge-2017": 1, "afpdb": 2, "aftdb": 2}
N_LEADS |= {"svdb": 2} | dict.fromkeys(HOSPITALS, 12)

# In these afpdb records the publisher's automatic beats are often wrong, as plots of them show.
POOR_BEATS = ("n09", "n24", "n27", "n28", "p33", "p34", "p40", "p44", "p45", "p46")
# afpdb says only that these begin in AF, and their tachograms show that it does not last. This
# list and the one above are model-labelled.
DOUBTFUL_AF = tuple(f"p{n:02d}c" for n in (2, 4, 6, 8, 10, 12, 14, 18, 22, 24, 26, 30, 34, 36, 38))
VENTRICULAR_PATTERNS = ("B", "T", "VT", "IVR", "SR-mPVC-BT")
UNSETTLED = ("", "Noise", "Unclassifiable")  # and any label that begins with "?"
AAMI_CLASSES = {"N": "NLRBej", "S": "AaJSn", "V": "VrE", "/": "/f"}
PACED = ("ventricular pacing", "Diagnosis: PACE", "10370003", "251266004")


@dataclass(frozen=True, eq=False)
class Source:
    """A recording, with all its leads and a label for each given beat."""

    database: str
    recording: afplug.Recording
    leads: Sequence[afplug.Recording] = ()

    @property
    def fold(self) -> int:
        return fold_of(self.recording.subject)

    @property
    def label(self) -> str:
        """Of a strip."""
        return self.recording.rhythms[-1].label

    @property
    def is_paced(self) -> bool:
        """Whether a strip's diagnoses name a pacemaker in the ventricles, or do not say where."""
        return any(text in note for note in self.recording.notes for text in PACED)

    @cached_property
    def rhythms(self) -> NDArray[np.str_]:
        return rhythm_at(self.recording, self.recording.beats)

    @cached_property
    def is_labelled(self) -> NDArray[np.bool_]:
        """Whether each beat's label settles AF. None of svdb's does."""
        return ~np.isin(self.rhythms, UNSETTLED) & ~np.char.startswith(self.rhythms, "?")

    @cached_property
    def in_af(self) -> NDArray[np.bool_]:
        """Labels break AF off to mark ventricular runs and patterns, but the atria go on."""
        rhythms = [r for r in self.recording.rhythms if r.label not in VENTRICULAR_PATTERNS]
        joined = [
            (r.start, later.start if later.label == r.label else r.end, "AFIB")
            for r, later in zip(rhythms, rhythms[1:] + rhythms[-1:], strict=True)
            if r.label in ("AFIB", "AFIB/AFL")
        ]
        joined += [(r.start, r.end, "AFIB") for r in rhythms[-1:] if r.label.startswith("AFIB")]
        labels = rhythm_at(self.recording.with_details(rhythms=joined), self.recording.beats)
        return labels == "AFIB"

    @cached_property
    def types(self) -> NDArray[np.str_]:
        """Each beat's class: "N", "S", "V", "/", or "Q" where nobody audited it."""
        if self.database not in ("ltafdb", "nsrdb", "svdb", VITALDB):
            return np.full(len(self.recording.beats), "Q")
        types = aami_classes(np.asarray(self.recording.beat_types))
        types[self.in_af & (types == "S")] = "N"  # as vitaldb calls every conducted beat of AF
        return types

    @cached_property
    def event_density(self) -> FloatArray:
        """Cumulative weights of each beat as the middle of a cut, high near ectopy and onsets."""
        weights = 1 + 6 * (self.types == "V") + 12 * (self.types == "S")
        jumps = np.abs(np.diff(np.log(np.diff(self.recording.beats)))) > 0.1
        weights[2:] += 8 * (jumps & ~self.in_af[2:])
        weights[1:] += 400 * np.diff(self.in_af)
        return np.cumsum(weights / weights.sum())

    def sample_irregular_beat(self, rng: np.random.Generator) -> float:
        """The time of a beat, most likely one where the interval changes much."""
        beats = self.recording.beats
        odds = 0.02 + 10 * np.minimum(np.abs(np.diff(np.log(np.diff(beats)))), 0.4) ** 2
        return float(beats[rng.choice(len(odds), p=odds / odds.sum())])

    def sample_cut(self, length: int, rng: np.random.Generator, near_events: float) -> slice:
        """`length` beats: with probability `near_events` from near one, else from anywhere."""
        n = len(self.in_af)
        near = rng.random() < near_events
        middle = self.event_density.searchsorted(rng.random()) if near else rng.integers(n)
        first = min(max(0, int(middle - rng.integers(length))), max(0, n - length))
        return slice(first, first + length)

    def sample_lead(self, start: float, end: float, rng: np.random.Generator) -> FloatArray:
        """One of the leads, or a mixture of two, which is what another electrode would see."""
        first, second = (self.leads[k] for k in rng.integers(len(self.leads), size=2))
        if self.database in HOSPITALS and rng.random() < 0.3:
            first = self.leads[1]  # lead II, which most users have
        ecg = np.nan_to_num(np.asarray(first.slice(start, end).ecg))
        if len(self.leads) > 1 and rng.random() < 0.4:
            ecg += rng.uniform(-0.7, 0.7) * np.nan_to_num(np.asarray(second.slice(start, end).ecg))
        return ecg


def aami_classes(symbols: NDArray[np.str_]) -> NDArray[np.str_]:
    """Fusion and unclassified beats become "Q"."""
    masks = [np.isin(symbols, list(members)) for members in AAMI_CLASSES.values()]
    return np.select(masks, list(AAMI_CLASSES), "Q")


def rhythm_at(recording: afplug.Recording, times: FloatArray) -> NDArray[np.str_]:
    """The reference label at each time, or "" where there is none."""
    labels = np.full(
        len(times), "", dtype=np.array([r.label for r in recording.rhythms], str).dtype
    )
    for start, end, label in recording.rhythms:
        labels[times.searchsorted(start) : times.searchsorted(end, side="right")] = label
    return labels


@cache
def sources(database: str) -> list[Source]:
    """Signals stay on disk, so that the whole databases fit in memory."""
    if database == UNAUDITED:
        days = [_with_unaudited(day.recording) for day in sources("ltafdb")]
        return [Source(database, day) for day in days if len(day.rr) > 1000]  # 112 has few
    if database == HOSPITAL:  # challenge-2021 contains two of the others
        own = [source for name in HOSPITALS[:-1] for source in sources(name)]
        known = {source.recording.subject for source in own}
        return own + [s for s in sources(HOSPITALS[-1]) if s.recording.subject not in known]
    if not N_LEADS[database]:
        return [Source(database, r) for r in afplug.datasets.load(database, signals=False)]
    by_lead = [afplug.datasets.load(database, lead=lead) for lead in range(N_LEADS[database])]
    return [
        Source(database, _with_marks(leads[0]) if database == "ludb" else leads[0], leads)
        for leads in zip(*by_lead, strict=True)
    ]


def outside(fold: int | None, database: str) -> list[Source]:
    """The sources to train on when `fold` is held out. None holds nothing out."""
    return [source for source in sources(database) if source.fold != fold]


def training_subjects() -> list[str]:
    return sorted({str(s.recording.subject) for database in N_LEADS for s in sources(database)})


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
