"""Corrections around intervals of over 3 s, which are longer than the network's context.

They compare beats by their shape and height with the waves in the interval and across it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from afplug.base import FloatArray, IntArray, compiled

LONG = 3.0  # seconds
LONGEST = 30.0  # seconds across which beats are compared
SHAPE_REACH = 0.1  # seconds on each side of a beat
SIMILAR = 0.85  # correlation
SMALL = 0.3  # of the height of the beats on both sides
MIN_CLUSTER_SIZE = 4
NEIGHBOURS = 4  # beats on each side


def dominant(
    signal: FloatArray,
    positions: FloatArray,
    probability: FloatArray,
    is_beat: NDArray[np.bool_],
    asked: IntArray,
    rate: float,
) -> NDArray[np.bool_]:
    """Whether each asked candidate stands out as a beat beside a pause does.

    It is far taller than the unlikely candidates near it, and about as tall as several sure beats.
    """
    first, stop = positions.searchsorted(positions[asked] + np.array([[-3], [3]]) * LONG * rate)
    sure_before = np.append(0, np.cumsum(is_beat))
    counts = np.where(sure_before[stop] > sure_before[first], stop - first, 0)
    # One entry for each pair of an asked candidate and a candidate near it.
    row = np.repeat(np.arange(len(asked)), counts)
    own, near = asked[row], np.arange(len(row)) + (first + counts - np.cumsum(counts))[row]
    needed, heights = np.flatnonzero(np.bincount(near)), np.zeros(len(positions))
    heights[needed] = _heights(signal, positions[needed].astype(np.int64), rate)
    height, own_height = heights[near], heights[own]
    seconds = np.abs(positions[near] - positions[own]) / rate
    rivals = (seconds > 2 * SHAPE_REACH) & (seconds < LONG) & (probability[near] < 0.5)
    rivals &= height >= SMALL * own_height
    peers = is_beat[near] & (height > own_height / 2) & (height < 2 * own_height)
    n_peers, n_rivals = (np.bincount(row[mask], minlength=len(asked)) for mask in (peers, rivals))
    return (n_peers >= MIN_CLUSTER_SIZE) & (n_rivals == 0)


def not_in_pauses(signal: FloatArray, beats: IntArray, rate: float) -> NDArray[np.bool_]:
    """False for P waves and noise that were taken for beats, for lack of a larger wave nearby."""
    kept = np.ones(len(beats), dtype=bool)
    heights = _heights(signal, beats, rate)
    for before, after in _small_runs(beats, heights, LONG * rate, LONGEST * rate):
        least = heights[before + 1 : after].max() / SMALL
        left = np.arange(before, max(-1, before - 3), -1)
        right = np.arange(after, min(len(beats), after + 3))
        left, right = left[heights[left] >= least], right[heights[right] >= least]
        if len(left) + len(right) < 4:  # two artefacts, with the true beats between them
            continue
        early, late, small = (
            _shapes(signal, part, rate)
            for part in (beats[left], beats[right], beats[before + 1 : after])
        )
        same_heart = (early @ late.T).max() > SIMILAR
        only_weaker = np.median((small @ np.vstack([early, late]).T).max(axis=1)) > SIMILAR
        kept[before + 1 : after] = only_weaker or not same_heart
    return kept


def not_stray(signal: FloatArray, beats: IntArray, rate: float) -> NDArray[np.bool_]:
    """False for the isolated beats that noise gives. Those between pauses resemble the others."""
    cluster = np.cumsum(np.diff(beats, prepend=0) > LONG * rate)
    size = np.bincount(cluster)[cluster]
    kept = size >= min(MIN_CLUSTER_SIZE, len(signal) / rate // 2.5)
    if kept.all():
        return kept
    own = np.flatnonzero(~kept)[:, None]
    others = own + np.delete(np.arange(-NEIGHBOURS, NEIGHBOURS + 1), NEIGHBOURS)
    exists = (others >= 0) & (others < len(beats))
    others = others.clip(0, len(beats) - 1)
    heights = _heights(signal, beats, rate)
    correlation = (_shapes(signal, beats[own], rate) * _shapes(signal, beats[others], rate)).sum(-1)
    similar = exists & (correlation > SIMILAR) & (abs(beats[others] - beats[own]) < LONGEST * rate)
    similar &= (heights[others] < 2 * heights[own]) & (heights[own] < 2 * heights[others])
    # A loose electrode's clicks resemble each other too, but come singly.
    kept[own[:, 0]] = (similar.sum(axis=1) >= 2) & (similar & (size[others] > 1)).any(axis=1)
    return kept


def _shapes(signal: FloatArray, beats: IntArray, rate: float) -> FloatArray:
    """The slope around each beat, as unit vectors along a new last axis."""
    reach = round(SHAPE_REACH * rate)
    slopes = np.diff(signal.take(beats[..., None] + np.arange(-reach, reach + 1), mode="clip"))
    slopes -= slopes.mean(axis=-1, keepdims=True)
    return slopes / (np.linalg.norm(slopes, axis=-1, keepdims=True) + 1e-300)


@compiled
def _heights(signal: FloatArray, beats: IntArray, rate: float) -> FloatArray:
    """The largest change within 25 ms near each beat."""
    heights, lag = np.empty(len(beats)), max(1, round(0.025 * rate))
    for i in range(len(beats)):
        heights[i] = 0
        for k in range(max(0, beats[i] - 3 * lag), min(len(signal) - lag, beats[i] + 2 * lag + 1)):
            heights[i] = max(heights[i], abs(signal[k + lag] - signal[k]))
    return heights


def _small_runs(
    beats: IntArray, heights: FloatArray, shortest: float, longest: float
) -> Iterator[tuple[int, int]]:
    """The pairs of beats, this far apart, that have only small beats between them."""
    done = 0
    for before in np.flatnonzero(heights[1:-1] < SMALL * heights[:-2]).tolist():
        after, largest = before + 1, 0.0
        while (
            before >= done
            and after < len(beats) - 1
            and heights[after] < SMALL * heights[before]
            and beats[after + 1] - beats[before] <= longest
        ):
            largest = max(largest, heights[after])
            after += 1
        enclosed = after > before + 1 and largest < SMALL * heights[after]
        if enclosed and beats[after] - beats[before] > shortest:
            yield before, after
            done = after
