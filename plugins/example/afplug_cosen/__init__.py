"""The coefficient of sample entropy (COSEn), as a feature family for afplug."""

import numpy as np
from scipy.spatial.distance import pdist

from afplug import InputError
from afplug.base import FloatArray, RRFeatures

__all__ = ["COSEn", "cosen"]

_ROUNDING = 1e-9  # seconds: intervals lie on a grid, so distances often equal the tolerance


def cosen(rr: FloatArray, tolerance: float = 0.03, min_matches: int = 5) -> float:
    """COSEn of intervals in seconds; NaN if they are too few to give `min_matches` pairs."""
    singles = pdist(rr[:-1, None], "chebyshev")
    doubles = pdist(np.column_stack([rr[:-1], rr[1:]]), "chebyshev")
    if len(doubles) < min_matches:
        return np.nan
    r = max(tolerance, np.partition(doubles, min_matches - 1)[min_matches - 1])
    sample_entropy = np.log(np.sum(singles <= r + _ROUNDING) / np.sum(doubles <= r + _ROUNDING))
    return float(sample_entropy + np.log(2 * r) - np.log(rr.mean()))


class COSEn(RRFeatures):
    """The coefficient of sample entropy, which tells AF from as few as 12 beats.

    After Lake and Moorman 2011 (Am. J. Physiol. Heart Circ. Physiol. 300:H319). Of the B pairs of
    intervals that lie within r of each other, A have successors that do too. The column `cosen` is
    ln(B / A) + ln(2r) − ln(mean interval). It has no unit, and is higher in AF.

    Where A would be under `min_matches`, r grows to the least value that gives as many. All pairs
    are held in memory, so it suits segments of up to a few thousand beats.

    Args:
        tolerance: The r to start from, in seconds.
        min_matches: The least A.
        n_jobs: The threads that share the segments, as in joblib.
    """

    min_intervals = 5

    def __init__(
        self, *, tolerance: float = 0.03, min_matches: int = 5, n_jobs: int | None = None
    ) -> None:
        self.tolerance = tolerance
        self.min_matches = min_matches
        self.n_jobs = n_jobs

    def names(self) -> list[str]:
        if not 0 < self.tolerance < 1:
            raise InputError(f"tolerance is in seconds, between 0 and 1, not {self.tolerance}")
        if not isinstance(self.min_matches, int | np.integer) or self.min_matches < 1:
            raise InputError(f"min_matches must be a whole number from 1, not {self.min_matches}")
        return ["cosen"]

    def extract(self, rr: FloatArray) -> FloatArray:
        return np.array([cosen(rr, self.tolerance, self.min_matches)])
