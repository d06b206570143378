"""Twelve-lead strips whose headers give diagnoses as SNOMED CT codes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from afplug import InputError, Recording
from afplug.base import FloatArray
from afplug.datasets import PhysioNetDataset
from afplug_datasets._strips import labelled_strip, lead_number

FIRST_NINGBO = 10647
LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
# The first label that has one of a strip's codes is the strip's.
LABELS = {
    "AFIB": {"164889003", "426749004", "314208002"},  # AF; chronic; rapid
    "AFIB/AFL": {"195080001"},
    "?paroxysmal AF": {"282825002"},  # a diagnosis of the patient, not of the strip
    "AFL": {"164890007"},
    "P": {"10370003", "251268003", "251266004"},  # pacing; atrial; ventricular
    # Supraventricular, atrial, nodal and re-entrant tachycardias, and a wandering pacemaker.
    "OTHER": {"426761007", "713422000", "233896004", "233897008", "67198005", "195101003"},
    "N": {"426783006", "426177001", "427084000", "427393009"},  # sinus; slow; fast; irregular
}
# The layout of every Chapman and Ningbo strip.
FS, SAMPLES, OFFSET, GAIN = 500, 5000, 24, 1000.0


class SnomedStrips(PhysioNetDataset):
    signal = "mat"
    skip_damaged = True

    def read(self, path: Path, lead: str | int | None) -> Recording:
        header = path.read_text(errors="replace")
        line = re.search(r"^#\s*Dx:(.*)", header, re.MULTILINE | re.IGNORECASE)
        codes = re.findall(r"\d+", line[1]) if line else []
        if re.match(rf"JS\d+ 12 {FS} {SAMPLES}\d*/mV", header):
            strip = _without_header(path.with_suffix(".mat"), lead or 0)
        else:
            strip = super().read(path, lead)
        return labelled_strip(strip, _label(path.stem, codes), codes)


def _label(record: str, codes: Sequence[str]) -> str:
    if not codes:
        return "?"
    label = next((label for label, own in LABELS.items() if own.intersection(codes)), "OTHER")
    if label == "AFL" and record.startswith("JS") and int(record[2:]) >= FIRST_NINGBO:
        return "AFIB/AFL"  # Ningbo is reported to code AF as flutter
    return label


@dataclass(frozen=True)
class _MatLead:
    path: Path
    lead: int

    def __len__(self) -> int:
        return SAMPLES

    def read(self, start: int, stop: int) -> FloatArray:
        frames = np.fromfile(self.path, "<i2", offset=OFFSET).reshape(SAMPLES, len(LEADS))
        return frames[start:stop, self.lead] / GAIN


def _without_header(path: Path, lead: str | int) -> Recording:
    """For the publisher's headers whose first two lines have run together, such as JS01052."""
    if path.stat().st_size != OFFSET + 2 * SAMPLES * len(LEADS):
        raise InputError(f"{path}: it and its header are damaged; fetch them again")
    number = lead_number(lead, LEADS, path.stem)
    note = "its header is damaged, so it was read with the layout of the other strips"
    return Recording.from_ecg(
        _MatLead(path.absolute(), number), FS, lead=LEADS[number], notes=[note]
    )
