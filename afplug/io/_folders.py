"""Which files of a folder are recordings."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path

from afplug._errors import InputError
from afplug.io._read import files_of

_HOUSEKEEPING = re.compile(
    r"\..*|~\$.*|records|annotators|(readme|licen[cs]e|(md5|sha\d*)sums)(\.(txt|md))?"
    r"|thumbs\.db|desktop\.ini",
    re.IGNORECASE,
)
_OUTPUT = re.compile(
    rb'\A(\xef\xbb\xbf)?(episode,start,end,|file,verdict,burden,|\{"file": )'
    rb'|<meta name="generator" content="afplug">|tEXtSoftware\0afplug plot'
)


def recordings_in(paths: Iterable[Path], leave_out: Iterable[Path] = ()) -> list[Path]:
    """The paths, with each folder replaced by the recordings in and below it, but no outputs."""
    unwanted = {path.resolve() for path in leave_out}
    found: list[Path] = []
    for path in paths:
        if not path.is_dir():
            found.append(path)
            continue
        files = [
            f
            for f in _files(path)
            if f.resolve() not in unwanted and not (f.is_file() and is_output(f))
        ]
        found += _each_once(files)
        if not files:
            raise InputError(f"{path}: there are no recordings in this folder")
    return list(dict.fromkeys(found))


def is_output(file: Path) -> bool:
    """Whether it is a report, a plot or a table of results that afplug wrote."""
    try:
        with file.open("rb") as opened:
            return _OUTPUT.search(opened.read(600)) is not None
    except OSError:
        return False


def _files(folder: Path) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be listed ({error.strerror})")

    files = []
    seen: set[str] = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:  # a link back
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if name[0] != "." and name != "__MACOSX")
        files += [Path(parent, name) for name in names if not _HOUSEKEEPING.fullmatch(name)]
    return files


def _each_once(files: list[Path]) -> list[Path]:
    """One file for each recording, where a recording is several."""
    chosen: dict[Path, Path] = {}  # by absolute path, as a reader may spell its parts either way
    covered: set[Path] = set()
    for file in sorted(files, key=lambda file: (file.suffix.lower() != ".hea", file)):
        if (place := file.absolute()) not in covered:
            parts = {part.absolute() for part in files_of(file)}
            for part in parts:  # segments that were met before the header that joins them
                chosen.pop(part, None)
            chosen[place] = file
            covered |= parts
    return sorted(chosen.values())
