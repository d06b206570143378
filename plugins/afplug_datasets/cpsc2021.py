"""The China Physiological Signal Challenge 2021."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from afplug import Recording
from afplug.datasets import PhysioNetDataset


class CPSC2021(PhysioNetDataset):
    """The China Physiological Signal Challenge 2021 (Wang et al. 2021): 1,436 Holter cuts."""

    name = "cpsc2021"
    title = (
        "paroxysmal-atrial-fibrillation-events-detection-from-dynamic-ecg-recordings-"
        "the-4th-china-physiological-signal-challenge-2021"
    )
    size = 1436
    fs = 200
    pattern = r"data_\d+_\d+"
    folders = ("Training_set_I", "Training_set_II", ".")
    skip_damaged = True
    annotators = ("atr",)

    def rhythms(self, path: Path, annotated: Recording) -> Sequence[tuple[float, float, str]]:
        if "persistent atrial fibrillation" in path.read_text(errors="replace").lower():
            return annotated.rhythms or [(0.0, annotated.duration, "AFIB")]
        # Only the episodes are marked, and the rest of a record is free of AF.
        rhythms, reached = [], 0.0
        for start, end, label in annotated.rhythms:
            if label != "N":
                rhythms += [(reached, start, "N"), (start, end, label)]
                reached = end
        rhythms.append((reached, annotated.duration, "N"))
        return [(start, end, label) for start, end, label in rhythms if end > start]

    def subject(self, record: str) -> str:
        return super().subject(record.split("_")[1])
