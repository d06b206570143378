"""Folds that keep subjects apart, outside a model and inside it."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from afplug._errors import InputError
from afplug.base import IntArray

Split = tuple[IntArray, IntArray]
INNER_FOLDS = 5  # scikit-learn's default, for a search whose cv is None


def outer_splits(
    cv: Any,
    y: NDArray[Any],
    subjects: IntArray,
    apart: bool,
    repeats: int,
    seed: int | None,
    *,
    fitting: bool = True,
) -> list[list[Split]]:
    """The splits of each repeat, checked. With nothing to fit, too few subjects are one fold."""
    if not (isinstance(repeats, Integral) and repeats >= 1):
        raise InputError(f"repeats must be a whole number from 1, not {repeats}")
    if isinstance(cv, int | np.integer):
        most = subjects.max() + 1 if apart else np.unique(y, return_counts=True)[1].min()
        if cv > most and not fitting:
            return [[(np.arange(0), np.arange(len(y)))]] * repeats
        if not 2 <= cv <= most:
            what = "subjects" if apart else "segments of the rarest class"
            raise InputError(f"the folds must number from 2 to the {most} {what}, not {cv}")
        rng = np.random.default_rng(seed)
        rounds = [_shuffled(int(cv), y, subjects if apart else None, rng) for _ in range(repeats)]
    elif repeats != 1:
        raise InputError("repeats goes with a number of folds; a splitter has its own")
    else:
        rounds = [_given(cv, y, subjects if apart or _wants_groups(cv) else None)]
    for train, test in (split for splits in rounds for split in splits):
        if apart and len(np.intersect1d(subjects[train], subjects[test])):
            raise InputError(
                "cv puts a subject in both training and test, which flatters a model; use a "
                "splitter by groups, or pass subjects_apart=False if that is what you mean"
            )
        if fitting and len(np.unique(y[train])) < 2:
            raise InputError(
                "a fold's training set has one class only; add subjects of the rarer class"
            )
    return rounds


def fit_apart(model: Any, X: Any, y: NDArray[Any], subjects: IntArray | None) -> Any:
    """Fit a copy of `model`, so that its own search for settings keeps `subjects` apart too."""
    model = clone(model)
    with config_context(enable_metadata_routing=False):  # the groups are addressed by step
        return model.fit(X, y, **_group_inner(model, y, subjects))


def _group_inner(model: Any, y: NDArray[Any], subjects: IntArray | None) -> dict[str, Any]:
    """Give a search its folds, or else return the parameters that tell `fit` the subjects."""
    if isinstance(model, Pipeline):
        return {
            f"{name}__{key}": value
            for name, step in model.steps
            if hasattr(step, "fit")
            for key, value in _group_inner(step, y, subjects).items()
        }
    cv = model.get_params(deep=False).get("cv", "absent")
    if subjects is None:  # they are mixed on purpose, so each segment is a group of its own
        if _wants_groups(cv):
            model.set_params(cv=_given(cv, y, np.arange(len(y))))
        return {}
    if has_fit_parameter(model, "groups"):
        return {"groups": subjects}
    if _wants_groups(cv):
        model.set_params(cv=_given(cv, y, subjects))
    elif (cv is None or isinstance(cv, int)) and _takes_splits(model):
        folds = min(cv or INNER_FOLDS, len(np.unique(subjects)))
        if folds >= 2 and np.unique(y, return_counts=True)[1].min() >= folds:
            splits = _shuffled(folds, y, subjects, np.random.default_rng(0))
            # With too few subjects for this, the model's own folds are all that can work.
            if all(len(np.unique(y[train])) == len(np.unique(y)) for train, _ in splits):
                model.set_params(cv=splits)
    return {}


def _takes_splits(model: Any) -> bool:
    """Whether its `cv` is known to take index pairs: scikit-learn's, and sktime's search."""
    package = type(model).__module__.partition(".")[0]
    return package == "sklearn" or (package == "sktime" and hasattr(model, "param_grid"))


def _shuffled(
    folds: int, y: NDArray[Any], subjects: IntArray | None, rng: np.random.Generator
) -> list[Split]:
    if subjects is None or len(np.unique(subjects)) == len(subjects):
        splitter = StratifiedKFold(folds, shuffle=True, random_state=rng.integers(2**32))
        return _given(splitter, y, None)
    # The subjects are renumbered, since the splitter's own shuffling lost the stratification
    # before scikit-learn 1.8.
    return _given(StratifiedGroupKFold(folds), y, rng.permutation(subjects.max() + 1)[subjects])


def _given(cv: Any, y: NDArray[Any], subjects: IntArray | None) -> list[Split]:
    rows = np.arange(len(y))
    try:
        splits = cv
        if hasattr(cv, "split"):
            splits = cv.split(rows, y, subjects if _wants_groups(cv) else None)
        found = [(rows[train], rows[test]) for train, test in splits if len(test)]
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(f"cv cannot split these segments: {error}") from error
    if not found:
        raise InputError("cv gives no split; pass a number of folds, a splitter or index pairs")
    return found


def _wants_groups(cv: Any) -> bool:
    """Whether it is a splitter that does not say that it ignores groups."""
    if hasattr(cv, "get_metadata_routing"):
        return bool(cv.get_metadata_routing().consumes("split", ["groups"]))
    return hasattr(cv, "split") and not isinstance(cv, str)
