"""The pretrained detector. MODEL_CARD.md, beside this file, has its data, scores and limits."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

import afplug
from afplug.base import FloatArray, Timeline
from afplug_beats.network import Network, Table
from afplug_detectors.beat_shape import WAVEFORM
from afplug_detectors.smoothing import steady

WEIGHTS = Path(__file__).with_name("weights")
CALIBRATION = WEIGHTS / "calibration.json"

FEWEST_INTERVALS = 5
SUREST = 6.0  # log-odds, so that no single beat outweighs many
SWITCH_COST = 15.0  # so an episode needs over five beats at their surest, and more in doubt
NOISE_SWITCH_COST = 4.0
NOISIEST = -0.5  # log-odds of noise up to which a beat is judged

BLOCK = 4000  # beats whose ECG is in memory at a time
REACH = 32  # beats that the ECG networks see each way
OVERLAP = 12  # beats that reach into a template
ALIGNMENT = 5040  # samples: blocks that start at its multiples are decimated on the same grid


class Pretrained:
    """AF from the rhythm and, where there is an ECG, from atrial activity and beat shape.

    It is a pipeline of registered plugins. `rr_irregularity` describes each interval, and a
    network that sees 130 beats each way gives it log-odds of AF. With an ECG, two more networks
    judge from `beat_shape`, and mark where noise makes the beats untrustworthy. The log-odds are
    then steadied, keeping onsets sharp, and calibrated.

    Args:
        use_ecg: False to go by the beats alone, even where there is an ECG.
    """

    _folder = WEIGHTS

    def __init__(self, *, use_ecg: bool = True) -> None:
        self.use_ecg = use_ecg

    def af_probability(self, recording: afplug.Recording) -> Timeline:
        """A span for each interval of each gap-free run that has five or more."""
        (start, end), odds = self._log_odds(recording)
        calibration = json.loads(CALIBRATION.read_text())
        slope, intercept = calibration["ecg" if self.use_ecg and recording.fs else "rhythm"]
        return Timeline(start, end, 1 / (1 + np.exp(-slope * odds - intercept)))

    def _log_odds(self, recording: afplug.Recording) -> tuple[FloatArray, FloatArray]:
        """The spans, shape (2, n), and their steadied log-odds before calibration; NaN in noise."""
        spans, opinions = [np.empty((2, 0))], [np.empty((2, 0), dtype=np.float32)]
        for offset, run in recording.runs():
            if len(run.rr) >= FEWEST_INTERVALS:
                edges = offset + np.concatenate([[0.0], run.beats[1:-1], [run.duration]])
                spans.append(np.stack([edges[:-1], edges[1:]]))
                opinions.extend(self._opinions(run))
        odds, noise = np.hstack(opinions).astype(np.float64)
        clean = steady(noise, NOISE_SWITCH_COST) <= NOISIEST
        steadied = np.full(len(odds), np.nan)
        steadied[clean] = steady(odds[clean], SWITCH_COST)
        return np.hstack(spans), steadied

    def _opinions(self, run: afplug.Recording) -> Iterator[Table]:
        """The log-odds of AF and of noise for a run's intervals, a block at a time."""
        irregularity = afplug.make("rr_irregularity").transform_beats(run).T
        from_rhythm = self._ask("rhythm", irregularity)
        if not (self.use_ecg and run.fs):
            yield np.vstack([from_rhythm, np.full_like(from_rhythm, -SUREST)])
            return
        for first in range(0, len(run.rr), BLOCK):
            seen = slice(max(0, first - REACH), min(first + BLOCK + REACH, len(run.rr)))
            parts = irregularity[:, seen], _shapes(run, run.fs, seen)
            by_measures = self._ask("measures", measure_inputs(from_rhythm[:, seen], *parts))
            by_waveform = self._ask("waveform", waveform_inputs(*parts))
            yield (by_measures + by_waveform)[:, first - seen.start :][:, :BLOCK] / 2

    def _ask(self, network: str, inputs: Table) -> Table:
        return np.clip(_network(self._folder / f"{network}.npz")(inputs), -SUREST, SUREST)


def measure_inputs(from_rhythm: Table, irregularity: Table, shapes: Table) -> Table:
    """What the first ECG network sees of each interval and of the beat that ends it."""
    return np.vstack([from_rhythm, irregularity, shapes[: -len(WAVEFORM)]])


def waveform_inputs(irregularity: Table, shapes: Table) -> Table:
    """What the second sees. It has little in common with the first, and so errs elsewhere."""
    return np.vstack([irregularity, shapes[-len(WAVEFORM) :]])


def _shapes(run: afplug.Recording, fs: float, intervals: slice) -> Table:
    """`beat_shape` for the beats that end these intervals, reading only their part of the ECG."""
    beats, first, stop = run.beats, intervals.start + 1, intervals.stop + 1
    start = max(0.0, beats[max(0, first - OVERLAP)] - 1) * fs // ALIGNMENT * ALIGNMENT / fs
    block = run.slice(start, beats[min(len(beats) - 1, stop + OVERLAP)] + 4)
    skipped = block.beats.searchsorted(beats[first] - start - 1e-4)
    rows: Table = afplug.make("beat_shape", waveform=True).transform_beats(block)
    return rows[skipped : skipped + stop - first].T


_network = cache(Network.load)
