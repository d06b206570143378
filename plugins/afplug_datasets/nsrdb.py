"""The MIT-BIH Normal Sinus Rhythm Database."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from afplug import Recording
from afplug.datasets import PhysioNetDataset


class NSRDB(PhysioNetDataset):
    """The MIT-BIH Normal Sinus Rhythm Database: 18 records of a day."""

    name = "nsrdb"
    title = "mit-bih-normal-sinus-rhythm-database"
    size = 18
    fs = 128
    pattern = r"1\d{4}"
    annotators = ("atr",)

    def rhythms(self, path: Path, annotated: Recording) -> Sequence[tuple[float, float, str]]:
        return [(0.0, float(annotated.beats[-1]), "N")]  # some annotations stop early
