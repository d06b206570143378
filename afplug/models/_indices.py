"""Checks the indices in a loaded model that compiled code follows without checking them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from afplug.models._fitted_model import parts


def check_indices(model: Any) -> None:
    """Raise `ValueError` if a tree or a sparse matrix points outside itself."""
    for part in parts(model):
        held = getattr(part, "__dict__", {})
        if hasattr(held.get("tree_"), "children_left"):
            _check_decision_tree(part.tree_, part.n_features_in_)
        elif "_predictors" in held and "_bin_mapper" in held:
            for predictor in (tree for trees in part._predictors for tree in trees):
                _check_boosted_tree(predictor, part)
        elif hasattr(part, "get_tree_stats"):
            _check_neighbour_tree(part)
        elif sparse.issparse(part) and hasattr(part, "check_format"):
            part.check_format(full_check=True)


def _check_decision_tree(tree: Any, n_features: int) -> None:
    if not 0 < tree.node_count <= tree.capacity:
        raise ValueError("a decision tree has lost nodes")
    is_fork = tree.children_left != -1
    _check_forks(is_fork, tree.children_left, tree.children_right, tree.feature, n_features)


def _check_boosted_tree(predictor: Any, model: Any) -> None:
    """A tree of histogram gradient boosting."""
    nodes = predictor.nodes
    if not len(nodes):
        raise ValueError("a decision tree has lost nodes")
    is_fork = nodes["is_leaf"] == 0
    _check_forks(is_fork, nodes["left"], nodes["right"], nodes["feature_idx"], model.n_features_in_)
    by_category = nodes[is_fork & (nodes["is_categorical"] != 0)]
    bitsets = predictor.raw_left_cat_bitsets
    if len(by_category) and not (
        bitsets.shape[1:] == (8,)  # 256 categories, in words of 32 bits
        and np.all(by_category["bitset_idx"] < len(bitsets))
        and np.all(model._bin_mapper.is_categorical_[by_category["feature_idx"]])
    ):
        raise ValueError("a decision tree points outside itself")


def _check_forks(
    is_fork: NDArray[np.bool_],
    left: NDArray[Any],
    right: NDArray[Any],
    feature: NDArray[Any],
    n_features: int,
) -> None:
    forks = np.flatnonzero(is_fork)
    children, columns = np.array([left[forks], right[forks]]), feature[forks]
    if np.any((children <= forks) | (children >= len(is_fork))) or np.any(
        (columns < 0) | (columns >= n_features)
    ):
        raise ValueError("a decision tree points outside itself")


def _check_neighbour_tree(tree: Any) -> None:
    """A k-d tree or a ball tree. The children of node i are 2i + 1 and 2i + 2."""
    data, order, nodes, bounds = (np.asarray(array) for array in tree.get_arrays())
    *_, metric, weights = tree.__getstate__()
    forks = np.flatnonzero(nodes["is_leaf"] == 0)
    start, end = nodes["idx_start"], nodes["idx_end"]
    corners = 2 if type(tree).__name__.startswith("KD") else 1
    if not (
        len(nodes)
        and np.array_equal(np.sort(order), np.arange(len(data)))
        and np.all((start >= 0) & (start <= end) & (end <= len(data)))
        and np.all(2 * forks + 2 < len(nodes))
        and bounds.shape == (corners, len(nodes), data.shape[1])
        and (weights is None or np.shape(weights) == (len(data),))
    ):
        raise ValueError("a tree of neighbours points outside itself")
    metric.pairwise(data[:1])  # which checks the sizes of the metric's own arrays
