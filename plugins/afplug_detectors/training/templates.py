"""Median beats of real patients, from which synthetic ECGs of other rhythms are built."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

import afplug
from afplug.base import FloatArray
from afplug_detectors.training.sources import HOSPITAL, Source, sources

RATE = 500.0
GRID = np.arange(-0.34, 0.56, 1 / RATE)  # seconds from a beat
QRS_ONSET = -0.07
PER_FOLD = 500


class Templates(NamedTuple):
    """Waves on GRID, in units of a QRS complex's height."""

    qrst: FloatArray
    p: FloatArray
    ventricular: list[FloatArray]
    paced: FloatArray


def sample_templates(fold: int, rng: np.random.Generator) -> Templates:
    """All from patients of `fold`, so that holding it out holds them out."""
    sinus, ventricular, paced = _library(fold)
    qrst, p = sinus[rng.integers(len(sinus))]
    ectopic = [
        ventricular[k] * np.exp(rng.normal(0.2, 0.4))
        for k in rng.integers(len(ventricular), size=3)
    ]
    return Templates(qrst, p, ectopic, paced[rng.integers(len(paced))] if paced else ectopic[0])


@cache
def _library(
    fold: int,
) -> tuple[list[tuple[FloatArray, FloatArray]], list[FloatArray], list[FloatArray]]:
    rng = np.random.default_rng([6, fold])

    def medians(pool: list[Source], count: int, ectopic: bool = False) -> list[FloatArray]:
        pool = [source for source in pool if source.fold == fold]
        picks = rng.integers(max(1, len(pool)), size=count * bool(pool))
        found = (_ventricular(pool[k], rng) if ectopic else _median(pool[k], rng) for k in picks)
        return [beat for beat in found if beat is not None]

    hospital = sources(HOSPITAL)
    sinus = medians([s for s in hospital if s.label == "N" and not s.is_paced], PER_FOLD)
    sinus += medians([s for s in sources("challenge-2017") if s.label == "N"], PER_FOLD // 3)
    ectopic = medians([s for s in sources("svdb") if np.sum(s.types == "V") > 20], 150, True)
    paced = medians([s for s in hospital if s.is_paced], 60)
    return (
        [(_part(beat, QRS_ONSET, 0.5), _part(beat, -0.3, QRS_ONSET)) for beat in sinus],
        [_part(beat, -0.11, 0.46) for beat in ectopic],
        [_part(beat, -0.16, 0.5) for beat in paced],
    )


def _median(source: Source, rng: np.random.Generator) -> FloatArray | None:
    """None if the rate is so high that a T wave meets the next P wave."""
    ecg, fs = source.sample_lead(0, 15, rng), float(source.recording.fs or 0)
    beats = afplug.find_beats(ecg, fs) / fs
    if len(beats) < 7 or np.median(np.diff(beats)) < 0.76:
        return None
    return _average(ecg, fs, beats[1:-1])


def _ventricular(source: Source, rng: np.random.Generator) -> FloatArray | None:
    """Single beats, since a patient's may have several forms."""
    time = rng.choice(source.recording.beats[source.types == "V"])
    start = max(0.0, time - 1)
    ecg = source.sample_lead(start, time + 1, rng)
    return _average(ecg, float(source.recording.fs or 0), np.array([time - start]))


def _average(ecg: FloatArray, fs: float, beats: FloatArray) -> FloatArray | None:
    cuts = np.interp(beats[:, None] + GRID, np.arange(len(ecg)) / fs, ecg)
    beat = np.median(cuts - np.median(cuts, axis=1, keepdims=True), axis=0)
    height = np.ptp(beat[np.abs(GRID) < 0.09])
    return beat / height if height > 0.6 * np.ptp(beat) > 0 else None


def _part(beat: FloatArray, start: float, end: float) -> FloatArray:
    """The beat from `start` to `end`, less the line between them, and 0 elsewhere."""
    first, stop = GRID.searchsorted([start, end])
    part = np.zeros_like(beat)
    part[first:stop] = beat[first:stop] - np.linspace(beat[first], beat[stop - 1], stop - first)
    return part
