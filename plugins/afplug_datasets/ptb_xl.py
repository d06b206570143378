"""PTB-XL."""

from __future__ import annotations

import re
from pathlib import Path

from afplug import InputError, Recording
from afplug.datasets import PhysioNetDataset
from afplug_datasets._strips import labelled_strip
from afplug_datasets._tables import read_table

_TABLE = "ptbxl_database.csv"
# The first label that has one of a strip's statements is the strip's.
_LABELS = {
    "AFIB": {"AFIB"},
    "AFL": {"AFLT"},
    "P": {"PACE"},
    "OTHER": {"SVTAC", "PSVT", "SVARR"},
    "N": {"SR", "STACH", "SBRAD", "SARRH", "NORM"},
}
_COPIES = {144: 143}  # one strip under two ids


class PTBXL(PhysioNetDataset):
    """PTB-XL (Wagner et al. 2020): 21,799 twelve-lead strips.

    A record has a name such as "00009_hr", and can be asked for by its `ecg_id`. It is read at
    500 Hz, or at 100 Hz where a copy has only that.
    """

    name = "ptb-xl"
    title = "ptb-xl-a-large-publicly-available-electrocardiography-dataset"
    version = "1.0.3"
    size = 21799
    pattern = r"\d{5}_[hl]r"
    folders = ("records500/*", "records100/*", ".")
    labels = _TABLE
    skip_damaged = True

    def record_name(self, text: str) -> str:
        number = re.fullmatch(r"(\d+)(_[hl]r)?", text)
        return f"{int(number[1]):05d}_hr" if number else text

    def records(self, tree: Path) -> dict[str, Path]:
        if not (tree / _TABLE).is_file():
            raise InputError(f"{tree} lacks {_TABLE}. {self.instructions}")
        self._subjects = subjects_by_id(tree)
        self._codes = {
            self.record_name(row["ecg_id"]): re.findall(r"'([^']+)'\s*:", row["scp_codes"])
            for row in read_table(tree / _TABLE, ["ecg_id", "scp_codes"])
        }
        return {name: path for name, path in super().records(tree).items() if name in self._codes}

    def published(self, tree: Path) -> dict[str, str]:
        names = (self.record_name(str(number)) for number in subjects_by_id(tree))
        return {name: f"records500/{name[:2]}000/{name}.hea" for name in names}

    def read(self, path: Path, lead: str | int | None) -> Recording:
        codes = self._codes[self.record_name(path.stem)]  # a likelihood of 0 means "not given"
        label = next((label for label, own in _LABELS.items() if own.intersection(codes)), "OTHER")
        return labelled_strip(super().read(path, lead), label, codes)

    def subject(self, record: str) -> str:
        return self._subjects[int(record[:5])]


def subjects_by_id(tree: Path) -> dict[int, str]:
    """The subject of each `ecg_id`. Empty if `tree` has no table."""
    if not (tree / _TABLE).is_file():
        return {}
    rows = read_table(tree / _TABLE, ["ecg_id", "patient_id"])
    try:
        patients = {int(row["ecg_id"]): int(float(row["patient_id"])) for row in rows}
    except ValueError as error:
        raise InputError(f"{tree / _TABLE}: has an id that is no number; fetch it again") from error
    same = {patients[a]: patients[b] for a, b in _COPIES.items() if {a, b} <= patients.keys()}
    return {strip: f"ptb-xl/{same.get(patient, patient)}" for strip, patient in patients.items()}
