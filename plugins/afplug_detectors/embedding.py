"""The pretrained networks' hidden state as a feature family."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from afplug import InputWarning, Recording
from afplug.base import FloatArray, RecordingFeatures
from afplug_detectors._model import NETWORKS, Model, input_kind
from afplug_detectors._shipped import shipped


class Embedding(RecordingFeatures):
    """The last hidden state of the pretrained detector's networks, averaged over a segment's beats.

    Scale it and fit a logistic regression: a few dozen labels are often enough for a new question.
    The `rhythm` columns come from the intervals. The `measures` and `waveform` columns come from
    the ECG; they are zero for a segment without one, and for every segment if `fit` saw no ECG.

    `fit` learns nothing from the labels. It keeps a copy of the networks, so that a saved pipeline
    gives the same rows when a later afplug ships other weights.

    Args:
        use_ecg: False to go by the beats alone, even where there is an ECG.
        fs: The sampling rate in hertz if plain arrays are ECGs. Without it they are RR intervals.
        n_jobs: The threads that share the segments, as in joblib.

    Attributes:
        weights_: The networks, as plain arrays.
        inputs_: What `fit` saw: "ecg", "rhythm" (beats alone), or both.
    """

    min_intervals = 3
    fit_learns_nothing = True  # so cross-validation extracts the rows once, for all folds

    def __init__(
        self, *, use_ecg: bool = True, fs: float | None = None, n_jobs: int | None = None
    ) -> None:
        super().__init__(fs=fs, n_jobs=n_jobs)
        self.use_ecg = use_ecg

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the segments' length and kind, and keep the shipped networks."""
        super().fit(X, y)
        self.weights_ = shipped().to_plain()
        self.inputs_ = sorted({input_kind(r, self.use_ecg) for r in self.recordings(X) if r})
        return self

    def has_seen(self, subject: str | None) -> bool:
        """Whether its networks were trained on this subject."""
        return subject in self._model().subjects

    def names(self) -> list[str]:
        networks = self._model().networks
        return [
            f"embedding_{name}_{k}" for name in NETWORKS for k in range(networks[name].channels)
        ]

    def extract(self, segment: Any) -> FloatArray:
        return self.extract_batch([segment])[0]

    def extract_batch(self, segments: Sequence[Any]) -> FloatArray:
        model, fitted_on = self._model(), getattr(self, "inputs_", None)
        runs: Sequence[Recording] = segments
        kinds = [input_kind(run, self.use_ecg and fitted_on != ["rhythm"]) for run in runs]
        if fitted_on == ["ecg"] and "rhythm" in kinds:
            warnings.warn(
                "the embedding was fitted on ECGs, but a segment has beats only, so its ECG "
                "columns are zero; fit with use_ecg=False for such recordings",
                InputWarning,
                stacklevel=2,
            )
        return np.array([model.embedding(*pair) for pair in zip(runs, kinds, strict=True)])

    def _model(self) -> Model:
        return Model.from_plain(self.weights_) if hasattr(self, "weights_") else shipped()
