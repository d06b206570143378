"""Ventricular flutter in WFDB annotations."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from afplug import Rhythm


def with_flutter_marks(rhythms: Sequence[Rhythm], annotations: Path) -> list[Rhythm]:
    """Move the ends of ventricular flutter to its `[` and `]`, which beat scoring goes by."""
    moved = list(rhythms)
    flutter = [index for index, rhythm in enumerate(moved) if rhythm.label == "VFL"]
    if not flutter:
        return moved
    import wfdb

    marks = wfdb.rdann(str(annotations.with_suffix("")), annotations.suffix[1:])
    times = marks.sample[np.isin(marks.symbol, ["[", "]"])] / marks.fs
    if len(times) == 2 * len(flutter) and flutter[0] > 0 and flutter[-1] < len(moved) - 1:
        for index, (start, end) in zip(flutter, times.reshape(-1, 2), strict=True):
            moved[index - 1] = moved[index - 1]._replace(end=start)
            moved[index] = Rhythm(start, end, "VFL")
            moved[index + 1] = moved[index + 1]._replace(start=end)
    return moved
