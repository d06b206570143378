"""Trains the network that finds AF in RR intervals alone."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_opening

from afplug.base import FloatArray
from afplug_beats.network import Network
from afplug_detectors._irregularity import irregularity
from afplug_detectors.training.fitting import Architecture, Example, Schedule, fit_network
from afplug_detectors.training.lookalikes import draw_lookalike, with_premature_beats
from afplug_detectors.training.sources import UNAUDITED, Source, outside

Run = tuple[FloatArray, NDArray[np.bool_]]  # intervals, and whether each is in AF

LONG = 448  # intervals: enough that most see no end of the cut
SHARES = {"ltafdb": 0.52, UNAUDITED: 0.26, "nsrdb": 0.14, "afpdb": 0.08}
# Short strips, but of far more hearts than the Holter databases have.
HAND_HELD = {"AFIB": 0.35, "OTHER": 0.45, "N": 0.2}


def train_rhythm(fold: int | None = None, rounds: int = 20) -> Network:
    pools = [[s for s in outside(fold, database) if _trusted(s)] for database in SHARES]
    strips = _hand_held(fold)

    def run(length: int, rng: np.random.Generator) -> Run:
        if rng.random() < 0.16:
            return draw_lookalike(length, rng), np.zeros(length, dtype=bool)
        pool = pools[rng.choice(len(pools), p=list(SHARES.values()))]
        return _cut(pool[rng.integers(len(pool))], length, rng)

    def hand_held(longest: int, rng: np.random.Generator) -> Run:
        label = rng.choice(list(HAND_HELD), p=list(HAND_HELD.values()))
        rr = strips[label][rng.integers(len(strips[label]))]
        rr = rr[rng.integers(max(1, len(rr) - longest)) :][:longest]
        return rr * np.exp(rng.normal(0, 0.1)), np.full(len(rr), label == "AFIB")

    def example(length: int, rng: np.random.Generator) -> Example:
        if length < LONG and rng.random() < 0.5:
            rr, in_af = hand_held(2 * length, rng)
        else:
            rr, in_af = run(length, rng)
        if length == LONG and rng.random() < 0.2:  # a stretch of another heart, for more onsets
            inner_rr, inner_af = run(int(np.exp(rng.uniform(2.5, 5.3))), rng)
            at = rng.integers(len(rr))
            inner_rr = inner_rr * (np.median(rr) / np.median(inner_rr)) ** rng.random()
            rr, in_af = np.insert(rr, at, inner_rr)[:LONG], np.insert(in_af, at, inner_af)[:LONG]
        rr, in_af = _misread(rr, in_af, rng)
        labels = in_af[None].astype(np.float32)
        return Example(irregularity(rr), labels, np.ones_like(labels))

    def draw(rng: np.random.Generator) -> list[Example]:
        lengths = [LONG] * 2800 + rng.integers(7, 60, size=4500).tolist()
        return [example(length, rng) for length in lengths]

    dilations = (1, 2, 4, 8, 16, 32, 64, 1, 3)
    return fit_network(draw, Architecture(32, dilations), Schedule(), rounds, seed=2)


def _hand_held(fold: int | None) -> dict[str, list[FloatArray]]:
    """The intervals of Challenge 2017's strips, by label."""
    strips: dict[str, list[FloatArray]] = defaultdict(list)
    for source in outside(fold, "challenge-2017"):
        label = source.recording.rhythms[0].label
        strips[label] += [run.rr for _, run in source.recording.runs() if len(run.rr) >= 7]
    return strips


def _trusted(source: Source) -> bool:
    """afpdb says only that an AF record begins in AF, so its AF is left out."""
    return source.database != "afpdb" or not source.in_af.any()


def _cut(source: Source, length: int, rng: np.random.Generator) -> Run:
    while True:
        cut = source.draw_cut(length + 1, rng, lively=0.45)
        rr, in_af = np.diff(source.recording.beats[cut]), source.in_af[cut][1:]
        keep = (rr < 3) & (rr > 0.15) & source.is_labelled[cut][1:]
        if keep.mean() > 0.8:
            rr, in_af = rr[keep], in_af[keep]
            break
    if in_af.all() and rng.random() < 0.15:
        rr = _reshaped(rr, rng)
    if in_af.any():
        in_af = in_af & ~_steady_stretches(rr)
    elif rng.random() < 0.25:
        rr = with_premature_beats(rr, rng)
    if rng.random() < 0.4:  # a heart that swings more, or less
        rr = np.median(rr) * (rr / np.median(rr)) ** rng.uniform(0.75, 1.25)
    return rr * np.exp(rng.normal(0, 0.13)), in_af


def _reshaped(rr: FloatArray, rng: np.random.Generator) -> FloatArray:
    """AF through another AV node: as random, with a histogram that is skewed or has two peaks."""
    knots = np.quantile(rr, np.linspace(0, 1, 6))
    widths = np.diff(knots) * np.exp(rng.normal(0, 0.55, 5))
    return np.minimum(np.interp(rr, knots, knots[0] + np.append(0, np.cumsum(widths))), 3)


def _steady_stretches(rr: FloatArray) -> NDArray[np.bool_]:
    """ltafdb has no label for flutter, and calls some wholly regular stretches AF. We do not."""
    return binary_opening(np.abs(np.diff(rr, prepend=rr[0])) < 0.03, np.ones(30))


def _misread(rr: FloatArray, in_af: NDArray[np.bool_], rng: np.random.Generator) -> Run:
    """As an unaudited beat detector would give them: with jitter, and missed and false beats."""
    times = np.append(0, np.cumsum(rr))
    found = times + rng.normal(0, rng.choice([0, 0.002, 0.004, 0.008]), len(times))
    if rng.random() < 0.25:
        where = np.abs(times - rng.uniform(0, times[-1])) < rng.choice([4, 12, 1000])
        most = 0.04 if where.all() else 0.3
        false = (rng.random(len(times)) < most * rng.random() ** 2) & where
        missed = (rng.random(len(times)) < most * rng.random() ** 2) & where
        extra = times[false] + rng.uniform(0.2, 0.6, false.sum())
        found = np.sort(np.append(found[~missed], extra))
        found = found[np.diff(found, prepend=-1) > 0.18]
    if len(found) < 6:
        found = times
    labels = in_af[np.clip(times.searchsorted(found[1:] - 0.05) - 1, 0, len(rr) - 1)]
    return np.clip(np.diff(found), 0.15, 3), labels
