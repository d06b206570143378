"""The 2017 PhysioNet/CinC Challenge."""

from __future__ import annotations

from pathlib import Path

from afplug import InputError, Recording
from afplug.datasets import PhysioNetDataset
from afplug_datasets._strips import labelled_strip
from afplug_datasets._tables import read_rows

_LABELS = "REFERENCE-v3.csv"
_CLASSES = {"N": "N", "A": "AFIB", "O": "OTHER", "~": "NOISE"}


class Challenge2017(PhysioNetDataset):
    """The 2017 PhysioNet/CinC Challenge (Clifford et al. 2017): 8,528 hand-held strips."""

    name = "challenge-2017"
    title = (
        "af-classification-from-a-short-single-lead-ecg-recording-the-physionet-"
        "computing-in-cardiology-challenge-2017"
    )
    size = 8528
    fs = 300
    pattern = r"A\d{5}"
    folders = ("training2017", "training/A0[0-8]", ".")
    signal = "mat"
    labels = _LABELS
    archive = "training2017.zip"

    def records(self, tree: Path) -> dict[str, Path]:
        self._classes = self._read_classes(tree)
        return {name: path for name, path in super().records(tree).items() if name in self._classes}

    def published(self, tree: Path) -> dict[str, str]:
        return {name: f"training/{name[:3]}/{name}.hea" for name in self._read_classes(tree)}

    def read(self, path: Path, lead: str | int | None) -> Recording:
        return labelled_strip(super().read(path, lead), self._classes[path.stem])

    def _read_classes(self, tree: Path) -> dict[str, str]:
        for folder in (tree, tree / "training2017", tree / "training", tree.parent):
            if (folder / _LABELS).is_file():
                return _classes(folder / _LABELS)
        raise InputError(
            f"{tree} lacks {_LABELS}; REFERENCE.csv has older labels. {self.instructions}"
        )


def _classes(path: Path) -> dict[str, str]:
    """The label of each strip in a REFERENCE file."""
    labels = {}
    for cells in read_rows(path):
        if len(cells) < 2 or cells[1] not in _CLASSES:
            row = ",".join(cells)[:40]
            raise InputError(f"{path}: {row!r} is not a record and its class; fetch it again")
        labels[cells[0].rpartition("/")[2]] = _CLASSES[cells[1]]
    return labels
