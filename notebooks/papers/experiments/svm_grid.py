"""Two-class RBF SVMs by the ten thousand, with the work that they have in common done once.

`SVC` spends most of a small fit on copying its kernel and on scalar loops. `smo` is the same
algorithm with the same tolerance, vectorised, on one kernel matrix for all folds.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from afplug.base import FloatArray, IntArray, compiled

Single = NDArray[np.float32]
Mask = NDArray[np.bool_]

_TOLERANCE = 1e-3  # on the margins, as in libsvm
_SMO_ITERATIONS = 400_000  # about half of the interior-point method's time at 1,500 rows
_LARGEST_FOR_SINGLE = 1e4  # dual coefficients above this magnify float32's rounding too much


class Cell(NamedTuple):
    """One setting's predictions in one fold. `seconds` is the CPU time it would take by itself."""

    gamma: float
    fold: int
    C: float
    predicted: IntArray
    seconds: float


class SharedSVM:
    """Fits on subsets of the first `len(y)` rows of X, and predicts all rows. Labels are 0 or 1."""

    def __init__(self, X: FloatArray, y: IntArray) -> None:
        self.signs = 2.0 * y - 1
        self.distances = cdist(X[: len(y)], X, "sqeuclidean")
        self._single = self.distances.astype(np.float32)

    def kernel(self, gamma: float) -> Single:
        exponents = self._single * np.float32(-gamma)
        # Smaller numbers are negligible, and slow to compute with.
        return np.exp(np.maximum(exponents, -30, out=exponents), out=exponents)

    def predict(self, kernel: Single, train: Mask, C: float) -> IntArray:
        """What `SVC(C=C, gamma=gamma).fit(X[train], y[train]).predict(X)` gives."""
        coefficients, intercept, _ = smo(kernel, self.signs, float(C) * train, 2**62)
        return _classes(coefficients.astype(np.float32) @ kernel + intercept)

    def grid(
        self, trains: Sequence[Mask], gammas: Sequence[float], Cs: Sequence[float]
    ) -> Iterator[Cell]:
        """The same for each gamma, each fold's training rows and each C, in that order."""
        for gamma in gammas:
            start = time.process_time()
            kernel = self.kernel(gamma)
            kernel_seconds = time.process_time() - start
            for fold, train in enumerate(trains):
                path = self._path(kernel, gamma, train, sorted(Cs))
                for C, predicted, seconds in path:
                    yield Cell(gamma, fold, C, predicted, kernel_seconds + seconds)

    def _path(
        self, kernel: Single, gamma: float, train: Mask, Cs: Sequence[float]
    ) -> Iterator[tuple[float, IntArray, float]]:
        """Once no dual coefficient reaches C, the margin is hard and a larger C changes nothing."""
        hard_margin, exact = False, None
        for C in map(float, Cs):
            if not hard_margin:
                start = time.process_time()
                if exact is None:
                    dual, intercept, converged = smo(kernel, self.signs, C * train, _SMO_ITERATIONS)
                    decisions = dual.astype(np.float32) @ kernel + intercept
                    if not converged or np.abs(dual).max() > _LARGEST_FOR_SINGLE:
                        exact = np.exp(np.maximum(-gamma * self.distances[train], -50))
                if exact is not None:
                    own = exact[:, np.flatnonzero(train)]
                    dual, intercept = interior_point(own, self.signs[train], C)
                    decisions = dual @ exact + intercept
                hard_margin, predicted = np.abs(dual).max() < 0.9 * C, _classes(decisions)
                seconds = time.process_time() - start
            yield C, predicted, seconds


def _classes(decisions: FloatArray) -> IntArray:
    return (decisions > 0).astype(np.int64)


@compiled
def smo(
    kernel: Single, signs: FloatArray, Cs: FloatArray, max_iterations: int
) -> tuple[FloatArray, float, bool]:
    """The dual coefficients, the intercept, and whether they converged. A C of 0 leaves a row out.

    Pairs are chosen as in libsvm (Fan, Chen and Lin 2005). To find a largest value and its place
    in one vectorised pass, the place is put in the low bits of the value.
    """
    n = len(signs)
    low, high = np.minimum(signs * Cs, 0), np.maximum(signs * Cs, 0)
    dual, gradient = np.zeros(n), signs.astype(np.float32)
    far, zero = np.float32(1e30), np.float32(0)
    cannot_rise, cannot_fall = np.where(high > 0, zero, far), np.where(low < 0, zero, far)
    place = np.int32(2 ** int(np.log2(n) + 1) - 1)
    i, j, step, top, gap = 0, 0, 0.0, zero, np.inf
    for _ in range(max_iterations):
        row_i, row_j, length, best = kernel[i], kernel[j], np.float32(step), np.int32(-(2**31))
        for k in range(n):
            gradient[k] -= length * (row_i[k] - row_j[k])
            bits = np.float32(gradient[k] - top - cannot_rise[k]).view(np.int32)
            bits = np.int32(bits ^ ((bits >> 31) & 0x7FFFFFFF))  # negative floats sort backwards
            best = max(best, np.int32(bits & ~place | k))
        i = best & place
        row_i, top, best, widest = kernel[i], gradient[i], np.int32(0), np.int32(0)
        for k in range(n):
            slope = max(top - gradient[k] - cannot_fall[k], zero)
            gain = slope * slope / max(np.float32(1) - row_i[k], np.float32(1e-12))
            best = max(best, np.int32(np.float32(gain).view(np.int32) & ~place | k))
            widest = max(widest, np.float32(slope).view(np.int32))
        j, gap = best & place, np.int32(widest).view(np.float32)
        if gap < _TOLERANCE:
            break
        room_i, room_j = high[i] - dual[i], dual[j] - low[j]
        step = min((top - gradient[j]) / max(2.0 - 2.0 * row_i[j], 1e-12), room_i, room_j)
        dual[i] = high[i] if step == room_i else dual[i] + step
        dual[j] = low[j] if step == room_j else dual[j] - step
        for k in (i, j):
            cannot_rise[k], cannot_fall[k] = far * (dual[k] >= high[k]), far * (dual[k] <= low[k])
    free = (cannot_rise == 0) & (cannot_fall == 0)
    intercept = gradient[free].mean() if free.any() else (top + (gradient + cannot_fall).min()) / 2
    return dual, float(intercept), gap < _TOLERANCE


def interior_point(kernel: FloatArray, signs: FloatArray, C: float) -> tuple[FloatArray, float]:
    """The same, by Mehrotra's predictor-corrector method, whose time hardly depends on C.

    With C in the millions and classes that overlap, SMO does not converge in any useful time.
    """
    n, Q = len(signs), kernel * np.outer(signs, signs)
    # Row 0 is the distance of the dual variables from 0, and row 1 that from C.
    slack, sides = np.full((2, n), C / 2), np.array([[1.0], [-1.0]])
    gradient = Q @ slack[0] - 1
    multipliers = np.maximum(sides * gradient, 0) + 1 + 0.1 * np.abs(gradient).mean()
    intercept = 0.0
    for _ in range(200):
        residual = Q @ slack[0] - 1 + intercept * signs
        scale = [[min(C, np.median(slack[0]) + 1)], [C]]
        unmet = np.abs(residual - multipliers[0] + multipliers[1]).max()
        if max(unmet, np.minimum(multipliers, 1e3 * slack / scale).max()) < _TOLERANCE:
            return signs * slack[0], intercept
        system = Q.copy()
        system.flat[:: n + 1] += (multipliers / slack).sum(axis=0) + 1e-12
        factor = cho_factor(system.T, lower=True, overwrite_a=True, check_finite=False)
        along_signs = cho_solve(factor, signs, check_finite=False)
        gap, target = np.mean(slack * multipliers), np.zeros((2, n))
        for corrector in (False, True):
            step = (sides * target / slack).sum(axis=0) - residual
            step = cho_solve(factor, step, check_finite=False)
            d_intercept = signs @ (step + slack[0]) / (signs @ along_signs)
            d_slack = sides * (step - d_intercept * along_signs)
            d_multipliers = (target - multipliers * d_slack) / slack - multipliers
            fastest_fall = max(np.max(-d_slack / slack), np.max(-d_multipliers / multipliers))
            length = 0.99 / max(fastest_fall, 0.99)
            moved = slack + length * d_slack, multipliers + length * d_multipliers
            if not corrector:
                target = gap * (np.mean(moved[0] * moved[1]) / gap) ** 3 - d_slack * d_multipliers
        (slack, multipliers), intercept = moved, intercept + length * d_intercept
    raise RuntimeError(f"the interior-point method did not converge for C = {C:g}")
