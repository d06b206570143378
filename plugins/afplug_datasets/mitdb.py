"""The MIT-BIH Arrhythmia Database."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from afplug import Recording
from afplug.datasets import PhysioNetDataset
from afplug_datasets._flutter import with_flutter_marks


class MITDB(PhysioNetDataset):
    """The MIT-BIH Arrhythmia Database (Moody and Mark 2001): 48 records of 30 min."""

    name = "mitdb"
    title = "mit-bih-arrhythmia-database"
    size = 48
    fs = 360
    pattern = r"[12]\d\d"
    annotators = ("atr",)

    def rhythms(self, path: Path, annotated: Recording) -> Sequence[tuple[float, float, str]]:
        return with_flutter_marks(annotated.rhythms, path.with_suffix(".atr"))

    def subject(self, record: str) -> str:
        return super().subject("201" if record == "202" else record)  # from the same tape
