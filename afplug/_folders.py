"""Which files of a folder are recordings."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path

from afplug._errors import InputError
from afplug._read import files_of

_HOUSEKEEPING = re.compile(
    r"\..*|~\$.*|(records|annotators|readme|licen[cs]e|(md5|sha\d*)sums)([.-].*)?"
    r"|thumbs\.db|desktop\.ini|__macosx",
    re.IGNORECASE,
)


def recordings_in(paths: Iterable[Path], leave_out: Iterable[Path] = ()) -> list[Path]:
    """The paths, with each folder replaced by the recordings in it and below it."""
    unwanted = {path.resolve() for path in leave_out}
    found: list[Path] = []
    for path in paths:
        if not path.is_dir():
            found.append(path)
        elif inside := _each_once([f for f in _files(path) if f.resolve() not in unwanted]):
            found += inside
        else:
            raise InputError(f"{path}: there are no recordings in this folder")
    return list(dict.fromkeys(found))


def _files(folder: Path) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be listed ({error.strerror})")

    files = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not _HOUSEKEEPING.fullmatch(name)]
        files += [Path(parent, name) for name in names if not _HOUSEKEEPING.fullmatch(name)]
    return files


def _each_once(files: list[Path]) -> list[Path]:
    """One file for each recording, where a recording is several."""
    chosen: set[Path] = set()
    covered: set[Path] = set()
    for file in sorted(files, key=lambda file: (file.suffix.lower() != ".hea", file)):
        if file not in covered:
            parts = set(files_of(file))
            chosen -= parts  # segments that were met before the header that joins them
            chosen.add(file)
            covered |= parts
    return sorted(chosen)
