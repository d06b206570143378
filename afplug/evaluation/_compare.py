"""Cross-validation of many pipelines on the same folds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import joblib
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import is_classifier
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils.parallel import Parallel, delayed

from afplug._cluster import resilient
from afplug._errors import InputError
from afplug._registry import list_plugins, make
from afplug.base import FloatArray, IntArray
from afplug.evaluation import _baselines
from afplug.evaluation._folds import Split, fit_apart, outer_splits
from afplug.evaluation._scores import score_predictions
from afplug.evaluation._shared_features import share_features, take
from afplug.models._fitted_model import is_sktime
from afplug.models._panel import check_signal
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
    signal: Literal["rr", "ecg"] = "rr",
    fs: float | None = None,
    n_resamples: int = 1000,
    random_state: int | None = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Cross-validate pipelines on the same folds, and score them: `compare(models, *windows)`.

    It is `cross_predict` followed by `score_predictions`, and takes their arguments.

    Returns:
        The columns `pipeline`, `metric`, `value`, `low` and `high`, the last two being a 95%
        interval. The metrics are sensitivity, specificity, ppv, f1, accuracy and auc. If a model
        is or holds a pretrained one, `seen` is the share of the subjects that trained it.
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
        signal=signal,
        fs=fs,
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
    signal: Literal["rr", "ecg"] = "rr",
    fs: float | None = None,
    random_state: int | None = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Each pipeline's prediction for each segment, from a fit that did not see its subject.

    All that a pipeline learns, be it a scale, a setting or a threshold, is learnt inside the
    folds, and a search within it gets inner folds by subject.

    A detector is not fitted. Its score for a segment is its mean probability over readable time,
    and a segment with none is not AF. On its own training subjects, `pretrained` uses the fold of
    its weights that left each out.

    Args:
        pipelines: Models by name, a list of them, or one. A model is a scikit-learn or sktime
            classifier, or a detector.
        X: Segments, or a table of features.
        y: A label for each.
        groups: Each segment's subject. By default that of the `Recording`s in `X`.
        cv: A number of stratified folds, a scikit-learn splitter, or (train, test) index pairs.
        repeats: How often a number of folds is drawn anew.
        subjects_apart: False lets a subject be in both training and test, as some papers do.
        positive: The label whose probability is `score`.
        signal: What an sktime classifier gets of each segment, as in `afplug.to_panel`.
        fs: The rate to which the ECGs are resampled for it.
        random_state: Seeds the folds.
        n_jobs: Workers, as in joblib, whose backend may be Dask.

    Returns:
        The columns `pipeline`, `repeat`, `fold`, `segment` (the position in `X`), `subject`,
        `truth`, `predicted` and `score`: a probability, or else a decision value, or else NaN.
        If a model is or holds a pretrained one, `seen` is 1 where the subject trained that, 0 where
        it did not, and NaN for a detector that does not say.
    """
    named = name_models(pipelines)
    check_signal(signal, fs)
    X = X if hasattr(X, "shape") else list(X)
    labels = _checked_labels(y, len(X), positive)
    subjects = _subjects(X, groups, subjects_apart)
    numbers = pd.factorize(subjects, sort=True)[0]
    detectors = {name: model for name, model in named.items() if _baselines.is_detector(model)}
    to_fit = {name: model for name, model in named.items() if name not in detectors}
    rounds = outer_splits(
        cv, labels, numbers, subjects_apart, repeats, random_state, fitting=bool(to_fit)
    )
    folds = [(i, j, split) for i, splits in enumerate(rounds) for j, split in enumerate(splits)]
    inputs = _inputs(to_fit, X, signal, fs, n_jobs)
    own = _baselines.own_subjects(X, subjects)
    inner = numbers if subjects_apart else None
    tested = np.unique(np.concatenate([test for _, _, (_, test) in folds]))
    results = {}
    with resilient():
        for name, detector in detectors.items():
            predicted, score = _detect(detector, X, labels, own, tested, positive, n_jobs)
            results[name] = [(predicted[test], score[test]) for _, _, (_, test) in folds]
        fitted = iter(
            Parallel(n_jobs)(
                delayed(_fit_and_predict)(*inputs[name], labels, inner, split, positive)
                for name in to_fit
                for _, _, split in folds
            )
        )
    results |= {name: [next(fitted) for _ in folds] for name in to_fit}
    seen = {name: _baselines.seen_in_pretraining(model, own) for name, model in named.items()}
    parts = []
    for name in named:
        for (repeat, fold, (_, test)), (predicted, score) in zip(folds, results[name], strict=True):
            columns = {
                "pipeline": [name] * len(test),
                "repeat": repeat,
                "fold": fold,
                "segment": test,
                "subject": subjects[test],
                "truth": labels[test],
                "predicted": predicted,
                "score": score,
            }
            if any(shares is not None for shares in seen.values()):
                columns["seen"] = 0.0 if (shares := seen[name]) is None else shares[test]
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _inputs(
    models: Mapping[Any, Any], X: Any, signal: str, fs: float | None, n_jobs: int | None
) -> dict[Any, tuple[Any, Any]]:
    """For each model, what is left of it to fit, and its input: segments, features or a panel."""
    on_panels = {n: m for n, m in models.items() if _baselines.first_sktime_step(m) is not None}
    panel = _baselines.as_panel(X, signal, fs) if on_panels else None
    for name, model in on_panels.items():
        _baselines.check_lengths(name, model, panel, signal)
    others = {name: model for name, model in models.items() if name not in on_panels}
    return share_features(others, X, n_jobs) | {n: (m, panel) for n, m in on_panels.items()}


def _detect(
    detector: Any,
    X: Any,
    y: NDArray[Any],
    subjects: list[str],
    tested: IntArray,
    positive: Any,
    n_jobs: int | None,
) -> tuple[NDArray[Any], FloatArray]:
    """Each tested segment's label and score. "Not AF" is the commonest of the other labels."""
    segments = _baselines.as_recordings(X)
    shares = np.array_split(tested, min(joblib.effective_n_jobs(n_jobs), len(tested)))
    found = Parallel(n_jobs)(
        delayed(_baselines.detect_segments)(detector, take(segments, rows), take(subjects, rows))
        for rows in shares
    )
    in_af, score = np.zeros(len(y), dtype=bool), np.zeros(len(y))
    in_af[tested], score[tested] = (np.concatenate(column) for column in zip(*found, strict=True))
    classes, counts = np.unique(y, return_counts=True)
    is_positive = classes == positive
    other = np.argmax(np.where(is_positive, 0, counts))
    return classes[np.where(in_af, np.argmax(is_positive), other)], score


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
    margins = _baselines.sktime_margins(fitted, held_out)
    labels_only = is_sktime(fitted) and not fitted.get_tag("capability:predict_proba", True, False)
    if margins is None and hasattr(fitted, "predict_proba") and not labels_only:
        return predicted, np.asarray(fitted.predict_proba(held_out))[:, is_positive].sum(axis=1)
    if margins is None and hasattr(fitted, "decision_function"):
        margins = np.asarray(fitted.decision_function(held_out))
    if margins is not None and is_positive.any():
        both = np.column_stack([-margins, margins]) if margins.ndim == 1 else margins
        return predicted, both[:, is_positive][:, 0]
    return predicted, np.full(len(test), np.nan)


def name_models(pipelines: Any) -> dict[Any, Any]:
    """The models by name, checked. A detector may be given by its plugin's name."""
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
        if isinstance(model, str) and model in [p.name for p in list_plugins("detectors")]:
            model = named[name] = make(model)
        # A stack of classifiers has no predict until it is fitted.
        classifies = hasattr(model, "__sklearn_tags__") and is_classifier(model)
        predicts = hasattr(model, "fit") and hasattr(model, "predict")
        if not (classifies or predicts or _baselines.is_detector(model)):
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
