"""Turns whatever a user passes as X into gap-free runs."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np

from afplug._errors import InputError
from afplug.base._contract import FloatArray
from afplug.recording._beat_series import LONGEST_INTERVAL, checked_intervals
from afplug.recording._recording import Recording
from afplug.recording._signal import as_vector, read_only
from afplug.recording._spans import TOLERANCE

Result = TypeVar("Result")

_EXPECTED = "X must be a sequence of segments: Recordings, 1-D arrays or the rows of a 2-D array"
_SAMPLE = 50  # segments that tell the usual window


def as_segments(X: Any) -> Sequence[Any]:
    """X as something that has a length and can be sliced."""
    if hasattr(X, "toarray"):
        raise InputError(f"{_EXPECTED}; sparse input is not supported")
    if isinstance(X, Mapping | Set):
        raise InputError(f"{_EXPECTED}, not a {type(X).__name__}; pass a list")
    if hasattr(X, "__array__"):
        X = X if np.ma.isMaskedArray(X) else np.asarray(X)
        if X.dtype.kind == "c":
            raise InputError(f"{_EXPECTED}. Complex data not supported")
        if X.dtype == object and X.ndim == 2 and X.shape[1] == 1:  # a table's column of segments
            X = X[:, 0]
    elif isinstance(X, Iterable) and not isinstance(X, str | bytes):
        X = list(X)
    else:
        raise InputError(f"{_EXPECTED}; for a single one, pass [segment]")
    if getattr(X, "ndim", 1) == 0 or not len(X):
        raise InputError(f"{_EXPECTED}, but it has none")
    if isinstance(X[0], str | os.PathLike):
        raise InputError(f"{_EXPECTED}, not text or paths; open files with afplug.read")
    if np.isscalar(X[0]):
        raise InputError(f"{_EXPECTED}. Reshape your data: for a single one, pass [segment]")
    return X


def as_rr_runs(segments: Sequence[Any], first: int) -> Sequence[FloatArray]:
    """Each segment's longest run of intervals, read-only."""
    # Checking an array can take longer than its features, so plain ones are checked together.
    series = list(segments)
    if all(type(rr) is np.ndarray and rr.ndim == 1 and rr.dtype.kind == "f" for rr in series):
        joined = read_only(np.concatenate(series, dtype=np.float64))
        if joined.size and joined.min() > 0 and joined.max() <= LONGEST_INTERVAL:
            return [joined[a:b] for a, b in pairwise(accumulate(map(len, series), initial=0))]
    return _each(_rr_run, enumerate(series, first))


def as_ecg_runs(segments: Sequence[Any], fs: float | None, first: int) -> list[Recording | None]:
    """Each segment's longest run; None where there is none, or it is a flat line."""
    return _each(partial(_ecg_run, fs=fs), enumerate(segments, first))


def as_recordings(segments: Sequence[Any], fs: float | None, first: int) -> list[Recording | None]:
    """Each segment, whole; None for an empty array. Arrays are ECG at `fs`, or else intervals."""
    return _each(partial(_recording, fs=fs), enumerate(segments, first))


def usual_window(segments: Sequence[Any], fs: float | None) -> dict[str, float]:
    """The window that would have given these segments, as keywords for `afplug.windows`.

    Plain arrays are ECG samples at `fs` or, without it, RR intervals.
    """
    rows = range(0, len(segments), max(1, len(segments) // _SAMPLE))
    sizes = _each(partial(_size, fs=fs), ((row, segments[row]) for row in rows))
    count, times = Counter(count for count, _ in sizes).most_common(1)[0]
    seconds = [seconds for _, seconds in sizes]
    quartiles = np.quantile(seconds, [0.25, 0.5, 0.75])
    # A regular rhythm gives windows by seconds equal counts too, but not unequal durations.
    uneven = quartiles[2] - quartiles[0] > 0.01 or not isinstance(segments[0], Recording)
    if count and times >= 0.9 * len(sizes) and uneven:
        return {"beats": count}
    return {"seconds": round(float(quartiles[1]), 3)}


def _each(convert: Callable[[Any], Result], numbered: Iterable[tuple[int, Any]]) -> list[Result]:
    results = []
    for row, segment in numbered:
        try:
            results.append(convert(segment))
        except InputError as error:
            raise InputError(f"segment {row}: {error}") from error
    return results


def _size(segment: Any, fs: float | None) -> tuple[int, float]:
    """The intervals, or 0 for ECG samples, and the seconds."""
    if isinstance(segment, Recording):
        return len(segment.rr), segment.duration
    if fs is not None:
        return 0, len(as_vector(segment, "an ECG")) / fs
    rr = _intervals(segment)
    return len(rr), float(rr.sum())


def _intervals(segment: Any) -> FloatArray:
    rr = as_vector(segment, "RR intervals")
    if np.isnan(rr).any():
        raise InputError(
            "an RR interval is NaN; do not pad segments, and split one where beats are missing"
        )
    return checked_intervals(rr)


def _rr_run(segment: Any) -> FloatArray:
    if not isinstance(segment, Recording):
        rr = _intervals(segment)
        if not len(rr) or rr.max() <= LONGEST_INTERVAL + TOLERANCE:
            return rr
        segment = Recording.from_rr(rr)
    if not len(segment.gaps):
        return segment.rr
    runs = (run for _, run in segment.runs())
    longest = max(runs, key=lambda run: run.duration, default=None)
    return np.empty(0) if longest is None else longest.rr


def _recording(segment: Any, fs: float | None) -> Recording | None:
    if isinstance(segment, Recording):
        return segment
    values = _intervals(segment) if fs is None else as_vector(segment, "an ECG")
    if not len(values):
        return None
    return Recording.from_rr(values) if fs is None else Recording.from_ecg(values, fs)


def _ecg_run(segment: Any, fs: float | None) -> Recording | None:
    if (segment := _recording(segment, fs)) is None:
        return None
    if segment.fs is None:
        raise InputError(f"an ECG family needs an ECG, but {segment!r} has beats only")
    run = segment._longest_run
    return None if run is None or np.ptp(np.asarray(run.ecg)) == 0 else run
