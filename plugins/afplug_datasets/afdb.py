"""The MIT-BIH Atrial Fibrillation Database."""

from __future__ import annotations

from afplug.datasets import PhysioNetDataset


class AFDB(PhysioNetDataset):
    """The MIT-BIH Atrial Fibrillation Database (Moody and Mark 1983): 25 records of 10 h."""

    name = "afdb"
    title = "mit-bih-atrial-fibrillation-database"
    size = 25
    fs = 250
    pattern = r"0\d{4}"
    annotators = ("qrs", "atr")
