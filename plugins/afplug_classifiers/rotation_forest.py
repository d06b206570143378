"""Rotation forest: each member sees the table through its own principal axes."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted, validate_data

from afplug.base import FloatArray, IntArray
from afplug_classifiers._checks import check_counts, check_positive, checked_weights
from afplug_classifiers._members import fit_member, generator

__all__ = ["RotationForest"]


class RotationForest(ClassifierMixin, BaseEstimator):
    """The rotation forest of Rodríguez, Kuncheva and Alonso (IEEE TPAMI 28:1619, 2006).

    For each member the columns are dealt into small groups. Each group is turned onto the
    principal axes of a bootstrap sample from a random subset of the classes, and the member is
    fitted on all rows of the turned table. The members' probabilities are averaged.

    Ganapathy et al. (Sensors 21:3542) use groups of three and `estimator=make("random_forest")`.

    Choices that those papers leave open:

    - Columns that are constant in training are dropped, and the others are scaled to [0, 1].
    - A last group that falls short is filled with columns that other groups have.
    - Sample weights steer the bootstrap, and go to the members. A member that takes none is
      fitted on rows drawn by weight. Equal rows enter the bootstrap as one heavier row.

    Args:
        estimator: Any classifier. By default a decision tree that splits by entropy.
        n_estimators: The number of members.
        group_size: The columns in a group.
        sample_fraction: The size of a bootstrap sample, as a share of the rows it is drawn from.
        n_jobs: The threads that share the members, as in joblib. The result does not depend on it.
        random_state: Seeds the rotations and the members.

    Attributes:
        estimators_: The fitted members.
        columns_: The columns of X that are used.
        groups_: Places in `columns_`. Shape (n_estimators, n_groups, group_size).
        axes_: Each group's axes, as columns.
            Shape (n_estimators, n_groups, group_size, group_size).
    """

    def __init__(
        self,
        estimator: Any = None,
        n_estimators: int = 10,
        *,
        group_size: int = 3,
        sample_fraction: float = 0.75,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.estimator = estimator
        self.n_estimators = n_estimators
        self.group_size = group_size
        self.sample_fraction = sample_fraction
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the members on a table of shape (n_rows, n_columns)."""
        check_counts(n_estimators=self.n_estimators, group_size=self.group_size)
        check_positive(sample_fraction=self.sample_fraction)
        X, y = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        weights = checked_weights(sample_weight, len(X))
        if not (counted := weights > 0).all():
            X, codes, weights = X[counted], codes[counted], weights[counted]

        lowest = X.min(axis=0)
        spans = X.max(axis=0) - lowest
        # With nothing that varies, one constant column lets the members learn the classes' shares.
        self.columns_ = np.flatnonzero(spans) if spans.any() else np.array([0])
        self.offset_ = lowest[self.columns_]
        self.scale_ = np.where(spans > 0, spans, 1.0)[self.columns_]
        columns = self._scaled_columns(X)
        distinct = _distinct_rows(columns, codes, weights)
        tree = DecisionTreeClassifier(criterion="entropy")
        estimator = tree if self.estimator is None else self.estimator

        def grow(rng: np.random.Generator) -> tuple[Any, IntArray, FloatArray]:
            groups = _deal(len(columns), self.group_size, rng)
            axes = _principal_axes(*distinct, groups, self.sample_fraction, rng)
            rotated = _rotate(columns, groups, axes)
            return fit_member(estimator, rotated, codes, weights, rng), groups, axes

        rngs = generator(self.random_state).spawn(self.n_estimators)
        grown = Parallel(self.n_jobs, prefer="threads")(delayed(grow)(rng) for rng in rngs)
        members, groups, axes = zip(*grown, strict=True)
        self.estimators_, self.groups_, self.axes_ = list(members), np.array(groups), np.array(axes)
        return self

    def predict_proba(self, X: Any) -> FloatArray:
        """The mean of the members' probabilities, or of their votes if they give none."""
        check_is_fitted(self)
        columns = self._scaled_columns(validate_data(self, X, dtype=np.float64, reset=False))

        def ask(member: Any, groups: IntArray, axes: FloatArray) -> FloatArray:
            rotated = _rotate(columns, groups, axes)
            shares = np.zeros((len(rotated), len(self.classes_)))
            if hasattr(member, "predict_proba"):
                shares[:, member.classes_] = member.predict_proba(rotated)
            else:
                shares[np.arange(len(rotated)), member.predict(rotated)] = 1.0
            return shares

        parts = zip(self.estimators_, self.groups_, self.axes_, strict=True)
        parallel = Parallel(self.n_jobs, prefer="threads", return_as="generator")
        return np.divide(sum(parallel(delayed(ask)(*part) for part in parts)), len(self.groups_))

    def predict(self, X: Any) -> NDArray[Any]:
        """The most probable class of each row."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def _scaled_columns(self, X: FloatArray) -> FloatArray:
        """Shape (n_used_columns, n_rows): a group's values then lie together in memory."""
        return np.ascontiguousarray(((X[:, self.columns_] - self.offset_) / self.scale_).T)


def _distinct_rows(
    columns: FloatArray, codes: IntArray, weights: FloatArray
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Equal rows merged, and all sorted, so that a weight of 2 acts just as a repeated row does."""
    rows = np.ascontiguousarray(np.column_stack([columns.T, codes]))
    keys = rows.view(f"V{rows[0].nbytes}").ravel()
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    return columns.take(first, axis=1), codes[first], np.bincount(place, weights).astype(float)


def _deal(n_columns: int, group_size: int, rng: np.random.Generator) -> IntArray:
    size = min(group_size, n_columns)
    order = rng.permutation(n_columns)
    return np.append(order, order[: -n_columns % size]).reshape(-1, size)


def _principal_axes(
    columns: FloatArray,
    codes: IntArray,
    weights: FloatArray,
    groups: IntArray,
    sample_fraction: float,
    rng: np.random.Generator,
) -> FloatArray:
    """The axes of all groups at once. A bootstrap sample is held as a count for each row."""
    present, places = np.unique(codes, return_inverse=True)
    chosen = np.zeros((len(groups), len(present)), dtype=bool)
    while (empty := ~chosen.any(axis=1)).any():
        chosen[empty] = rng.random((empty.sum(), len(present))) < 0.5
    eligible = chosen[:, places]
    sizes = np.ceil(sample_fraction * eligible.sum(axis=1)).astype(np.int64)
    chances = eligible * weights
    counts = rng.multinomial(sizes, chances / chances.sum(axis=1, keepdims=True))
    shares = (counts / sizes[:, None])[:, None, :]
    values = columns[groups]
    values -= values @ shares.mT
    return np.linalg.eigh((values * shares) @ values.mT).eigenvectors


def _rotate(columns: FloatArray, groups: IntArray, axes: FloatArray) -> FloatArray:
    return (axes.mT @ columns[groups]).reshape(groups.size, -1).T
