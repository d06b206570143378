"""Models saved by release 0.1.0 name their sktime classes by this module."""

from afplug.bridge._estimators import SktimeClassifier, SktimeTransformer, SktimeUnion

__all__ = ["SktimeClassifier", "SktimeTransformer", "SktimeUnion"]
