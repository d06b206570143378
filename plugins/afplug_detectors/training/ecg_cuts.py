"""Labelled cuts of real and drawn ECGs, spoilt and then described as the detector would."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

import afplug
from afplug.base import FloatArray
from afplug_beats.network import Table
from afplug_detectors._morphology import beat_shapes
from afplug_detectors.training import noise
from afplug_detectors.training.lookalikes import draw_lookalike
from afplug_detectors.training.sources import DOUBTFUL_AF, Source, draw_lead, rhythm_at, sources
from afplug_detectors.training.synthetic import draw_ecg, draw_flutter, draw_paced

# How many cuts to take from the records of a database that have a label.
CUTS = {
    ("challenge-2017", "AFIB"): 8000,
    ("challenge-2017", "N"): 11000,
    ("challenge-2017", "OTHER"): 12700,
    ("challenge-2017", "NOISE"): 2500,
    ("afpdb", "AFIB"): 700,
    ("afpdb", "N"): 8000,
    ("aftdb", "AFIB"): 3200,
    ("ludb", "AFIB"): 900,
    ("ludb", "N"): 3000,
    ("ludb", "AFL"): 60,
}
DRAWN_CUTS = 12000  # ECGs drawn on ltafdb's rhythms
LOOKALIKE_CUTS = 3000  # drawn pacing and flutter
FEWEST_INTERVALS = 5
NO_FOLD = -1
RETIMED = 0.15  # of the cuts in sinus rhythm or AF


class Strip(NamedTuple):
    ecg: FloatArray
    fs: float
    beats: FloatArray
    in_af: NDArray[np.bool_]
    labelled_noisy: bool = False


class Seen(NamedTuple):
    """A gap-free run, as the detector sees it."""

    rr: FloatArray
    shapes: NDArray[np.float16]
    labels: Table  # AF and noise, shape (2, n)
    weights: Table


def runs_outside(fold: int | None, *, drawn: bool) -> list[Seen]:
    """The real or the drawn runs to train on when `fold` is held out."""
    return [seen for home, seen in _all_runs(drawn=drawn) if home != fold]


@cache
def _all_runs(*, drawn: bool) -> list[tuple[int, Seen]]:
    """Each with its fold. All folds' models share them."""
    rng = np.random.default_rng([4, drawn])
    strips = _drawn_strips(rng) if drawn else _real_strips(rng)
    return [(fold, seen) for fold, strip in strips for seen in _see(strip, rng)]


def _real_strips(rng: np.random.Generator) -> Iterator[tuple[int, Strip]]:
    for (database, label), count in CUTS.items():
        chosen = [
            source
            for source in sources(database)
            if source.recording.rhythms[-1].label == label
            and source.recording.name not in DOUBTFUL_AF
        ]
        for source in islice(cycle(chosen), count):
            strip = _real_strip(source, rng)
            retime = label in ("N", "AFIB") and rng.random() < RETIMED
            yield source.fold, _retimed(strip, rng) if retime else strip


def _drawn_strips(rng: np.random.Generator) -> Iterator[tuple[int, Strip]]:
    for source in islice(cycle(sources("ltafdb")), DRAWN_CUTS):
        yield source.fold, _drawn_strip(source, rng)
    for draw in islice(cycle([draw_paced, draw_paced, draw_flutter]), LOOKALIKE_CUTS):
        fs = rng.uniform(120, 300)
        ecg, times = draw(int(rng.choice([12, 40, 90])), fs, rng)
        yield NO_FOLD, Strip(_with_hiss(ecg, fs, rng), fs, times, np.zeros(len(times), dtype=bool))


def _retimed(strip: Strip, rng: np.random.Generator) -> Strip:
    """Real beats set to another rhythm, so that only the atria can tell what it is.

    Sinus beats get a rhythm that looks like AF, and AF gets a calmer one.
    """
    fs, beats = strip.fs, np.rint(strip.beats[1:-1] * strip.fs).astype(int)
    if len(beats) < 7 or not 0.66 * fs < (usual := np.median(np.diff(beats))) < 1.5 * fs:
        return strip
    before, after = int(0.3 * fs), int(min(0.5 * fs, usual - 0.27 * fs))
    beats = beats[(beats >= before) & (beats + after <= len(strip.ecg))]
    if in_af := strip.in_af.all():
        rr = _calmer(np.diff(beats, prepend=beats[0] - usual) / fs, rng)
    else:
        rr = np.clip(draw_lookalike(len(beats), rng), 0.36, 2.5)
    moved = before + np.rint(np.cumsum(rr) * fs).astype(int)
    ecg = noise.draw_noise(moved[-1] + after, fs, rng)
    ecg *= noise.noise_size(noise.qrs_size(strip.ecg, fs, strip.beats), rng.uniform(22, 38))
    for old, new in zip(beats, moved, strict=True):
        cut = strip.ecg[old - before : old + after]
        ecg[new - before : new + after] += cut - np.linspace(cut[0], cut[-1], len(cut))
    return Strip(ecg, fs, moved / fs, np.full(len(moved), in_af))


def _calmer(rr: FloatArray, rng: np.random.Generator) -> FloatArray:
    """AF in an old or medicated heart is slow, and may be only a little irregular."""
    return np.median(rr) * rng.uniform(1, 1.25) * (rr / np.median(rr)) ** rng.uniform(0.25, 0.8)


def _real_strip(source: Source, rng: np.random.Generator) -> Strip:
    recording, fs = source.recording, float(source.recording.fs or 0)
    seconds = rng.choice([10, 20, 30, 60, 90], p=[0.2, 0.1, 0.4, 0.2, 0.1])
    middle = rng.uniform(0, recording.duration)
    if source.database == "afpdb" and rng.random() < 0.8:  # go where the premature beats are
        middle = source.draw_uneven_beat(rng)
    start = max(0.0, min(middle - seconds / 2, recording.duration - seconds))
    ecg = draw_lead(source, slice(int(start * fs), int((start + seconds) * fs)), rng)
    beats = afplug.find_beats(ecg, fs) / fs
    labels = rhythm_at(recording, start + beats)
    stretch = np.exp(rng.normal(0, 0.08))
    return Strip(ecg, fs / stretch, beats * stretch, labels == "AFIB", "NOISE" in labels)


def _drawn_strip(source: Source, rng: np.random.Generator) -> Strip:
    cut = source.draw_cut(int(rng.choice([12, 40, 120])), rng, lively=0.75)
    rr = np.clip(np.diff(source.recording.beats[cut]) * np.exp(rng.normal(0, 0.1)), 0.24, 2.5)
    in_af, types = source.in_af[cut], np.asarray(source.recording.beat_types)[cut].copy()
    if in_af.all() and rng.random() < 0.4:
        rr = np.minimum(_calmer(rr, rng), 2.5)
    if in_af.all() and rng.random() < 0.15:
        wait = max(np.quantile(rr, rng.uniform(0.3, 0.85)), 0.7)  # until a pacemaker steps in
        types[1:][rr > wait] = "V"
        rr = np.minimum(rr, wait)
    times, fs = 0.5 + np.append(0, np.cumsum(rr)), rng.uniform(120, 300)
    ecg = draw_ecg(times, types, in_af, fs, rng)
    return Strip(_with_hiss(ecg, fs, rng), fs, times, in_af)


def _with_hiss(ecg: FloatArray, fs: float, rng: np.random.Generator) -> FloatArray:
    return ecg + noise.draw_noise(len(ecg), fs, rng) * noise.noise_size(1, rng.uniform(20, 40))


def _see(strip: Strip, rng: np.random.Generator) -> Iterator[Seen]:
    ecg, fs, beats, in_af, labelled_noisy = strip
    if len(beats) <= FEWEST_INTERVALS:
        return
    if rng.random() < 0.5:
        ecg = noise.spoil(ecg, fs, noise.qrs_size(ecg, fs, beats), rng, lowest_snr=0.0)
    if rng.random() < 0.25:  # the high-pass filter of a monitor
        ecg = lfilter([1, -1], [1, -np.exp(-2 * np.pi * rng.uniform(0.3, 2) / fs)], ecg - ecg[0])
    for offset, run in afplug.Recording.from_ecg(ecg / ecg.std() / 4, fs).runs():
        if len(run.rr) < FEWEST_INTERVALS:
            continue
        found = offset + run.beats
        nearest = np.abs(found[:, None] - beats).argmin(axis=1)
        wrong = (np.abs(found - beats[nearest]) > 0.1)[1:] | (np.diff(nearest) != 1)
        noisy = (uniform_filter1d(wrong.astype(float), 11) > 0.2) | labelled_noisy
        labels = np.array([in_af[nearest[1:]], noisy], dtype=np.float32)
        weights = np.ones_like(labels) * np.array([[1], [0.3]], dtype=np.float32)
        # Other detectors and annotators mark another point of the complex.
        marks = run.beats + rng.normal(0, 0.015) * (rng.random() < 0.3)
        shapes = beat_shapes(np.asarray(run.ecg), fs, marks)[1:].T.astype(np.float16)
        yield Seen(run.rr, shapes, labels, weights)
