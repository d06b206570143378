"""An RBF support vector machine whose C and gamma a quantum particle swarm chooses."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold, check_cv
from sklearn.svm import SVC
from sklearn.utils.validation import check_is_fitted, validate_data

from afplug import InputError
from afplug.base import FloatArray, IntArray
from afplug_classifiers._checks import check_counts, checked_groups, encode_classes
from afplug_classifiers._members import generator

__all__ = ["IQPSOSVM"]

# exp(-50) is nothing beside a kernel's diagonal of 1, and far smaller numbers are slow to reckon.
_LEAST_EXPONENT = -50.0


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

    Distances between rows are computed once, which takes about 30 n² bytes for n rows.

    Args:
        n_particles: The size of the swarm.
        n_iterations: How often it moves.
        C_range: The lowest and highest C.
        gamma_range: The lowest and highest gamma.
        coefficient: λ at the first and at the last iteration. (0.6, 0.6) gives plain QPSO.
        cv: A number of stratified folds, which keep the `groups` of `fit` apart, or any
            scikit-learn splitter. A small table gets fewer folds.
        random_state: Seeds the swarm and the folds.

    Attributes:
        best_params_: The chosen "C" and "gamma".
        best_score_: Their inner accuracy. It was maximised, so it flatters.
        best_estimator_: The `SVC` fitted with them.
        history_: The swarm's best "accuracy", with its "C" and "gamma", at the start and after
            each iteration: arrays of shape (n_iterations + 1,).
    """

    __metadata_request__fit: ClassVar = {"groups": True}

    def __init__(
        self,
        *,
        n_particles: int = 20,
        n_iterations: int = 30,
        C_range: tuple[float, float] = (1e-3, 1e4),
        gamma_range: tuple[float, float] = (1e-3, 1e4),
        coefficient: tuple[float, float] = (1.0, 0.5),
        cv: Any = 3,
        random_state: Any = None,
    ) -> None:
        self.n_particles = n_particles
        self.n_iterations = n_iterations
        self.C_range = C_range
        self.gamma_range = gamma_range
        self.coefficient = coefficient
        self.cv = cv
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
        folds = _folds(X, codes, _splits(self.cv, codes, checked_groups(groups, len(X)), rng))
        with config_context(assume_finite=True, skip_parameter_validation=True):
            positions, errors = _swarm(
                lambda position, limit: _count_errors(folds, 10.0**position, limit),
                np.log10(np.sort(ranges)),
                self.n_particles,
                coefficients,
                rng,
            )
        C, gamma = 10.0**positions.T
        accuracy = 1 - errors / sum(len(fold.test_codes) for fold in folds)
        self.history_ = {"accuracy": accuracy, "C": C, "gamma": gamma}
        self.best_params_ = {"C": float(C[-1]), "gamma": float(gamma[-1])}
        self.best_score_ = float(accuracy[-1])
        self.best_estimator_ = SVC(**self.best_params_).fit(X, y)
        return self

    def decision_function(self, X: Any) -> FloatArray:
        """The chosen SVM's signed distances."""
        check_is_fitted(self)
        return self.best_estimator_.decision_function(validate_data(self, X, reset=False))

    def predict(self, X: Any) -> NDArray[Any]:
        """The chosen SVM's classes."""
        check_is_fitted(self)
        return self.best_estimator_.predict(validate_data(self, X, reset=False))


class _Fold(NamedTuple):
    """Squared distances to the training rows, from those rows and from the test rows."""

    train: FloatArray
    test: FloatArray
    train_codes: IntArray
    test_codes: IntArray


def _swarm(
    cost: Callable[[FloatArray, float], float],
    bounds: FloatArray,
    n_particles: int,
    coefficients: FloatArray,
    rng: np.random.Generator,
) -> tuple[FloatArray, FloatArray]:
    """The best position and its cost, at the start and after each iteration.

    A position matters only if it beats the particle's own best, so `cost(position, limit)` may
    give up as soon as it reaches that limit.
    """
    low, high = bounds.T
    positions = rng.uniform(low, high, (n_particles, len(bounds)))
    own_best = positions.copy()
    own_cost = np.array([cost(position, np.inf) for position in positions], dtype=np.float64)
    path, costs = [own_best[own_cost.argmin()].copy()], [own_cost.min()]
    for coefficient in coefficients:
        mix = rng.random(positions.shape)
        attractors = mix * own_best + (1 - mix) * path[-1]
        reach = coefficient * np.abs(own_best.mean(axis=0) - positions)
        # ±ln(1 / u) has the Laplace distribution.
        positions = np.clip(attractors + reach * rng.laplace(size=positions.shape), low, high)
        for particle, position in enumerate(positions):
            if (found := cost(position, own_cost[particle])) < own_cost[particle]:
                own_best[particle], own_cost[particle] = position, found
        improved = own_cost.min() < costs[-1]
        path.append(own_best[own_cost.argmin()].copy() if improved else path[-1])
        costs.append(own_cost.min())
    return np.array(path), np.array(costs)


def _count_errors(folds: list[_Fold], pair: FloatArray, limit: float) -> int:
    C, gamma = pair
    errors = 0
    for fold in folds:
        if errors >= limit:
            break
        if np.ptp(fold.train_codes):
            machine = SVC(C=C, kernel="precomputed")
            machine.fit(_kernel(fold.train, gamma), fold.train_codes)
            predicted = machine.predict(_kernel(fold.test, gamma))
        else:
            predicted = fold.train_codes[0]
        errors += int(np.count_nonzero(predicted != fold.test_codes))
    return errors


def _kernel(squared_distances: FloatArray, gamma: float) -> FloatArray:
    exponents = squared_distances * -gamma
    return np.exp(np.maximum(exponents, _LEAST_EXPONENT, out=exponents), out=exponents)


def _folds(X: FloatArray, codes: IntArray, splits: list[tuple[IntArray, IntArray]]) -> list[_Fold]:
    distances = squareform(pdist(X[:, np.ptp(X, axis=0) > 0], "sqeuclidean"))
    return [
        _Fold(
            distances[np.ix_(train, train)],
            distances[np.ix_(test, train)],
            codes[train],
            codes[test],
        )
        for train, test in splits
        if len(train) and len(test)
    ]


def _splits(
    cv: Any, codes: IntArray, groups: IntArray | None, rng: np.random.Generator
) -> list[tuple[IntArray, IntArray]]:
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
