"""An RBF support vector machine whose C and gamma a quantum particle swarm chooses."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold, check_cv
from sklearn.svm import SVC
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted, validate_data

from afplug import InputError
from afplug.base import FloatArray, IntArray
from afplug_classifiers._checks import check_counts, checked_groups, encode_classes
from afplug_classifiers._kernel import rbf_kernel
from afplug_classifiers._members import generator

__all__ = ["IQPSOSVM"]

Split = tuple[IntArray, IntArray]

_MOST_PRECOMPUTED = 5000  # rows; their distances take 200 MB, and a fold's kernel nearly as much


class IQPSOSVM(ClassifierMixin, BaseEstimator):
    """The IQPSO-SVM of Wang et al. 2021 (Sensors 21:5222).

    A particle is a pair (C, gamma), and its fitness is its cross-validated accuracy. At each
    iteration it moves to p ± λ |m - x| ln(1 / u), where x is its position, m the mean of all
    particles' best positions, and u uniform on (0, 1]. The coefficient λ falls linearly from 1 to
    0.5. The best pair is then fitted on all rows. Put a scaler before it, as the paper does.

    Choices that the paper leaves open:

    - The attractor p is a random convex mix of the particle's best and the swarm's best.
    - Particles move in log10 C and log10 gamma, since the range spans seven powers of ten, and
      stop at its edges.
    - Accuracy is pooled over the folds, which are the same for every particle.

    Up to 5,000 rows, the distances between them are computed once for all particles. Beyond that
    each fit computes what it needs, so memory stays under 1 GiB at 40,000 rows.

    Args:
        n_particles: The size of the swarm.
        n_iterations: How often it moves.
        C_range: The lowest and highest C.
        gamma_range: The lowest and highest gamma.
        coefficient: λ at the first and at the last iteration. (0.6, 0.6) gives plain QPSO.
        cv: A number of stratified folds, which keep the `groups` of `fit` apart, or any
            scikit-learn splitter. A small table gets fewer folds.
        n_jobs: The threads that share the particles, as in joblib. Each takes up to 300 MB. The
            result does not depend on it.
        random_state: Seeds the swarm and the folds.

    Attributes:
        best_params_: The chosen "C" and "gamma".
        best_score_: Their inner accuracy. It was maximised, so it is optimistic.
        best_estimator_: The `SVC` fitted with them.
        history_: The swarm's best "accuracy", with its "C" and "gamma", at the start and after
            each iteration: arrays of shape (n_iterations + 1,).
    """

    __metadata_request__fit: ClassVar = {"groups": True}

    n_jobs: int | None = None  # for models that release 0.1.0 saved

    def __init__(
        self,
        *,
        n_particles: int = 20,
        n_iterations: int = 30,
        C_range: tuple[float, float] = (1e-3, 1e4),
        gamma_range: tuple[float, float] = (1e-3, 1e4),
        coefficient: tuple[float, float] = (1.0, 0.5),
        cv: Any = 3,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_particles = n_particles
        self.n_iterations = n_iterations
        self.C_range = C_range
        self.gamma_range = gamma_range
        self.coefficient = coefficient
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Search, then fit. `groups` names each row's subject, for the inner folds."""
        check_counts(n_particles=self.n_particles, n_iterations=self.n_iterations)
        ranges = [_positive_pair(name, getattr(self, name)) for name in ("C_range", "gamma_range")]
        coefficients = np.linspace(
            *_positive_pair("coefficient", self.coefficient), self.n_iterations
        )
        X, y = validate_data(self, X, y, dtype=np.float64)
        self.classes_, codes = encode_classes(y)
        rng = generator(self.random_state)
        folds = self._folds(X, codes, _splits(self.cv, codes, checked_groups(groups, len(X)), rng))
        with config_context(assume_finite=True, skip_parameter_validation=True):
            positions, errors = _swarm(
                lambda position, limit: folds.count_errors(10.0**position, limit),
                np.log10(np.sort(ranges)),
                self.n_particles,
                coefficients,
                rng,
                self.n_jobs,
            )
        C, gamma = 10.0**positions.T
        accuracy = 1 - errors / sum(len(test) for _, test in folds.splits)
        self.history_ = {"accuracy": accuracy, "C": C, "gamma": gamma}
        self.best_params_ = {"C": float(C[-1]), "gamma": float(gamma[-1])}
        self.best_score_ = float(accuracy[-1])
        self.best_estimator_ = SVC(**self.best_params_).fit(X, y)
        return self

    def _folds(self, X: FloatArray, codes: IntArray, splits: list[Split]) -> _Folds:
        return _Folds(X, codes, splits)

    def decision_function(self, X: Any) -> FloatArray:
        """The chosen SVM's signed distances."""
        check_is_fitted(self)
        return self.best_estimator_.decision_function(validate_data(self, X, reset=False))

    def predict(self, X: Any) -> NDArray[Any]:
        """The chosen SVM's classes."""
        check_is_fitted(self)
        return self.best_estimator_.predict(validate_data(self, X, reset=False))


class _Folds:
    """The inner cross-validation, which every particle shares."""

    def __init__(self, X: FloatArray, codes: IntArray, splits: list[Split]) -> None:
        self.codes, rows = codes, np.arange(len(X))
        self.splits = [(rows[a], rows[b]) for a, b in splits if len(a) and len(b)]
        varies = np.ptp(X, axis=0) > 0
        self.X = X[:, varies] if varies.any() else X[:, :1]
        small = len(X) <= _MOST_PRECOMPUTED
        self.distances = squareform(pdist(self.X, "sqeuclidean")) if small else None

    def count_errors(self, pair: FloatArray, limit: float) -> int:
        """Of an SVM with this (C, gamma). Counting stops once `limit` is reached."""
        C, gamma = pair
        errors = 0
        for train, test in self.splits:
            if errors >= limit:
                break
            errors += int(np.sum(self._predict(train, test, C, gamma) != self.codes[test]))
        return errors

    def _predict(self, train: IntArray, test: IntArray, C: float, gamma: float) -> IntArray:
        codes = self.codes[train]
        if not np.ptp(codes):
            return codes[:1]
        if self.distances is None:
            return SVC(C=C, gamma=gamma).fit(self.X[train], codes).predict(self.X[test])
        machine = SVC(C=C, kernel="precomputed")
        machine.fit(rbf_kernel(self.distances, train, train, gamma), codes)
        return machine.predict(rbf_kernel(self.distances, test, train, gamma))


def _swarm(
    cost: Callable[[FloatArray, float], float],
    bounds: FloatArray,
    n_particles: int,
    coefficients: FloatArray,
    rng: np.random.Generator,
    n_jobs: int | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The best position and its cost, at the start and after each iteration.

    A position matters only if it beats the particle's own best, so `cost(position, limit)` may
    give up as soon as it reaches that limit.
    """

    def costs_of(positions: FloatArray, limits: FloatArray) -> FloatArray:
        jobs = (delayed(cost)(*job) for job in zip(positions, limits, strict=True))
        return np.array(Parallel(n_jobs, require="sharedmem")(jobs), dtype=np.float64)

    low, high = bounds.T
    positions = rng.uniform(low, high, (n_particles, len(bounds)))
    own_best = positions.copy()
    own_cost = costs_of(positions, np.full(n_particles, np.inf))
    path, costs = [own_best[own_cost.argmin()].copy()], [own_cost.min()]
    for coefficient in coefficients:
        mix = rng.random(positions.shape)
        attractors = mix * own_best + (1 - mix) * path[-1]
        reach = coefficient * np.abs(own_best.mean(axis=0) - positions)
        # ±ln(1 / u) has the Laplace distribution.
        positions = np.clip(attractors + reach * rng.laplace(size=positions.shape), low, high)
        found = costs_of(positions, own_cost)
        better = found < own_cost
        own_best[better], own_cost[better] = positions[better], found[better]
        improved = own_cost.min() < costs[-1]
        path.append(own_best[own_cost.argmin()].copy() if improved else path[-1])
        costs.append(own_cost.min())
    return np.array(path), np.array(costs)


def _splits(
    cv: Any, codes: IntArray, groups: IntArray | None, rng: np.random.Generator
) -> list[Split]:
    if not isinstance(cv, Integral):
        return list(check_cv(cv).split(codes, codes, groups))
    if int(cv) < 2:
        raise InputError(f"cv must be 2 folds or more, not {cv}")
    if groups is not None and not groups.any():
        raise InputError("all rows are of one group; the inner folds need two, or no groups=")
    n_folds = min(int(cv), np.bincount(codes).max(), cv if groups is None else groups.max() + 1)
    if n_folds < 2:
        raise InputError("every class has one sample only; the inner folds need more")
    splitter = StratifiedKFold if groups is None else StratifiedGroupKFold
    folds = splitter(n_folds, shuffle=True, random_state=int(rng.integers(2**31)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        return list(folds.split(codes, codes, groups))


def _positive_pair(name: str, value: Any) -> tuple[float, float]:
    if np.shape(value) != (2,) or not all(0 < end < np.inf for end in value):
        raise InputError(f"{name} must be a pair of positive numbers, not {value!r}")
    return value[0], value[1]
