"""The pretrained detector as a scikit-learn classifier that adapts to a user's labels."""

from __future__ import annotations

import importlib.util
import warnings
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, check_random_state, column_or_1d

from afplug import InputError, InputWarning, PluginError, Recording
from afplug.base import FloatArray, Timeline
from afplug_detectors._adaptation import Labelled, recalibrate
from afplug_detectors._model import Model, input_kind
from afplug_detectors._shipped import shipped
from afplug_detectors.embedding import Embedding

ADAPT = ("none", "calibration", "weights")
AF_NAMES = ("AF", "AFIB", "(AFIB", "A", "ATRIAL FIBRILLATION", "TRUE", "1", "1.0")


class AFNet(ClassifierMixin, BaseEstimator):
    """AF against the rest, for segments of RR intervals or ECG, starting from the shipped weights.

    A segment's probability is the mean over its readable time, and 0 if none is readable. Given to
    `afplug.detect`, it goes beat by beat, as `pretrained` does. Only the kind of input that `fit`
    sees is adapted: beats alone, or ECG.

    Args:
        adapt: "none" keeps the shipped model. "calibration" refits the slope and intercept that
            map log-odds to probability, with the shipped ones as a prior, so that few labels move
            them little. "weights" first fine-tunes the networks, which needs the extra `cnn` in
            `fit` only. A penalty holds the weights near the shipped ones, and a quarter of the
            subjects are held out: a network changes only if it clearly does better on them, so
            this needs four subjects or more.
        use_ecg: False to go by the beats alone, even where there is an ECG.
        fs: The sampling rate in hertz if plain arrays are ECGs. Without it they are RR intervals.
        af_label: Which of the two labels means AF. By default 1, True, "AF", "AFIB" or "A".
        max_epochs: The most passes over the segments in fine-tuning.
        random_state: Seeds fine-tuning.

    Attributes:
        weights_: Its own networks and calibration, as plain arrays and text. So a saved model gives
            the same answers for the same beats when a later afplug ships other weights.
        calibration_: The slope and intercept for "rhythm" (beats alone) and for "ecg".
        epochs_: For each network that was fine-tuned, the epoch that was kept; 0 if unchanged.
        window_: The usual length of the segments, such as `{"beats": 60}`.
    """

    __metadata_request__fit: ClassVar = {"groups": True}

    def __init__(
        self,
        *,
        adapt: str = "calibration",
        use_ecg: bool = True,
        fs: float | None = None,
        af_label: Any = None,
        max_epochs: int = 20,
        random_state: Any = 0,
    ) -> None:
        self.adapt = adapt
        self.use_ecg = use_ecg
        self.fs = fs
        self.af_label = af_label
        self.max_epochs = max_epochs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Adapt to the labels. `groups` names each segment's subject; by default its own does."""
        self._check_parameters()
        family = Embedding(fs=self.fs).fit(X)
        recordings = family.recordings(X)
        labels = _checked_labels(y, len(recordings))
        classes = np.unique(labels)
        af_label = self._find_af_label(classes.tolist())
        subjects = _subjects(recordings, groups)
        segments = [
            Labelled(recording, bool(label == af_label), subject)
            for recording, label, subject in zip(recordings, labels, subjects, strict=True)
            if recording is not None
        ]
        model, epochs = (shipped(), {}) if self.adapt == "none" else self._adapt(segments)
        self.classes_, self.af_label_, self.window_ = classes, af_label, family.window_
        self.weights_, self.epochs_ = model.to_plain(), epochs
        return self

    def predict_proba(self, X: Any) -> FloatArray:
        """Shape (n_segments, 2), in the order of `classes_`."""
        check_is_fitted(self)
        model = self._model()
        recordings = Embedding(fs=self.fs).recordings(X)
        timelines = (model.timeline(r, use_ecg=self.use_ecg) if r else None for r in recordings)
        af = np.array([_mean_probability(timeline) for timeline in timelines])[:, None]
        return np.where(self.classes_ == self.af_label_, af, 1 - af)

    def predict(self, X: Any) -> NDArray[Any]:
        """The more probable class of each segment."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def af_probability(self, recording: Recording) -> Timeline:
        """The probability of AF for each RR interval. With `adapt="none"` it needs no `fit`."""
        if not hasattr(self, "weights_") and self.adapt != "none":
            raise InputError(
                "this af_net is not fitted; call its fit with labelled segments, such as those of "
                'afplug.windows, or use the detector "pretrained"'
            )
        return self._model().timeline(recording, use_ecg=self.use_ecg)

    def has_seen(self, subject: str | None) -> bool:
        """Whether it was trained or adapted on this subject."""
        return subject in self._model().subjects

    @property
    def weights(self) -> str:
        """The name of its weights: a digest that changes whenever they do."""
        return self._model().name

    @property
    def calibration_(self) -> dict[str, list[float]]:
        check_is_fitted(self)
        return self._model().settings["calibration"]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _model(self) -> Model:
        return Model.from_plain(self.weights_) if hasattr(self, "weights_") else shipped()

    def _adapt(self, segments: list[Labelled]) -> tuple[Model, dict[str, int]]:
        model, adapted = shipped(), False
        epochs: dict[str, int] = {}
        for kind in ("rhythm", "ecg"):  # in this order, as the ECG networks read the rhythm's
            chosen = [s for s in segments if input_kind(s.recording, self.use_ecg) == kind]
            if chosen and self.adapt == "weights":
                from afplug_detectors.training.fine_tuning import fine_tune

                seed = check_random_state(self.random_state).randint(2**31)
                model, kept, chosen = fine_tune(model, kind, chosen, self.max_epochs, seed)
                epochs |= kept
            if calibrated := recalibrate(model, kind, chosen):
                model, adapted = calibrated, True
        if not adapted:
            warnings.warn(
                "no segment is readable, so af_net keeps the shipped weights; a segment needs "
                f"{model.settings['min_intervals']} RR intervals in a row",
                InputWarning,
                stacklevel=3,
            )
        named = {s.recording.subject for s in segments if s.recording.subject is not None}
        return replace(model, subjects=model.subjects | named), epochs

    def _check_parameters(self) -> None:
        if self.adapt not in ADAPT:
            raise InputError(f"adapt is one of {', '.join(map(repr, ADAPT))}, not {self.adapt!r}")
        if not isinstance(self.max_epochs, Integral) or self.max_epochs < 1:
            raise InputError(f"max_epochs is a whole number of 1 or more, not {self.max_epochs!r}")
        if self.adapt == "weights" and not _has_torch():
            raise PluginError(
                'adapt="weights" needs torch: pip install "afplug[cnn]". '
                'adapt="calibration" works without it'
            )

    def _find_af_label(self, classes: list[Any]) -> Any:
        if len(classes) < 2:
            raise InputError(f"y has only one class ({classes[0]}); training needs AF and the rest")
        if len(classes) > 2:
            raise InputError(
                f"Only binary classification is supported: af_net tells AF from the rest, but y "
                f'has {len(classes)} labels. Join the others, or put a classifier on "embedding"'
            )
        if self.af_label is not None:
            if self.af_label not in classes:
                raise InputError(f"af_label is {self.af_label!r}, but the labels are {classes}")
            return classes[classes.index(self.af_label)]
        named = {str(label).strip().upper(): label for label in classes}
        for name in AF_NAMES:
            if name in named and (name[0] != "1" or named[name] == classes[1]):
                return named[name]
        raise InputError(f"which of the labels {classes} means AF? Say so with af_label=")


def _has_torch() -> bool:
    try:
        return importlib.util.find_spec("torch") is not None
    except ImportError:
        return False


def _checked_labels(y: Any, n_segments: int) -> NDArray[Any]:
    if y is None:
        raise InputError("a classifier requires y to be passed, but the target y is None")
    labels = column_or_1d(y, warn=True)
    if len(labels) != n_segments:
        raise InputError(f"there are {n_segments} segments but {len(labels)} labels")
    check_classification_targets(labels)
    return labels


def _subjects(recordings: list[Recording | None], groups: Any) -> list[str]:
    """A segment without a subject counts as one of its own."""
    if groups is None:
        return [(r and r.subject) or f"segment {row}" for row, r in enumerate(recordings)]
    if np.shape(groups) != (len(recordings),):
        raise InputError(f"groups must name one subject for each of the {len(recordings)} segments")
    return [str(group) for group in groups]


def _mean_probability(timeline: Timeline | None) -> float:
    if timeline is None or not (known := ~np.isnan(timeline.probability)).any():
        return 0.0
    seconds = (timeline.end - timeline.start)[known]
    return float(np.average(timeline.probability[known], weights=seconds))
