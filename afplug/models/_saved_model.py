"""Models on disk: a skops archive with one more member, which says what made it."""

from __future__ import annotations

import copy
import io
import json
import os
import warnings
import zipfile
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import skops.io
from sklearn.exceptions import InconsistentVersionWarning
from skops.io.exceptions import UnsupportedTypeException

from afplug._errors import InputError, InputWarning
from afplug._files import replacing
from afplug.models import _fitted_model, _trusted_types
from afplug.models._indices import check_indices
from afplug.models._window_detector import WindowDetector

FORMAT = 1
MANIFEST = "afplug.json"
LIBRARIES = ("afplug", "numpy", "scikit-learn", "scipy", "skops")
DETECTOR_SETTINGS = ("beats", "seconds", "stride", "min_fraction", "af_label", "threshold")
_MODEL_METHODS = ("predict", "transform", "af_probability", "find", "accepts")


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Save a fitted pipeline, a `WindowDetector` or any plugin, for `afplug.load`.

    The file keeps the window, a format version and the libraries' versions. If saving fails, a
    file that was at `path` stays whole.

    Raises:
        InputError: If the model is not fitted, or holds something that could not be loaded again.
    """
    settings = None
    if isinstance(model, WindowDetector):
        settings = {name: np.asarray(getattr(model, name)).item() for name in DETECTOR_SETTINGS}
        model = model.model
    if isinstance(model, type | str) or not any(hasattr(model, name) for name in _MODEL_METHODS):
        raise InputError(f"save takes a fitted model and then a path, not {type(model).__name__}")
    _fitted_model.require_fitted(model)
    try:
        data = skops.io.dumps(_without_pandas(model), compression=zipfile.ZIP_DEFLATED)
        # skops writes some things that it cannot read, which is best found out today.
        skops.io.loads(data, trusted=skops.io.get_untrusted_types(data=data))
    except UnsupportedTypeException as error:
        raise InputError(f"the model cannot be saved, since skops refuses it: {error}") from error
    except Exception as error:
        raise InputError(
            f"the model cannot be saved ({type(error).__name__}: {error}); its classes and "
            "functions must be importable by name, which a lambda or a local class is not"
        ) from error
    manifest = {
        "format": FORMAT,
        "versions": {library: metadata.version(library) for library in LIBRARIES},
        "detector": settings,
    }
    buffer = io.BytesIO(data)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.writestr(MANIFEST, json.dumps(manifest, indent=2))
    with replacing(path) as partial:
        partial.write_bytes(buffer.getvalue())


def load(path: str | os.PathLike[str], trusted: Iterable[str | type] | str | None = None) -> Any:
    """Load what `afplug.save` saved, as the same kind of object. No code in the file is run.

    Under another scikit-learn than the one that saved it, it warns: scikit-learn does not promise
    that a fitted model means the same in its other versions.

    Args:
        path: The file.
        trusted: Classes and functions of other packages that the model may use, or their full
            names. The built-in plugins and scikit-learn's estimators need no mention.

    Raises:
        InputError: If the file is no model, is damaged, or uses types that are not trusted.
    """
    name = os.fspath(path)
    try:
        data = Path(path).expanduser().read_bytes()
        manifest = _manifest(data)
        model = _restore(data, _trusted_types.names_of(trusted), manifest)
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror or error})") from error
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    if advice := _version_advice(manifest):
        warnings.warn(f"{name}: its results may differ, since {advice}", InputWarning, stacklevel=2)
    return model


def _without_pandas(model: Any) -> Any:
    """With pandas output, a union keeps column names in an Index, which skops cannot write."""
    names = [part for part in _fitted_model.parts(model) if isinstance(part, pd.Index)]
    substitutes = {id(index): index.to_numpy(dtype=object) for index in names}
    return copy.deepcopy(model, substitutes) if substitutes else model


def _manifest(data: bytes) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            manifest = json.loads(archive.read(MANIFEST))
        newer = manifest["format"] > FORMAT
        if not newer and not all(isinstance(manifest["versions"][key], str) for key in LIBRARIES):
            raise ValueError("the versions are not text")
    except Exception as error:
        raise InputError(
            "this is not a model from afplug.save, or it is damaged; copy or save it again"
        ) from error
    if newer:
        raise InputError(
            f"it has format {manifest['format']}, and this afplug reads up to {FORMAT}; "
            "upgrade afplug"
        )
    return manifest


def _restore(data: bytes, trusted: set[str], manifest: dict[str, Any]) -> Any:
    try:
        needed = skops.io.get_untrusted_types(data=data)
        if unknown := sorted(set(needed) - trusted - _trusted_types.built_in()):
            raise InputError(
                "it uses types from outside afplug; if you trust them and the file, "
                f"load it with trusted={unknown}, or give each to --trusted"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InconsistentVersionWarning)  # one for every tree
            model = skops.io.loads(data, trusted=needed)
        check_indices(model)
        settings = manifest["detector"]
        return model if settings is None else WindowDetector(model, **settings)
    except InputError:
        raise
    except Exception as error:
        remedy = "the file is damaged; copy or save it again"
        if isinstance(error, ImportError):
            remedy = "install the package that is missing"
        elif (saved := manifest["versions"]["skops"]) != metadata.version("skops"):
            remedy = f"it was saved with skops {saved}: pip install skops=={saved}"
        raise InputError(
            f"the model will not load ({type(error).__name__}: {error}); "
            f"{_version_advice(manifest) or remedy}"
        ) from error


def _version_advice(manifest: dict[str, Any]) -> str | None:
    saved, here = manifest["versions"]["scikit-learn"], metadata.version("scikit-learn")
    if saved == here:
        return None
    return (
        f"it was saved with scikit-learn {saved} and this is {here}; "
        f"fit it again, or pip install scikit-learn=={saved}"
    )
