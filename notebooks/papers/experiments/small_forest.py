"""A random forest for tables of a few dozen rows and two classes.

Ganapathy's tables need six million trees of about four splits each. scikit-learn spends a
millisecond setting up each tree; this grows the same trees in one compiled loop.
"""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin

from afplug import InputError
from afplug.base import FloatArray, IntArray, compiled

_LEAF = -1
_TIE = 1e-7  # as in scikit-learn, values that are nearer than this are not split


class SmallForest(ClassifierMixin, BaseEstimator):
    """`make("random_forest")` with other random numbers. It checks no input."""

    def __init__(
        self,
        n_estimators: int = 100,
        max_depth: int | None = None,
        min_samples_split: int = 10,
        min_samples_leaf: int = 1,
        random_state: int | None = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.max_depth = max_depth
        self.min_samples_split = min_samples_split
        self.min_samples_leaf = min_samples_leaf
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: FloatArray | None = None) -> Self:
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) != 2:
            raise InputError(f"SmallForest needs two classes, not {len(self.classes_)}")
        rng, n = np.random.default_rng(self.random_state), len(codes)
        chances = np.ones(n) if sample_weight is None else sample_weight
        counts = rng.multinomial(n, chances / chances.sum(), self.n_estimators)
        columns = np.ascontiguousarray(np.transpose(X), np.float32)
        limits = self.max_depth or n, self.min_samples_split, self.min_samples_leaf
        seed = rng.integers(2**63, dtype=np.uint64)
        self.trees_ = _grow(columns, columns.argsort(axis=1), codes, counts, *limits, seed)
        return self

    def predict_proba(self, X: Any) -> FloatArray:
        second = _mean_leaf(np.ascontiguousarray(X, np.float32), *self.trees_)
        return np.column_stack([1 - second, second])

    def predict(self, X: Any) -> NDArray[Any]:
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


@compiled
def _grow(
    columns: NDArray[np.float32],
    order: IntArray,
    codes: IntArray,
    counts: IntArray,
    max_depth: int,
    min_split: int,
    min_leaf: int,
    state: np.uint64,
) -> tuple[IntArray, IntArray, FloatArray]:
    """A tree for each row of bootstrap `counts`.

    Returns, by tree and node: the column that splits it, its left child (the right one is next),
    and its threshold or, for a leaf, its share of the second class.
    """
    n_columns, n = columns.shape
    shape = len(counts), 2 * n
    feature, child, value = np.full(shape, _LEAF), np.zeros(shape, np.int64), np.zeros(shape)
    candidates, n_tried = np.arange(n_columns), max(1, int(np.sqrt(n_columns)))
    node_of, depth, rows = np.empty(n, np.int64), np.zeros(2 * n, np.int64), np.empty(n, np.int64)
    for tree, weights in enumerate(counts):
        for row in range(n):
            node_of[row] = 0 if weights[row] else -1
        node, n_nodes = -1, 1
        while (node := node + 1) < n_nodes:
            size = total = positives = 0
            for row in range(n):
                inside = node_of[row] == node
                size += inside
                total += inside * weights[row]
                positives += inside * weights[row] * codes[row]
            value[tree, node] = positives / total
            if size < min_split or depth[node] >= max_depth or positives in (0, total):
                continue
            best, varies = -1.0, False
            for tried in range(n_columns):
                if tried >= n_tried and varies:  # constant columns count, but one must vary
                    break
                state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                pick = tried + (np.int64(state >> np.uint64(33)) * (n_columns - tried) >> 31)
                column = candidates[pick]
                candidates[pick], candidates[tried] = candidates[tried], column
                place = 0
                for rank in range(n):
                    rows[place] = order[column, rank]
                    place += node_of[rows[place]] == node
                left = left_positives = 0
                for place in range(size - 1):
                    left += weights[rows[place]]
                    left_positives += weights[rows[place]] * codes[rows[place]]
                    low, high = columns[column, rows[place]], columns[column, rows[place + 1]]
                    if high <= low + _TIE:
                        continue
                    varies = True
                    # The fall in Gini impurity, but for a factor that is the same for all splits.
                    gain = (left_positives * total - positives * left) ** 2 / (
                        left * (total - left)
                    )
                    if gain > best and min_leaf <= place + 1 <= size - min_leaf:
                        best, feature[tree, node] = gain, column
                        value[tree, node] = np.float64(low) / 2 + np.float64(high) / 2
            if feature[tree, node] != _LEAF:
                for row in range(n):
                    if node_of[row] == node:
                        right = columns[feature[tree, node], row] > value[tree, node]
                        node_of[row] = n_nodes + right
                child[tree, node] = n_nodes
                depth[n_nodes] = depth[n_nodes + 1] = depth[node] + 1
                n_nodes += 2
    return feature, child, value


@compiled
def _mean_leaf(
    X: NDArray[np.float32], feature: IntArray, child: IntArray, value: FloatArray
) -> FloatArray:
    total = np.zeros(len(X))
    for tree in range(len(feature)):
        for row in range(len(X)):
            node = 0
            while feature[tree, node] != _LEAF:
                node = child[tree, node] + (X[row, feature[tree, node]] > value[tree, node])
            total[row] += value[tree, node]
    return total / len(feature)
