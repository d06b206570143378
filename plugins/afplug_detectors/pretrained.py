"""The pretrained detector. MODEL_CARD.md, beside this file, has its data, scores and limits."""

from __future__ import annotations

import json
import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import afplug
from afplug.base import FloatArray, Timeline
from afplug_beats.network import Network, Table
from afplug_detectors.smoothing import steady

WEIGHTS = Path(__file__).with_name("weights")

FEWEST_INTERVALS = 5
SUREST = 6.0  # log-odds, so that no single beat outweighs many
SWITCH_COST = 15.0  # so an episode needs over five beats at their surest, and more in doubt
NOISE_SWITCH_COST = 4.0
NOISIEST = -0.5  # log-odds of noise up to which a beat is judged

BLOCK = 4096  # beats whose ECG is in memory at a time
OVERLAP = 12  # beats that reach into a template
ALIGNMENT = 5040  # samples: blocks that start at its multiples are decimated on the same grid


class Pretrained:
    """AF from the rhythm and, where there is an ECG, from atrial activity and beat shape.

    It is a pipeline of registered plugins. `rr_irregularity` describes each interval, and a
    network that sees 66 beats each way gives it log-odds of AF. With an ECG, two more
    revise those from `beat_shape`, and mark where noise makes the beats untrustworthy. The
    log-odds are then steadied, keeping onsets sharp, and calibrated.

    Args:
        use_ecg: False to go by the beats alone, even where there is an ECG.
        weights: A folder from the training recipe, in place of the shipped weights.
    """

    def __init__(
        self, *, use_ecg: bool = True, weights: str | os.PathLike[str] | None = None
    ) -> None:
        self.use_ecg = use_ecg
        self.weights = weights

    def af_probability(self, recording: afplug.Recording) -> Timeline:
        """A span for each interval of each gap-free run that has five or more."""
        (start, end), odds = self._log_odds(recording)
        calibration = json.loads(Path(self.weights or WEIGHTS, "calibration.json").read_text())
        slope, intercept = calibration["ecg" if self.use_ecg and recording.fs else "rhythm"]
        return Timeline(start, end, 1 / (1 + np.exp(-slope * odds - intercept)))

    def _log_odds(self, recording: afplug.Recording) -> tuple[FloatArray, FloatArray]:
        """The spans, shape (2, n), and their steadied log-odds before calibration; NaN in noise."""
        spans, (odds, noise) = self._raw_odds(recording)
        clean = steady(noise, NOISE_SWITCH_COST) <= NOISIEST
        steadied = np.full(len(odds), np.nan)
        steadied[clean] = steady(odds[clean], SWITCH_COST)
        return spans, steadied

    def _raw_odds(self, recording: afplug.Recording) -> tuple[FloatArray, FloatArray]:
        folder = Path(self.weights or WEIGHTS)
        rhythm, shape = afplug.make("rr_irregularity"), afplug.make("beat_shape")
        spans, odds = [np.empty((2, 0))], [np.empty((2, 0), dtype=np.float32)]
        for offset, run in recording.runs():
            if len(run.rr) < FEWEST_INTERVALS:
                continue
            edges = offset + np.concatenate([[0.0], run.beats[1:-1], [run.duration]])
            spans.append(np.stack([edges[:-1], edges[1:]]))
            irregularity = rhythm.transform_beats(run).T
            from_rhythm = _network(folder / "rhythm.npz")(irregularity)
            if self.use_ecg and run.fs:
                odds.append(
                    _revised(folder, from_rhythm, irregularity, _shapes(shape, run, run.fs))
                )
            else:
                odds.append(np.vstack([from_rhythm, np.full_like(from_rhythm, -SUREST)]))
        return np.hstack(spans), np.clip(np.hstack(odds), -SUREST, SUREST).astype(np.float64)


def ecg_inputs(from_rhythm: Table, irregularity: Table, shapes: Table) -> Table:
    """What the ECG networks see of each interval and of the beat that ends it."""
    return np.vstack([np.clip(from_rhythm, -SUREST, SUREST), irregularity, shapes])


def _revised(folder: Path, from_rhythm: Table, irregularity: Table, shapes: Table) -> Table:
    """The mean of two opinions, of which the second is not told the rhythm network's."""
    features = ecg_inputs(from_rhythm, irregularity, shapes)
    informed = np.clip(_network(folder / "ecg.npz")(features), -SUREST, SUREST)
    features[0] = 0
    blind = np.clip(_network(folder / "blind.npz")(features), -SUREST, SUREST)
    return np.mean([informed, blind], axis=0, dtype=np.float32)


def _shapes(family: Any, run: afplug.Recording, fs: float) -> Table:
    """`beat_shape` for each beat but the first, through slices so that memory stays bounded."""
    beats, parts = run.beats, []
    for first in range(1, len(beats), BLOCK):
        start = max(0.0, beats[max(0, first - OVERLAP)] - 1) * fs // ALIGNMENT * ALIGNMENT / fs
        end = beats[min(len(beats) - 1, first + BLOCK + OVERLAP)] + 4
        block = run.slice(start, end)
        skipped = block.beats.searchsorted(beats[first] - start - 1e-4)
        parts.append(family.transform_beats(block)[skipped : skipped + BLOCK].T)
    return np.hstack(parts)


@cache
def _network(path: Path) -> Network:
    if not path.is_file():
        raise afplug.InputError(f"{path} is missing; weights= names a folder from the recipe")
    return Network.load(path)
