"""Trains the network that tells QRS complexes from other bursts of energy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from afplug.base import FloatArray
from afplug_beats.candidates import find_candidates
from afplug_beats.filters import reduce_rate
from afplug_beats.network import Network
from afplug_beats.qrs_net import COMPLEX
from afplug_detectors.training import noise
from afplug_detectors.training.fitting import Architecture, Example, Schedule, fit_network
from afplug_detectors.training.sources import POOR_BEATS, Source, outside
from afplug_detectors.training.synthetic import synthetic_ecg

EARLY, LATE = 0.07, 0.18  # seconds about a mark, often at the QRS onset, in which its beat lies


class Strip(NamedTuple):
    ecg: FloatArray
    fs: float
    beats: FloatArray
    unmarked: FloatArray  # spans, shape (n, 2), that may hold beats without a mark


def train_beats(fold: int | None = None, epochs: int = 8) -> Network:
    holters = outside(fold, "afpdb") + outside(fold, "aftdb")
    holters = [
        s for s in holters if s.database != "afpdb" or str(s.recording.name)[:3] not in POOR_BEATS
    ]
    hospital, rhythms = outside(fold, "ludb"), outside(fold, "ltafdb")

    rng = np.random.default_rng(0)

    def sample() -> list[Example]:
        strips = [holter_strip(holters[k], rng) for k in rng.integers(len(holters), size=3600)]
        strips += [ludb_strip(hospital[k], rng) for k in rng.integers(len(hospital), size=1600)]
        strips += [synthetic_strip(rhythms[k], rng) for k in rng.integers(len(rhythms), size=3000)]
        strips = [augmented(strip, rng) for strip in strips if len(strip.beats) > 2]
        strips += [_artefact_strip(rng) for _ in range(700)]
        return [example for example in map(_example, strips) if example.labels.size]

    examples = [example for _ in range(6) for example in sample()]
    return fit_network(lambda _: examples, Architecture(32, (1, 2, 4, 8, 1)), Schedule(), epochs, 1)


def holter_strip(source: Source, rng: np.random.Generator) -> Strip:
    fs, beats = float(source.recording.fs or 0), source.recording.beats
    middle = source.sample_irregular_beat(rng)
    start = int(max(0, middle - rng.uniform(0, 15)) * fs)
    ecg = source.sample_lead(start / fs, start / fs + rng.uniform(8, 28), rng)
    beats = beats[(beats >= start / fs) & (beats < (start + len(ecg)) / fs)] - start / fs
    rr = np.diff(beats)
    doubled = rr > 1.6 * (np.median(rr) if len(rr) else 0)
    unmarked = np.column_stack([beats[:-1][doubled] + 0.3, beats[1:][doubled] - 0.3])
    return _stretched(Strip(ecg, fs, beats, unmarked), rng)


def ludb_strip(source: Source, rng: np.random.Generator) -> Strip:
    """ludb's cardiologists left out the first and the last beats."""
    beats = source.recording.beats
    unmarked = np.array([[-1, beats[0] - 0.3], [beats[-1] + 0.3, 11]])
    return _stretched(Strip(source.sample_lead(0, 10, rng), 500.0, beats, unmarked), rng)


def synthetic_strip(source: Source, rng: np.random.Generator) -> Strip:
    cut = source.sample_cut(int(rng.integers(12, 40)), rng, near_events=0.8)
    rr = np.minimum(np.diff(source.recording.beats[cut]), 2.5) * np.exp(rng.normal(0, 0.25))
    times = rng.uniform(0.05, 0.8) + np.append(0, np.cumsum(np.maximum(rr, 0.24)))
    types = source.types[cut].copy()
    if rng.random() < 0.25:  # ventricular beats in runs and at random, as few records have them
        types[rng.random(len(types)) < rng.uniform(0, 1.2)] = "V"
    if rng.random() < 0.08:
        types[:: rng.integers(2, 6)] = "x"
    fs = rng.uniform(95, 400)
    ecg = synthetic_ecg(times, types, source.in_af[cut], fs, rng, tallest_t=1.8)
    ecg += rng.normal(0, 10 ** rng.uniform(-4, -1.5) * (rng.random() < 0.9), len(ecg))
    return Strip(ecg, fs, times[types != "x"], np.empty((0, 2)))


def augmented(strip: Strip, rng: np.random.Generator) -> Strip:
    ecg, fs, beats, unmarked = strip
    n, qrs = len(ecg), noise.qrs_size(ecg, fs, beats)
    ecg = noise.with_noise(ecg, fs, qrs, rng, lowest_snr=1.0)
    if rng.random() < 0.1:  # a sudden change of gain
        ecg = (ecg - np.median(ecg)) * rng.uniform(0.1, 1) ** (np.arange(n) > rng.integers(n))
    if rng.random() < 0.05:
        ecg = np.clip(ecg, *(np.median(ecg) + qrs * rng.uniform(0.3, 0.8) * np.array([-1, 1])))
    if rng.random() < 0.2:  # the electrodes lose contact for a while
        lost = noise.sample_burst(n, fs, rng)
        artefact = noise.sample_artefact(n, fs, rng) * qrs * 10 ** rng.uniform(-2.5, 1.3)
        ecg = (1 - lost) * ecg + lost * (np.median(ecg) + artefact * (rng.random() < 0.85))
        beats = beats[lost[np.minimum(beats * fs, n - 1).astype(int)] < 0.7]
    return Strip(ecg, fs, beats, unmarked)


def _stretched(strip: Strip, rng: np.random.Generator) -> Strip:
    factor = np.exp(rng.uniform(-0.25, 0.35))
    return Strip(strip.ecg, strip.fs / factor, strip.beats * factor, strip.unmarked * factor)


def _artefact_strip(rng: np.random.Generator) -> Strip:
    fs = rng.uniform(95, 400)
    ecg = noise.sample_artefact(int(rng.uniform(3, 20) * fs), fs, rng)
    return Strip(ecg, fs, np.empty(0), np.empty((0, 2)))


def _example(strip: Strip) -> Example:
    signal, factor = reduce_rate(strip.ecg, strip.fs)
    positions, features = find_candidates(signal, strip.fs / factor)
    times = positions * factor / strip.fs
    labels, weights = np.zeros((2, 1, len(times)), dtype=np.float32)
    weights[0] = np.searchsorted(strip.unmarked.ravel(), times) % 2 == 0
    for first, stop in times.searchsorted(strip.beats[:, None] + [-EARLY, LATE]).tolist():
        if stop > first:
            sizes = features[
                0, first:stop
            ]  # a wide complex is often two bursts, and either will do
            near = np.abs(times[first:stop] - times[first + sizes.argmax()]) < COMPLEX
            labels[0, first:stop] = near & (sizes > sizes.max() + np.log(0.55))
    return Example(features, labels, weights)
