"""The detector itself: three networks, smoothing and calibration, on NumPy alone.

`pretrained`, `af_net` and `embedding` all run this code, each with its own `Model`.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from afplug import Recording
from afplug.base import FloatArray, Timeline
from afplug_beats.network import Network, Table
from afplug_detectors._irregularity import irregularity
from afplug_detectors._morphology import NAMES, WAVEFORM, beat_shapes
from afplug_detectors._smoothing import fused_lasso

NETWORKS = ("rhythm", "measures", "waveform")
BLOCK = 4000  # beats whose ECG is in memory at a time
OVERLAP = 12  # beats that reach into a template
ALIGNMENT = 5040  # samples: blocks that start at its multiples are decimated on the same grid


@dataclass(frozen=True, eq=False)
class Model:
    """All that decides the detector's answer for given beats.

    Attributes:
        networks: "rhythm" sees the intervals; "measures" and "waveform" see the ECG too.
        settings: The names of the networks' outputs, the smoothing constants, and a slope and an
            intercept for each kind of input. They travel with the networks, so that a saved model
            answers the same when the shipped one changes.
        subjects: Those that it was trained on.
    """

    networks: dict[str, Network]
    settings: dict[str, Any]
    subjects: frozenset[str] = frozenset()

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Model:
        networks = {name: Network(**arrays) for name, arrays in plain["networks"].items()}
        subjects = frozenset(plain["subjects"].splitlines())
        return cls(networks, json.loads(plain["settings"]), subjects)

    def to_plain(self) -> dict[str, Any]:
        """As arrays and text, which a saved model can hold without naming a class."""
        return {
            "networks": {name: dict(vars(network)) for name, network in self.networks.items()},
            "settings": json.dumps(self.settings),
            "subjects": "\n".join(sorted(self.subjects)),
        }

    @cached_property
    def name(self) -> str:
        """A digest of the networks and the settings."""
        digest = hashlib.sha256(json.dumps(self.settings, sort_keys=True).encode())
        for name in NETWORKS:
            for array in vars(self.networks[name]).values():
                digest.update(array.tobytes())
        return digest.hexdigest()[:12]

    def with_calibration(self, kind: str, slope: float, intercept: float) -> Model:
        calibration = self.settings["calibration"] | {kind: [float(slope), float(intercept)]}
        return replace(self, settings=self.settings | {"calibration": calibration})

    def timeline(self, recording: Recording, *, use_ecg: bool = True) -> Timeline:
        """A span for each interval of each gap-free run that is long enough."""
        kind = input_kind(recording, use_ecg)
        (start, end), logits = self.smoothed_logits(recording, kind)
        slope, intercept = self.settings["calibration"][kind]
        return Timeline(start, end, sigmoid(slope * logits + intercept))

    def smoothed_logits(self, recording: Recording, kind: str) -> tuple[FloatArray, FloatArray]:
        """The spans, shape (2, n), and their log-odds of AF before calibration; NaN in noise."""
        names, penalties = self.settings["outputs"][kind], self.settings["penalties"]
        spans, blocks = [np.empty((2, 0))], [np.empty((len(names), 0), dtype=np.float32)]
        for offset, run in self.usable_runs(recording):
            edges = offset + np.concatenate([[0.0], run.beats[1:-1], [run.duration]])
            spans.append(np.stack([edges[:-1], edges[1:]]))
            blocks.append(self.logits(run, kind))
        logits = dict(zip(names, np.hstack(blocks).astype(np.float64), strict=True))
        clean = np.ones(len(logits["af"]), dtype=bool)
        if "noise" in logits:
            noise = fused_lasso(logits["noise"], penalties["noise"])
            clean = noise <= self.settings["thresholds"]["noise"]
        smoothed = np.full(len(clean), np.nan)
        smoothed[clean] = fused_lasso(logits["af"][clean], penalties["af"])
        return np.hstack(spans), smoothed

    def usable_runs(self, recording: Recording) -> Iterator[tuple[float, Recording]]:
        fewest = self.settings["min_intervals"]
        return ((offset, run) for offset, run in recording.runs() if len(run.rr) >= fewest)

    def logits(self, run: Recording, kind: str) -> Table:
        """Each output for each interval of a gap-free run. Shape (outputs, n)."""
        if kind == "rhythm":
            return self.run_network("rhythm", irregularity(run.rr))

        def mean_of_both(inputs: dict[str, Table]) -> Table:
            measures, waveform = (self.run_network(name, inputs[name]) for name in inputs)
            return (measures + waveform) / 2

        return np.hstack(list(self.map_ecg_inputs(run, mean_of_both)))

    def embedding(self, run: Recording, kind: str) -> FloatArray:
        """The mean hidden state of each network; zeros for those that had no ECG to see."""
        rhythm = self.networks["rhythm"].hidden_state(irregularity(run.rr))
        row = np.zeros(sum(self.networks[name].channels for name in NETWORKS))
        row[: len(rhythm)] = rhythm.mean(axis=1, dtype=np.float64)

        def states(inputs: dict[str, Table]) -> Table:
            return np.vstack([self.networks[name].hidden_state(inputs[name]) for name in inputs])

        if kind == "ecg":
            for block in self.map_ecg_inputs(run, states):
                row[len(rhythm) :] += block.sum(axis=1, dtype=np.float64) / len(run.rr)
        return row

    def map_ecg_inputs(
        self, run: Recording, function: Callable[[dict[str, Table]], Table]
    ) -> Iterator[Table]:
        """`function` of the ECG networks' inputs, a block of intervals at a time."""
        intervals, reach = irregularity(run.rr), self.networks["measures"].reach
        from_rhythm = self.run_network("rhythm", intervals)
        for first in range(0, len(run.rr), BLOCK):
            padded = slice(max(0, first - reach), min(first + BLOCK + reach, len(run.rr)))
            inputs = ecg_inputs(from_rhythm[:, padded], intervals[:, padded], _shapes(run, padded))
            yield function(inputs)[:, first - padded.start :][:, :BLOCK]

    def run_network(self, name: str, inputs: Table) -> Table:
        """Clipped, so that no single beat outweighs many."""
        limit = self.settings["max_logit"]
        return np.clip(self.networks[name](inputs), -limit, limit)


def input_kind(recording: Recording, use_ecg: bool = True) -> str:
    return "ecg" if use_ecg and recording.fs else "rhythm"


def sigmoid(logits: FloatArray) -> FloatArray:
    return 1 / (1 + np.exp(-logits))


def ecg_inputs(from_rhythm: Table, intervals: Table, shapes: Table) -> dict[str, Table]:
    """The two networks have few inputs in common, so their errors are partly independent."""
    return {
        "measures": np.vstack([from_rhythm, intervals, shapes[: len(NAMES)]]),
        "waveform": np.vstack([intervals, shapes[-len(WAVEFORM) :]]),
    }


def _shapes(run: Recording, intervals: slice) -> Table:
    """The features of the beats that end these intervals, reading only their part of the ECG."""
    beats, fs, first, stop = run.beats, float(run.fs or 0), intervals.start + 1, intervals.stop + 1
    start = max(0.0, beats[max(0, first - OVERLAP)] - 1) * fs // ALIGNMENT * ALIGNMENT / fs
    block = run.slice(start, beats[min(len(beats) - 1, stop + OVERLAP)] + 4)
    skipped = block.beats.searchsorted(beats[first] - start - 1e-4)
    return beat_shapes(np.asarray(block.ecg), fs, block.beats)[skipped : skipped + stop - first].T
