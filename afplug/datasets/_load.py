"""Finds a database's plugin and its folder."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from afplug._errors import InputError
from afplug._registry import is_installed, list_plugins, resolve
from afplug.base import Dataset
from afplug.datasets._selection import select
from afplug.recording._recording import Recording


def _names() -> tuple[str, ...]:
    return tuple(sorted({plugin.name for plugin in list_plugins("datasets")}))


NAMES = _names()
"""The installed databases."""


def load(
    name: str,
    *,
    records: str | int | Iterable[str | int] | None = None,
    signals: bool | None = None,
    lead: str | int = 0,
    folder: str | os.PathLike[str] | None = None,
    download: bool = True,
) -> list[Recording]:
    """Load a database as recordings with `name`, `subject`, `rhythms` and any reference beats.

    It is looked for in `folder`, or else in `AFPLUG_DATA`. From a copy found there, what it has is
    loaded, and an `InputWarning` says if that is not all. Otherwise the files that are needed are
    downloaded from PhysioNet into the user's cache. An ECG stays on disk until it is used.

    Args:
        name: Such as "afdb" or "mitdb". `afplug.datasets.NAMES` has them all.
        records: Only these records, such as `["201", "203"]`.
        signals: True for the records that have an ECG, and False for beats alone. By default
            an ECG comes along where its file is there, and none is downloaded. A database without
            reference beats always gives its ECG.
        lead: The ECG lead, by name or by number from 0.
        folder: The database's folder, or one that holds it. Nothing is then downloaded.
        download: False to use the cache as it is.

    Raises:
        InputError: If it is not on disk and cannot be downloaded. The message says what to fetch.
    """
    if not is_installed(name, "datasets"):
        raise InputError(f"there is no database {name!r}; the databases are {', '.join(_names())}")
    if lead is None:
        raise InputError("lead must be a name or a number from 0; for no ECG, pass signals=False")
    dataset = resolve(name, "datasets")
    wanted = None if records is None else _as_names(records)
    options = {"records": wanted, "signals": signals, "lead": lead, "download": download}
    taken = accepted_options(dataset, name, options)
    recordings = list(dataset.load(locate(dataset, name, folder), **taken))
    if wanted is not None and "records" not in taken:
        by_name = {str(recording.name): recording for recording in recordings}
        recordings = [by_name[record] for record in select(name, by_name, wanted)]
    if signals and "signals" not in taken:
        recordings = [recording for recording in recordings if recording.fs is not None]
    return [
        r if "/" in (r.subject or "") else r.with_details(subject=f"{name}/{r.subject or r.name}")
        for r in recordings
    ]


def locate(dataset: Dataset, name: str, folder: str | os.PathLike[str] | None) -> Path | None:
    """The database's own folder, in `folder` or `AFPLUG_DATA`. None if the latter lacks it."""
    if not (root := folder or os.environ.get("AFPLUG_DATA")):
        return None
    place = Path(root).expanduser()
    if not place.exists():
        raise InputError(f"{place} does not exist; check {'folder' if folder else 'AFPLUG_DATA'}")
    if not hasattr(dataset, "find"):
        return place / name if (place / name).is_dir() else place if folder else None
    tree: Path | None = dataset.find(place)
    if tree is None and folder:
        advice = getattr(dataset, "instructions", "Check the folder")
        raise InputError(f"there are no records of {name} in {folder}. {advice}")
    return tree


def accepted_options(dataset: Dataset, name: str, options: dict[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(dataset.load).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return options
    if options.get("lead", 0) != 0 and "lead" not in parameters:
        raise InputError(f"{name} has no choice of lead")
    return {key: value for key, value in options.items() if key in parameters}


def _as_names(records: str | int | Iterable[str | int]) -> list[str]:
    if isinstance(records, Iterable) and not isinstance(records, str):
        return [str(record) for record in records]
    return [str(records)]
