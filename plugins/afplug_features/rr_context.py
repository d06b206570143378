"""The intervals around each beat, after Montenegro et al. 2022."""

import numpy as np
from numpy.typing import ArrayLike

from afplug.base import FloatArray, IntArray, RRFeatures
from afplug_features._checks import checked_series
from afplug_features._per_beat import Aggregate, PerBeat

__all__ = ["RRContext", "beat_intervals"]

_LOCAL = 10  # intervals
_KINDS = ("pre", "post", "local", "global")


def beat_intervals(rr: ArrayLike) -> FloatArray:
    """The eight intervals of every beat but the first and the last. Shape (len(rr) − 1, 8)."""
    rr = checked_series(rr, "RR intervals", least=2)
    pre, seen = rr[:-1], np.arange(1, len(rr))
    local = np.convolve(pre, np.ones(_LOCAL))[: len(pre)] / np.minimum(seen, _LOCAL)
    seconds = np.column_stack([pre, rr[1:], local, np.cumsum(pre) / seen])
    return np.hstack([seconds, seconds / seconds.mean(axis=0)])


class RRContext(PerBeat[FloatArray], RRFeatures):
    """Eight RR intervals for each beat: before it, after it, and their recent and overall mean.

    From Montenegro et al. 2022 (Appl. Sci. 12:7404), after Mondéjar-Guerra et al. 2019.

    | column | for each beat | unit |
    |---|---|---|
    | `rr_pre` | the interval that it ends | s |
    | `rr_post` | the interval that it starts | s |
    | `rr_local` | the mean of the last 10 `rr_pre`, its own included; fewer at the start | s |
    | `rr_global` | the mean of all `rr_pre` of the segment so far | s |
    | `rr_pre_norm` ... | each of the four over its mean in the segment | |

    The paper's global interval is "the average of the Pre-RR values produced in the signal", which
    is read here as a running mean. The first and the last beat lack an interval, and are left
    out. The paper does not say how a strip's beats become one row. The mean of a normalised
    column is always 1, and a mean hides irregularity, so the spread is added by default.

    Args:
        aggregate: How the beats become one row: their "mean" or their "median".
        spread: Add a `_spread` column for each: the standard deviation over the beats or, beside
            the median, the median absolute deviation.
        n_jobs: The threads that share the segments, as in joblib.
    """

    min_intervals = 2

    def __init__(
        self, *, aggregate: Aggregate = "mean", spread: bool = True, n_jobs: int | None = None
    ) -> None:
        self.aggregate = aggregate
        self.spread = spread
        self.n_jobs = n_jobs

    def beat_names(self) -> list[str]:
        return [f"rr_{kind}{suffix}" for suffix in ("", "_norm") for kind in _KINDS]

    def _describe(self, rr: FloatArray) -> FloatArray:
        return beat_intervals(rr)

    def _indices(self, rr: FloatArray) -> IntArray:
        return np.arange(1, len(rr))
