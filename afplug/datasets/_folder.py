"""A user's own recordings and labels."""

from __future__ import annotations

import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from afplug._errors import InputError, InputWarning
from afplug.datasets._labels.names import FileIndex
from afplug.datasets._labels.table import NoHeader, Row, frame_rows, read_rows
from afplug.datasets._labels.times import rhythms_from
from afplug.datasets._labels.vocabulary import rhythm_label
from afplug.datasets._physionet import with_annotations
from afplug.datasets._selection import some
from afplug.io._folders import files_in, is_output, parts_on_disk, recordings_in
from afplug.io._read import check_options, read
from afplug.recording._recording import Recording
from afplug.recording._windows import UNKNOWN

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
NOT_ANNOTATIONS = (".hea", ".HEA", ".dat", ".mat")


def load_folder(
    folder: str | os.PathLike[str], labels: Any = None, **options: Any
) -> list[Recording]:
    """Load your own files, in any format that `afplug.read` takes, as labelled recordings.

    Args:
        folder: The recordings are in it or in its subfolders.
        labels: A CSV or xlsx table, a folder of them, or a DataFrame. The columns are `file` and
            `label`, and optionally `start`, `end` and `subject`. A row without times labels the
            rest of its file, and time that no row covers is unlabelled. Without a table, the
            labels are those of the WFDB annotations.
        **options: For `afplug.read`, such as `lead` or `fs`.

    Returns:
        A recording for each labelled file, in the order of their paths. An `InputWarning` names
        the files without labels, the labels that are not known, and the files without a subject,
        each of which counts as one.

    Raises:
        InputError: With the row, if it names no file or contradicts another.
    """
    root = Path(folder).expanduser()
    if not root.is_dir():
        raise InputError(f"{os.fspath(folder)}: there is no such folder; check the path")
    check_options(options)
    found = _annotated(root, options) if labels is None else _tabled(root, labels, options)
    recordings, nameless = [], 0
    shared = Counter(recording.name for recording in found.values())
    for file, recording in found.items():
        path = file.relative_to(root).as_posix()
        nameless += not recording.subject
        name = recording.name if shared[recording.name] == 1 else path
        subject = recording.subject or f"{root.resolve().name}/{path}"
        recordings.append(recording.with_details(name=name, subject=subject))
    if nameless:
        _warn(
            f"{nameless:,} of {len(found):,} files have no subject, so each counts as one; if a "
            "person has several, scores will be too good: add a column subject to the labels"
        )
    return recordings


def _tables(folder: Path, labels: str | os.PathLike[str]) -> list[Path]:
    """The table that `labels` names, here or in `folder`, or those in the folder that it names."""
    path = Path(labels).expanduser()
    if not path.exists() and not (path := folder / path).exists():
        raise InputError(f"{os.fspath(labels)}: there is no such table of labels; check the path")
    if not path.is_dir():
        return [path]
    return sorted(file for file in files_in(path) if file.suffix.lower() in TABLE_SUFFIXES)


def _tabled(root: Path, labels: Any, options: dict[str, Any]) -> dict[Path, Recording]:
    files = files_in(root)
    rows, tables = _rows(root, labels, FileIndex(root, files))
    files = [file for file in files if file.resolve() not in tables]
    rows_of = _by_file(rows, FileIndex(root, files))
    subjects = _subjects(rows_of)
    recordings = {}
    for file, own in rows_of.items():
        try:
            recordings[file] = read(file, **options)
        except InputError as error:
            raise InputError(f"{own[0].where}: {error}") from error
    rhythms = rhythms_from({recordings[file]: own for file, own in rows_of.items()})
    unknown: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        if rhythm_label(row.label).startswith(UNKNOWN):
            unknown[row.label].append(row.where)
    if unknown:
        listed = [f"{label!r} ({some(places[:1])})" for label, places in unknown.items()]
        _warn(
            f"{sum(map(len, unknown.values())):,} of {len(rows):,} rows have a label that is not "
            f"known, and count as neither AF nor its absence: {some(listed)}; "
            "write AF, not AF, flutter, noise or other"
        )
    used = {file.with_suffix("") for file in rows_of}
    rest = {
        f.with_suffix(""): f for f in files if f.with_suffix("") not in used and not is_output(f)
    }
    if rest:
        names = sorted(file.name for file in rest.values())
        _warn(f"the labels have no row for {some(names)}; such files are left out")
    return {
        file: recording.with_details(rhythms=own, subject=subjects.get(file, recording.subject))
        for (file, recording), own in zip(recordings.items(), rhythms, strict=True)
    }


def _rows(root: Path, labels: Any, index: FileIndex) -> tuple[list[Row], set[Path]]:
    """The rows of all tables, and the tables' own paths."""
    tables: set[Path] = set()
    if hasattr(labels, "columns"):
        rows = frame_rows(labels)
    elif isinstance(labels, str | os.PathLike):
        rows = []
        for table in _tables(root, labels):
            try:
                rows += read_rows(table, index.has)
                tables.add(table.resolve())
            except NoHeader as error:
                if table.name == Path(labels).name:
                    raise
                if not table.resolve().is_relative_to(root.resolve()):  # else it is a recording
                    _warn(f"{error}; it is left out")
    else:
        raise InputError(f"labels must be a path or a DataFrame, not {type(labels).__name__}")
    if not rows:
        name = "the DataFrame" if hasattr(labels, "columns") else os.fspath(labels)
        raise InputError(f"{name}: holds no labels; give a table with the columns file and label")
    return rows, tables


def _by_file(rows: Sequence[Row], index: FileIndex) -> dict[Path, list[Row]]:
    files: dict[str, Path] = {}
    rows_of = defaultdict(list)
    for row in rows:
        if row.file not in files:
            try:
                files[row.file] = index.find(row.file)
            except InputError as error:
                cause = error if row.file else "it names no file; fill that cell in"
                others = sum(not index.has(name) for name in {r.file for r in rows} - {row.file})
                more = f" ({others:,} more are missing)" if others else ""
                raise InputError(f"{row.where}: {cause}{more}") from error
        rows_of[files[row.file]].append(row)
    return dict(sorted(rows_of.items()))


def _subjects(rows_of: dict[Path, list[Row]]) -> dict[Path, str]:
    """Names that differ only in letter case are one subject."""
    spellings: dict[str, str] = {}
    subjects: dict[Path, str] = {}
    for file, rows in rows_of.items():
        named = [row for row in rows if row.subject.casefold() not in ("", "-", "n/a", "na", "nan")]
        for row in named:
            name = row.subject.removeprefix("'")
            name = spellings.setdefault(name.casefold(), name)
            if subjects.setdefault(file, name) != name:
                raise InputError(
                    f"{row.where}: it gives {row.file} the subject {name!r}, and {named[0].where} "
                    f"gives it {subjects[file]!r}; correct one of them"
                )
    return subjects


def _annotated(root: Path, options: dict[str, Any]) -> dict[Path, Recording]:
    found, unlabelled, unknown = {}, [], set()
    for file in recordings_in([root]):
        try:
            recording = _with_own_labels(file, options)
        except InputError:
            if file.suffix == ".hea":
                raise
            recording = None  # no recording
        if recording is None or not recording.rhythms:
            unlabelled.append(file.name)
            continue
        rhythms = [(a, b, rhythm_label(label, wfdb=True)) for a, b, label in recording.rhythms]
        unknown |= {label for _, _, label in rhythms if label.startswith(UNKNOWN)}
        found[file] = recording.with_details(rhythms=rhythms)
    if not found:
        raise InputError(
            f"{root}: no file in it has rhythm annotations; give a table with the columns file "
            "and label as labels (--labels)"
        )
    if unlabelled:
        _warn(f"there are no rhythm annotations for {some(unlabelled)}; such files are left out")
    if unknown:
        names = some(sorted(repr(label[1:]) for label in unknown))
        _warn(f"these labels are not known, and count as neither AF nor its absence: {names}")
    return found


def _with_own_labels(file: Path, options: dict[str, Any]) -> Recording:
    recording = read(file, **options)
    if recording.rhythms or file.suffix.lower() != ".hea":
        return recording
    others = [
        f for f in parts_on_disk(file) if f.stem == file.stem and f.suffix not in NOT_ANNOTATIONS
    ]
    for path in sorted(others, key=lambda path: (path.suffix != ".atr", path)):
        try:
            annotated = read(path, reader="wfdb_annotations")
        except InputError:
            labelled = recording.with_details(rhythms=_rhythms_alone(path, recording.duration))
        else:
            labelled = with_annotations(recording, annotated, annotated.rhythms)
        if labelled.rhythms:
            return labelled.with_details(notes=[*labelled.notes, f"labels from {path.name}"])
    return recording


def _rhythms_alone(path: Path, end: float) -> list[tuple[float, float, str]]:
    """From an annotation file without beats, which is no recording by itself."""
    import wfdb

    with suppress(Exception):  # wfdb raises errors of many types for a file of another format
        marks = wfdb.rdann(str(path.absolute().with_suffix("")), path.suffix[1:])
        notes = zip(marks.sample / marks.fs, marks.aux_note, strict=True)
        changes = [(time, note[1:]) for time, note in notes if note.startswith("(") and time < end]
        ends = [*(time for time, _ in changes[1:]), end]
        return [(a, b, label) for (a, label), b in zip(changes, ends, strict=False) if b > a]
    return []


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=4)
