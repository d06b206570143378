"""Classes that have moved since users' files stored their names."""

from __future__ import annotations

import pickle
from typing import Any

from joblib.hashing import NumpyHasher

# From today's full name to the one that release 0.1.0 stored.
RELEASED_NAMES = {
    "afplug.bridge._estimators.SktimeClassifier": "afplug._sktime.SktimeClassifier",
    "afplug.bridge._estimators.SktimeTransformer": "afplug._sktime.SktimeTransformer",
    "afplug.bridge._estimators.SktimeUnion": "afplug._sktime.SktimeUnion",
    "afplug.models._window_detector.WindowDetector": "afplug._window_detector.WindowDetector",
}


def with_aliases(names: set[str]) -> set[str]:
    """These names, and the other name of each class among them that has moved."""
    return names.union(*(pair for pair in RELEASED_NAMES.items() if names.intersection(pair)))


def stable_hash(value: Any) -> str:
    """`joblib.hash`, which moving a class does not change."""
    return _Hasher().hash(value)


class _Hasher(NumpyHasher):
    def save(self, value: Any) -> None:
        is_class = isinstance(value, type)
        released = is_class and RELEASED_NAMES.get(f"{value.__module__}.{value.__qualname__}")
        if released and id(value) not in self.memo:
            module, _, name = released.rpartition(".")
            self.write(pickle.GLOBAL + f"{module}\n{name}\n".encode())
            self.memoize(value)
        else:
            super().save(value)
