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

from afplug import InputError
from afplug.base import FloatArray, IntArray
from afplug_classifiers._checks import check_counts, check_positive, checked_weights
from afplug_classifiers._members import fit_member, generator

__all__ = ["RotationForest"]


class RotationForest(ClassifierMixin, BaseEstimator):
    """The rotation forest of Rodríguez, Kuncheva and Alonso (IEEE TPAMI 28:1619, 2006).

    For each member the columns are split into small random groups. Each group is rotated onto the
    principal axes of a bootstrap sample from a random subset of the classes, and the member is
    fitted on all rows of the rotated table. The members' probabilities are averaged.

    Ganapathy et al. (Sensors 21:3542) use groups of three and `estimator=make("random_forest")`.

    Choices that those papers leave open:

    - Columns that are constant in training are dropped, and the others are scaled to [0, 1].
    - A last group that falls short is filled with columns that other groups have.
    - Sample weights apply to the bootstrap, and go to the members. A member that takes none is
      fitted on rows drawn by weight. Equal rows enter the bootstrap as one heavier row.

    Args:
        estimator: Any classifier. By default a decision tree that splits by entropy.
        n_estimators: The number of members.
        group_size: The columns in a group, or the fewest and the most, between which each group's
            size is drawn.
        projection: "pca", or "random" for random orthogonal axes.
        sample_fraction: The size of a bootstrap sample, as a share of the rows it is drawn from.
        n_jobs: The threads that share the members, as in joblib. The result does not depend on it.
        random_state: Seeds the rotations and the members.

    Attributes:
        estimators_: The fitted members.
        columns_: The columns of X that are used.
        groups_: Places in `columns_`. Shape (n_estimators, n_groups, group_size).
        axes_: Each group's axes, as columns.
            Shape (n_estimators, n_groups, group_size, group_size). Where sizes differ, the
            unused axes are zero.
    """

    projection = "pca"  # for models that release 0.1.0 saved

    def __init__(
        self,
        estimator: Any = None,
        n_estimators: int = 10,
        *,
        group_size: int | tuple[int, int] = 3,
        projection: str = "pca",
        sample_fraction: float = 0.75,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.estimator = estimator
        self.n_estimators = n_estimators
        self.group_size = group_size
        self.projection = projection
        self.sample_fraction = sample_fraction
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the members on a table of shape (n_rows, n_columns)."""
        check_counts(n_estimators=self.n_estimators)
        sizes = _checked_sizes(self.group_size)
        if self.projection not in ("pca", "random"):
            raise InputError(f"projection must be 'pca' or 'random', not {self.projection!r}")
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
            groups, used = _random_groups(len(columns), *sizes, rng)
            if self.projection == "pca":
                scatter = _covariances(*distinct, groups, self.sample_fraction, rng)
            else:  # the principal axes of isotropic noise are uniformly random
                noise = rng.normal(size=(*groups.shape, groups.shape[1]))
                scatter = noise @ noise.mT
            axes = _principal_axes(scatter, used)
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

        def member_shares(member: Any, groups: IntArray, axes: FloatArray) -> FloatArray:
            rotated = _rotate(columns, groups, axes)
            shares = np.zeros((len(rotated), len(self.classes_)))
            if hasattr(member, "predict_proba"):
                shares[:, member.classes_] = member.predict_proba(rotated)
            else:
                shares[np.arange(len(rotated)), member.predict(rotated)] = 1.0
            return shares

        parts = zip(self.estimators_, self.groups_, self.axes_, strict=True)
        parallel = Parallel(self.n_jobs, prefer="threads", return_as="generator")
        total = sum(parallel(delayed(member_shares)(*part) for part in parts))
        return np.divide(total, len(self.groups_))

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


def _checked_sizes(group_size: Any) -> tuple[int, int]:
    fewest, most = group_size if np.shape(group_size) == (2,) else (group_size, group_size)
    check_counts(group_size=fewest)
    check_counts(group_size=most)
    if fewest > most:
        raise InputError(f"group_size must be (fewest, most), not {group_size!r}")
    return fewest, most


def _random_groups(
    n_columns: int, fewest: int, most: int, rng: np.random.Generator
) -> tuple[IntArray, NDArray[np.bool_]]:
    """The columns of each group, and which of its places are used. Shape (n_groups, most)."""
    fewest, most = min(fewest, n_columns), min(most, n_columns)
    order = rng.permutation(n_columns)
    n_groups = -(-n_columns // fewest)
    sizes = rng.integers(fewest, most + 1, n_groups) if fewest < most else np.full(n_groups, most)
    starts = np.cumsum(sizes) - sizes
    used = (np.arange(most) < sizes[:, None]) & (starts < n_columns)[:, None]
    return order[(starts[:, None] + np.arange(most)) % n_columns], used


def _covariances(
    columns: FloatArray,
    codes: IntArray,
    weights: FloatArray,
    groups: IntArray,
    sample_fraction: float,
    rng: np.random.Generator,
) -> FloatArray:
    """Of all groups at once. A bootstrap sample is held as a count for each row."""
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
    return (values * shares) @ values.mT


def _principal_axes(covariances: FloatArray, used: NDArray[np.bool_]) -> FloatArray:
    if used.all():
        return np.linalg.eigh(covariances).eigenvectors
    # An unused place gets a variance of -1, so its axis mixes with no other and is easy to find.
    both_used = used[:, :, None] & used[:, None, :]
    variances, axes = np.linalg.eigh(np.where(both_used, covariances, -np.eye(used.shape[1])))
    return axes * (variances > -0.5)[:, None, :]


def _rotate(columns: FloatArray, groups: IntArray, axes: FloatArray) -> FloatArray:
    rotated = (axes.mT @ columns[groups]).reshape(groups.size, -1)
    used = axes.any(axis=1).ravel()
    return (rotated if used.all() else rotated[used]).T
