"""Trains the two networks that classify each beat of an ECG."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from afplug_beats.network import Network, Table
from afplug_detectors._irregularity import irregularity
from afplug_detectors._model import ecg_inputs
from afplug_detectors._morphology import WAVEFORM
from afplug_detectors.training.ecg_examples import Run, pools
from afplug_detectors.training.fitting import Architecture, Example, Schedule, fit_network

log = logging.getLogger(__name__)

ARCHITECTURE = Architecture(channels=48, dilations=(1, 2, 4, 8, 16, 1))
SCHEDULE = Schedule(dropout=0.2, input_dropout=0.2, label_noise=0.05, bfloat16=True)
LOSS_WEIGHTS = np.array([[1.0], [0.3], [1.0], [0.7], [1.0], [0.3]], dtype=np.float32)
# Synthetic premature beats are tidier than real ones, so their types count for less.
SYNTHETIC_WEIGHTS = LOSS_WEIGHTS * np.array([[1], [1], [1], [0.3], [0.3], [1]], dtype=np.float32)
JOINS = 3000  # strips end to end stand in for onsets, of which real signals have few
MAX_LOGIT = 6.0


def cache_features(name: str, cache: Path) -> None:
    """Analyse one of the `pools`, unless that is done. All folds' models share the result."""
    if (path := cache / f"{name}.npz").exists():
        return
    folds, runs = zip(*pools()[name](), strict=True)
    rr, features, labels = (np.hstack(part) for part in zip(*runs, strict=True))
    lengths, partial = [len(run.rr) for run in runs], path.with_suffix(".partial.npz")
    np.savez(partial, folds=folds, lengths=lengths, rr=rr, features=features.T, labels=labels)
    partial.replace(path)
    log.info("%s: %d runs, %d beats", name, len(runs), len(rr))


def train_measures(rhythm: Network, cache: Path, fold: int | None, epochs: int = 10) -> Network:
    def inputs(intervals: Table, features: Table) -> Table:
        from_rhythm = np.clip(rhythm(intervals), -MAX_LOGIT, MAX_LOGIT)
        return ecg_inputs(from_rhythm, intervals, features)["measures"]

    sample = _sampler(cache, fold, inputs, synthetic_share=0.7)
    return fit_network(sample, ARCHITECTURE, SCHEDULE, epochs, seed=3)


def train_waveform(cache: Path, fold: int | None, epochs: int = 8) -> Network:
    """On fewer synthetic ECGs, whose waves are less true to life than their measures are."""

    def inputs(intervals: Table, features: Table) -> Table:
        return ecg_inputs(intervals[:0], intervals, features)["waveform"]

    upright = _sampler(cache, fold, inputs, synthetic_share=0.4)

    def with_either_polarity(rng: np.random.Generator) -> list[Example]:
        examples = upright(rng)
        for k in np.flatnonzero(rng.random(len(examples)) < 0.5):
            examples[k].features[-len(WAVEFORM) :].view(np.uint16)[:] ^= 0x8000  # the sign bit
        return examples

    schedule = SCHEDULE._replace(muon=True)
    return fit_network(with_either_polarity, ARCHITECTURE, schedule, epochs, seed=5)


def _sampler(
    cache: Path, fold: int | None, inputs: Callable[[Table, Table], Table], synthetic_share: float
) -> Callable[[np.random.Generator], list[Example]]:
    """An epoch has every real run, a share of the synthetic ones, and some pairs joined."""

    def example(*chosen: int) -> Example:
        rr, features, labels = (np.hstack(p) for p in zip(*(runs[k] for k in chosen), strict=True))
        weights = [
            ~np.isnan(runs[k].labels) * (SYNTHETIC_WEIGHTS if is_synthetic[k] else LOSS_WEIGHTS)
            for k in chosen
        ]
        # Half precision halves the memory; each batch is widened again.
        table: Any = inputs(irregularity(rr), features).astype(np.float16, order="F")
        return Example(table, np.nan_to_num(labels), np.hstack(weights))

    runs, is_synthetic = [], []
    for name in pools():
        for run in _runs_outside(cache / f"{name}.npz", fold):
            runs.append(run)
            is_synthetic.append(name.startswith("synthetic"))
    singles = [example(k) for k in range(len(runs))]
    shares = np.where(is_synthetic, synthetic_share, 1.0)

    def sample(rng: np.random.Generator) -> list[Example]:
        chosen = rng.permutation(np.flatnonzero(rng.random(len(runs)) < shares))
        joined = [example(a, b) for a, b in rng.choice(chosen, size=(JOINS, 2))]
        return [singles[k] for k in chosen] + joined

    return sample


def _runs_outside(path: Path, fold: int | None) -> Iterator[Run]:
    with np.load(path) as stored:
        rr, features, labels = stored["rr"], stored["features"].T, stored["labels"]
        folds, lengths = stored["folds"], stored["lengths"]
    for home, length, stop in zip(folds, lengths, np.cumsum(lengths), strict=True):
        if home != fold:
            part = slice(stop - length, stop)
            yield Run(rr[part], features[:, part], labels[:, part])
