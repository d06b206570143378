"""Finds a database, and turns its records into labelled recordings."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from afplug._errors import InputError, InputWarning
from afplug.datasets import _code_test, _labels
from afplug.datasets._catalogue import DATABASES, Database, by_hand, cache_tree
from afplug.datasets._selection import select, some
from afplug.datasets._subjects import subject
from afplug.io._read import read
from afplug.recording._recording import Recording

NAMES = tuple(sorted([*DATABASES, _code_test.NAME]))
"""The databases that `load` knows."""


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
        InputError: If it is neither there nor to be had. The message says what to fetch by hand.
    """
    if name not in NAMES:
        raise InputError(f"there is no database {name!r}; the databases are {', '.join(NAMES)}")
    if lead is None:
        raise InputError("lead must be a name or a number from 0; for no ECG, pass signals=False")
    wanted = None if records is None else _as_names(records)
    root = folder or os.environ.get("AFPLUG_DATA")
    place = Path(root).expanduser() if root else None
    if place is not None and not place.exists():
        source = "folder" if folder else "AFPLUG_DATA"
        raise InputError(f"{place} does not exist; check {source}")
    if name == _code_test.NAME:
        return _code_test.load_code_test(place, wanted, lead)
    database = DATABASES[name]
    tree = database.find(place) if place else None
    if tree is None and folder:
        raise InputError(f"there are no records of {name} in {folder}. {by_hand(database)}")
    if tree is None and download:
        from afplug.datasets._cache import fill_cache

        tree = fill_cache(database, wanted, signals=bool(signals))
    return _load_tree(database, tree or cache_tree(database), wanted, signals, lead)


def _as_names(records: str | int | Iterable[str | int]) -> list[str]:
    if isinstance(records, Iterable) and not isinstance(records, str):
        return [str(record) for record in records]
    return [str(records)]


def _load_tree(
    database: Database,
    tree: Path,
    records: Sequence[str] | None,
    signals: bool | None,
    lead: str | int,
) -> list[Recording]:
    headers = database.headers(tree)
    if not headers:
        raise InputError(f"{database.name} has not been downloaded. {by_hand(database)}")
    classes = {}
    if database.labels:
        classes = _labels.challenge_labels(_label_file(database, database.labels, tree))
        headers = {name: header for name, header in headers.items() if name in classes}
    recordings, lacking = [], []
    for name in select(database.name, headers, records):
        header, annotators = headers[name], database.annotators_of(name)
        signal = header.with_suffix(f".{database.signal}")
        needed = [header.with_suffix(f".{annotator}") for annotator in annotators]
        if signals or not annotators:
            needed.append(signal)
        if absent := [file.name for file in needed if not file.is_file()]:
            lacking += absent
            continue
        if annotators:
            with_ecg = signals is not False and signal.is_file()
            recording = _annotated(database, header, lead if with_ecg else None)
        else:
            recording = _strip(database, header, lead, classes.get(name))
        recordings.append(recording.with_details(name=name, subject=subject(database.name, name)))
    if lacking and (records is not None or not recordings):
        raise InputError(f"{tree} lacks {some(lacking)}. {by_hand(database)}")
    if records is None and len(recordings) < database.size:
        cause = f"it lacks {some(lacking)}" if lacking else "the others are not in this copy"
        message = f"{database.name}: {len(recordings):,} of its {database.size:,} records; {cause}"
        warnings.warn(message, InputWarning, stacklevel=3)
    return recordings


def _label_file(database: Database, name: str, tree: Path) -> Path:
    for folder in (tree, tree / "training2017", tree / "training", tree.parent):
        if (folder / name).is_file():
            return folder / name
    raise InputError(f"{tree} lacks {name}; REFERENCE.csv has older labels. {by_hand(database)}")


def _annotated(database: Database, header: Path, lead: str | int | None) -> Recording:
    """A record with reference beats, and with its ECG unless `lead` is None."""
    annotations = header.with_suffix(f".{database.annotators[-1]}")
    beats = read(annotations, reader="wfdb_annotations")
    if database.name in ("afpdb", "aftdb"):  # described as a whole, however far the beats reach
        rhythms = _labels.implied_rhythms(database.name, header.stem, beats.duration)
    elif database.name == "nsrdb":
        rhythms = _labels.implied_rhythms(database.name, header.stem, float(beats.beats[-1]))
    else:
        rhythms = [*_labels.with_flutter_marks(beats.rhythms, annotations)]
    if lead is None:
        return beats.with_details(rhythms=rhythms, notes=())
    ecg = read(header, reader="wfdb", lead=lead)
    within = beats.beats < ecg.duration
    types = None if beats.beat_types is None else beats.beat_types[within]
    return ecg.with_beats(beats.beats[within], types=types).with_details(
        rhythms=[(a, min(b, ecg.duration), label) for a, b, label in rhythms if a < ecg.duration]
    )


def _strip(database: Database, header: Path, lead: str | int, label: str | None) -> Recording:
    """A record without reference beats, and with one label at most."""
    ecg = read(header, reader="wfdb", lead=lead)
    if database.name == "ludb":
        diagnoses = _labels.ludb_diagnoses(header)
        label = _labels.ludb_label(diagnoses)
        ecg = ecg.with_details(notes=[*ecg.notes, *(f"Diagnosis: {text}" for text in diagnoses)])
    return ecg.with_details(rhythms=[(0.0, ecg.duration, label)] if label else [])
