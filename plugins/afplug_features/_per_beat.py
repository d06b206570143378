"""Families that describe each beat, and then make one row of a segment's beats."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import numpy as np

from afplug import Recording
from afplug.base import ECGFeatures, FloatArray, IntArray, compiled
from afplug_features._checks import check_choice, check_flag
from afplug_features._strip import strip_of

Run = TypeVar("Run")
Aggregate = Literal["mean", "median"]


class PerBeat(ABC, Generic[Run]):
    """Goes before `RRFeatures` or `ECGFeatures` among a family's bases."""

    aggregate: Aggregate
    spread: bool

    if TYPE_CHECKING:

        def longest_run(self, segment: Any) -> Run | None: ...

    @abstractmethod
    def beat_names(self) -> list[str]:
        """The name of each column of `transform_beats`."""

    @abstractmethod
    def _describe(self, run: Run, /) -> FloatArray:
        """A row for each of `_indices`."""

    @abstractmethod
    def _indices(self, run: Run, /) -> IntArray:
        """The beats of the run that can be described."""

    def transform_beats(self, segment: Any) -> FloatArray:
        """A row for each beat of one segment that can be described. Shape (n_beats, n_features).

        Only the longest gap-free run counts, as in `transform`; a poor segment gives no rows.
        """
        self.names()
        run = self.longest_run(segment)
        return np.empty((0, len(self.beat_names()))) if run is None else self._describe(run)

    def beat_indices(self, segment: Any) -> IntArray:
        """For each row of `transform_beats`, its beat's index in the longest gap-free run."""
        run = self.longest_run(segment)
        return np.empty(0, np.int64) if run is None else self._indices(run)

    def names(self) -> list[str]:
        check_choice("aggregate", self.aggregate, ("mean", "median"))
        check_flag("spread", self.spread)
        names = self.beat_names()
        return names + [f"{name}_spread" for name in names if self.spread]

    def extract(self, run: Run, /) -> FloatArray:
        return self._summarise(self._describe(run))

    def _summarise(self, rows: FloatArray) -> FloatArray:
        if not len(rows):
            return np.full(rows.shape[1] * (2 if self.spread else 1), np.nan)
        if self.aggregate == "median":
            centre = np.median(rows, axis=0)
            if self.spread:
                return np.append(centre, np.median(np.abs(rows - centre), axis=0))
            return centre
        centre = _column_means(rows)
        if self.spread:
            return np.append(centre, np.sqrt(_column_means((rows - centre) ** 2)))
        return centre


class PerBeatECG(PerBeat[Recording], ECGFeatures):
    """The parameters that all such families on the ECG have."""

    def __init__(
        self,
        *,
        aggregate: Aggregate = "mean",
        spread: bool = False,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.aggregate = aggregate
        self.spread = spread
        self.fs = fs
        self.n_jobs = n_jobs


class BeatMorphology(PerBeatECG):
    """A family on the beats that `cut_beats` gives."""

    def _indices(self, run: Recording) -> IntArray:
        return strip_of(run).whole_beats.copy()


@compiled
def _column_means(rows: FloatArray) -> FloatArray:
    total = np.zeros(rows.shape[1])
    for row in rows:
        for column in range(len(total)):
            total[column] += row[column]
    return total / len(rows)
