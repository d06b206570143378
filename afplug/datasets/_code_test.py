"""CODE-test (Ribeiro et al. 2020): 827 twelve-lead strips in one HDF5 file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from afplug._errors import InputError
from afplug.base import FloatArray
from afplug.datasets._labels import code_diagnoses
from afplug.datasets._selection import select
from afplug.recording._recording import Recording

NAME = "code-test"
TRACINGS = "ecg_tracings.hdf5"
LABELS = "gold_standard.csv"
# In the file's order, which unlike the usual one has aVR after aVF.
LEADS = ("I", "II", "III", "aVL", "aVF", "aVR", "V1", "V2", "V3", "V4", "V5", "V6")
FS = 400.0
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


def load_code_test(
    folder: Path | None, records: Sequence[str] | None, lead: str | int
) -> list[Recording]:
    path = _find(folder)
    column = _lead_number(lead)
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
        for name in select(NAME, [str(row) for row in range(len(diagnoses))], records):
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


def _find(folder: Path | None) -> Path:
    if folder is None:
        raise InputError(BY_HAND)
    if folder.is_file():
        return folder.resolve()
    for place in (NAME, f"{NAME}/data", "data", "."):
        if (path := folder / place / TRACINGS).is_file():
            return path.resolve()
    raise InputError(f"there is no {TRACINGS} in {folder}. {BY_HAND}")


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
            return code_diagnoses(path)
    raise InputError(f"annotations/{LABELS} is missing beside {tracings}. {BY_HAND}")


def _lead_number(lead: str | int) -> int:
    for number, name in enumerate(LEADS):
        if str(lead).lower() in (str(number), name.lower(), f"d{name.lower()}"):
            return number
    raise InputError(f"CODE-test has no lead {lead!r}; its leads are {', '.join(LEADS)}")
