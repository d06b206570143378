"""Detectors and sktime's classifiers, as `cross_predict` runs them beside ordinary pipelines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from afplug._errors import InputError
from afplug.base import Detector, FloatArray
from afplug.base._segments import as_segments
from afplug.models._fitted_model import is_sktime, needs_equal_lengths, parts
from afplug.models._panel import to_panel
from afplug.recording._recording import Recording


def is_detector(model: Any) -> bool:
    """Whether there is nothing to fit. A classifier that is a detector too is fitted."""
    return isinstance(model, Detector) and not (hasattr(model, "fit") and hasattr(model, "predict"))


def as_recordings(X: Any) -> list[Recording]:
    """The segments for a detector. A plain array is RR intervals."""
    recordings = []
    for row, segment in enumerate(as_segments(X)):
        try:
            is_recording = isinstance(segment, Recording)
            recordings.append(segment if is_recording else Recording.from_rr(segment))
        except InputError as error:
            raise InputError(
                f"a detector takes Recordings or RR intervals, which segment {row} is not: {error}"
            ) from error
    return recordings


def own_subjects(X: Any, groups: NDArray[Any]) -> list[str]:
    """The name by which a pretrained model would know each segment's subject."""
    is_list = isinstance(X, list) or (getattr(X, "ndim", 0) == 1)
    segments = X if is_list else [None] * len(groups)
    return [
        segment.subject if isinstance(segment, Recording) and segment.subject else str(group)
        for segment, group in zip(segments, groups, strict=True)
    ]


def without_subject(detector: Any, subject: str | None) -> Any:
    """The detector that was trained without the subject, where there is one."""
    can_leave_out = subject is not None and hasattr(detector, "without_subject")
    return detector.without_subject(subject) if can_leave_out else detector


def seen_in_pretraining(model: Any, subjects: Sequence[str]) -> FloatArray | None:
    """For each segment, 1 if the model's shipped weights were trained on its subject, else 0.

    NaN for a detector that does not say, and None for a model that has no pretrained part.
    """
    if is_detector(model):
        if not hasattr(model, "has_seen"):
            return np.full(len(subjects), np.nan)
        seen = {s: without_subject(model, s).has_seen(s) for s in set(subjects)}
    elif pretrained := [part for part in parts(clone(model)) if hasattr(part, "has_seen")]:
        seen = {s: any(part.has_seen(s) for part in pretrained) for s in set(subjects)}
    else:
        return None
    return np.array([seen[subject] for subject in subjects], dtype=np.float64)


def detect_segments(
    detector: Any, segments: Sequence[Recording], subjects: Sequence[str]
) -> tuple[NDArray[np.bool_], FloatArray]:
    """Whether each segment is AF, and its mean probability over readable time, or else 0."""
    by_subject = {subject: without_subject(detector, subject) for subject in set(subjects)}
    in_af, scores = np.zeros(len(segments), dtype=bool), np.zeros(len(segments))
    for row, (segment, subject) in enumerate(zip(segments, subjects, strict=True)):
        timeline = by_subject[subject].af_probability(segment)
        readable = ~np.isnan(timeline.probability) & (timeline.end > timeline.start)
        if readable.any():
            probability = timeline.probability[readable]
            mean = np.average(probability, weights=(timeline.end - timeline.start)[readable])
            # Rounding must not move a constant probability off a threshold that it equals.
            scores[row] = np.clip(mean, probability.min(), probability.max())
            in_af[row] = scores[row] >= getattr(by_subject[subject], "threshold", 0.5)
    return in_af, scores


def first_sktime_step(model: Any) -> Any:
    """The sktime estimator that is handed the model's input; None if it is not one."""
    while not is_sktime(model):
        if isinstance(model, Pipeline):
            model = model.steps[0][1]
        elif type(model).__module__.startswith("sklearn.") and hasattr(model, "estimator"):
            model = model.estimator
        else:
            return None
    return model


def as_panel(X: Any, signal: Any, fs: float | None) -> Any:
    """`to_panel` for segments. What is a panel already stays as it is."""
    if getattr(X, "ndim", 1) > 1 and not isinstance(np.asarray(X).flat[0], Recording):
        return X
    return X if isinstance(next(iter(X)), pd.DataFrame) else to_panel(X, signal, fs=fs)


def check_lengths(name: Any, model: Any, panel: Any, signal: str) -> None:
    if not (isinstance(panel, list) and needs_equal_lengths(first_sktime_step(model))):
        return
    lengths = [len(series) for series in panel]
    if min(lengths) != max(lengths):
        unit, window = ("intervals", "beats=60") if signal == "rr" else ("samples", "seconds=10")
        raise InputError(
            f"{name} cannot take unequal lengths, and the segments have from {min(lengths):,} to "
            f"{max(lengths):,} {unit}; cut equal windows with afplug.windows(recordings, {window})"
        )


def sktime_margins(model: Any, panel: Any) -> FloatArray | None:
    """The decision values of the linear classifier inside ROCKET and its like, if there is one."""
    while is_sktime(model):
        final: Any = getattr(model, "classifier_", None)
        if hasattr(model, "transformers_") and hasattr(final, "decision_function"):
            if hasattr(final, "predict_proba"):
                return None
            table = np.asarray(model.transformers_.transform(panel))
            return np.asarray(final.decision_function(table)) if table.ndim == 2 else None
        model = getattr(model, "best_estimator_", getattr(model, "estimator_", None))
    return None
