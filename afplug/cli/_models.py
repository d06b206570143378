"""The models that --features, --classifier and --model name."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import afplug
from afplug._errors import InputError

if TYPE_CHECKING:
    from afplug.base import Detector, Timeline
    from afplug.recording._recording import Recording


def make_models(
    features: list[str] | None, classifiers: list[str], scale: bool, seed: int
) -> dict[str, Any]:
    """Every family with every classifier, by name."""
    return {
        f"{family} > {model}" if family else model: _pipeline(family, model, scale, seed)
        for family in features or [""]
        for model in classifiers
    }


def open_model(model: str | None, trusted: list[str] | None) -> Any:
    """A saved model, or a detector's name as it is."""
    names = [plugin.name for plugin in afplug.list_plugins("detectors")]
    if model is None or (model in names and not Path(model).is_file()):
        return model
    if not Path(model).expanduser().exists():
        raise InputError(f"--model: {model} is neither a file nor a detector ({', '.join(names)})")
    return afplug.load(model, trusted=trusted or [])


def as_baseline(model: Any) -> Detector:
    """The model as a detector, which cross-validation scores without fitting it again."""
    from afplug.detection._detect import as_detector

    detector = as_detector(model)
    return _Frozen(detector) if hasattr(detector, "fit") else detector


class _Frozen:
    """Hides the `fit` of a classifier that is a detector too."""

    def __init__(self, model: Detector) -> None:
        self.model = model
        for name in ("threshold", "has_seen"):
            if hasattr(model, name):
                setattr(self, name, getattr(model, name))

    def af_probability(self, recording: Recording) -> Timeline:
        return self.model.af_probability(recording)


def needs_signals(models: Iterable[Any]) -> bool | None:
    """True if a model needs the ECG, None if one uses it where there is one, and else False."""
    from afplug.base import Detector, ECGFeatures, RecordingFeatures, RRFeatures
    from afplug.models._fitted_model import parts

    optional = False
    for model in models:
        own = list(parts(getattr(model, "model", model)))
        families = [p for p in own if isinstance(p, RRFeatures | RecordingFeatures)]
        if any(isinstance(part, ECGFeatures) for part in own):
            return True
        if not families and not isinstance(model, Detector):  # a classifier of the raw ECG
            return True
        optional |= not families or not all(isinstance(p, RRFeatures) for p in families)
    return None if optional else False


@contextmanager
def fitting_errors(features: list[str] | None, classifiers: list[str]) -> Iterator[None]:
    try:
        yield
    except ValueError as error:  # how scikit-learn refuses a parameter or too few rows
        raise InputError(str(error)) from error
    except TypeError as error:
        if features or not classifiers:
            raise
        raise InputError("this classifier takes a table; give it --features") from error


def _pipeline(families: str, classifier: str, scale: bool, seed: int) -> Any:
    from sklearn.pipeline import make_pipeline, make_union
    from sklearn.preprocessing import StandardScaler

    if not families:
        return _make(classifier, "classifiers", seed)
    # A plus sign before a digit is part of a number, as in 1e+3.
    made = [_make(family, "features", seed) for family in re.split(r"\+(?!\d)", families)]
    return make_pipeline(
        made[0] if len(made) == 1 else make_union(*made),
        *([StandardScaler()] if scale else []),
        _make(classifier, "classifiers", seed),
    )


def _make(text: str, kind: str, seed: int) -> Any:
    """The plugin that "name" or "name:key=value,key=value" describes."""
    from afplug._registry import find_plugin

    name, _, settings = text.partition(":")
    params = {}
    for setting in filter(None, re.split(r",(?=\s*\w+=)", settings)):
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"write the parameters in {text} as {name}:key=value,key=value")
        try:
            params[key] = ast.literal_eval(value)
        except (ValueError, SyntaxError):
            params[key] = value
    try:
        plugin = find_plugin(name.strip(), kind).load()(**params)
        if hasattr(plugin, "names"):
            plugin.names()  # checks its parameters before any data is loaded
    except (TypeError, ValueError) as error:
        raise InputError(f"{text}: {error}") from error
    unseeded = [
        key
        for key, value in plugin.get_params().items()
        if key.rpartition("__")[2] == "random_state" and value is None
    ]
    return plugin.set_params(**dict.fromkeys(unseeded, seed))
