"""The Lobachevsky University Database."""

from __future__ import annotations

from pathlib import Path

from afplug import Recording
from afplug.datasets import PhysioNetDataset
from afplug_datasets._strips import labelled_strip


class LUDB(PhysioNetDataset):
    """The Lobachevsky University Database (Kalyakulina et al. 2020): 200 twelve-lead strips."""

    name = "ludb"
    title = "lobachevsky-university-electrocardiography-database"
    version = "1.0.1"
    size = 200
    fs = 500
    pattern = r"\d{1,3}"
    folders = ("data", ".")

    def read(self, path: Path, lead: str | int | None) -> Recording:
        diagnoses = _diagnoses(path)
        return labelled_strip(super().read(path, lead), _label(diagnoses), diagnoses)


def _diagnoses(header: Path) -> list[str]:
    """The cardiologists' findings, from the header's comments. The first is the rhythm."""
    _, _, findings = header.read_text(errors="replace").partition("<diagnoses>:")
    return [text for line in findings.splitlines() if (text := line.strip("#. "))]


def _label(diagnoses: list[str]) -> str:
    rhythm = diagnoses[0].lower() if diagnoses else ""
    words = {"fibrillation": "AFIB", "flutter": "AFL", "sinus": "N"}
    return next((label for word, label in words.items() if word in rhythm), "OTHER")
