"""Smooths log-odds: over time for rhythms, and over beats of like form for beat types."""

from __future__ import annotations

import numpy as np

from afplug.base import FloatArray, compiled
from afplug_beats.network import Table

POOLED_BEATS = 64  # on each side


def pool_by_shape(logits: FloatArray, shapes: Table) -> FloatArray:
    """Each beat's mean with its neighbours, weighted by a Gaussian of the distance in `shapes`.

    Args:
        logits: Shape (n,).
        shapes: In units of the Gaussian's width. Shape (features, n).
    """
    total, weight = logits.copy(), np.ones(len(logits))
    for lag in range(1, min(POOLED_BEATS + 1, len(logits))):
        difference = shapes[:, lag:] - shapes[:, :-lag]
        alike = np.exp(-0.5 * np.einsum("ij,ij->j", difference, difference).clip(max=60))
        for own, other in ((np.s_[lag:], np.s_[:-lag]), (np.s_[:-lag], np.s_[lag:])):
            total[own] += alike * logits[other]
            weight[own] += alike
    return total / weight


@compiled
def fused_lasso(logits: FloatArray, penalty: float) -> FloatArray:
    """The series closest to `logits` in squares, when a step costs `penalty` times its height.

    Cut at any level, it gives the likeliest path of a two-state hidden Markov model with that
    threshold and a switching cost of `penalty`. So one pass serves every threshold, and n beats
    that exceed it by d become an episode if n d > 2 `penalty`. This is the one-dimensional fused
    lasso, solved in linear time by dynamic programming (Johnson 2013).
    """
    n = len(logits)
    result, lowest, highest = np.empty(n), np.empty(n), np.empty(n)
    # The derivative of the cost so far is piecewise linear. These are its knots, as a deque, with
    # what each adds to the slope and to the intercept.
    knot, slope_step, offset_step = np.empty(2 * n + 2), np.empty(2 * n + 2), np.empty(2 * n + 2)
    first, stop = n + 1, n + 1
    for i in range(n):
        bound = penalty if i else 0.0
        floor = -penalty if i < n - 1 else 0.0  # the last value lies where the derivative is 0
        slope, offset = 1.0, -logits[i] - bound
        while first < stop and slope * knot[first] + offset <= floor:
            slope, offset, first = slope + slope_step[first], offset + offset_step[first], first + 1
        lowest[i] = (floor - offset) / slope
        if i == n - 1:
            break
        first -= 1
        knot[first], slope_step[first], offset_step[first] = lowest[i], slope, offset + penalty

        slope, offset = 1.0, -logits[i] + bound
        while stop > first + 1 and slope * knot[stop - 1] + offset >= penalty:
            stop -= 1
            slope, offset = slope - slope_step[stop], offset - offset_step[stop]
        highest[i] = (penalty - offset) / slope
        knot[stop], slope_step[stop], offset_step[stop] = highest[i], -slope, penalty - offset
        stop += 1
    for i in range(n - 1, -1, -1):
        result[i] = lowest[i] if i == n - 1 else min(max(result[i + 1], lowest[i]), highest[i])
    return result
