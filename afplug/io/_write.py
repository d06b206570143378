"""Writes a recording as WFDB, EDF or CSV."""

from __future__ import annotations

import os
import re
from pathlib import Path

from afplug._errors import InputError
from afplug.io._readers import files_of
from afplug.io._write_csv import write_csv
from afplug.io._write_edf import write_edf
from afplug.io._write_wfdb import wfdb_files, write_wfdb
from afplug.recording._recording import Recording

WFDB_SUFFIXES = (".hea", ".dat")


def write(recording: Recording, path: str | os.PathLike[str]) -> list[Path]:
    """Write a recording in the format that the suffix names, so that `afplug.read` gives it back.

    An ECG is written a block at a time, and a recording without one as its beats. Gaps, the
    lead's name and the start time are kept. The recording's name, subject and notes are not.

    Args:
        recording: What to write.
        path: A name that ends in ".hea" (WFDB), ".edf" or ".csv". A file that is there is
            replaced, unless the recording was read from it.

    Returns:
        The files written: for WFDB, the header with a `.dat` file, an `.atr` file or both.

    Raises:
        InputError: If the suffix is unknown, or a file is an input or cannot be written.
    """
    if not isinstance(recording, Recording):
        raise InputError(f"write takes a Recording first, not {type(recording).__name__}")
    target = checked_target(path)
    suffix = target.suffix.lower()
    files = wfdb_files(recording, target) if suffix in WFDB_SUFFIXES else [target]
    existing = [file for file in files if file.exists()]
    sources = files_of(recording._origin) if existing and recording._origin else []
    for file in existing:
        if any(source.exists() and file.samefile(source) for source in sources):
            raise InputError(f"{file} is an input, and would be overwritten; choose another name")
    {".edf": write_edf, ".csv": write_csv}.get(suffix, write_wfdb)(recording, target)
    return files


def checked_target(path: str | os.PathLike[str]) -> Path:
    target = Path(path).expanduser()
    suffix = target.suffix.lower()
    if suffix not in (*WFDB_SUFFIXES, ".edf", ".csv"):
        raise InputError(f"{target}: no format has this suffix; use .hea (WFDB), .edf or .csv")
    if suffix in WFDB_SUFFIXES and not re.fullmatch(r"[-\w]+", target.stem, re.ASCII):
        raise InputError(f"{target}: name a WFDB record with only letters, digits, '-' and '_'")
    return target
