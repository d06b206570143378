"""Stretches of time, as arrays of shape (n, 2) that hold starts and ends in seconds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afplug.recording._types import FloatArray, IntArray

TOLERANCE = 1e-6  # seconds: far above rounding errors, far below a sample


class Rhythm(NamedTuple):
    """A labelled stretch, in seconds. It unpacks as `start, end, label`.

    Attributes:
        start: From the start of the recording.
        end: From the start of the recording.
        label: As on PhysioNet: "AFIB", "AFL" for flutter, "N" for sinus rhythm, and so on.
    """

    start: float
    end: float
    label: str


def as_spans(spans: ArrayLike) -> FloatArray:
    return np.asarray(spans, dtype=np.float64).reshape(-1, 2)


def labelled(rhythms: Iterable[Rhythm], label: str | None = None) -> FloatArray:
    """The time that has this label, or any label."""
    return merge([(r.start, r.end) for r in rhythms if label in (None, r.label)])


def merge(spans: ArrayLike, within: float = TOLERANCE) -> FloatArray:
    """Sort the spans, and join those that overlap or lie no more than `within` apart."""
    spans = as_spans(spans)
    if len(spans) < 2:
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach = np.maximum.accumulate(spans[:, 1])
    opens = np.append(True, spans[1:, 0] > reach[:-1] + within)
    return np.column_stack([spans[opens, 0], reach[np.append(opens[1:], True)]])


def union(*spans: ArrayLike) -> FloatArray:
    return merge(np.concatenate([as_spans(own) for own in spans]))


def difference(spans: FloatArray, others: FloatArray) -> FloatArray:
    """The time in merged `spans` that is not in merged `others`."""
    if not (len(spans) and len(others)):
        return spans
    end = float(spans[-1, 1])
    return complement(union(complement(spans, end), crop(others, 0.0, end)), end)


def intersection(spans: FloatArray, others: FloatArray) -> FloatArray:
    """The time that is in both sets of merged spans."""
    return difference(spans, difference(spans, others))


def lengths(spans: FloatArray) -> FloatArray:
    return spans[:, 1] - spans[:, 0]


def contains(spans: FloatArray, times: ArrayLike) -> NDArray[np.bool_]:
    """Whether each time lies in one of the merged spans."""
    return np.searchsorted(spans.ravel(), np.asarray(times), side="right") % 2 == 1


def complement(spans: FloatArray, duration: float) -> FloatArray:
    """The time from 0 to `duration` that merged `spans` leave."""
    rest = np.concatenate([[0.0], spans.ravel(), [duration]]).reshape(-1, 2)
    return rest[rest[:, 1] - rest[:, 0] > TOLERANCE]


def crop(spans: FloatArray, start: float, end: float) -> FloatArray:
    """The part of merged `spans` from `start` to `end`, counted from `start`."""
    if not len(spans):
        return spans
    first = np.searchsorted(spans[:, 1], start + TOLERANCE)
    last = np.searchsorted(spans[:, 0], end - TOLERANCE)
    return np.clip(spans[first:last], start, end) - start


def overlap(spans: FloatArray, start: ArrayLike, end: ArrayLike) -> FloatArray:
    """The seconds that merged `spans` share with each stretch from `start` to `end`."""
    if not len(spans):
        return np.zeros(np.shape(start))
    total = np.cumsum(seconds := lengths(spans))
    passed = np.column_stack([total - seconds, total]).ravel()
    edges = spans.ravel()
    return np.interp(np.asarray(end), edges, passed) - np.interp(np.asarray(start), edges, passed)


def true_runs(mask: NDArray[np.bool_]) -> IntArray:
    """The first index and the stop index of each run of True. Shape (n, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
