"""Trains the two networks that find AF and noise in the ECG."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from afplug_beats.network import Network, Table
from afplug_detectors._irregularity import irregularity
from afplug_detectors._model import ecg_inputs
from afplug_detectors._morphology import WAVEFORM
from afplug_detectors._shipped import shipped
from afplug_detectors.training.ecg_cuts import Seen, runs_outside
from afplug_detectors.training.fitting import Architecture, Example, Schedule, fit_network

DILATIONS = (1, 2, 4, 8, 16, 1)  # their sum is the detector's REACH
JOINS = 3000  # strips end to end stand in for onsets, of which real signals have few

Draw = Callable[[np.random.Generator], list[Example]]


def train_measures(rhythm: Network, fold: int | None = None, rounds: int = 8) -> Network:
    def inputs(irregular: Table, shapes: Table) -> Table:
        limit = shipped().settings["max_logit"]
        return ecg_inputs(np.clip(rhythm(irregular), -limit, limit), irregular, shapes)["measures"]

    draw = _drawing(runs_outside(fold, drawn=False) + runs_outside(fold, drawn=True), inputs)
    return fit_network(draw, Architecture(40, DILATIONS), Schedule(dropout=0.2), rounds, 3)


def train_waveform(fold: int | None = None, rounds: int = 6) -> Network:
    """On fewer drawn ECGs, whose waves are less true to life than their measures are."""
    drawn = runs_outside(fold, drawn=True)
    drawn = [drawn[k] for k in np.random.default_rng(5).permutation(len(drawn))[::3]]
    upright = _drawing(
        runs_outside(fold, drawn=False) + drawn, lambda a, b: ecg_inputs(a, a, b)["waveform"]
    )

    def draw(rng: np.random.Generator) -> list[Example]:
        examples = upright(rng)
        for example in examples:
            example.features[-len(WAVEFORM) :] *= rng.choice([-1, 1])
        return examples

    return fit_network(draw, Architecture(48, DILATIONS), Schedule(dropout=0.2), rounds, 5)


def _drawing(runs: list[Seen], inputs: Callable[[Table, Table], Table]) -> Draw:
    def example(*parts: Seen) -> Example:
        rr, shapes, labels, weights = (np.hstack(part) for part in zip(*parts, strict=True))
        return Example(inputs(irregularity(rr), shapes), labels, weights)

    singles = [example(seen) for seen in runs]

    def draw(rng: np.random.Generator) -> list[Example]:
        joined = [example(runs[a], runs[b]) for a, b in rng.integers(len(runs), size=(JOINS, 2))]
        return [singles[k] for k in rng.permutation(len(singles))] + joined

    return draw
