"""Beats with their intervals, and the gaps that they leave."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afplug._errors import InputError, InputWarning
from afplug.recording._signal import as_vector, read_only
from afplug.recording._spans import TOLERANCE
from afplug.recording._types import FloatArray

LONGEST_INTERVAL = 3.0  # seconds; anything longer is a gap


@dataclass(frozen=True, eq=False)
class BeatSeries:
    """Intervals are kept beside the times: differences of times would break ties by rounding."""

    times: FloatArray
    intervals: FloatArray
    types: NDArray[np.str_] | None = None

    @classmethod
    def from_intervals(cls, seconds: ArrayLike) -> BeatSeries:
        intervals = read_only(checked_intervals(seconds).copy())
        return cls(read_only(np.append(0.0, np.cumsum(intervals))), intervals)

    @classmethod
    def from_positions(
        cls, positions: ArrayLike, fs: float | None = None, types: ArrayLike | None = None
    ) -> BeatSeries:
        """From seconds or, given `fs`, from sample indices."""
        positions = as_vector(positions, "beat times")
        if not np.all(np.isfinite(positions) & (positions >= 0)):
            raise InputError("beat times must be finite and not negative")
        if fs is not None and not 0 < fs < np.inf:
            raise InputError(f"the sampling rate must be positive, not {fs}")
        steps = np.diff(positions)
        if np.any(steps <= 0):
            beat = np.argmax(steps <= 0) + 2
            raise InputError(f"beat times must rise, but beat {beat} is not after the one before")
        symbols = None if types is None else np.asarray(types, dtype=np.str_)
        if symbols is not None and symbols.shape != positions.shape:
            raise InputError(f"there are {len(positions)} beats but {symbols.size} beat types")
        intervals = np.round(steps, 9) if fs is None else steps / fs
        return cls(read_only(positions / (fs or 1.0)), read_only(intervals), symbols)

    def between(self, start: float, end: float, origin: float) -> BeatSeries:
        """The beats from `start` to `end`, both included, with times counted from `origin`."""
        first, stop = self.times.searchsorted((start - TOLERANCE, end + TOLERANCE))
        return BeatSeries(
            read_only(np.maximum(self.times[first:stop] - origin, 0.0)),
            self.intervals[first : max(first, stop - 1)],
            None if self.types is None else self.types[first:stop],
        )

    def long_intervals(self, duration: float) -> FloatArray:
        """The spans that go without a beat for too long."""
        if not len(self.times):
            return np.array([[0.0, duration]])
        edges = np.concatenate([[0.0], self.times, [duration]])
        long = np.flatnonzero(np.diff(edges) > LONGEST_INTERVAL + TOLERANCE)
        return np.column_stack([edges[long], edges[long + 1]])


def checked_intervals(seconds: ArrayLike) -> FloatArray:
    intervals = as_vector(seconds, "RR intervals")
    valid = np.isfinite(intervals) & (intervals > 0)
    if not valid.all():
        position = np.argmin(valid)
        raise InputError(
            f"RR intervals must be positive seconds, but number {position + 1} is "
            f"{intervals[position]:g}; do not pad them, and pass an ECG as a Recording"
        )
    if len(intervals) > 1 and intervals.min() > 100:
        raise InputError(
            f"RR intervals of {np.median(intervals):g} s look like milliseconds; divide by 1000"
        )
    if len(intervals) > 5 and intervals[-1] > LONGEST_INTERVAL and (np.diff(intervals) > 0).all():
        message = "these RR intervals only ever rise; for beat times, use Recording.from_beats"
        warnings.warn(message, InputWarning, stacklevel=4)
    return intervals
