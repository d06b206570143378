"""Trains the two networks that find AF and noise in the ECG."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from afplug_beats.network import Network, Table
from afplug_detectors.beat_shape import WAVEFORM
from afplug_detectors.pretrained import SUREST, measure_inputs, waveform_inputs
from afplug_detectors.rr_irregularity import irregularity
from afplug_detectors.training.ecg_cuts import Seen, runs_outside
from afplug_detectors.training.fitting import Example, fit_network

DILATIONS = (1, 2, 4, 8, 16, 1)  # their sum is the detector's REACH
JOINS = 3000  # strips end to end stand in for onsets, of which real signals have few

Draw = Callable[[np.random.Generator], list[Example]]


def train_measures(rhythm: Network, fold: int | None = None, rounds: int = 8) -> Network:
    def inputs(irregular: Table, shapes: Table) -> Table:
        return measure_inputs(np.clip(rhythm(irregular), -SUREST, SUREST), irregular, shapes)

    draw = _drawing(runs_outside(fold, drawn=False) + runs_outside(fold, drawn=True), inputs)
    return fit_network(draw, channels=40, dilations=DILATIONS, rounds=rounds, seed=3, dropout=0.2)


def train_waveform(fold: int | None = None, rounds: int = 6) -> Network:
    """On fewer drawn ECGs, whose waves are less true to life than their measures are."""
    drawn = runs_outside(fold, drawn=True)
    drawn = [drawn[k] for k in np.random.default_rng(5).permutation(len(drawn))[::3]]
    upright = _drawing(runs_outside(fold, drawn=False) + drawn, waveform_inputs)

    def draw(rng: np.random.Generator) -> list[Example]:
        examples = upright(rng)
        for example in examples:
            example.features[-len(WAVEFORM) :] *= rng.choice([-1, 1])
        return examples

    return fit_network(draw, channels=48, dilations=DILATIONS, rounds=rounds, seed=5, dropout=0.2)


def _drawing(runs: list[Seen], inputs: Callable[[Table, Table], Table]) -> Draw:
    def example(*parts: Seen) -> Example:
        rr, shapes, labels, weights = (np.hstack(part) for part in zip(*parts, strict=True))
        return Example(inputs(irregularity(rr), shapes), labels, weights)

    singles = [example(seen) for seen in runs]

    def draw(rng: np.random.Generator) -> list[Example]:
        joined = [example(runs[a], runs[b]) for a, b in rng.integers(len(runs), size=(JOINS, 2))]
        return [singles[k] for k in rng.permutation(len(singles))] + joined

    return draw
