"""Tells an ECG from RR intervals, and both from a setting, by the values alone."""

from __future__ import annotations

import numpy as np

from afplug.base import FloatArray

FEWEST_SAMPLES = 400  # of an ECG that is worth telling from a list of intervals
FEWEST_FOR_PERIODICITY = 1000  # in fewer intervals, chance spaces ectopic beats evenly too often
WIDEST_SPIKE = 20  # rows


def has_complexes(values: FloatArray) -> bool:
    """Whether it has spikes as QRS complexes are: with smooth flanks, or evenly spaced."""
    return len(values) >= FEWEST_SAMPLES and (
        _has_smooth_spikes(values) or _has_periodic_spikes(values)
    )


def is_constant(values: FloatArray) -> bool:
    """Whether it stays as it is from row to row, as a setting does. Even a paced heart does not."""
    changes = np.abs(np.diff(values)) > 5e-4 * np.abs(values[1:])
    return bool(changes.sum() <= 0.02 * len(changes))


def is_sampled_wave(values: FloatArray) -> bool:
    """Whether it is too smooth or too steady for RR intervals, as a noisy ECG is."""
    if len(values) < FEWEST_SAMPLES:
        return False
    near, far = (np.var(values[lag:] - values[:-lag]) for lag in (3, 12))
    if far > 7 * near:  # a random walk gives 4, and a smooth wave up to 16
        return True
    slopes, level, smoothness = np.diff(values), np.median(values), _smoothness(values)
    steps = np.abs(slopes)
    is_smooth = smoothness > 2.3 or slopes[1:] @ slopes[:-1] > 0.5 * (slopes @ slopes)
    if is_smooth and steps.mean() > 1.5 * np.median(steps):  # slow breathing has no spikes
        return True
    if smoothness < 1.3 or level <= 0:
        return False
    # An ECG's baseline stays at its converter's midscale. A heart's rate wanders over the minutes.
    wander = np.ptp([np.median(part) for part in np.array_split(values, 20)]) / level
    is_steady = _is_at_midscale(level, 0.12) and wander < 0.1
    limit = 0.008 if is_steady and len(values) >= FEWEST_FOR_PERIODICITY else 0.0025
    return bool(np.median(steps) < limit * level)


def may_be_counts(values: FloatArray) -> bool:
    """Whether it could be a noisy ECG in raw counts, though a few runs of intervals look so too."""
    if len(values) < FEWEST_SAMPLES or not _is_at_midscale(np.median(values), 0.05):
        return False
    steps = np.abs(np.diff(values))
    return bool(_smoothness(values) > 1.4 and steps.mean() > 1.6 * np.median(steps))


def _smoothness(values: FloatArray) -> float:
    """How much further it moves over three rows than over one: 1 for noise, up to 3 for a wave."""
    return float(np.abs(values[3:] - values[:-3]).mean() / (np.abs(np.diff(values)).mean() or 1.0))


def _is_at_midscale(level: float, tolerance: float) -> bool:
    """Of a converter with 10 bits or more."""
    midscale = 2 ** np.rint(np.log2(max(level, 1)))
    return bool(midscale >= 512 and abs(level / midscale - 1) < tolerance)


def _has_smooth_spikes(values: FloatArray) -> bool:
    """Those of an RR series are jagged."""

    def is_spiky(wave: FloatArray, smoothness: float, share: float) -> bool:
        energy = wave * np.abs(wave)
        largest = np.sort(np.abs(energy))[len(wave) * 9 // 10 :].sum()
        smooth = energy[1:] @ energy[:-1] > smoothness * (energy @ energy)
        return bool(smooth and largest > share * np.abs(energy).sum())

    # The spikes show best in the steps where the baseline wanders, and in the level under noise.
    level = values[20:-20] - np.convolve(values, np.full(41, 1 / 41), "valid")
    return all(is_spiky(half, 0.1, 0.6) for half in np.array_split(np.diff(values), 2)) or all(
        is_spiky(half, 0.5, 0.74) for half in np.array_split(level, 2)
    )


def _has_periodic_spikes(values: FloatArray) -> bool:
    """At a low rate or under hum, complexes are jagged too. But ectopic beats come at random."""
    if len(values) < FEWEST_FOR_PERIODICITY:
        return False
    pairs = values[1:] + values[:-1]
    height = np.abs(2 * pairs[3:-3] - pairs[:-6] - pairs[6:])
    usual_peak = np.median([part.max() for part in np.array_split(height, 4)])
    tall = np.flatnonzero(height > usual_peak / 2)
    starts = tall[np.diff(tall, prepend=-len(values)) > WIDEST_SPIKE].tolist()
    spacings = np.diff([n + np.abs(values[n:][:WIDEST_SPIKE] - values[n]).argmax() for n in starts])
    if len(spacings) < 5 or len(tall) > 0.07 * len(values):
        return False
    ratios = spacings / np.median(spacings)
    if np.mean(ratios == 1) > 0.8:  # a pacemaker that tests itself every so many beats
        return False
    covered = spacings[(ratios > 2 / 3) & (ratios < 3 / 2)].sum() / len(values)
    return bool(covered > 0.5 + 1.2 / np.sqrt(len(spacings)))  # few spikes must be more even
