"""Two classifiers in series: one diagnoses AF, and one predicts paroxysmal AF in the rest."""

from __future__ import annotations

import warnings
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import StandardScaler
from sklearn.utils import indexable
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from afplug import InputError, InputWarning, Recording, make
from afplug.base import FloatArray, IntArray
from afplug_classifiers._checks import checked_groups, checked_labels, encode_classes
from afplug_classifiers.iqpso_svm import IQPSOSVM

__all__ = ["Waterfall"]

_SEARCHES = (GridSearchCV, RandomizedSearchCV)
_AF_NAMES = ("AF", "AFIB", "(AFIB", "A", "ATRIAL FIBRILLATION")


def _stages_give_probabilities(waterfall: Waterfall) -> bool:
    return all(hasattr(s, "predict_proba") for s in (waterfall.diagnosis, waterfall.prediction))


class Waterfall(ClassifierMixin, BaseEstimator):
    """The hybrid model of Wang et al. 2021 (Sensors 21:5222), which gives "N", "PAF" or "AF".

    The diagnosis stage learns AF (1) against all else (0). The prediction stage learns the other
    labels from the rows without AF, and runs only where the diagnosis finds none. X reaches
    both unchanged, so a stage is usually a pipeline that begins with its own features.

    A stage left at None is the paper's: a scaler and `iqpso_svm`, on its six `rr_stats` for the
    diagnosis, and with `p_wave` for the prediction. Segments without an ECG do without
    `p_wave`. A 2-D array of numbers is taken for a finished table, and gets no features.

    The paper fits its stages on two databases. For that, fit each yourself and pass it in
    scikit-learn's `FrozenEstimator`.

    Args:
        diagnosis: Any classifier or pipeline.
        prediction: Any classifier or pipeline.
        af_label: The label of AF. By default "AF", "AFIB", "A" or "atrial fibrillation", in either
            case. Failing those it is the last class, as in 0, 1, 2 for N, PAF, AF, with a warning
            if that is a text.
        random_state: Seeds the stages that are left at None.

    Attributes:
        diagnosis_: The fitted first stage.
        prediction_: The fitted second stage; a constant if y has one label besides AF.
        af_label_: The label of AF.
    """

    __metadata_request__fit: ClassVar = {"groups": True}

    def __init__(
        self,
        diagnosis: Any = None,
        prediction: Any = None,
        *,
        af_label: Any = None,
        random_state: Any = None,
    ) -> None:
        self.diagnosis = diagnosis
        self.prediction = prediction
        self.af_label = af_label
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Fit both stages. `groups` goes to a stage whose classifier takes it."""
        X = _with_rows(X)
        y = checked_labels(y, _count(X))
        self.classes_, _ = encode_classes(y)
        self.af_label_ = self._af_label()
        groups = checked_groups(groups, len(y))
        diagnosis = self._stage(self.diagnosis, X, p_wave=False)
        self.diagnosis_ = _fit(diagnosis, X, (y == self.af_label_).astype(np.int64), groups)
        rest = np.flatnonzero(y != self.af_label_)
        prediction = DummyClassifier()
        if len(self.classes_) > 2:
            prediction = self._stage(self.prediction, X, p_wave=True)
        rest_groups = None if groups is None else groups[rest]
        self.prediction_ = _fit(prediction, _take(X, rest), y[rest], rest_groups)
        others = self.classes_[self.classes_ != self.af_label_].tolist()
        for stage, labels in {"diagnosis": [0, 1], "prediction": others}.items():
            if (known := getattr(self, f"{stage}_").classes_.tolist()) != labels:
                raise InputError(f"the frozen {stage} stage has the labels {known}, not {labels}")
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        """AF where the diagnosis finds it, and elsewhere the prediction stage's label."""
        check_is_fitted(self)
        X = _with_rows(X)
        rest = np.flatnonzero(self.diagnosis_.predict(X) == 0)
        labels = np.full(_count(X), self.af_label_, dtype=self.classes_.dtype)
        if len(rest):
            labels[rest] = self.prediction_.predict(_take(X, rest))
        return labels

    @available_if(_stages_give_probabilities)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any) -> FloatArray:
        """The diagnosis's probability of AF, with the rest shared out by the prediction stage.

        `predict` follows the stages one by one, so it need not give the most probable class.
        """
        check_is_fitted(self)
        X = _with_rows(X)
        no_af, af = self.diagnosis_.predict_proba(X).T
        others = no_af[:, None] * self.prediction_.predict_proba(X)
        return np.insert(others, self.classes_.tolist().index(self.af_label_), af, axis=1)

    @property
    def n_features_in_(self) -> int:
        """The number of columns, if X was a table."""
        return self.diagnosis_.n_features_in_

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        """The names of the columns, if X had them."""
        return self.diagnosis_.feature_names_in_

    def _af_label(self) -> Any:
        classes = self.classes_.tolist()
        if self.af_label is None:
            named = {str(label).strip().upper(): label for label in classes}
            if found := [named[name] for name in _AF_NAMES if name in named]:
                return found[0]
            if isinstance(classes[-1], str):  # scikit-learn's checks require any labels to work
                message = f"{classes[-1]!r} is taken to mean AF; say which does with af_label="
                warnings.warn(message, InputWarning, stacklevel=3)
            return classes[-1]
        if self.af_label not in classes:
            raise InputError(f"af_label is {self.af_label!r}, but the labels are {classes}")
        return classes[classes.index(self.af_label)]

    def _stage(self, given: Any, X: Any, *, p_wave: bool) -> Any:
        if given is not None:
            return clone(given)
        steps = [StandardScaler(), IQPSOSVM(random_state=self.random_state)]
        if len(getattr(X, "shape", ())) == 2 or np.isscalar(next(iter(X))):
            return make_pipeline(*steps)
        rr_stats = make("rr_stats", statistics="wang")
        if p_wave and all(isinstance(segment, Recording) and segment.fs for segment in X):
            return make_pipeline(make_union(rr_stats, make("p_wave")), *steps)
        return make_pipeline(rr_stats, *steps)


def _with_rows(X: Any) -> Any:
    """X in a form whose rows can be picked. Lists of equally many numbers make a table."""
    if isinstance(X, Recording):
        raise InputError("X must be a sequence of segments; for a single one, pass [segment]")
    if hasattr(X, "toarray"):
        raise InputError("sparse input is not supported; convert it with toarray()")
    (X,) = indexable(X)
    if isinstance(X, list | tuple):
        widths = {len(row) if isinstance(row, list | tuple) else None for row in X}
        if len(widths) == 1 and None not in widths:
            return np.asarray(X)
    return X


def _count(X: Any) -> int:
    return X.shape[0] if hasattr(X, "shape") else len(X)


def _take(X: Any, rows: IntArray) -> Any:
    if isinstance(X, list | tuple):
        return [X[row] for row in rows]
    return getattr(X, "iloc", X)[rows]


def _fit(stage: Any, X: Any, y: NDArray[Any], groups: IntArray | None) -> Any:
    last, prefix = stage, ""
    while isinstance(last, Pipeline):
        name, last = last.steps[-1]
        prefix += "" if get_config()["enable_metadata_routing"] else f"{name}__"
    # A search has no parameter of that name, and hands it to its splitter.
    takes_groups = has_fit_parameter(last, "groups") or isinstance(last, _SEARCHES)
    if groups is None or not takes_groups:
        return stage.fit(X, y)
    return stage.fit(X, y, **{f"{prefix}groups": groups})
