"""The pretrained detector, and the papers' pipelines fitted on the same training patients."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

import afplug
from afplug import make
from afplug_detectors.training.sources import sources

Contender = Callable[[int | None], Any]  # from the fold that it must not have seen to a detector

WINDOW = 30  # intervals: the shortest in the papers, and about as many as a hand-held strip has
TRAINING_WINDOWS = 8000


def _ganapathy() -> Any:
    return make_pipeline(make("dsa", n_symbols=9), make("random_forest", random_state=0))


def _perez_valero() -> Any:
    features = make_union(make("srqa"), make("rr_stats", statistics="perez_valero"))
    return make_pipeline(features, make("logistic"))


def _wang() -> Any:
    return make_pipeline(make("rr_stats", statistics="wang"), StandardScaler(), make("svm"))


def _montenegro() -> Any:
    features = make_union(make("wavelet"), make("rr_context"))
    return make_pipeline(features, StandardScaler(), make("svm", class_weight="balanced"))


@cache
def _on_rr(build: Callable[[], Any], fold: int | None) -> afplug.WindowDetector:
    X, y, folds = _rr_windows()
    model = build().fit(X[folds != fold], y[folds != fold])
    return afplug.WindowDetector(model, beats=WINDOW, min_fraction=0.2)


@cache
def _on_ecg(build: Callable[[], Any], fold: int | None) -> afplug.WindowDetector:
    strips = [s.recording for s in sources("challenge-2017") if s.fold != fold]
    y = [int(strip.rhythms[0].label == "AFIB") for strip in strips]
    return afplug.WindowDetector(build().fit(strips, y), seconds=30, min_fraction=0.2)


@cache
def _rr_windows() -> tuple[Any, Any, Any]:
    days = sources("ltafdb") + sources("nsrdb")
    stride = sum(len(day.recording.beats) for day in days) // TRAINING_WINDOWS
    cuts = [afplug.windows(day.recording, beats=WINDOW, stride=stride) for day in days]
    folds = np.repeat([day.fold for day in days], [len(cut.y) for cut in cuts])
    return np.concatenate([cut.X for cut in cuts]), np.concatenate([cut.y for cut in cuts]), folds


PAPERS: dict[str, Contender] = {
    "Ganapathy": partial(_on_rr, _ganapathy),
    "Pérez-Valero": partial(_on_rr, _perez_valero),
    "Wang": partial(_on_rr, _wang),
    "Montenegro": partial(_on_ecg, _montenegro),
}
NEED_ECG = {"Montenegro"}
