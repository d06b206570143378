"""Runs a classifier of segments over a recording of any length."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from joblib import parallel_config

from afplug._errors import InputError, InputWarning
from afplug.base import FloatArray, Timeline
from afplug.base._features import Features, RRFeatures, described_by
from afplug.models import _fitted_model
from afplug.recording._recording import Recording
from afplug.recording._spans import TOLERANCE
from afplug.recording._windows import check_window, cut, spans_by_run

BATCH_WINDOWS = 512
BATCH_SAMPLES = 2_000_000


class _Window(NamedTuple):
    """A segment, and the time in the recording that takes its prediction."""

    segment: Recording
    start: float
    end: float


class WindowDetector:
    """A fitted classifier of segments as a detector, for `afplug.detect`.

    `afplug.detect(recording, model=pipeline)` makes one with the defaults. Each gap-free run is cut
    into windows as `afplug.windows` does, and its tail is covered by one more window that ends with
    the run. A window that one of the model's families cannot use is unreadable.

    The probability of AF is the model's `predict_proba`; failing that, the logistic function of its
    `decision_function`; and failing that, 0 or 1 from `predict`.

    Args:
        model: A fitted scikit-learn or sktime classifier, usually a pipeline.
        beats: The RR intervals in a window. Without this or `seconds`, a window is as long as the
            segments that the model's families were fitted on.
        seconds: The length of a window.
        stride: From one window's start to the next, in the same unit. By default they abut. Where
            they overlap, each time takes the prediction of the nearest window.
        min_fraction: A run shorter than a window is classified whole if it is at least this share
            of one. Otherwise it is unreadable.
        af_label: The model's label for AF. By default 1, True, "AF", "AFIB" or "A".
        threshold: The probability from which a window is AF. By default the model's own.

    Each is an attribute too, with the value that was found where none was given.
    """

    def __init__(
        self,
        model: Any,
        *,
        beats: int | None = None,
        seconds: float | None = None,
        stride: float | None = None,
        min_fraction: float = 0.5,
        af_label: Any = None,
        threshold: float | None = None,
    ) -> None:
        if not hasattr(model, "predict") or isinstance(model, type):
            raise InputError(f"the model must be a fitted classifier or pipeline, not {model!r}")
        _fitted_model.require_fitted(model)
        if beats is None and seconds is None:
            window = _fitted_window(model)
            beats, seconds = window.get("beats"), window.get("seconds")
        check_window(beats, seconds, stride)
        if not 0 < min_fraction <= 1:
            raise InputError(f"min_fraction must be above 0 and at most 1, not {min_fraction}")
        if threshold is not None and not 0 <= threshold <= 1:
            raise InputError(f"the threshold is a probability between 0 and 1, not {threshold}")
        self.model = model
        self.beats = beats
        self.seconds = seconds
        self.stride = stride
        self.min_fraction = min_fraction
        self.af_label = _fitted_model.find_af_label(model, af_label)
        own = _fitted_model.own_threshold(model, self.af_label)
        self.threshold = own if threshold is None else threshold

    def af_probability(self, recording: Recording) -> Timeline:
        """The probability of AF over time. The ECG is read a batch of windows at a time."""
        estimators = _fitted_model.segment_estimators(self.model)
        rows = [np.empty((0, 3))]
        for batch in self._batches(recording):
            found = self._predict([window.segment for window in batch], estimators)
            rows.append(np.column_stack([[window[1:] for window in batch], found]))
        return Timeline(*np.concatenate(rows).T)

    def __repr__(self) -> str:
        window = f"{self.beats} beats" if self.beats else f"{self.seconds:g} s"
        return f"<WindowDetector: {type(self.model).__name__} on windows of {window}>"

    def _batches(self, recording: Recording) -> Iterator[list[_Window]]:
        batch: list[_Window] = []
        samples = 0.0
        for offset, run, regular in spans_by_run(recording, self.beats, self.seconds, self.stride):
            spans, assigned = self._cover(run, regular)
            for span, (start, end) in zip(spans, (offset + assigned).tolist(), strict=True):
                (segment,) = cut(run, span[None], by_beats=self.beats is not None)
                batch.append(_Window(segment, start, min(end, recording.duration)))
                samples += segment.duration * (segment.fs or 0.0)
                if len(batch) == BATCH_WINDOWS or samples >= BATCH_SAMPLES:
                    yield batch
                    batch, samples = [], 0.0
        if batch:
            yield batch

    def _cover(self, run: Recording, regular: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The spans of a run's windows, with one for its tail, and the time assigned to each."""
        if self.seconds is not None:
            share = run.duration / self.seconds
            last = np.array([max(0.0, run.duration - self.seconds), run.duration])
        else:
            assert self.beats is not None
            share = len(run.rr) / self.beats
            last = run.beats[-self.beats - 1 :][[0, -1]] if share else np.zeros(2)
        if not len(regular):
            judged = int(share * (1 + TOLERANCE) >= self.min_fraction)
            return last[None][:judged], np.array([[0.0, run.duration]])[:judged]
        spans, assigned = regular, regular.copy()
        middles = (regular[:-1, 1] + regular[1:, 0]) / 2
        assigned[:-1, 1] = np.minimum(assigned[:-1, 1], middles)
        assigned[1:, 0] = np.maximum(assigned[1:, 0], middles)
        # A sample or two beyond the last window are no tail: a run of ECG ends on a whole sample.
        if last[1] - regular[-1, 1] > (2 / run.fs if run.fs else TOLERANCE):
            spans = np.vstack([spans, last])
            assigned = np.vstack([assigned, [max(last[0], regular[-1, 1]), last[1]]])
        assigned[0, 0], assigned[-1, 1] = 0.0, run.duration
        return spans, assigned

    def _predict(self, segments: list[Recording], estimators: list[Any]) -> FloatArray:
        """The probability of AF for each segment, or NaN."""
        usable = np.ones(len(segments), dtype=bool)
        for estimator in estimators:
            if hasattr(estimator, "usable"):
                usable &= estimator.usable(segments)
        inputs = {row: self._as_input(segments[row], estimators) for row in np.flatnonzero(usable)}
        inputs = {row: value for row, value in inputs.items() if value is not None}
        found = np.full(len(segments), np.nan)
        if not inputs:
            return found
        # Threads, since the warning of a family in another process would not arrive here.
        with warnings.catch_warnings(record=True) as caught, parallel_config(backend="threading"):
            warnings.simplefilter("always", InputWarning)
            X = self._as_batch(list(inputs.values()))
            found[list(inputs)] = _fitted_model.af_probability(self.model, X, self.af_label)
        # A family warns when it makes up a row. Only then is it worth finding out for which.
        poor = np.zeros(len(segments), dtype=bool)
        if any(warning.category is InputWarning for warning in caught):
            for family in (
                estimator for estimator in estimators if isinstance(estimator, Features)
            ):
                poor |= ~described_by(family, segments)
        found[poor] = np.nan
        for warning in caught:
            if not (warning.category is InputWarning and poor.any()):
                warnings.warn(warning.message, stacklevel=4)
        return found

    def _as_input(self, segment: Recording, estimators: list[Any]) -> Any:
        """The segment in the form that the model was fitted on; None if it cannot take that."""
        width = getattr(self.model, "n_features_in_", None)
        if width is None and not _fitted_model.is_sktime(self.model):
            return segment
        on_ecg = [e for e in estimators if not isinstance(e, RRFeatures) or getattr(e, "fs", None)]
        if not (on_ecg if estimators else self.seconds):
            if width is not None and width != self.beats:
                raise InputError(f"the model takes rows of {width} intervals; give beats={width}")
            if _fitted_model.needs_equal_lengths(self.model):
                width = self.beats
            return segment.rr if width in (None, len(segment.rr)) else None
        if segment.ecg is None or segment.fs is None:
            raise InputError("the model needs an ECG, but this recording has beats only")
        rate = getattr(on_ecg[0], "fs", None) if on_ecg else None
        if rate is None and width is not None and self.seconds is not None:
            rate = width / self.seconds
        if rate is not None and abs(rate - segment.fs) > 0.005 * rate:
            raise InputError(
                f"the model takes plain arrays at {rate:g} Hz, but this recording is at "
                f"{segment.fs:g} Hz; fit a scikit-learn pipeline on Recordings, which keep theirs"
            )
        if self.seconds is not None and _fitted_model.needs_equal_lengths(self.model):
            width = int(self.seconds * segment.fs + TOLERANCE)
        if width is None:
            return segment.ecg
        samples = segment.ecg[:width]
        return samples if len(samples) == width and np.isfinite(samples).all() else None

    def _as_batch(self, inputs: Sequence[Any]) -> Any:
        if isinstance(inputs[0], Recording):
            return np.fromiter(inputs, dtype=object, count=len(inputs))
        if not _fitted_model.is_sktime(self.model):
            return np.array(inputs)
        import pandas as pd

        return [pd.DataFrame(series) for series in inputs]


def _fitted_window(model: Any) -> dict[str, Any]:
    estimators = [
        estimator for estimator in _fitted_model.segment_estimators(model) if estimator.window_
    ]
    if not estimators:
        raise InputError(
            "the model does not say how long its segments are: begin the pipeline with a feature "
            "family (a cnn on plain arrays needs fs=), or use WindowDetector(model, beats=...) "
            "or (model, seconds=...)"
        )
    # Only a family that counts intervals can tell that the segments were cut by beats.
    return next((t.window_ for t in estimators if "beats" in t.window_), estimators[0].window_)
