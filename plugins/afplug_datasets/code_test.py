"""CODE-test (Ribeiro et al. 2020): 827 twelve-lead strips in one HDF5 file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from afplug import InputError, Recording
from afplug.base import FloatArray
from afplug_datasets._strips import lead_number
from afplug_datasets._tables import read_rows

NAME = "code-test"
TRACINGS = "ecg_tracings.hdf5"
LABELS = "gold_standard.csv"
# In the file's order, which unlike the usual one has aVR after aVF.
LEADS = ("I", "II", "III", "aVL", "aVF", "aVR", "V1", "V2", "V3", "V4", "V5", "V6")
FS = 400.0
DIAGNOSES = ("1dAVb", "RBBB", "LBBB", "SB", "AF", "ST")
_FLAGS = {"0": False, "0.0": False, "false": False, "1": True, "1.0": True, "true": True}
UNIT_NOTE = "the values are as stored, taken as millivolts: the publisher's unit is ambiguous"
BY_HAND = (
    "CODE-test is not on PhysioNet: unzip it from https://doi.org/10.5281/zenodo.3765780 into a "
    f"folder named {NAME} in AFPLUG_DATA, or pass its folder"
)


@dataclass(frozen=True)
class Tracing:
    """One lead of one strip, without its padding."""

    path: Path
    row: int
    lead: int
    first: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.first

    def read(self, start: int, stop: int) -> FloatArray:
        with _open(self.path) as file:
            samples = file["tracings"][self.row, self.first + start : self.first + stop, self.lead]
        return np.asarray(samples, dtype=np.float64)


class CodeTest:
    """CODE-test (Ribeiro et al. 2020): 827 twelve-lead strips, from Zenodo."""

    def find(self, folder: Path) -> Path:
        if folder.is_file():
            return folder.resolve()
        for place in (NAME, f"{NAME}/data", "data", "."):
            if (path := folder / place / TRACINGS).is_file():
                return path.resolve()
        raise InputError(f"there is no {TRACINGS} in {folder}. {BY_HAND}")

    def load(
        self, folder: Path | None, *, records: Sequence[str] | None = None, lead: str | int = 0
    ) -> list[Recording]:
        if folder is None:
            raise InputError(BY_HAND)
        return _read(self.find(folder), records, lead_number(lead, LEADS, "CODE-test"))


def _read(path: Path, records: Sequence[str] | None, column: int) -> list[Recording]:
    diagnoses = _diagnoses(path)
    recordings = []
    with _open(path) as file:
        tracings = file.get("tracings")
        shape: tuple[int, ...] = getattr(tracings, "shape", ())
        if len(shape) != 3 or shape[::2] != (len(diagnoses), len(LEADS)):
            raise InputError(
                f"{path}: expected 'tracings' of {len(diagnoses)} strips with 12 leads, as "
                f"{LABELS} has, but found shape {shape}. {BY_HAND}"
            )
        names = [str(row) for row in range(len(diagnoses))]
        if unknown := sorted({*(records or ())} - {*names}):
            raise InputError(f"{NAME} has no record {unknown[0]}; its records are 0 to {names[-1]}")
        for name in names if records is None else records:
            row = int(name)
            used = np.flatnonzero(tracings[row].any(axis=1))  # zeros on both sides are padding
            first, stop = (used[0], used[-1] + 1) if len(used) else (0, shape[1])
            found = diagnoses[row]
            label = "AFIB" if "AF" in found else "OTHER" if found else "N"
            recordings.append(
                Recording.from_ecg(
                    Tracing(path, row, column, int(first), int(stop)),
                    FS,
                    name=name,
                    subject=f"{NAME}/{name}",
                    lead=LEADS[column],
                    rhythms=[(0.0, (stop - first) / FS, label)],
                    notes=[UNIT_NOTE, *(f"Diagnosis: {diagnosis}" for diagnosis in found)],
                )
            )
    return recordings


def _open(path: Path) -> Any:
    try:
        import h5py
    except ImportError as error:
        raise InputError("CODE-test needs h5py: pip install 'afplug[hdf5]'") from error
    try:
        return h5py.File(path, "r")
    except OSError as error:
        raise InputError(f"{path}: is not a readable HDF5 file. {BY_HAND}") from error


def _diagnoses(tracings: Path) -> list[list[str]]:
    for path in (tracings.parent / "annotations" / LABELS, tracings.parent / LABELS):
        if path.is_file():
            return _read_diagnoses(path)
    raise InputError(f"annotations/{LABELS} is missing beside {tracings}. {BY_HAND}")


def _read_diagnoses(path: Path) -> list[list[str]]:
    """The diagnoses of each strip of CODE-test, from a table with a column for each."""
    header, *rows = read_rows(path) or [[]]
    if "AF" not in header:
        raise InputError(f"{path}: has no column AF; fetch it again")
    found = []
    for number, cells in enumerate(rows):
        row = dict(zip(header, cells, strict=False))
        marks = {n: _FLAGS.get(row.get(n, "").lower()) for n in DIAGNOSES if n in header}
        if None in marks.values():
            raise InputError(
                f"{path}: strip {number} has a label other than 0 or 1; fetch it again"
            )
        found.append([name for name, marked in marks.items() if marked])
    return found
