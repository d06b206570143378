"""Bursts of energy that might be QRS complexes, described without regard to gain or polarity."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afplug.base import FloatArray, compiled
from afplug_beats.filters import bell, peak_offset, smooth

Table = NDArray[np.float32]

SLOW_WAVES = 0.16  # seconds: the window whose mean takes P and T waves out
BURST = 0.12  # seconds over which energy is summed
NEIGHBOURHOOD = 1.4  # seconds on each side, which hold a beat at most heart rates
LEVEL_REACH = 4.0  # seconds on each side over which the usual size of a beat is taken
SMALLEST = 0.06  # of the neighbouring beats' amplitude
SIMILARITY_REACH = 20  # candidates on each side

# Seconds from a candidate at which its shape is sampled, closely in the QRS complex itself.
SHAPE_TIMES = np.array([-200, -145, -100, -70, -48, -32, -19, -6, 6, 19, 32, 48, 70, 100, 145, 200])
SHAPE_TIMES = SHAPE_TIMES / 1000
N_SHAPE = len(SHAPE_TIMES)
N_RATIOS = 11
N_FEATURES = N_RATIOS + N_SHAPE + 2


class Candidates(NamedTuple):
    positions: FloatArray  # in samples of the reduced signal
    features: Table  # shape (N_FEATURES, n)


def find_candidates(signal: FloatArray, rate: float) -> Candidates:
    """The candidates in a signal from `reduce_rate`."""
    fast = smooth(signal, bell(SLOW_WAVES, rate))
    fast -= signal
    energy = smooth(np.square(fast, out=fast), bell(BURST, rate))
    peaks, sizes, troughs = _energy_peaks(energy, signal)
    before, after = _largest_nearby(peaks, sizes, NEIGHBOURHOOD * rate)
    kept = sizes > SMALLEST * np.minimum(before, after)
    positions, sizes, before, after = peaks[kept], sizes[kept], before[kept], after[kept]
    features = np.empty((N_FEATURES, len(positions)), dtype=np.float32)
    if len(positions):
        level = np.exp(local_mean(positions, np.log(np.maximum(before, after)), LEVEL_REACH * rate))
        shapes = _shapes(signal, positions, SHAPE_TIMES * rate, level)
        steps = np.diff(positions, prepend=-np.inf, append=np.inf) / rate
        ratios = features[:N_RATIOS]
        ratios[0], ratios[1], ratios[2] = sizes / level, sizes / before, sizes / after
        ratios[3], ratios[4] = troughs[:-1][kept] / sizes, troughs[1:][kept] / sizes
        ratios[5], ratios[6] = steps[:-1] / 0.3, steps[1:] / 0.3
        ratios[7] = local_mean(positions, troughs[1:][kept] / level, NEIGHBOURHOOD * rate)
        ratios[8], _, ratios[9] = _neighbour_distances(shapes[2:-2])
        ratios[10] = local_mean(positions, _swings(signal, positions) / level, 2 * rate) / 10
        np.log(np.clip(ratios, 0.003, 10, out=ratios), out=ratios)
        features[N_RATIOS:-2] = _with_positive_polarity(shapes, (level / sizes).astype(np.float32))
        features[-2], features[-1] = np.minimum(steps[:-1], 1.5), np.minimum(steps[1:], 1.5)
    return Candidates(positions, features)


@compiled
def _energy_peaks(
    energy: FloatArray, signal: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each peak's position and amplitude, and the lowest amplitude before each and after all."""
    room = len(energy) // 2 + 2
    turns = np.empty(room * 2, np.int64)
    n_turns = 0
    for i in range(1, len(energy) - 1):  # no branch here: it would be mispredicted at every turn
        turns[n_turns] = i
        n_turns += (energy[i] > energy[i - 1]) != (energy[i + 1] > energy[i])
    peaks, sizes, troughs = np.empty(n_turns), np.empty(n_turns), np.empty(n_turns + 1)
    count, lowest = 0, energy[0] if len(energy) else 0.0
    for i in turns[:n_turns]:
        if energy[i] <= energy[i - 1]:
            lowest = min(lowest, energy[i])
        elif energy[i] > 1e-20 * signal[i] ** 2:  # or else it is the rounding error of a flat line
            peaks[count] = i + peak_offset(energy[i - 1], energy[i], energy[i + 1])
            sizes[count], troughs[count] = np.sqrt(energy[i]), np.sqrt(lowest)
            count, lowest = count + 1, energy[i]
    troughs[count] = np.sqrt(min(lowest, energy[-1])) if count else 0.0
    return peaks[:count], sizes[:count], troughs[: count + 1]


@compiled
def _largest_nearby(
    positions: FloatArray, sizes: FloatArray, reach: float
) -> tuple[FloatArray, FloatArray]:
    """The largest size up to `reach` before each position, and after it, its own included."""
    n = len(positions)
    before, after = np.empty(n), np.empty(n)
    for i in range(n):
        before[i] = after[i] = sizes[i]
    for lag in range(1, n):
        early, late, early_size, late_size = (
            positions[:-lag],
            positions[lag:],
            sizes[:-lag],
            sizes[lag:],
        )
        late_before = before[lag:]
        pairs = 0
        for i in range(n - lag):
            near = late[i] - early[i] <= reach
            pairs += near
            from_early, from_late = early_size[i] * near, late_size[i] * near
            late_before[i] = from_early if from_early > late_before[i] else late_before[i]
            after[i] = from_late if from_late > after[i] else after[i]
        if not pairs:
            break
    return before, after


@compiled
def local_mean(positions: FloatArray, values: FloatArray, reach: float) -> FloatArray:
    """The mean of the values that lie within `reach` of each position."""
    means = np.empty(len(values))
    first, stop, total = 0, 0, 0.0
    for i in range(len(values)):
        while stop < len(values) and positions[stop] - positions[i] <= reach:
            total += values[stop]
            stop += 1
        while positions[i] - positions[first] > reach:
            total -= values[first]
            first += 1
        means[i] = total / (stop - first)
    return means


@compiled
def _shapes(
    signal: FloatArray, positions: FloatArray, offsets: FloatArray, level: FloatArray
) -> Table:
    """The signal about each position, less its mean and tilt. Shape (N_SHAPE, n)."""
    shapes = np.empty((N_SHAPE, len(positions)), np.float32)
    values, spread = np.empty(N_SHAPE), 0.0
    for offset in offsets:
        spread += offset * offset
    for i in range(len(positions)):
        mean, tilt = 0.0, 0.0
        for k in range(N_SHAPE):
            at = min(max(positions[i] + offsets[k], 0.0), len(signal) - 1.001)
            left = np.uint64(at)
            values[k] = signal[left] + (at - left) * (signal[left + np.uint64(1)] - signal[left])
            mean += values[k]
            tilt += values[k] * offsets[k]
        mean, tilt, scale = mean / N_SHAPE, tilt / spread, 1 / level[i]
        for k in range(N_SHAPE):
            shapes[k, i] = (values[k] - mean - tilt * offsets[k]) * scale
    return shapes


def _neighbour_distances(shapes: Table) -> Table:
    """How far each shape is from its three nearest neighbours in form. Shape (3, n)."""
    nearest = np.ones((3, shapes.shape[1]), np.float32)
    _lower_to_nearest(nearest, shapes, np.einsum("ki,ki->i", shapes, shapes) + np.float32(1e-12))
    return nearest


@compiled
def _lower_to_nearest(nearest: Table, shapes: Table, power: Table) -> None:
    n = len(power)
    distance = np.empty(n, np.float32)
    for lag in range(1, min(SIMILARITY_REACH + 1, n)):
        for i in range(n - lag):
            distance[i] = 0
        for k in range(len(shapes)):
            early, late = shapes[k], shapes[k, lag:]
            for i in range(n - lag):
                difference = early[i] - late[i]
                distance[i] += difference * difference
        late_power = power[lag:]
        for i in range(n - lag):
            distance[i] /= power[i] + late_power[i]
        for shift in (0, lag):
            a, b, c = nearest[0, shift:], nearest[1, shift:], nearest[2, shift:]
            for i in range(n - lag):
                c[i] = min(c[i], max(b[i], distance[i]))
                b[i] = min(b[i], max(a[i], distance[i]))
                a[i] = min(a[i], distance[i])


def _swings(signal: FloatArray, positions: FloatArray) -> FloatArray:
    """How far the signal moves from one candidate to the next but one."""
    heights = signal[positions.astype(np.int64)]
    return np.abs(np.append(heights[2:] - heights[:-2], np.zeros(min(2, len(heights)))))


def _with_positive_polarity(shapes: Table, scale: Table) -> Table:
    """Shapes at their own size, inverted where needed so that the main deflection points up."""
    middle = shapes[4:-4]
    skew = (middle * middle * middle).sum(axis=0)
    return np.clip(shapes * (np.sign(skew) * scale / 2), -4, 4)
