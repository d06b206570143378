"""The checks of a classifier. Most share one fit, since a fit may be slow."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks, get_tags

from afplug.recording._simulate import simulate
from afplug.testing._common import Check, bound, require, require_same, sent

_LABELS = np.array(["N", "AF"])
_TEST_PARAMS = {"random_state": 0, "max_epochs": 2}  # so that fits repeat, and a network's is short
_FROM_SCIKIT_LEARN = (
    estimator_checks.check_no_attributes_set_in_init,
    estimator_checks.check_get_params_invariance,
    estimator_checks.check_set_params,
)


class Case:
    """A classifier with a task: a plain table or, if it refuses that, short ECG strips."""

    def __init__(self, classifier: Any) -> None:
        self.classifier = classifier

    def new(self) -> Any:
        copy = clone(self.classifier)
        last_parts = {name: name.rpartition("__")[2] for name in copy.get_params()}
        return copy.set_params(
            **{n: _TEST_PARAMS[last] for n, last in last_parts.items() if last in _TEST_PARAMS}
        )

    @cached_property
    def task(self) -> tuple[Any, Any, Any]:
        """The fitted classifier, and the X and y that it was given."""
        try:
            return self._fit(*table())
        except ValueError as refusal:
            try:
                return self._fit(*strips())
            except Exception:
                raise refusal from None

    def _fit(self, X: Any, y: Any) -> tuple[Any, Any, Any]:
        classifier = self.new()
        require(classifier.fit(X, y) is classifier, "fit must return the classifier")
        return classifier, X, y


def checks(classifier: Any) -> list[Check]:
    rules = [
        can_be_cloned,
        refuses_to_predict_unfitted,
        predicts_its_labels,
        gives_probabilities_by_class,
        leaves_input_unchanged,
        rows_do_not_depend_on_their_batch,
        works_in_processes,
    ]
    name = type(classifier).__name__
    theirs = [Check(rule.__name__, partial(rule, name, classifier)) for rule in _FROM_SCIKIT_LEARN]
    return bound(rules, Case(classifier)) + theirs


def table() -> tuple[Any, Any]:
    classes = np.arange(40) % 2
    return np.random.default_rng(0).uniform(0, 1, (40, 4)) + np.eye(4)[classes], _LABELS[classes]


def strips() -> tuple[Any, Any]:
    X = [simulate(4 + seed / 20, af=seed % 2 == 1, seed=seed) for seed in range(12)]
    return np.array(X, dtype=object), _LABELS[np.arange(12) % 2]


def can_be_cloned(case: Case) -> None:
    fitted, X, y = case.task
    message = "a clone, fitted on the same data with the same random_state, answers differently"
    require_same(_outputs(clone(fitted).fit(X, y), X), _outputs(fitted, X), message)


def refuses_to_predict_unfitted(case: Case) -> None:
    X = case.task[1]
    try:
        case.new().predict(X)
    except NotFittedError:
        return
    require(not get_tags(case.classifier).requires_fit, "predict must raise NotFittedError")


def predicts_its_labels(case: Case) -> None:
    fitted, X, y = case.task
    require_same(fitted.classes_, np.unique(y), "classes_ must be the sorted labels")
    predicted = np.asarray(fitted.predict(X))
    require(predicted.shape == y.shape, f"predict gives shape {predicted.shape} for {len(y)} rows")
    require(set(predicted) <= set(y), "predict gives something other than the labels")


def gives_probabilities_by_class(case: Case) -> None:
    fitted, X, y = case.task
    if hasattr(fitted, "predict_proba"):
        shares = np.asarray(fitted.predict_proba(X))
        require(shares.shape == (len(y), 2), f"predict_proba gives shape {shares.shape}")
        require(np.all(shares >= 0), "a probability is negative or NaN")
        require_same(shares.sum(axis=1), np.ones(len(y)), "a row's probabilities must sum to 1")
        sure = shares.max(axis=1) > 0.99
        require_same(
            np.asarray(fitted.predict(X))[sure],
            np.asarray(fitted.classes_)[shares.argmax(axis=1)][sure],
            "the columns of predict_proba must be in the order of classes_",
        )


def leaves_input_unchanged(case: Case) -> None:
    fitted, X, y = case.task
    fitted.predict(X)
    require(np.array_equal(y, _LABELS[np.arange(len(y)) % 2]), "y was changed in place")
    require(X.ndim == 1 or np.array_equal(X, table()[0]), "X was changed in place: work on a copy")


def rows_do_not_depend_on_their_batch(case: Case) -> None:
    fitted, X, _ = case.task
    rows = [5, 2, 0]
    alone = np.concatenate([_outputs(fitted, X[[row]]) for row in rows])
    require_same(alone, _outputs(fitted, X)[rows], "an answer depends on the rest of its batch")


def works_in_processes(case: Case) -> None:
    fitted, X, _ = case.task
    require_same(_outputs(sent(fitted), X), _outputs(fitted, X), "pickling changes its answers")


def _outputs(fitted: Any, X: Any) -> Any:
    """Probabilities if it has them, and else its labels."""
    method = next(
        m for m in ("predict_proba", "decision_function", "predict") if hasattr(fitted, m)
    )
    return np.asarray(getattr(fitted, method)(X))
