"""The bridge from scikit-learn to sktime."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone, is_classifier
from sktime.classification.base import BaseClassifier
from sktime.detection.base import BaseDetector
from sktime.transformations.base import BaseTransformer
from sktime.transformations.compose import FeatureUnion

from afplug._errors import InputError, InputWarning
from afplug._registry import make
from afplug.base import Detector, FloatArray, RRFeatures
from afplug.bridge._detector import SktimeDetector
from afplug.models._fitted_model import parts
from afplug.recording._beat_series import LONGEST_INTERVAL
from afplug.recording._recording import Recording
from afplug.recording._spans import TOLERANCE, true_runs

_SHARED_TAGS = {
    "authors": "afplug",
    "maintainers": "afplug",
    "X_inner_mtype": "df-list",
    "capability:multivariate": False,
    "capability:unequal_length": True,
    "capability:missing_values": True,
}
# A row has neither, and without these tags sktime's pipelines warn about both.
_ROW_TAGS = {"capability:unequal_length:removes": True, "capability:missing_values:removes": True}


def to_sktime(estimator: Any) -> Any:
    """Wrap a feature family, a classifier or a detector as the same kind of sktime estimator.

    A transformer or classifier takes sktime's univariate panels, of equal or unequal length. A
    series is RR intervals in seconds to an RR family, and millivolts to an ECG family, which needs
    `fs=`. A detector takes one series of RR intervals, and gives its AF episodes as segments.
    Among RR intervals, one that is missing, not positive or over 3 s is a gap, with a warning.

    Args:
        estimator: A family, a detector, the name of either, or a scikit-learn union or pipeline
            that begins with families. One that ends in a classifier gives a classifier.
            A sum that begins with one of sktime's own transformers is marked as giving rows, so
            that a classifier after it does not warn about unequal lengths.

    Returns:
        An unfitted sktime estimator with the parameter `estimator`, so that tuning reaches
        `estimator__n_symbols`. After `fit`, `estimator_` is the fitted clone. A detector is not
        cloned or fitted, and also has the parameters `fs`, `threshold` and `min_duration`.
    """
    if isinstance(estimator, str):
        estimator = make(estimator)
    if isinstance(estimator, BaseClassifier | BaseDetector | BaseTransformer):
        return _as_union(estimator) if type(estimator) is FeatureUnion else estimator
    if hasattr(estimator, "__sklearn_tags__") and not isinstance(estimator, type):
        if is_classifier(estimator):
            return SktimeClassifier(estimator)
        if hasattr(estimator, "transform"):
            return SktimeTransformer(estimator)
    if isinstance(estimator, Detector) and not isinstance(estimator, type):
        return SktimeDetector(estimator)
    raise InputError(
        f"to_sktime takes a feature family, a classifier or a detector, not {estimator!r}"
    )


class _AddsToUnion:
    def __add__(self, other: Any) -> Any:
        return _as_union(super().__add__(other))  # type: ignore[misc]

    def __radd__(self, other: Any) -> Any:
        return _as_union(super().__radd__(other))  # type: ignore[misc]


class SktimeUnion(_AddsToUnion, FeatureUnion):
    """What `+` gives. sktime's own union forgets that its rows no longer differ in length."""

    _tags = _ROW_TAGS


def _as_union(union: Any) -> Any:
    if union is NotImplemented or union.get_tag("scitype:transform-output") != "Primitives":
        return union
    return SktimeUnion(**union.get_params(deep=False))


class SktimeTransformer(_AddsToUnion, BaseTransformer):
    """A feature family in sktime: each series becomes a row. Make it with `afplug.to_sktime`.

    Args:
        estimator: A scikit-learn transformer of segments.

    Examples:
        >>> import afplug
        >>> transformer = afplug.to_sktime("dsa")
    """

    _tags = (
        _SHARED_TAGS
        | _ROW_TAGS
        | {
            # The last two name their instances.
            "X_inner_mtype": ["df-list", "pd-multiindex", "nested_univ"],
            "scitype:transform-input": "Series",
            "scitype:transform-output": "Primitives",
            "scitype:instancewise": False,
            "y_inner_mtype": "numpy1D",
            "fit_is_empty": False,
        }
    )

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        super().__init__()

    def _fit(self, X: Any, y: Any = None) -> SktimeTransformer:
        self.estimator_ = clone(self.estimator).fit(
            _segments(_instances(X).values(), self.estimator), y
        )
        return self

    def _transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        instances = _instances(X)
        rows = self.estimator_.transform(_segments(instances.values(), self.estimator))
        table = pd.DataFrame(rows).set_axis(list(instances), axis="index")
        try:
            return table.set_axis(list(self.estimator_.get_feature_names_out()), axis="columns")
        except AttributeError:  # a step that names no columns
            return table

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """The settings on which sktime's `check_estimator` tries the class."""
        return [{"estimator": make("dsa")}, {"estimator": make("rr_stats")}]


class SktimeClassifier(BaseClassifier):
    """A pipeline in sktime: each series gets a class. Make it with `afplug.to_sktime`.

    Args:
        estimator: A scikit-learn classifier of segments.

    Examples:
        >>> import afplug
        >>> classifier = afplug.to_sktime("waterfall")
    """

    _tags = _SHARED_TAGS

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        super().__init__()
        self.set_tags(**{"capability:predict_proba": hasattr(estimator, "predict_proba")})

    def _fit(self, X: list[pd.DataFrame], y: Any) -> SktimeClassifier:
        self.estimator_ = clone(self.estimator).fit(_segments(X, self.estimator), y)
        return self

    def _predict(self, X: list[pd.DataFrame]) -> NDArray[np.generic]:
        return self.estimator_.predict(_segments(X, self.estimator))

    def _predict_proba(self, X: list[pd.DataFrame]) -> FloatArray:
        if hasattr(self.estimator_, "predict_proba"):
            return self.estimator_.predict_proba(_segments(X, self.estimator))
        return super()._predict_proba(X)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """The settings on which sktime's `check_estimator` tries the class."""
        from sklearn.pipeline import make_pipeline

        return [
            {"estimator": make_pipeline(make("dsa"), make("knn", n_neighbors=1))},
            {"estimator": make_pipeline(make("rr_stats"), make("svm"))},
        ]


def _instances(panel: Any) -> dict[Any, Any]:
    if isinstance(panel, list):
        return dict(enumerate(panel))
    if isinstance(panel.index, pd.MultiIndex):
        return dict(iter(panel.groupby(level=0, sort=False)))
    return dict(panel.iloc[:, 0].items())


def _segments(panel: Iterable[Any], estimator: Any) -> list[Any]:
    series = [np.asarray(instance, dtype=np.float64).ravel() for instance in panel]
    inner = list(parts(estimator))
    if not any(isinstance(part, RRFeatures | Detector) for part in inner):  # af_net is the latter
        return series
    if rates := [part.fs for part in inner if getattr(part, "fs", None)]:
        # RR and ECG families side by side: the former need the beats of the latter's signal.
        return [Recording.from_ecg(samples, rates[0]) for samples in series]
    runs = [_longest_stretch_of_intervals(values) for values in series]
    if not any(map(len, runs)):
        return series  # so that the family names the fault, such as milliseconds
    if cut := sum(len(run) < len(values) for run, values in zip(runs, series, strict=True)):
        warnings.warn(
            f"{cut} of {len(series)} series hold values that are no RR intervals (missing, or not "
            f"between 0 and {LONGEST_INTERVAL:g} s), and only their longest stretch without any "
            "was used; if they are ECG, use an ECG family with fs=",
            InputWarning,
            stacklevel=4,
        )
    return runs


def _longest_stretch_of_intervals(values: FloatArray) -> FloatArray:
    """sktime pads panels with zeros or NaN, and its checks feed every estimator plain noise."""
    stretches = true_runs((values > 0) & (values <= LONGEST_INTERVAL + TOLERANCE))
    return max((values[start:stop] for start, stop in stretches), key=np.sum, default=values[:0])
