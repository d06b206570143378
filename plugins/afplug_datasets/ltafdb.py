"""The Long Term AF Database."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from afplug import Recording
from afplug.datasets import PhysioNetDataset
from afplug_datasets._flutter import with_flutter_marks


class LTAFDB(PhysioNetDataset):
    """The Long Term AF Database (Petrutiu, Sahakian and Swiryn 2007): 84 records of a day."""

    name = "ltafdb"
    title = "long-term-af-database"
    size = 84
    fs = 128
    pattern = r"(?!8\d\d)\d{2,3}"  # 800 and up are svdb
    annotators = ("atr",)

    def rhythms(self, path: Path, annotated: Recording) -> Sequence[tuple[float, float, str]]:
        return with_flutter_marks(annotated.rhythms, path.with_suffix(".atr"))
