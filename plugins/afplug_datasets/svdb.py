"""The MIT-BIH Supraventricular Arrhythmia Database."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from afplug import Recording
from afplug.datasets import PhysioNetDataset


class SVDB(PhysioNetDataset):
    """The MIT-BIH Supraventricular Arrhythmia Database (Greenwald 1990): 78 records of 30 min.

    Its beat types are sound. It has AF that nobody labelled, so its rhythm is "?" throughout.
    """

    name = "svdb"
    title = "mit-bih-supraventricular-arrhythmia-database"
    size = 78
    fs = 128
    pattern = r"8\d\d"
    annotators = ("atr",)

    def rhythms(self, path: Path, annotated: Recording) -> Sequence[tuple[float, float, str]]:
        return [(0.0, annotated.duration, "?")]
