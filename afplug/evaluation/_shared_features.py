"""Extracts features once, for all folds and for all pipelines that start with the same family.

That leaks nothing: a family learns nothing in `fit`, and a row depends on its own segment only.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import FeatureUnion, Pipeline

from afplug._cluster import resilient
from afplug.base._features import Features


def share_features(
    pipelines: Mapping[Any, Any], X: Any, n_jobs: int | None
) -> dict[Any, tuple[Any, Any]]:
    """For each pipeline, what is left of it to fit, and the input for that."""
    keys = {
        name: joblib.hash(clone(model[0]))
        for name, model in pipelines.items()
        if isinstance(model, Pipeline) and len(model) > 1 and _learns_nothing(model[0])
    }
    families = {key: pipelines[name][0] for name, key in keys.items()}
    tables = {}
    if families:
        parts = np.array_split(np.arange(len(X)), min(joblib.effective_n_jobs(n_jobs), len(X)))
        # A worker gets some segments and all families, so that it finds their beats once.
        with resilient():
            extracted = joblib.Parallel(n_jobs)(
                joblib.delayed(_extract)(families, take(X, rows)) for rows in parts
            )
        tables = {key: _stack([part[key] for part in extracted]) for key in families}
    return {
        name: (model[1:], tables[keys[name]]) if name in keys else (model, X)
        for name, model in pipelines.items()
    }


def take(X: Any, rows: Any) -> Any:
    if hasattr(X, "iloc"):
        return X.iloc[rows]
    return X[rows] if hasattr(X, "shape") else [X[row] for row in rows]


def _learns_nothing(step: Any) -> bool:
    if isinstance(step, FeatureUnion):
        return all(_learns_nothing(part) for _, part in step.transformer_list)
    if not isinstance(step, Features):
        return False
    # The class that overrides fit may declare this. Its subclasses' own fits do not inherit it.
    owner = next(base for base in type(step).__mro__ if "fit" in vars(base))
    return owner is Features or vars(owner).get("fit_learns_nothing", False)


def _extract(families: Mapping[str, Any], X: Any) -> dict[str, Any]:
    return {key: clone(family).fit_transform(X) for key, family in families.items()}


def _stack(parts: list[Any]) -> Any:
    if isinstance(parts[0], pd.DataFrame):
        return pd.concat(parts, ignore_index=True)
    return np.concatenate(parts)
