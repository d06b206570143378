"""scikit-learn's own estimator checks, which are written for tables, on a feature family."""

import pickle
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import estimator_checks_generator

from afplug._errors import InputError
from afplug.base._segments import as_segments
from afplug.recording._recording import Recording
from afplug.testing._common import Check

Segments = Callable[[Any], Sequence[Recording]]

EXCEPTIONS = {
    "check_n_features_in": "segments have any length, so there is no number of input columns",
    "check_n_features_in_after_fitting": "segments may be longer or shorter than those in fit",
    "check_estimators_empty_data_messages": "an empty segment gets a row of zeros, not an error",
    "check_dtype_object": "it asks for a TypeError, where all bad input gives an InputError",
    "check_positive_only_tag_during_fit": "its tag would allow 0, which is no RR interval",
}


def family_checks(family: Any, segments: Segments) -> list[Check]:
    """All checks but the `EXCEPTIONS`."""
    skipped = set(EXCEPTIONS)
    try:
        pickle.dumps(type(family))
    except (pickle.PicklingError, AttributeError):  # a local class, which joblib can still send
        skipped |= {"check_estimators_pickle", "check_estimators_overwrite_params"}
    return [
        Check(name, partial(_run, check, family, segments))
        for _, check in estimator_checks_generator(family, mark=None)
        if (name := name_of(check)) not in skipped
    ]


def name_of(check: Any) -> str:
    return name_of(check.func) if isinstance(check, partial) else check.__name__


def _run(check: Callable[[Any], None], family: Any, segments: Segments) -> None:
    """Where the check's numbers are rightly refused as segments, it runs on real ones instead."""
    try:
        check(family)
    except Exception as error:
        if not isinstance(error, InputError) and not isinstance(error.__cause__, InputError):
            raise
        check(_OnSegments(family, segments))


class _OnSegments(TransformerMixin, BaseEstimator):
    """Hands the family a simulated segment for each row of a table: equal ones for equal rows."""

    def __init__(self, family: Any, segments: Segments) -> None:
        self.family = family
        self.segments = segments

    def fit(self, X: Any, y: Any = None) -> Self:
        self.family_ = clone(self.family).fit(self._stand_ins(X), y)
        return self

    def transform(self, X: Any) -> Any:
        return getattr(self, "family_", self.family).transform(self._stand_ins(X))

    def __sklearn_tags__(self) -> Any:
        return get_tags(self.family)

    def _stand_ins(self, X: Any) -> list[Recording]:
        pool, rows = self.segments(self.family), np.asarray(as_segments(X), np.float32)
        return [pool[zlib.crc32(row.tobytes()) % len(pool)] for row in rows]
