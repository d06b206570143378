"""The bases of feature families: all that is common to them, once."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Generic, Self, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin

from afplug._errors import InputError, InputWarning
from afplug.base._contract import FloatArray
from afplug.base._segments import as_ecg_runs, as_recordings, as_rr_runs, as_segments, usual_window
from afplug.recording._recording import Recording
from afplug.recording._signal import checked_rate

Run = TypeVar("Run")

BATCH = 1024  # segments handed to extract_batch at a time
BATCH_CELLS = 2**22  # and fewer where the rows are wide


class Features(TransformerMixin, BaseEstimator, ABC, Generic[Run]):
    """What `RRFeatures` and `ECGFeatures` share.

    X is a sequence of segments of any lengths, and the output has one row for each. A family is
    handed a segment's longest gap-free run. If that has fewer than `min_intervals` RR intervals,
    or its ECG is flat, or `extract` gives a value that is not finite, the segment's row is all
    zeros, and one `InputWarning` says which rows those are. What is no segment at all, such as an
    interval of 0 or NaN, raises an `InputError` that gives its row.

    Attributes:
        min_intervals: The fewest RR intervals that `extract` needs; a subclass sets it.
        window_: The usual length of the segments seen in `fit`, such as `{"beats": 60}`.
            `afplug.detect` cuts a recording into windows of that length.
    """

    min_intervals: int = 1
    n_jobs: int | None = None

    @abstractmethod
    def names(self) -> list[str]:
        """The name of each column. Called before any extraction, so check parameters here."""

    @abstractmethod
    def extract(self, run: Run, /) -> FloatArray:
        """One row, of shape (len(names),), for a gap-free run that it must not change."""

    def extract_batch(self, runs: Sequence[Run], /) -> FloatArray:
        """A row for each run. Override it where a whole batch can be done faster."""
        return np.array([self.extract(run) for run in runs], dtype=np.float64)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and note the segments' length. Nothing else is learnt."""
        self.names()
        if isinstance(X, Iterator):
            raise InputError("fitting would use up a generator of segments; pass a list")
        self.window_ = self._window(as_segments(X))
        return self

    def transform(self, X: Any) -> FloatArray:
        """The features of each segment. Shape (n_segments, n_features)."""
        table = self._table(X)
        if len(poor := np.flatnonzero(~np.isfinite(table).all(axis=1))):
            table[poor] = 0.0
            rows = ", ".join(map(str, poor[:5])) + (", ..." if len(poor) > 5 else "")
            warnings.warn(
                f"{len(poor)} of {len(table)} segments are too short or too poor for "
                f"{type(self).__name__}, and got a row of zeros (rows {rows})",
                InputWarning,
                stacklevel=3,
            )
        return table

    def usable(self, X: Any) -> NDArray[np.bool_]:
        """Whether each segment has a run for `extract`: gap-free, long enough and not flat."""
        return np.array([run is not None for run in self._runs(as_segments(X))])

    def longest_run(self, segment: Any) -> Run | None:
        """What `extract` is handed for one segment; None where it is not `usable`."""
        return self._runs([segment])[0]

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The name of each column."""
        return np.array(self.names(), dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags

    @abstractmethod
    def _runs(self, segments: Sequence[Any], first: int = 0) -> Sequence[Run | None]:
        """Each segment's longest gap-free run, or None. Errors count segments from `first`."""

    @abstractmethod
    def _window(self, segments: Sequence[Any]) -> dict[str, float]:
        """The value of `window_`."""

    def _table(self, X: Any) -> FloatArray:
        """The rows as `extract` gives them, and NaN for a segment that is not `usable`."""
        width = len(self.names())
        segments = as_segments(X)
        workers = min(effective_n_jobs(self.n_jobs), len(segments))
        size = max(1, min(BATCH, BATCH_CELLS // max(width, 1), -(-len(segments) // workers)))
        table = np.full((len(segments), width), np.nan)
        batches = [(segments[i : i + size], i) for i in range(0, len(segments), size)]
        if workers == 1:
            for batch, first in batches:
                self._fill(table, batch, first)
        else:  # threads, so that the beats found stay with the caller's recordings
            parallel = Parallel(n_jobs=workers, require="sharedmem")
            parallel(delayed(self._fill)(table, batch, first) for batch, first in batches)
        return table

    def _fill(self, table: FloatArray, segments: Sequence[Any], first: int) -> None:
        runs = self._runs(segments, first)
        usable = [index for index, run in enumerate(runs, first) if run is not None]
        if not usable:
            return
        rows = np.asarray(self.extract_batch([run for run in runs if run is not None]), float)
        if rows.shape != (len(usable), table.shape[1]):
            raise ValueError(
                f"{type(self).__name__} has {table.shape[1]} names, but gave shape {rows.shape} "
                f"for {len(usable)} segments"
            )
        table[usable] = rows


def described_by(family: Features[Any], X: Any) -> NDArray[np.bool_]:
    """Whether each segment gets a row of its own. Unlike `usable`, this has to extract them."""
    return np.asarray(np.isfinite(family._table(X)).all(axis=1))


class RRFeatures(Features[FloatArray]):
    """Base of a family on RR intervals: write `names` and `extract(rr)`.

    `rr` is a 1-D array of consecutive intervals in seconds. A segment is a `Recording` or such
    an array. A subclass with parameters stores them in `__init__`, as any estimator does.

    Args:
        n_jobs: The threads that share the segments, as in joblib.
    """

    def __init__(self, *, n_jobs: int | None = None) -> None:
        self.n_jobs = n_jobs

    def _window(self, segments: Sequence[Any]) -> dict[str, float]:
        return usual_window(segments, None)

    def _runs(self, segments: Sequence[Any], first: int = 0) -> Sequence[FloatArray | None]:
        fewest = max(1, self.min_intervals)
        return [rr if len(rr) >= fewest else None for rr in as_rr_runs(segments, first)]


class RecordingFeatures(RRFeatures):
    """Base of a family that needs only beats, but uses an ECG if there is one.

    Write `names` and `extract(segment)`, where `segment` is a gap-free `Recording`.

    Args:
        fs: The sampling rate in hertz if plain arrays are ECGs. Without it they are RR intervals.
        n_jobs: The threads that share the segments, as in joblib.
    """

    fs: float | None = None

    def __init__(self, *, fs: float | None = None, n_jobs: int | None = None) -> None:
        super().__init__(n_jobs=n_jobs)
        self.fs = fs

    def recordings(self, X: Any) -> list[Recording | None]:
        """Each segment as a whole `Recording`; None for an empty array."""
        return as_recordings(as_segments(X), self._rate, 0)

    @property
    def _rate(self) -> float | None:
        return None if self.fs is None else checked_rate(self.fs)

    def _window(self, segments: Sequence[Any]) -> dict[str, float]:
        return usual_window(segments, self._rate)

    def _runs(self, segments: Sequence[Any], first: int = 0) -> Sequence[Any]:
        runs = (r and r._longest_run for r in as_recordings(segments, self._rate, first))
        return [run if run and len(run.rr) >= self.min_intervals else None for run in runs]


class ECGFeatures(Features[Recording]):
    """Base of a family on the ECG: write `names` and `extract(segment)`.

    `segment` is a gap-free `Recording` with `ecg`, `fs` and `beats`. Every family is handed the
    same object for the same recording, so beats are found once.

    Args:
        fs: The sampling rate in hertz of segments that are plain arrays.
        n_jobs: The threads that share the segments, as in joblib.
    """

    fs: float | None = None

    def __init__(self, *, fs: float | None = None, n_jobs: int | None = None) -> None:
        self.fs = fs
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True  # a missing sample
        return tags

    def _window(self, segments: Sequence[Any]) -> dict[str, float]:
        return usual_window(segments, self._rate_of_arrays(segments))

    def _runs(self, segments: Sequence[Any], first: int = 0) -> Sequence[Recording | None]:
        return [
            run if run is not None and len(run.rr) >= self.min_intervals else None
            for run in as_ecg_runs(segments, self._rate_of_arrays(segments), first)
        ]

    def _rate_of_arrays(self, segments: Sequence[Any]) -> float | None:
        if self.fs is not None:
            return checked_rate(self.fs)
        if all(isinstance(segment, Recording) for segment in segments):
            return None
        raise InputError(
            f"{type(self).__name__} needs fs= to take plain arrays of ECG samples; "
            "set it, or pass Recordings"
        )
