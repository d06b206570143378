"""The detector itself: three networks, smoothing and calibration, on NumPy alone.

`pretrained`, `af_net` and `embedding` all run this code, each with its own `Model`.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from afplug import Recording
from afplug.base import FloatArray, Timeline, map_blocks
from afplug_beats.network import Network, Table
from afplug_detectors._irregularity import REACH as IRREGULARITY_REACH
from afplug_detectors._irregularity import irregularity
from afplug_detectors._lookalike_features import NAMES as LOOKALIKES
from afplug_detectors._lookalike_features import lookalike_features
from afplug_detectors._morphology import NAMES, WAVEFORM, beat_shapes, cut_beats
from afplug_detectors._outputs import Outputs, beat_types, findings
from afplug_detectors._smoothing import fused_lasso, pool_by_shape

NETWORKS = ("rhythm", "measures", "waveform")
BLOCK = 4000  # beats whose ECG is in memory at a time
OVERLAP = 24  # beats that reach into a beat's features
ALIGNMENT = 5040  # samples: blocks that start at its multiples are decimated on the same grid
# How far these features may differ between beats of one form.
SHAPE_WIDTHS = {
    "qrs_distance": 0.5,
    "qrs_unlikeness": 0.5,
    "qrs_size": 0.5,
    "early_qrs_distance": 0.5,
    "late_qrs_distance": 0.5,
    "qrs_width": 0.25,
}


@dataclass(frozen=True, eq=False)
class Model:
    """All that decides the detector's answer for given beats.

    Attributes:
        networks: "rhythm" sees the intervals; "measures" and "waveform" see the ECG too.
        settings: The names of the networks' outputs, the smoothing constants, and thresholds
            and a calibration for each kind of input. They travel with the networks, so that a saved
            model answers the same when the shipped one changes.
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
        found = self.outputs(recording, kind)
        slope, intercept = self.settings["calibration"][kind]
        probability = sigmoid(slope * found.logits["af"] + intercept)
        thresholds = self.settings["thresholds"][kind]
        return Timeline(
            found.start,
            found.end,
            probability,
            beat_types=beat_types(found, probability, thresholds, recording.beats),
            findings=findings(found, thresholds),
        )

    def outputs(self, recording: Recording, kind: str) -> Outputs:
        """Each output's log-odds before calibration, smoothed where it has a penalty."""
        names, penalties = self.settings["outputs"][kind], self.settings["penalties"]
        times, runs = [np.empty((3, 0))], list(self.usable_runs(recording))
        for offset, run in runs:
            edges = np.concatenate([[0.0], run.beats[1:-1], [run.duration]])
            times.append(offset + np.stack([edges[:-1], edges[1:], run.beats[1:]]))

        def logits_and_shapes(inputs: dict[str, Table]) -> Table:
            mean = np.mean([self.run_network(name, inputs[name]) for name in inputs], axis=0)
            return np.vstack([mean, _qrs_shapes(inputs["measures"])]) if kind == "ecg" else mean

        blocks = self.map_inputs([run for _, run in runs], kind, logits_and_shapes)
        table = np.hstack([np.empty((len(names), 0)), *(block[: len(names)] for block in blocks)])
        logits = dict(zip(names, table, strict=True))
        if kind == "ecg" and blocks:  # a ventricular focus repeats its form
            ventricular, row = logits["ventricular"], names.index("ventricular")
            floor = self.settings["lowest_pooled"]
            shapes = np.hstack([block[len(names) :, block[row] > floor] for block in blocks])
            pooled = ventricular > floor
            ventricular[pooled] = pool_by_shape(ventricular[pooled], shapes)
        del blocks
        clean = np.ones(len(logits["af"]), dtype=bool)
        if "noise" in logits:
            noise = fused_lasso(logits.pop("noise"), penalties["noise"])
            clean = noise <= self.settings["thresholds"][kind]["noise"]
        if "paced" in logits:
            logits["pacing"] = logits["paced"].copy()
        for name, values in logits.items():
            if name in penalties:
                values[clean] = fused_lasso(values[clean], penalties[name])
            values[~clean] = np.nan
        start, end, beats = np.hstack(times)
        return Outputs(start, end, beats, logits)

    def usable_runs(self, recording: Recording) -> Iterator[tuple[float, Recording]]:
        shortest = self.settings["min_intervals"]
        return ((offset, run) for offset, run in recording.runs() if len(run.rr) >= shortest)

    def embedding(self, run: Recording, kind: str) -> FloatArray:
        """The mean hidden state of each network; zeros for those that had no ECG to see."""

        def states(inputs: dict[str, Table]) -> Table:
            return np.vstack([self.networks[name].hidden_state(inputs[name]) for name in inputs])

        means = np.concatenate(
            [
                np.hstack(self.map_inputs([run], own, states)).mean(axis=1, dtype=np.float64)
                for own in dict.fromkeys(["rhythm", kind])
            ]
        )
        width = sum(self.networks[name].channels for name in NETWORKS)
        return np.pad(means, (0, width - len(means)))

    def map_inputs(
        self, runs: Iterable[Recording], kind: str, function: Callable[[dict[str, Table]], Table]
    ) -> list[Table]:
        """`function` of the networks' inputs by name, for each block of the runs' intervals."""
        ecg_reach = self.networks["measures"].reach if kind == "ecg" else 0
        rhythm_reach = ecg_reach + self.networks["rhythm"].reach + IRREGULARITY_REACH

        def blocks() -> Iterator[tuple[FloatArray, slice, slice, _Excerpt | None]]:
            for run in runs:
                n = len(run.rr)
                for first in range(0, n, BLOCK):
                    own = slice(first, min(first + BLOCK, n))
                    padded = slice(max(0, first - ecg_reach), min(own.stop + ecg_reach, n))
                    yield run.rr, own, padded, _excerpt(run, padded) if kind == "ecg" else None

        def apply(block: tuple[FloatArray, slice, slice, _Excerpt | None]) -> Table:
            rr, own, padded, excerpt = block
            start = max(0, own.start - rhythm_reach)
            intervals = irregularity(rr[start : own.stop + rhythm_reach])
            inputs = {"rhythm": intervals}
            if excerpt is not None:
                part, start = slice(padded.start - start, padded.stop - start), padded.start
                from_rhythm = self.run_network("rhythm", intervals)
                features = beat_features(*excerpt[:3])[:, excerpt.kept]
                inputs = ecg_inputs(from_rhythm[:, part], intervals[:, part], features)
            return function(inputs)[:, own.start - start : own.stop - start]

        return map_blocks(apply, blocks())

    def run_network(self, name: str, inputs: Table) -> Table:
        """Clipped, so that no single beat outweighs many."""
        limit = self.settings["max_logit"]
        return np.clip(self.networks[name](inputs), -limit, limit)


def input_kind(recording: Recording, use_ecg: bool = True) -> str:
    return "ecg" if use_ecg and recording.fs else "rhythm"


def sigmoid(logits: FloatArray) -> FloatArray:
    return 1 / (1 + np.exp(-logits))


def ecg_inputs(from_rhythm: Table, intervals: Table, features: Table) -> dict[str, Table]:
    """The two networks have few inputs in common, so their errors are partly independent."""
    measures, waveform, lookalikes = np.split(features, np.cumsum([len(NAMES), len(WAVEFORM)]))
    return {
        "measures": np.vstack([from_rhythm, intervals, measures, lookalikes]),
        "waveform": np.vstack([intervals, lookalikes, waveform]),
    }


def beat_features(ecg: FloatArray, fs: float, times: FloatArray) -> Table:
    """All that the ECG networks know of the beat at each of `times`. Shape (features, n)."""
    beats = cut_beats(ecg, fs, times, align=True)
    lookalikes = lookalike_features(ecg, fs, times, beats)
    return np.hstack([beat_shapes(beats, len(times)), lookalikes]).T


def _qrs_shapes(measures: Table) -> Table:
    rows = [LOOKALIKES.index(name) - len(LOOKALIKES) for name in SHAPE_WIDTHS]
    return measures[rows] / np.array([*SHAPE_WIDTHS.values()], np.float32)[:, None]


class _Excerpt(NamedTuple):
    ecg: FloatArray
    fs: float
    beats: FloatArray
    kept: slice  # the beats that were asked for; the others are their context


def _excerpt(run: Recording, intervals: slice) -> _Excerpt:
    """Read just the ECG that the features of the beats that end these intervals need."""
    beats, fs, first, stop = run.beats, float(run.fs or 0), intervals.start + 1, intervals.stop + 1
    start = max(0.0, beats[max(0, first - OVERLAP)] - 1) * fs // ALIGNMENT * ALIGNMENT / fs
    block = run.slice(start, beats[min(len(beats) - 1, stop + OVERLAP)] + 4)
    skipped = block.beats.searchsorted(beats[first] - start - 1e-4)
    return _Excerpt(np.asarray(block.ecg), fs, block.beats, slice(skipped, skipped + stop - first))
