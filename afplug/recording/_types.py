"""The types that a `Recording` is made of. `afplug.base` gives them to plugins."""

from __future__ import annotations

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]


@runtime_checkable
class Signal(Protocol):
    """One ECG lead that stays on disk. Give it to `Recording.from_ecg` in place of an array.

    It is sent to other processes, so it keeps a path and not an open file.
    """

    def __len__(self) -> int:
        """The number of samples."""

    def read(self, start: int, stop: int) -> FloatArray:
        """Samples `start` up to `stop`, in millivolts, with NaN where one is missing."""


@runtime_checkable
class BeatDetector(Protocol):
    """A plugin of the group `afplug.beats`.

    If `find` keeps no state, give the class the attribute `thread_safe = True`. The blocks of a
    long signal are then shared among threads.
    """

    def find(self, ecg: FloatArray, fs: float) -> IntArray:
        """The sample indices of the beats in `ecg`, ascending.

        `ecg` is finite, in millivolts, and not to be changed. A long signal arrives in
        overlapping blocks, and missing stretches are left out.
        """
