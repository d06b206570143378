"""Compares rows by their beats, since a picture does not say which row is which lead."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import find_peaks

from afplug.base import FloatArray, IntArray
from afplug_readers.digitiser._sheet import Row

RATE = 250  # Hz
BEFORE, AFTER, SLACK = 30, 80, 10  # samples around a beat
MOST_BEATS = 24
# Einthoven's and Goldberger's: these sums of I, II, III, aVR, aVL and aVF are zero.
LIMB_LAWS = np.array([[1, -1, 1, 0, 0, 0], [1, 1, 0, 2, 0, 0], [0, 0, 0, 1, 1, 1]])


class Beats:
    """The beats of a row, from `left` to `right`."""

    def __init__(self, row: Row, speed: float, left: float, right: float) -> None:
        known = np.isfinite(row.y)
        x = left + np.arange(max(round((right - left) / speed * RATE), 2)) * speed / RATE
        self.raw = np.interp(x, row.x[known], row.y[known])
        self.wave = uniform_filter1d(self.raw, 5)

    @classmethod
    def of(cls, row: Row, speed: float) -> Beats:
        return cls(row, speed, row.left, row.right)

    @cached_property
    def detail(self) -> FloatArray:
        """Without the baseline's wander."""
        return self.wave - uniform_filter1d(self.wave, RATE // 2)

    @cached_property
    def envelope(self) -> FloatArray:
        """About 1 at each QRS complex, whatever its height and sign."""
        slope = np.gradient(uniform_filter1d(self.wave, 5))  # smooth, for hum and pacing spikes
        steep = uniform_filter1d(np.abs(slope), 25).clip(0) ** 1.5
        return steep / np.maximum(maximum_filter1d(steep, 2 * RATE), 0.03 * steep.max() + 1e-9)

    @cached_property
    def peaks(self) -> IntArray:
        return find_peaks(uniform_filter1d(self.envelope, 15), 0.4, distance=RATE // 4)[0]

    def shapes(self, start: float = 0.0, end: float = 1.0) -> FloatArray:
        """The beats that lie wholly between two shares of the row. Shape (n, samples)."""
        first, last = start * len(self.wave) + BEFORE + SLACK, end * len(self.wave) - AFTER - SLACK
        peaks = self.peaks[(self.peaks >= first) & (self.peaks < last)][:MOST_BEATS]
        return self.wave[peaks[:, None] + np.arange(-BEFORE - SLACK, AFTER + SLACK)]


def correlation(a: FloatArray, b: FloatArray) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-12))


def synchrony(a: Row, b: Row, speed: float) -> float:
    """Near 1 if the two rows show the same heartbeats, near 0 if not; -1 if their ends differ."""
    if abs(a.left - b.left) + abs(a.right - b.right) > 10 + 0.05 * min(a.width, b.width):
        return -1.0
    span = max(a.left, b.left), min(a.right, b.right)
    return correlation(Beats(a, speed, *span).envelope, Beats(b, speed, *span).envelope)


def change(these: FloatArray, those: FloatArray) -> float:
    """How much more two sets of beats differ from each other than within themselves.

    Each beat meets its closest match, so ectopic beats do no harm. It is about 0 for one lead,
    up to 0.7 for two, and NaN without beats.
    """
    if not len(these) or not len(those):
        return float("nan")
    within = [
        np.median((_distances(beats, beats) + np.eye(len(beats))).min(axis=1))
        for beats in (these, those)
        if len(beats) > 1
    ]
    return float(np.median(_distances(these, those).min(axis=1)) - min(within, default=0.08))


def spread(beats: FloatArray) -> float:
    """How much a set of beats typically differ from each other. Under 0.2 for one shape."""
    return float(np.median(_distances(beats, beats)[np.triu_indices(len(beats), 1)]))


def column_change(row: Row, columns: int, speed: float) -> float:
    """How much the beats typically change from one of a row's equal columns to the next."""
    beats = Beats.of(row, speed)
    shapes = [beats.shapes(*edges) for edges in pairwise(np.linspace(0, 1, columns + 1))]
    return typical([change(a, b) for a, b in pairwise(shapes)])


def typical(values: list[float]) -> float:
    """The median of those that are known; 0 if none is."""
    return float(np.median([value for value in values if value == value] or [0.0]))


def are_limb_leads(rows: list[Row], speed: float, start: float = 0.0, end: float = 1.0) -> bool:
    """Whether three or six rows obey the limb leads' laws, between two shares of their width."""
    left, right = max(row.left for row in rows), min(row.right for row in rows)
    span = left + start * (right - left), left + end * (right - left)
    leads = np.array([Beats(row, speed, *span).detail for row in rows])
    laws = LIMB_LAWS[: 1 if len(rows) == 3 else None, : len(rows)]
    breach = np.abs(laws @ leads).sum(axis=1) / (np.abs(laws) @ np.abs(leads).sum(axis=1) + 1e-9)
    return bool(breach.mean() < (0.15 if len(rows) == 3 else 0.3))


def runs_backwards(rows: list[Row]) -> bool:
    """Whether the larger slow wave comes before the QRS complex, where a T wave comes after."""
    offsets, lead = np.arange(round(0.1 * RATE), round(0.34 * RATE)), 0.0
    for row in rows:
        beats = Beats.of(row, 25.0)
        peaks = beats.peaks[(beats.peaks > RATE // 2) & (beats.peaks < len(beats.wave) - RATE // 2)]
        if len(peaks):
            before, after = (beats.wave[peaks[:, None] + side * offsets] for side in (-1, 1))
            lead += np.median(before.std(axis=1) - after.std(axis=1))
    return bool(lead > 0)


def _distances(these: FloatArray, those: FloatArray) -> FloatArray:
    """From each beat to each, at the best shift, as a share of their sizes."""
    a = _levelled(these[:, SLACK:-SLACK])
    b = _levelled(sliding_window_view(those, BEFORE + AFTER, axis=1).reshape(-1, BEFORE + AFTER))
    size_a, size_b = np.linalg.norm(a, axis=1)[:, None], np.linalg.norm(b, axis=1)
    apart = np.sqrt((size_a**2 + size_b**2 - 2 * a @ b.T).clip(0)) / (size_a + size_b + 1e-9)
    return apart.reshape(len(these), len(those), -1).min(axis=2)


def _levelled(beats: FloatArray) -> FloatArray:
    """Without each beat's mean and tilt."""
    tilt = np.linspace(-1, 1, beats.shape[1])
    return beats - beats.mean(axis=1, keepdims=True) - np.outer(beats @ tilt / (tilt @ tilt), tilt)
