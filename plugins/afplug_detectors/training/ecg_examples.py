"""Labelled cuts of real and synthetic ECGs, with noise added, as the detector would see them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter, resample_poly

import afplug
from afplug.base import FloatArray
from afplug_beats.network import Table
from afplug_detectors import _lookalike_features, _morphology
from afplug_detectors._model import beat_features
from afplug_detectors._shipped import N_FOLDS
from afplug_detectors.training import lookalikes, noise, scenarios
from afplug_detectors.training.scenarios import Strip
from afplug_detectors.training.sources import DOUBTFUL_AF, HOSPITAL, VITALDB, Source, sources

OUTPUTS = ("af", "noise", "flutter", "supraventricular", "ventricular", "paced")
MIN_INTERVALS = 3

# The cuts to take from the records that have a label; at least one from each.
CUTS = {
    "challenge-2017": {"AFIB": 8000, "N": 10000, "OTHER": 12700, "NOISE": 2500},
    "afpdb": {"AFIB": 700, "N": 8000},
    "aftdb": {"AFIB": 3200},
    HOSPITAL: {"AFIB": 9000, "N": 17000, "AFL": 2600, "P": 500, "OTHER": 1200},
    "svdb": {"?": 14000},
}
RECORDED_RHYTHMS = {"ltafdb": 6500, VITALDB: 4500}
SCENARIOS: dict[Callable[[np.random.Generator], scenarios.Rhythm], int] = {
    scenarios.flutter: 3500,
    scenarios.paced: 2500,
    scenarios.fast: 1500,
    scenarios.slow: 2000,
}
RETIMED = 0.15  # of the cuts in sinus rhythm or AF

SIMILAR_SHARE = _morphology.NAMES.index("qrs_kin")
PERIODICITY = _lookalike_features.NAMES.index("atrial_periodicity") - len(_lookalike_features.NAMES)


class Run(NamedTuple):
    """A gap-free run, with a column for each interval."""

    rr: FloatArray
    features: NDArray[np.float16]
    labels: Table  # a row for each of OUTPUTS; NaN where it is not known


def pools() -> dict[str, Callable[[], Iterator[tuple[int, Run]]]]:
    """By name, functions that give runs with their folds. Each has its own seed."""
    strips: dict[str, Callable[[np.random.Generator], Iterator[tuple[int, Strip]]]]
    strips = {database: partial(_real_strips, database) for database in CUTS}
    strips |= {f"synthetic {name}": partial(_on_rhythms_of, name) for name in RECORDED_RHYTHMS}
    strips |= {f"synthetic {make.__name__}": partial(_of_scenario, make) for make in SCENARIOS}

    def runs(name: str) -> Iterator[tuple[int, Run]]:
        rng = np.random.default_rng(list(name.encode()))
        for fold, strip in strips[name](rng):
            yield from ((fold, run) for run in _analyse(strip, name, rng))

    return {name: partial(runs, name) for name in strips}


def _real_strips(database: str, rng: np.random.Generator) -> Iterator[tuple[int, Strip]]:
    for label, count in CUTS[database].items():
        chosen = [
            source
            for source in sources(database)
            if source.label == label and source.recording.name not in DOUBTFUL_AF
        ]
        for source in islice(cycle(chosen), max(count, len(chosen))):
            strip = _real_strip(source, rng)
            retime = label in ("N", "AFIB") and not source.is_paced and rng.random() < RETIMED
            yield source.fold, _retimed(strip, rng) if retime else strip


def _on_rhythms_of(database: str, rng: np.random.Generator) -> Iterator[tuple[int, Strip]]:
    for source in islice(cycle(sources(database)), RECORDED_RHYTHMS[database]):
        if rhythm := scenarios.recorded(source, rng):
            yield source.fold, scenarios.render(rhythm, source.fold, rng)


def _of_scenario(
    make: Callable[[np.random.Generator], scenarios.Rhythm], rng: np.random.Generator
) -> Iterator[tuple[int, Strip]]:
    for fold in islice(cycle(range(N_FOLDS)), SCENARIOS[make]):
        yield fold, scenarios.render(make(rng), fold, rng)


def _real_strip(source: Source, rng: np.random.Generator) -> Strip:
    recording, fs = source.recording, float(source.recording.fs or 0)
    seconds = rng.choice([10, 20, 30, 60, 90], p=[0.2, 0.1, 0.4, 0.2, 0.1])
    middle = rng.uniform(0, recording.duration)
    if source.database == "afpdb" and rng.random() < 0.8:  # where the premature beats are
        middle = source.sample_irregular_beat(rng)
    elif source.database == "svdb":
        middle = recording.beats[source.sample_cut(1, rng, near_events=0.85).start]
    start = max(0.0, min(middle - seconds / 2, recording.duration - seconds))
    ecg = source.sample_lead(start, start + seconds, rng)
    if fs >= 500 and (factor := rng.choice([1, 2, 3, 4], p=[0.45, 0.3, 0.1, 0.15])) > 1:
        ecg, fs = resample_poly(ecg, 1, factor, padtype="line"), fs / factor
    stretch = np.exp(rng.normal(0, 0.08))
    if source.database == "svdb":
        cut = slice(*recording.beats.searchsorted([start, start + seconds]))
        beats = (recording.beats[cut] - start) * stretch
        return Strip(
            ecg, fs / stretch, beats, np.full(len(beats), np.nan), source.types[cut], np.nan
        )
    beats = afplug.find_beats(ecg, fs) / fs
    label = source.label
    af = np.full(len(beats), np.nan if source.is_paced and label == "AFIB" else label == "AFIB")
    if len(recording.rhythms) > 1:
        af = np.interp(start + beats, recording.beats, source.in_af).round()
    flutter, types = float(label == "AFL"), np.full(len(beats), "Q")
    is_noise = label == "NOISE"
    return Strip(
        ecg, fs / stretch, beats * stretch, af * 1.0, types, flutter, source.is_paced, is_noise
    )


def _retimed(strip: Strip, rng: np.random.Generator) -> Strip:
    """Real beats set to another rhythm, so that only the atrial activity can tell what it is.

    Sinus beats get a rhythm that looks like AF, and AF gets a less irregular one.
    """
    fs, beats = strip.fs, np.rint(strip.beats[1:-1] * strip.fs).astype(int)
    if len(beats) < 7 or not 0.66 * fs < (usual := np.median(np.diff(beats))) < 1.5 * fs:
        return strip
    before, after = int(0.3 * fs), int(min(0.5 * fs, usual - 0.27 * fs))
    beats = beats[(beats >= before) & (beats + after <= len(strip.ecg))]
    if in_af := strip.af.all():
        rr = lookalikes.less_irregular(np.diff(beats, prepend=beats[0] - usual) / fs, rng)
    else:
        rr = np.clip(lookalikes.sample_lookalike(len(beats), rng), 0.36, 2.5)
    moved = before + np.rint(np.cumsum(rr) * fs).astype(int)
    ecg = noise.sample_noise(moved[-1] + after, fs, rng)
    ecg *= noise.noise_size(noise.qrs_size(strip.ecg, fs, strip.beats), rng.uniform(22, 38))
    for old, new in zip(beats, moved, strict=True):
        cut = strip.ecg[old - before : old + after]
        ecg[new - before : new + after] += cut - np.linspace(cut[0], cut[-1], len(cut))
    return Strip(ecg, fs, moved / fs, np.full(len(moved), float(in_af)), np.full(len(moved), "Q"))


def _analyse(strip: Strip, database: str, rng: np.random.Generator) -> Iterator[Run]:
    """Add noise, find the beats anew, and give each the labels of the nearest true one."""
    ecg, fs, beats = strip[:3]
    if len(beats) <= MIN_INTERVALS or not ecg.std():
        return
    if rng.random() < 0.45:
        ecg = noise.with_noise(ecg, fs, noise.qrs_size(ecg, fs, beats), rng, lowest_snr=0.0)
    if rng.random() < 0.25:  # the high-pass filter of a monitor
        ecg = lfilter([1, -1], [1, -np.exp(-2 * np.pi * rng.uniform(0.3, 2) / fs)], ecg - ecg[0])
    for offset, run in afplug.Recording.from_ecg(ecg / ecg.std() / 4, fs).runs():
        if len(run.rr) < MIN_INTERVALS:
            continue
        found = offset + run.beats
        nearest = np.abs(found[:, None] - beats).argmin(axis=1)
        false = (np.abs(found - beats[nearest]) > 0.11)[1:]
        wrong = false | (np.diff(nearest) != 1)
        noisy = (uniform_filter1d(wrong.astype(float), 11) > 0.2) | strip.labelled_noisy
        # Other detectors and annotators mark another point of the complex.
        marks = run.beats + rng.normal(0, 0.015) * (rng.random() < 0.3)
        features = beat_features(np.asarray(run.ecg), fs, marks)[:, 1:]
        af, types = strip.af[nearest[1:]], np.where(false, "N", strip.types[nearest[1:]])
        flutter = np.full(len(af), strip.flutter)
        change = np.median(np.abs(np.diff(run.rr)))
        has_flutter_waves = features[PERIODICITY].mean() > 0.27
        if strip.flutter == 1 and change >= 0.02 and not has_flutter_waves:
            af[:] = np.nan  # AF is the better guess where this lead shows no flutter waves
            flutter[:] = np.nan if rng.random() < 0.7 else 1
        elif strip.flutter == 1 and change > 0.03 and database in CUTS:
            af[:] = np.nan  # cardiologists give such irregular strips either name
        elif database == "challenge-2017" and has_flutter_waves:
            flutter[:] = np.nan  # it has no label for flutter
        ectopy = _type_labels(types, features, run.rr, af, paced=strip.paced)
        labels = np.vstack([af, noisy, flutter, ectopy]).astype(np.float32)
        yield Run(run.rr, features.astype(np.float16), labels)


def _type_labels(
    types: NDArray[np.str_], features: Table, rr: FloatArray, af: FloatArray, *, paced: bool
) -> FloatArray:
    """Rows for S, V and paced. Untyped beats get the model-labelled values that are all but sure.

    One of the majority's form is not ventricular, and is paced just if the strip is. One that is
    in AF, or is on time at an ordinary rate, is not supraventricular.
    """
    labels = np.array([types == "S", types == "V", types == "/"], dtype=np.float64)
    untyped, usual = types == "Q", np.median(rr)
    majority = features[SIMILAR_SHARE] > np.log(0.5)
    on_time = (np.abs(rr / usual - 1) < 0.07) & (usual > 0.45)
    labels[0, untyped & ~on_time & (af != 1)] = np.nan
    labels[1, untyped & ~majority] = np.nan
    labels[2, untyped & paced] = np.where(majority, 1, np.nan)[untyped & paced]
    return labels
