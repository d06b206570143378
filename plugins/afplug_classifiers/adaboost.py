"""AdaBoost whose rounds take turns among several kinds of classifier."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle, islice
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from afplug import InputError
from afplug.base import FloatArray
from afplug_classifiers._checks import check_counts, check_positive, encode_classes
from afplug_classifiers._members import fit_member, generator
from afplug_classifiers.random_forest import random_forest
from afplug_classifiers.rotation_forest import RotationForest
from afplug_classifiers.svm import svm

__all__ = ["AdaBoost"]


class AdaBoost(ClassifierMixin, BaseEstimator):
    """The boosted mix of SVM, random forest and rotation forest of Ganapathy et al. 2021.

    Each round fits the next of `estimators` on weighted rows. A member with the weighted error e
    gets the vote ln((1 - e) / e) + ln(n_classes - 1), and the rows that it got wrong are weighted
    up by the exponential of that vote. This is SAMME, which for two classes is AdaBoost.M1.

    Choices that the paper (Sensors 21:3542) leaves open:

    - Forests often fit their training rows perfectly. Such a member counts as having missed half
      a row, or half of the lightest if that is less, so its vote is large but finite. The rounds
      go on, and the later members still vote.
    - A member no better than chance gets no vote and changes no weight. If none is better, all
      vote equally.
    - Weights have a mean of 1, so that an SVM's C keeps its meaning. A member that takes no
      weights is fitted on rows drawn by weight.

    Args:
        estimators: The classifiers to take in turn. By default `svm`, `random_forest`, and a
            `rotation_forest` of ten random forests with ten trees each.
        n_estimators: The number of rounds. By default one for each of `estimators`.
        learning_rate: Multiplies every vote.
        random_state: Seeds the members.

    Attributes:
        estimators_: Each round's fitted member.
        estimator_errors_: Their weighted errors on the training rows.
        estimator_weights_: Their votes.
    """

    def __init__(
        self,
        estimators: Sequence[Any] | None = None,
        n_estimators: int | None = None,
        *,
        learning_rate: float = 1.0,
        random_state: Any = None,
    ) -> None:
        self.estimators = estimators
        self.n_estimators = n_estimators
        self.learning_rate = learning_rate
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Boost on a table of shape (n_rows, n_columns)."""
        rounds = self._rounds()
        check_positive(learning_rate=self.learning_rate)
        X, y = validate_data(self, X, y, dtype=np.float64)
        self.classes_, codes = encode_classes(y)
        rng = generator(self.random_state)
        weights = np.ones(len(X))
        members, errors, votes = [], [], []
        for estimator in rounds:
            members.append(fit_member(estimator, X, codes, weights, rng))
            wrong = members[-1].predict(X) != codes
            errors.append(weights[wrong].sum() / len(X))
            least_error = 0.5 * weights.min() / len(X)
            vote = _vote(max(errors[-1], least_error), len(self.classes_))
            votes.append(self.learning_rate * vote)
            if wrong.any():
                weights = np.where(wrong, weights, weights * np.exp(-votes[-1]))
                weights = np.maximum(weights / weights.mean(), np.finfo(np.float64).eps)
        self.estimators_, self.estimator_errors_ = members, np.array(errors)
        self.estimator_weights_ = np.array(votes) if any(votes) else np.ones(len(votes))
        return self

    def predict_proba(self, X: Any) -> FloatArray:
        """Each class's share of the votes. It ranks rows, but is no calibrated probability."""
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        tally = np.zeros((len(X), len(self.classes_)))
        for member, vote in zip(self.estimators_, self.estimator_weights_, strict=True):
            if vote:
                tally[np.arange(len(X)), member.predict(X)] += vote
        return tally / tally.sum(axis=1, keepdims=True)

    def predict(self, X: Any) -> NDArray[Any]:
        """The class with the most votes."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def _rounds(self) -> list[Any]:
        mix = self.estimators
        if mix is None:
            mix = [svm(), random_forest(), RotationForest(random_forest(n_estimators=10))]
        if not (isinstance(mix, list | tuple) and mix and all(hasattr(e, "fit") for e in mix)):
            raise InputError(f"estimators must be a list of classifiers, not {mix!r}")
        count = len(mix) if self.n_estimators is None else self.n_estimators
        check_counts(n_estimators=count)
        return list(islice(cycle(mix), count))


def _vote(error: float, n_classes: int) -> float:
    if error >= 1 - 1 / n_classes - 1e-12:
        return 0.0
    return float(np.log((1 - error) / error * (n_classes - 1)))
