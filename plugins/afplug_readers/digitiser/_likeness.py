"""Compares rows by their beats, since a picture does not say which row is which lead."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import find_peaks

from afplug.base import FloatArray, IntArray
from afplug_readers.digitiser._sheet import Row

RATE = 250  # Hz
BEFORE, AFTER, SLACK = 30, 80, 10  # samples around a beat
MOST_BEATS = 24


class Beats:
    """The beats of a row, from `left` to `right`."""

    def __init__(self, row: Row, speed: float, left: float, right: float) -> None:
        known = np.isfinite(row.y)
        x = left + np.arange(max(round((right - left) / speed * RATE), 2)) * speed / RATE
        self.wave = uniform_filter1d(np.interp(x, row.x[known], row.y[known]), 5)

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
        steep = uniform_filter1d(np.gradient(self.wave) ** 2, 21).clip(0)
        return steep / np.maximum(maximum_filter1d(steep, 2 * RATE), 0.01 * steep.max() + 1e-9)

    @cached_property
    def peaks(self) -> IntArray:
        return find_peaks(uniform_filter1d(self.envelope, 15), 0.3, distance=RATE // 4)[0]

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


def difference(these: FloatArray, those: FloatArray) -> float:
    """How far beats are from their closest match among others: 0 if alike, 0.7 if unrelated.

    NaN if there are none.
    """
    if not len(these) or not len(those):
        return float("nan")
    a = _levelled(these[:, SLACK:-SLACK])
    b = _levelled(sliding_window_view(those, BEFORE + AFTER, axis=1).reshape(-1, BEFORE + AFTER))
    size_a, size_b = np.linalg.norm(a, axis=1)[:, None], np.linalg.norm(b, axis=1)
    apart = np.sqrt((size_a**2 + size_b**2 - 2 * a @ b.T).clip(0)) / (size_a + size_b + 1e-9)
    return float(np.median(apart.min(axis=1)))


def change(these: FloatArray, those: FloatArray) -> float:
    """How much more two sets of beats differ from each other than within themselves."""
    within = [difference(beats[::2], beats[1::2]) for beats in (these, those)]
    return difference(these, those) - min((d for d in within if d == d), default=0.08)


def typical(values: list[float]) -> float:
    """The median of those that are known; 0 if none is."""
    return float(np.median([value for value in values if value == value] or [0.0]))


def are_limb_leads(rows: list[Row], speed: float) -> bool:
    """Whether the first three obey Einthoven's law, that I + III = II."""
    span = max(row.left for row in rows[:3]), min(row.right for row in rows[:3])
    one, two, three = (Beats(row, speed, *span).detail for row in rows[:3])
    return bool(np.linalg.norm(one + three - two) < 0.25 * np.linalg.norm([one, two, three]))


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


def _levelled(beats: FloatArray) -> FloatArray:
    """Without each beat's mean and tilt."""
    tilt = np.linspace(-1, 1, beats.shape[1])
    return beats - beats.mean(axis=1, keepdims=True) - np.outer(beats @ tilt / (tilt @ tilt), tilt)
