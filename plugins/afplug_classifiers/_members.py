"""Fitting any classifier as one member of an ensemble."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import check_random_state
from sklearn.utils.validation import has_fit_parameter

from afplug.base import FloatArray, IntArray

_SEEDS = 2**31 - 1


def generator(random_state: Any) -> np.random.Generator:
    return np.random.default_rng(check_random_state(random_state).randint(_SEEDS))


def fit_member(
    estimator: Any, X: Any, codes: IntArray, weights: FloatArray, rng: np.random.Generator
) -> Any:
    """Fit a freshly seeded copy. One that takes no weights gets rows drawn by their weights."""
    member = clone(estimator)
    seeded = [name for name in member.get_params() if name.split("__")[-1] == "random_state"]
    member.set_params(**{name: int(rng.integers(_SEEDS)) for name in seeded})
    if np.all(weights == 1):
        return member.fit(X, codes)
    if has_fit_parameter(member, "sample_weight"):
        return member.fit(X, codes, sample_weight=weights)
    rows = rng.choice(len(codes), len(codes), p=weights / weights.sum())
    missed = np.setdiff1d(codes, codes[rows])
    rows = np.concatenate([rows, *([np.argmax(weights * (codes == code))] for code in missed)])
    return member.fit(X[rows], codes[rows])
