"""Tells a plugin's kind, and runs the checks of that kind."""

import os
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import SkipTest

from sklearn.base import is_classifier

from afplug._errors import InputError, InputWarning
from afplug._registry import find_plugin
from afplug.base import BeatDetector, Dataset, Detector, ECGFeatures, Reader, RRFeatures
from afplug.testing import _beats, _classifiers, _datasets, _detectors, _features, _readers
from afplug.testing._common import Check, described, require

Files = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_CONTRACTS = {
    "features": "a subclass of RRFeatures or ECGFeatures",
    "classifiers": "a scikit-learn classifier",
    "beats": "an object with find(ecg, fs)",
    "readers": "an object with accepts(path, head) and read(path)",
    "detectors": "an object with af_probability(recording)",
    "datasets": "an object with load(folder)",
}


def check_plugin(plugin: Any, *, files: Files = ()) -> None:
    """Check that a plugin of any kind keeps its contract, on simulated recordings.

    It checks behaviour, not accuracy. An estimator that is passed in is not fitted or changed.

    Args:
        plugin: An installed plugin's name, which also checks its entry point, or an object.
        files: For a reader, sample files in its format. Without any, only its answers to other
            formats are checked. For a database, its folder, if that is not in `AFPLUG_DATA`.

    Raises:
        AssertionError: With a line for each check that failed.
        PluginError: If the name is unknown or ambiguous, or the plugin cannot be imported.
    """
    checks = _checks(plugin, files)
    failures: dict[str, Exception] = {}
    for check in checks:
        try:
            _quietly(check)
        except SkipTest:
            continue
        except Exception as error:
            failures.setdefault(check.name, error)
    if failures:
        lines = "".join(f"\n- {name}: {described(error)}" for name, error in failures.items())
        summary = f"{_label(plugin)} fails {len(failures)} of {len(checks)} checks:"
        raise AssertionError(summary + lines) from next(iter(failures.values()))


def parametrize_with_checks(*plugins: Any, files: Files = ()) -> Any:
    """A pytest decorator that makes each check of `check_plugin` a test of its own.

    ```python
    @afplug.testing.parametrize_with_checks("dsa")
    def test_contract(check):
        check()
    ```

    Args:
        *plugins: Names or objects.
        files: Sample files, for the readers among them, or a database's folder.
    """
    import pytest

    files = _paths(files)
    cases = [
        pytest.param(partial(_quietly, check), id=f"{_label(plugin)}-{check.name}")
        for plugin in plugins
        for check in _checks(plugin, files)
    ]
    if not cases:
        raise InputError("name at least one plugin to check")
    return pytest.mark.parametrize("check", cases)


def _checks(plugin: Any, files: Files) -> list[Check]:
    installed = find_plugin(plugin) if isinstance(plugin, str) else None
    name = _label(plugin)
    if installed or isinstance(plugin, type):
        maker = installed.load() if installed else plugin
        try:
            plugin = maker()
        except Exception as error:
            problem = f"it must be made without arguments, but that gives {described(error)}"
            return [Check("can_be_made", partial(require, False, problem))]
    kinds = _kinds(plugin)
    wanted = [installed.kind] if installed else list(_CONTRACTS)
    kind = next((kind for kind in wanted if kind in kinds), None)
    if kind is None:
        problem = (
            f"{type(plugin).__name__} must be {', or '.join(map(_CONTRACTS.__getitem__, wanted))}"
        )
        return [Check("is_of_its_kind", partial(require, False, problem))]
    if kind == "datasets":
        folders = [path for path in _paths(files) if path.is_dir()]
        return _datasets.checks(plugin, name, folders[0] if folders else None)
    if kind == "readers":
        if folders := [path for path in _paths(files) if path.is_dir()]:
            raise InputError(f"{folders[0]}: is a folder; name the reader's sample files")
        return _readers.checks(plugin, _paths(files), installed=installed is not None)
    module = {
        "features": _features,
        "classifiers": _classifiers,
        "beats": _beats,
        "detectors": _detectors,
    }[kind]
    return module.checks(plugin)


def _kinds(plugin: Any) -> set[str]:
    fits = {
        "features": isinstance(plugin, RRFeatures | ECGFeatures),
        "classifiers": hasattr(plugin, "__sklearn_tags__") and is_classifier(plugin),
        "beats": isinstance(plugin, BeatDetector),
        "readers": isinstance(plugin, Reader),
        "detectors": isinstance(plugin, Detector),
        "datasets": isinstance(plugin, Dataset),
    }
    return {kind for kind, fit in fits.items() if fit}


def _paths(files: Files) -> list[Path]:
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such sample file; check the path")
    return paths


def _label(plugin: Any) -> str:
    if isinstance(plugin, str):
        return plugin
    return (plugin if isinstance(plugin, type) else type(plugin)).__name__


def _quietly(check: Check) -> None:
    """The checks pass poor input on purpose."""
    with warnings.catch_warnings():
        for category in (InputWarning, RuntimeWarning):
            warnings.simplefilter("ignore", category)
        check.run()
