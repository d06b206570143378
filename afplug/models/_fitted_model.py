"""What a fitted model tells of itself: its window, its input and its probability of AF."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from afplug._errors import InputError
from afplug.base import FloatArray

AF_NAMES = ("AF", "AFIB", "(AFIB", "A", "ATRIAL FIBRILLATION", "TRUE", "1")


def require_fitted(model: Any) -> None:
    try:
        if is_sktime(model):
            model.check_is_fitted()
        elif hasattr(model, "__sklearn_tags__") and hasattr(model, "fit"):
            check_is_fitted(model)
    except (NotFittedError, ValueError, AttributeError) as error:
        raise InputError(
            f"this {type(model).__name__} is not fitted; call its fit with labelled segments, "
            "such as those of afplug.windows"
        ) from error


def is_sktime(model: Any) -> bool:
    return any(base.__module__.startswith("sktime.") for base in type(model).__mro__)


def needs_equal_lengths(model: Any) -> bool:
    """Whether it is an sktime estimator that takes only series of one length."""
    return is_sktime(model) and not model.get_tag("capability:unequal_length", True, False)


def parts(model: Any, *, templates: bool = True) -> Iterator[Any]:
    """The model and every object within it, depth first, in the order of a pipeline's steps.

    Templates are parameters that `fit` has cloned. One may itself be fitted, on other data.
    """
    seen, waiting = set(), [model]
    while waiting:
        part = waiting.pop()
        if id(part) in seen or isinstance(part, type):
            continue
        seen.add(id(part))
        if isinstance(part, dict):
            waiting.extend(reversed(part.values()))
        elif isinstance(part, list | tuple):
            waiting.extend(reversed(part))
        elif isinstance(part, np.ndarray):
            waiting.extend(part.flat if part.dtype == object else ())
        else:
            yield part
            if hasattr(part, "get_params") or type(part).__module__.startswith("sklearn."):
                held = getattr(part, "__dict__", {})
                waiting.extend(
                    value
                    for name, value in reversed(held.items())
                    if templates or not _is_template(name, held)
                )


def segment_estimators(model: Any) -> list[Any]:
    """The fitted families and networks within the model."""
    in_use = parts(model, templates=False)
    return [part for part in in_use if "window_" in getattr(part, "__dict__", ())]


def find_af_label(model: Any, given: Any) -> Any:
    """The label that means AF. A model that lists no classes has to say 1, or be told."""
    if not hasattr(model, "classes_"):
        return 1 if given is None else given
    classes = np.asarray(model.classes_).tolist()
    if len(classes) < 2:
        raise InputError(f"the model knows only the label {classes}; fit it on AF and on the rest")
    if given is None:
        given = getattr(_last_step(model), "af_label_", None)
    if given is not None:
        if given not in classes:
            raise InputError(f"af_label is {given!r}, but the model's labels are {classes}")
        return classes[classes.index(given)]
    if classes in ([0, 1], [-1, 1]):
        return classes[1]
    named = {label.strip().upper(): label for label in classes if isinstance(label, str)}
    for name in AF_NAMES:
        if name in named and (name != "1" or named.keys() == {"0", "1"}):
            return named[name]
    raise InputError(
        f"which of the labels {classes} means AF? Say so with WindowDetector(model, af_label=...)"
    )


def own_threshold(model: Any, af_label: Any) -> float:
    """The `af_probability` from which the model itself says AF."""
    last = _last_step(model)
    if not (_has_threshold(last) and _gives_probabilities(model)):
        return 0.5
    threshold = getattr(last, "best_threshold_", getattr(last, "threshold", "auto"))
    if isinstance(threshold, str):
        return 0.5
    positive = getattr(last, "pos_label", None)
    if isinstance(last, TunedThresholdClassifierCV):
        positive = getattr(last.scoring, "_kwargs", {}).get("pos_label")
    of_af = af_label == (last.classes_[1] if positive is None else positive)
    return float(threshold if of_af else np.nextafter(1 - threshold, 1))


def af_probability(model: Any, X: Any, af_label: Any) -> FloatArray:
    """For each segment, from probabilities, else margins, else labels."""
    if hasattr(model, "classes_"):
        column = np.asarray(model.classes_).tolist().index(af_label)
        if _gives_probabilities(model):
            return np.clip(np.asarray(model.predict_proba(X), dtype=np.float64)[:, column], 0, 1)
        if _gives_margins(model):
            margins = np.asarray(model.decision_function(X), dtype=np.float64)
            if margins.ndim == 1:
                return expit(margins if column else -margins)
            return expit(margins[:, column] - np.delete(margins, column, axis=1).max(axis=1))
    labels = np.asarray(model.predict(X))
    if labels.dtype.kind in "US" and not isinstance(af_label, str):
        raise InputError(
            f"the model gives labels such as {labels.tolist()[0]!r}; "
            "name the one for AF with WindowDetector(model, af_label=...)"
        )
    return (labels == af_label).astype(np.float64)


def _is_template(name: str, attributes: dict[str, Any]) -> bool:
    if "best_estimator_" in attributes:  # a search, whose scorer and grid hold templates too
        return name != "best_estimator_"
    clones = {f"{name}_", f"{name}s_"}
    if name == "estimator":
        clones.add("calibrated_classifiers_")
    return not clones.isdisjoint(attributes)


def _last_step(model: Any) -> Any:
    while isinstance(model, Pipeline) or hasattr(model, "best_estimator_"):
        model = model[-1] if isinstance(model, Pipeline) else model.best_estimator_
    return model


def _has_threshold(step: Any) -> bool:
    return isinstance(step, FixedThresholdClassifier | TunedThresholdClassifierCV)


def _gives_probabilities(model: Any) -> bool:
    last = _last_step(model)
    on_margins = _has_threshold(last) and last.response_method == "decision_function"
    return hasattr(model, "predict_proba") and not on_margins


def _gives_margins(model: Any) -> bool:
    """Whether `decision_function` has a column a class, and zero is the boundary."""
    last = _last_step(model)
    by_pairs = getattr(last, "decision_function_shape", None) == "ovo" and len(model.classes_) > 2
    return hasattr(model, "decision_function") and not by_pairs and not _has_threshold(last)
