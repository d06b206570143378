"""The papers' pipelines as detectors, fitted on the pretrained detector's training patients."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from sklearn.base import clone

import afplug
from afplug.base import Timeline
from afplug.evaluation import baseline_pipelines

WINDOW = 30  # intervals: the shortest in the papers, and about as many as a hand-held strip has
TRAINING_WINDOWS = 8000
TEST_ONLY = ("afdb/", "mitdb/")


@dataclass(frozen=True, eq=False)
class PaperDetector:
    """A pipeline that is fitted at first use, on all training patients outside `fold`."""

    pipeline: Any
    needs_ecg: bool
    fold: int | None = None

    def af_probability(self, recording: afplug.Recording) -> Timeline:
        return _fitted(self.pipeline, self.needs_ecg, self.fold).af_probability(recording)

    def without_subject(self, subject: str) -> PaperDetector:
        return self if subject.startswith(TEST_ONLY) else replace(self, fold=_fold_of(subject))


@cache
def papers() -> dict[str, PaperDetector]:
    pipelines = baseline_pipelines()
    return {
        name: PaperDetector(pipelines[name], needs_ecg=name == "Montenegro")
        for name in ("Ganapathy", "Pérez-Valero", "Wang", "Montenegro")
    }


@cache
def _fitted(pipeline: Any, on_ecg: bool, fold: int | None) -> afplug.WindowDetector:
    X, y, subjects = _strips() if on_ecg else _rr_windows()
    outside = np.array([_fold_of(subject) != fold for subject in subjects])
    model = clone(pipeline).fit(X[outside], y[outside])
    if on_ecg:
        return afplug.WindowDetector(model, seconds=30, min_fraction=0.2)
    return afplug.WindowDetector(model, beats=WINDOW, min_fraction=0.2)


@cache
def _strips() -> tuple[Any, Any, Any]:
    strips = afplug.datasets.load("challenge-2017")
    y = np.array([int(strip.rhythms[0].label == "AFIB") for strip in strips])
    return np.fromiter(strips, dtype=object), y, [strip.subject for strip in strips]


@cache
def _rr_windows() -> tuple[Any, Any, Any]:
    days = [day for db in ("ltafdb", "nsrdb") for day in afplug.datasets.load(db, signals=False)]
    stride = sum(len(day.beats) for day in days) // TRAINING_WINDOWS
    return afplug.windows(days, beats=WINDOW, stride=stride)


def _fold_of(subject: str | None) -> int:
    # The benchmark's cache follows a module's imports, and these results must outlast the networks.
    from afplug_detectors._shipped import fold_of

    return fold_of(subject)
