"""The 2021 PhysioNet/CinC Challenge."""

from __future__ import annotations

import os
import warnings
from functools import cached_property
from pathlib import Path

from afplug import InputWarning
from afplug_datasets._snomed import SnomedStrips
from afplug_datasets.ptb_xl import PTBXL, subjects_by_id


class Challenge2021(SnomedStrips):
    """The 2021 PhysioNet/CinC Challenge (Reyna et al. 2021): 88,253 twelve-lead records.

    It contains ecg-arrhythmia and ptb-xl, whose records have those databases' subjects. The
    patients of ptb-xl come from its own table, beside this database, in `AFPLUG_DATA` or the cache.
    """

    name = "challenge-2021"
    title = (
        "will-two-do-varying-dimensions-in-electrocardiography-the-physionet-"
        "computing-in-cardiology-challenge-2021"
    )
    version = "1.0.3"
    size = 88253
    pattern = r"(JS|HR|E)\d{5}|[AQIS]\d{4}"
    folders = ("training/*/g*", "training/*", "*/g[0-9]*", "g[0-9]*", ".")

    def records(self, tree: Path) -> dict[str, Path]:
        self._tree = tree
        return super().records(tree)

    def subject(self, record: str) -> str:
        if record.startswith("JS"):
            return f"ecg-arrhythmia/{record}"
        if record.startswith("HR"):
            return self._ptb_xl_subjects.get(int(record[2:]), f"ptb-xl/{record}")
        return super().subject(record)

    @cached_property
    def _ptb_xl_subjects(self) -> dict[int, str]:
        source = PTBXL()
        roots = [self._tree, *self._tree.absolute().parents[:2]]
        if data := os.environ.get("AFPLUG_DATA"):
            roots.append(Path(data).expanduser())
        for root in roots:
            named = root / source.name
            for tree in (root, named, named / source.version, source.find(root)):
                if tree and (subjects := subjects_by_id(tree)):
                    return subjects
        if not (subjects := subjects_by_id(source.cache)):
            warnings.warn(
                f"{self.name}: each of its strips from ptb-xl counts as a patient, though some "
                f"have several; put {source.labels} in a folder named ptb-xl beside {self._tree}",
                InputWarning,
                stacklevel=2,
            )
        return subjects
