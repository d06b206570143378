"""A detector as one of sktime's detectors of segments."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sktime.detection.base import BaseDetector

from afplug._errors import InputError, InputWarning
from afplug.base import FloatArray
from afplug.detection._detect import detect
from afplug.detection._detection import Detection
from afplug.recording._beat_series import LONGEST_INTERVAL
from afplug.recording._recording import Recording


class SktimeDetector(BaseDetector):
    """A detector in sktime: each AF episode is a segment. Make it with `afplug.to_sktime`.

    `predict` has a row an episode, as left-closed positions in the series, and `predict_points`
    their onsets. `transform` is 1 in AF and 0 elsewhere. `predict_scores` and `transform_scores`
    are the probability of AF for each episode and for each position. `fit` learns nothing.

    Args:
        estimator: What `afplug.detect` takes as its model.
        fs: The sampling rate in hertz, if a series is an ECG. By default it is RR intervals.
        threshold: As in `afplug.detect`.
        min_duration: As in `afplug.detect`, in seconds.

    Examples:
        >>> import afplug
        >>> detector = afplug.to_sktime("pretrained")
    """

    _tags = {  # noqa: RUF012
        "authors": "afplug",
        "maintainers": "afplug",
        "task": "segmentation",
        "learning_type": "unsupervised",
        "capability:missing_values": True,
        "fit_is_empty": True,
    }

    def __init__(
        self,
        estimator: Any,
        fs: float | None = None,
        threshold: float | None = None,
        min_duration: float = 0.0,
    ) -> None:
        self.estimator = estimator
        self.fs = fs
        self.threshold = threshold
        self.min_duration = min_duration
        super().__init__()

    def transform(self, X: Any) -> pd.DataFrame:
        """The column `labels`, with the index of `X`: 1 in AF and 0 elsewhere."""
        labels = np.zeros(len(X), dtype=np.int64)
        for episode in self.predict(X)["ilocs"]:
            labels[episode.left : episode.right] = 1
        return pd.DataFrame({"labels": labels}, index=getattr(X, "index", None))

    def fit_transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """`fit`, then `transform`."""
        return self.fit(X, y).transform(X)

    def _predict(self, X: Any) -> pd.DataFrame:
        found, times = self._detect(X)
        edges = times.searchsorted(np.reshape([(e.start, e.end) for e in found.episodes], (-1, 2)))
        return pd.DataFrame({"ilocs": pd.IntervalIndex.from_arrays(*edges.T, closed="left")})

    def _predict_scores(self, X: Any) -> pd.DataFrame:
        episodes = self._detect(X)[0].episodes
        return pd.DataFrame({"scores": [e.probability for e in episodes]}, dtype=np.float64)

    def _transform_scores(self, X: Any) -> pd.DataFrame:
        found, times = self._detect(X)
        return pd.DataFrame({"scores": found.timeline.at(times)}, index=X.index)

    def _detect(self, X: Any) -> tuple[Detection, FloatArray]:
        """The result, and the time of each position: the middle of its interval or sample."""
        values = np.asarray(X, dtype=np.float64)
        if values.size != len(values) or isinstance(X.index, pd.MultiIndex):
            raise InputError("a detector takes one series at a time, with one column")
        values = values.ravel()
        if self.fs is None:
            values = _with_gaps(values)
            recording, times = Recording.from_rr(values), np.cumsum(values) - values / 2
        else:
            recording = Recording.from_ecg(values, self.fs)
            times = (np.arange(len(values)) + 0.5) / self.fs
        settings: dict[str, Any] = {"threshold": self.threshold, "min_duration": self.min_duration}
        found = detect(recording, model=self.estimator, **settings)
        if found.verdict == "unreadable":  # sktime has no other way to tell this from "no AF"
            warnings.warn(f"the series is unreadable: {found.reason}", InputWarning, stacklevel=4)
        return found, times

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """The settings on which sktime's `check_estimator` tries the class."""
        return [{"estimator": "pretrained"}, {"estimator": "pretrained", "threshold": 0.7}]


def _with_gaps(rr: FloatArray) -> FloatArray:
    """A value that is missing or not positive becomes an interval so long that it is a gap."""
    missing = ~(np.isfinite(rr) & (rr > 0))
    if missing.any():
        warnings.warn(
            f"{missing.sum()} of {len(rr)} values are no RR intervals, and count as gaps; "
            "if the series is an ECG, give its rate with set_params(fs=...)",
            InputWarning,
            stacklevel=5,
        )
    return np.where(missing, LONGEST_INTERVAL + 0.5, rr)
