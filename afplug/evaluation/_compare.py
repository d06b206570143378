"""Cross-validation of many pipelines on the same folds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import is_classifier
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils.parallel import Parallel, delayed

from afplug._cluster import resilient
from afplug._errors import InputError
from afplug.base import FloatArray, IntArray
from afplug.evaluation._folds import Split, fit_apart, outer_splits
from afplug.evaluation._scores import score_predictions
from afplug.evaluation._shared_features import share_features, take
from afplug.recording._recording import Recording
from afplug.recording._windows import UNLABELLED


def compare(
    pipelines: Any,
    X: Any,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    cv: Any = 5,
    repeats: int = 1,
    subjects_apart: bool = True,
    positive: Any = 1,
    n_resamples: int = 1000,
    random_state: int | None = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Cross-validate pipelines on the same folds, and score them: `compare(models, *windows)`.

    It is `cross_predict` followed by `score_predictions`, and takes their arguments.

    Returns:
        The columns `pipeline`, `metric`, `value`, `low` and `high`, the last two being a 95%
        interval. The metrics are sensitivity, specificity, ppv, f1, accuracy and auc.
    """
    predictions = cross_predict(
        pipelines,
        X,
        y,
        groups,
        cv=cv,
        repeats=repeats,
        subjects_apart=subjects_apart,
        positive=positive,
        random_state=random_state,
        n_jobs=n_jobs,
    )
    return score_predictions(
        predictions, positive=positive, n_resamples=n_resamples, random_state=random_state
    )


def cross_predict(
    pipelines: Any,
    X: Any,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    cv: Any = 5,
    repeats: int = 1,
    subjects_apart: bool = True,
    positive: Any = 1,
    random_state: int | None = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Each pipeline's prediction for each segment, from a fit that did not see its subject.

    All that a pipeline learns, be it a scale, a setting or a threshold, is learnt inside the
    folds, and a search within it gets inner folds by subject.

    Args:
        pipelines: Estimators by name, a list of them, or one.
        X: Segments, or a table of features.
        y: A label for each.
        groups: Each segment's subject. By default that of the `Recording`s in `X`.
        cv: A number of stratified folds, a scikit-learn splitter, or (train, test) index pairs.
        repeats: How often a number of folds is drawn anew.
        subjects_apart: False lets a subject be in both training and test, as some papers do.
        positive: The label whose probability is `score`.
        random_state: Seeds the folds.
        n_jobs: Workers, as in joblib, whose backend may be Dask.

    Returns:
        The columns `pipeline`, `repeat`, `fold`, `segment` (the position in `X`), `subject`,
        `truth`, `predicted` and `score`: a probability, or else a decision value, or else NaN.
    """
    named = _named(pipelines)
    X = X if hasattr(X, "shape") else list(X)
    labels = _checked_labels(y, len(X), positive)
    subjects = _subjects(X, groups, subjects_apart)
    numbers = pd.factorize(subjects, sort=True)[0]
    rounds = outer_splits(cv, labels, numbers, subjects_apart, repeats, random_state)
    inner = numbers if subjects_apart else None
    jobs = [
        (name, model, table, repeat, fold, split)
        for name, (model, table) in share_features(named, X, n_jobs).items()
        for repeat, splits in enumerate(rounds)
        for fold, split in enumerate(splits)
    ]
    with resilient():
        results = Parallel(n_jobs)(
            delayed(_fit_and_predict)(model, table, labels, inner, split, positive)
            for _, model, table, _, _, split in jobs
        )
    parts = [
        pd.DataFrame(
            {
                "pipeline": [name] * len(test),
                "repeat": repeat,
                "fold": fold,
                "segment": test,
                "subject": subjects[test],
                "truth": labels[test],
                "predicted": predicted,
                "score": score,
            }
        )
        for (name, _, _, repeat, fold, (_, test)), (predicted, score) in zip(
            jobs, results, strict=True
        )
    ]
    return pd.concat(parts, ignore_index=True)


def _fit_and_predict(
    model: Any, X: Any, y: NDArray[Any], subjects: IntArray | None, split: Split, positive: Any
) -> tuple[NDArray[Any], FloatArray]:
    train, test = split
    fitted = fit_apart(
        model, take(X, train), y[train], None if subjects is None else subjects[train]
    )
    held_out = take(X, test)
    predicted = np.asarray(fitted.predict(held_out))
    is_positive = np.unique(y[train]) == positive
    if hasattr(fitted, "predict_proba"):
        return predicted, np.asarray(fitted.predict_proba(held_out))[:, is_positive].sum(axis=1)
    if hasattr(fitted, "decision_function") and is_positive.any():
        decision = np.asarray(fitted.decision_function(held_out))
        both = np.column_stack([-decision, decision]) if decision.ndim == 1 else decision
        return predicted, both[:, is_positive][:, 0]
    return predicted, np.full(len(test), np.nan)


def _named(pipelines: Any) -> dict[Any, Any]:
    if isinstance(pipelines, Mapping):
        named = dict(pipelines)
    else:
        several = isinstance(pipelines, Iterable) and not isinstance(pipelines, str)
        named = {}
        for model in pipelines if several and not hasattr(pipelines, "fit") else [pipelines]:
            name = _describe(model)
            named[f"{name} #{len(named) + 1}" if name in named else name] = model
    if not named:
        raise InputError("there are no pipelines to compare")
    for name, model in named.items():
        if isinstance(model, type):
            raise InputError(f"{model.__name__} is a class; pass {model.__name__}()")
        # A stack of classifiers has no predict until it is fitted.
        classifies = hasattr(model, "__sklearn_tags__") and is_classifier(model)
        if not (classifies or (hasattr(model, "fit") and hasattr(model, "predict"))):
            raise InputError(
                f"{name} cannot predict; end it with a classifier, as in "
                "make_pipeline(afplug.make('dsa'), afplug.make('knn'))"
            )
    return named


def _describe(model: Any) -> str:
    if isinstance(model, Pipeline):
        return " > ".join(_describe(step) for _, step in model.steps)
    if isinstance(model, FeatureUnion):
        return " + ".join(_describe(part) for _, part in model.transformer_list)
    return model if isinstance(model, str) else type(model).__name__


def _checked_labels(y: ArrayLike, n_segments: int, positive: Any) -> NDArray[Any]:
    labels = np.asarray(y)
    if labels.shape != (n_segments,):
        raise InputError(f"there are {n_segments} segments, but y has the shape {labels.shape}")
    if pd.isna(labels).any():
        raise InputError("y has missing labels; leave those segments out")
    classes = np.unique(labels).tolist()
    if UNLABELLED in classes and classes != [-1, 1]:  # -1 and 1 is a common coding of two classes
        raise InputError("y has -1, which marks a recording without labels; leave those out")
    if len(classes) < 2:
        raise InputError(f"the segments must be of two classes at least, but have only {classes}")
    if positive not in classes:
        raise InputError(f"the labels are {classes}; say which is AF with positive=")
    return labels


def _subjects(X: Any, groups: ArrayLike | None, apart: bool) -> NDArray[Any]:
    if groups is not None:
        subjects = np.asarray(groups)
        if subjects.shape != (len(X),) or pd.isna(subjects).any():
            raise InputError(f"groups must name a subject for each of the {len(X)} segments")
        return subjects
    if all(isinstance(segment, Recording) and segment.subject for segment in X):
        return np.array([segment.subject for segment in X])
    if apart:
        raise InputError(
            "keeping subjects apart needs groups, each segment's subject, as afplug.windows gives "
            "them; pass subjects_apart=False if every segment is from another person"
        )
    return np.arange(len(X))
