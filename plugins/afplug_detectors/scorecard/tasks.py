"""The model card's tests, as tasks for `afplug.evaluation.benchmark`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np
import pandas as pd

import afplug
from afplug import Detection, Recording
from afplug.base import Timeline
from afplug.evaluation import Task, score_beats, score_detections, score_predictions
from afplug_detectors.scorecard.lookalike_tasks import lookalike_tasks
from afplug_detectors.training import noise
from afplug_detectors.training.sources import DOUBTFUL_AF, UNAUDITED, rhythm_at, sources

VERSION = 1  # raise it when a score is computed differently, so that none is taken from the cache
NOISES = ("em", "ma", "bw")
THRESHOLDS = (0.2, 0.35, 0.65, 0.8, 0.9)
PROBABILITY_BINS = {f"{a:g} to {b:g}": (a, b) for a, b in pairwise((0, 0.1, 0.3, 0.5, 0.7, 0.9, 1))}


def tasks() -> dict[str, Task]:
    """By name. The metrics of a long recording are named by level, such as "beat sensitivity"."""
    listed = [
        _task("ltafdb", partial(_beats, "ltafdb"), _by_level),
        _task("ltafdb_unaudited", _unaudited, _by_level),
        _task("nsrdb", partial(_beats, "nsrdb"), _by_day),
        _task("challenge", partial(afplug.datasets.load, "challenge-2017"), _by_verdict),
        _task("ludb", _ludb, _by_verdict),
        _task("holter_cuts", _holter_cuts, _by_verdict),
    ]
    for name in ("afdb", "mitdb"):
        listed += [
            _task(name, partial(_inputs, name), partial(_on_test_set, name)),
            _task(f"{name} in detail", partial(_inputs, name), partial(_in_detail, name)),
        ]
    listed += [
        _task(f"mitdb with {kind}", partial(_with_noise, kind), partial(_on_test_set, "mitdb"))
        for kind in NOISES
    ]
    return {task.name: task for task in listed + lookalike_tasks()}


def _task(
    name: str, load: Callable[[], list[Recording]], score: Callable[[list[Detection]], pd.DataFrame]
) -> Task:
    return Task(name, load, score=score, version=VERSION)


def _beats(database: str) -> list[Recording]:
    return afplug.datasets.load(database, signals=False)


def _unaudited() -> list[Recording]:
    return [source.recording for source in sources(UNAUDITED)]


def _ludb() -> list[Recording]:
    return [strip for lead in (0, 1) for strip in afplug.datasets.load("ludb", lead=lead)]


def _holter_cuts() -> list[Recording]:
    """Ten seconds from the end of each minute of aftdb and of afpdb's 5-minute records."""
    cuts = []
    for database in ("afpdb", "aftdb"):
        for recording in afplug.datasets.load(database, signals=True):
            if recording.duration <= 300 and recording.name not in DOUBTFUL_AF:
                for end in np.arange(60, recording.duration + 1, 60):
                    cut = recording.slice(end - 11, end - 1)
                    cuts += [cut.with_beats()] * (len(cut.rhythms) == 1)
    return cuts


@cache
def _references(database: str) -> list[Recording]:
    return afplug.datasets.load(database, signals=database == "mitdb")


@cache
def _inputs(database: str) -> list[Recording]:
    """The records as a detector gets them: an ECG has our beats, not the reference's."""
    return [record.with_beats() if record.fs else record for record in _references(database)]


def _with_noise(kind: str) -> list[Recording]:
    stretch = noise.recorded(kind, 0, training=False)
    there_and_back = np.append(stretch, stretch[::-1])
    noisy = []
    for record in _references("mitdb"):
        ecg = np.asarray(record.ecg)
        size = noise.noise_size(noise.qrs_size(ecg, 360, record.beats[:300]), snr=6)
        noisy.append(Recording.from_ecg(ecg + size * np.resize(there_and_back, len(ecg)), 360))
    return noisy


def _by_level(found: list[Detection], references: list[Recording] | None = None) -> pd.DataFrame:
    scores = score_detections(found, references)
    return scores.assign(metric=scores["level"] + " " + scores["metric"])


def _on_test_set(database: str, found: list[Detection]) -> pd.DataFrame:
    return _by_level(found, _references(database))


def _by_day(found: list[Detection]) -> pd.DataFrame:
    counts = {"days": len(found), "days with no episode": sum(not day.episodes for day in found)}
    return pd.concat([_by_level(found), _without_intervals(counts)])


def _by_verdict(found: list[Detection]) -> pd.DataFrame:
    predictions = {
        "subject": [strip.recording.subject for strip in found],
        "truth": [int(strip.recording.rhythms[0].label == "AFIB") for strip in found],
        "predicted": [int(strip.verdict == "af") for strip in found],
    }
    return score_predictions(pd.DataFrame(predictions))


def _in_detail(database: str, found: list[Detection]) -> pd.DataFrame:
    """The scores at other thresholds, the calibration, and the accuracy of the beats."""
    references = _references(database)
    tables = [_without_intervals(_share_in_af(found, references))]
    for threshold in THRESHOLDS:
        again = [
            afplug.detect(each.recording, model=_Stored(each.timeline), threshold=threshold)
            for each in found
        ]
        scores = _by_level(again, references)
        tables.append(scores.assign(metric=scores["metric"] + f" at {threshold:g}"))
    if database == "mitdb":
        scores = score_beats([each.recording for each in found], references)
        tables.append(scores.assign(metric="qrs " + scores["metric"]))
    return pd.concat(tables)


@dataclass(frozen=True)
class _Stored:
    """A detector that repeats one result, so that another threshold needs no new run."""

    timeline: Timeline

    def af_probability(self, recording: Recording) -> Timeline:
        return self.timeline


def _share_in_af(found: list[Detection], references: list[Recording]) -> dict[str, float]:
    """Of the reference's beats, for each bin of the probability that they were given."""
    probability, in_af = np.hstack(
        [
            (each.timeline.at(record.beats), rhythm_at(record, record.beats) == "AFIB")
            for each, record in zip(found, references, strict=True)
        ]
    )
    shares = {}
    for name, (low, high) in PROBABILITY_BINS.items():
        within = (probability >= low) & ((probability < high) | (high == 1))
        shares[name] = in_af[within].mean() if within.any() else np.nan
    return shares


def _without_intervals(values: dict[str, float] | dict[str, int]) -> pd.DataFrame:
    table = pd.DataFrame({"metric": list(values), "value": list(values.values())})
    return table.assign(low=np.nan, high=np.nan)
