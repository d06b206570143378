"""Turns whatever a user passes as X into gap-free runs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from afplug._beat_series import LONGEST_INTERVAL, checked_intervals
from afplug._errors import InputError
from afplug._recording import Recording
from afplug._signal import as_vector, read_only
from afplug._spans import TOLERANCE
from afplug.base._contract import FloatArray

_EXPECTED = "X must be a sequence of segments: Recordings, 1-D arrays or the rows of a 2-D array"


def as_segments(X: Any) -> Sequence[Any]:
    """X as something that has a length and can be sliced."""
    if hasattr(X, "toarray"):
        raise InputError(f"{_EXPECTED}; sparse input is not supported")
    if hasattr(X, "__array__"):
        X = np.asarray(X)
        if X.dtype == object and X.ndim == 2 and X.shape[1] == 1:  # a table's column of segments
            X = X[:, 0]
    elif isinstance(X, Iterable) and not isinstance(X, str | bytes):
        X = list(X)
    else:
        raise InputError(f"{_EXPECTED}; for a single one, pass [segment]")
    if getattr(X, "ndim", 1) == 0 or not len(X):
        raise InputError(f"{_EXPECTED}, but it has none")
    if np.isscalar(X[0]):
        raise InputError(f"{_EXPECTED}. Reshape your data: for a single one, pass [segment]")
    return X


def as_rr_runs(segments: Sequence[Any]) -> Sequence[FloatArray]:
    if isinstance(segments, np.ndarray) and segments.ndim == 2 and segments.dtype.kind == "f":
        table = np.ascontiguousarray(segments, dtype=np.float64)
        if table.size and table.min() > 0 and table.max() <= LONGEST_INTERVAL:
            return list(read_only(table))
    return [_rr_run(segment) for segment in segments]


def as_ecg_runs(segments: Sequence[Any], fs: float | None) -> list[Recording | None]:
    runs = []
    for segment in segments:
        if fs is not None and not isinstance(segment, Recording):
            samples = as_vector(segment, "an ECG")
            runs.append(Recording.from_ecg(samples, fs)._longest_run if len(samples) else None)
        elif segment.fs is None:
            raise InputError(f"an ECG family needs an ECG, but {segment!r} has beats only")
        else:
            runs.append(segment._longest_run)
    return runs


def usual_window(segments: Sequence[Any], fs: float | None) -> dict[str, float]:
    """The window that would have given these segments, as keywords for `afplug.windows`."""
    sample = segments[:: max(1, len(segments) // 50)]
    if fs is not None:
        seconds = [s.duration if isinstance(s, Recording) else np.size(s) / fs for s in sample]
        return {"seconds": round(float(np.median(seconds)), 3)}
    series = [s.rr if isinstance(s, Recording) else checked_intervals(s) for s in sample]
    seconds = [
        s.duration if isinstance(s, Recording) else rr.sum()
        for s, rr in zip(sample, series, strict=True)
    ]
    if len({len(rr) for rr in series}) == 1 and (
        np.ptp(seconds) > 0.05 or not isinstance(sample[0], Recording)
    ):
        return {"beats": len(series[0])}
    return {"seconds": round(float(np.median(seconds)), 3)}


def _rr_run(segment: Any) -> FloatArray:
    if not isinstance(segment, Recording):
        rr = checked_intervals(segment)
        if not len(rr) or rr.max() <= LONGEST_INTERVAL + TOLERANCE:
            return rr
        segment = Recording.from_rr(rr)
    if not len(segment.gaps):
        return segment.rr
    runs = (run for _, run in segment.runs())
    longest = max(runs, key=lambda run: run.duration, default=None)
    return np.empty(0) if longest is None else longest.rr
