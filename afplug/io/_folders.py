"""Which files of a folder are recordings."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path, PurePath
from typing import TypeVar

from afplug._errors import InputError
from afplug.io._readers import files_of

AnyPath = TypeVar("AnyPath", bound=PurePath)

_HOUSEKEEPING = re.compile(
    r"\..*|~\$.*|records|annotators|(readme|licen[cs]e|(md5|sha\d*)sums)(\.(txt|md))?"
    r"|thumbs\.db|desktop\.ini",
    re.IGNORECASE,
)
_OUTPUT = re.compile(
    rb'\A(\xef\xbb\xbf)?(episode,start,end,|finding,kind,start,|file,verdict,burden,|\{"file": )'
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
            for f in files_in(path)
            if f.resolve() not in unwanted and not (f.is_file() and is_output(f))
        ]
        found += each_once(files, parts_on_disk)
        if not files:
            raise InputError(f"{path}: there are no recordings in this folder")
    return list(dict.fromkeys(found))


def each_once(files: list[AnyPath], parts_of: Callable[[AnyPath], list[AnyPath]]) -> list[AnyPath]:
    """One file for each recording, where a recording is several."""
    chosen: set[AnyPath] = set()
    covered: set[AnyPath] = set()
    for file in sorted(files, key=lambda file: (file.suffix.lower() != ".hea", file)):
        if file not in covered:
            parts = parts_of(file)
            chosen.difference_update(parts)  # segments met before the header that joins them
            chosen.add(file)
            covered.update(parts)
    return sorted(chosen)


def is_housekeeping(relative: PurePath) -> bool:
    """Whether it is hidden, or a file such as README or RECORDS."""
    hidden = any(map(_is_hidden, relative.parts[:-1]))
    return hidden or _HOUSEKEEPING.fullmatch(relative.name) is not None


def is_output(file: Path) -> bool:
    """Whether it is a report, a plot or a table of results that afplug wrote."""
    try:
        with file.open("rb") as opened:
            return _OUTPUT.search(opened.read(600)) is not None
    except OSError:
        return False


def _is_hidden(folder: str) -> bool:
    return folder.startswith(".") or folder == "__MACOSX"


def files_in(folder: Path) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be listed ({error.strerror})")

    files = []
    seen: set[str] = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:  # a link back
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not _is_hidden(name))
        files += [Path(parent, name) for name in names if not _HOUSEKEEPING.fullmatch(name)]
    return files


def parts_on_disk(file: Path) -> list[Path]:
    """Spelled as `file` is, since a reader may give them as absolute paths."""
    folder = file.parent.absolute()
    parts = (part.absolute() for part in files_of(file))
    return [file.parent / p.relative_to(folder) if p.is_relative_to(folder) else p for p in parts]
