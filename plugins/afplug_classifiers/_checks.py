"""Checks on parameters and labels that the classifiers share."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, column_or_1d

from afplug import InputError
from afplug.base import FloatArray, IntArray


def check_counts(**counts: Any) -> None:
    for name, value in counts.items():
        if not isinstance(value, Integral) or int(value) < 1:
            raise InputError(f"{name} must be a whole number of 1 or more, not {value!r}")


def check_positive(**numbers: Any) -> None:
    for name, value in numbers.items():
        if not isinstance(value, Real) or not 0 < float(value) < np.inf:
            raise InputError(f"{name} must be a positive number, not {value!r}")


def check_shares(**shares: Any) -> None:
    for name, value in shares.items():
        if not isinstance(value, Real) or not 0 <= float(value) < 1:
            raise InputError(f"{name} must be at least 0 and less than 1, not {value!r}")


def checked_labels(y: Any, n_rows: int) -> NDArray[Any]:
    """For a classifier whose X need not be a table, and so cannot use `validate_data`."""
    if y is None:
        raise InputError("a classifier requires y to be passed, but the target y is None")
    labels = column_or_1d(check_array(y, ensure_2d=False, dtype=None, input_name="y"), warn=True)
    if len(labels) != n_rows:
        raise InputError(f"there are {n_rows} segments or rows but {len(labels)} labels")
    return labels


def encode_classes(y: NDArray[Any]) -> tuple[NDArray[Any], IntArray]:
    """The classes, of which there must be two or more, and each label's place among them."""
    check_classification_targets(y)
    classes, codes = np.unique(y, return_inverse=True)
    if len(classes) < 2:
        raise InputError(f"y has only one class ({classes[0]}); training needs two or more")
    return classes, codes


def checked_groups(groups: Any, n_rows: int) -> IntArray | None:
    if groups is None:
        return None
    if np.shape(groups) != (n_rows,):
        raise InputError(f"groups must name one subject for each of the {n_rows} rows")
    return np.unique(groups, return_inverse=True)[1]


def checked_weights(sample_weight: Any, n_rows: int) -> FloatArray:
    if sample_weight is None:
        return np.ones(n_rows)
    weights = np.asarray(sample_weight, dtype=np.float64)
    if weights.shape != (n_rows,):
        raise InputError(f"sample_weight has shape {weights.shape}, but there are {n_rows} rows")
    if not np.all(np.isfinite(weights) & (weights >= 0)) or not weights.any():
        raise InputError("sample weights must be finite, not negative and not all zero")
    return weights
