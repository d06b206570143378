"""Tells a sampled signal from a list of intervals by its shape, where the rate is not known."""

from __future__ import annotations

import numpy as np

from afplug.base import FloatArray

FEWEST_SAMPLES = 400  # of an ECG that is worth telling from a list of intervals
FEWEST_FOR_A_RHYTHM = 1000  # in fewer intervals, chance spaces ectopic beats evenly too often
WIDEST_SPIKE = 20  # rows


def has_complexes(values: FloatArray) -> bool:
    """Whether it has spikes as QRS complexes are: with smooth flanks, or evenly spaced."""
    return len(values) >= FEWEST_SAMPLES and (_has_smooth_spikes(values) or _has_a_rhythm(values))


def is_oversampled(values: FloatArray) -> bool:
    """Whether it runs on in one direction for many rows, as a wave does and intervals do not."""
    if len(values) < FEWEST_SAMPLES:
        return False
    near, far = (np.var(values[lag:] - values[:-lag]) for lag in (3, 12))
    return bool(far > 7 * near)  # a random walk gives 4, and a smooth wave up to 16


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


def _has_a_rhythm(values: FloatArray) -> bool:
    """At a low rate or under hum, complexes are jagged too. But ectopic beats come at random."""
    if len(values) < FEWEST_FOR_A_RHYTHM:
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
