"""Statistics of the RR intervals, after Wang et al. 2021 and Pérez-Valero et al. 2019."""

from collections.abc import Iterable, Sequence

import numpy as np

from afplug import InputError
from afplug.base import FloatArray, IntArray, RRFeatures, compiled
from afplug_features._ragged import end_to_end

__all__ = ["RRStats"]

_STATISTICS = ("std", "mean", "max", "rms", "cha", "len", "median", "cv", "vme")
_SETS = {
    "all": _STATISTICS,
    "wang": _STATISTICS[:6],
    "perez_valero": ("mean", "median", "cv", "vme"),
}


class RRStats(RRFeatures):
    """Level and spread of the RR intervals: nine statistics from two papers.

    Wang et al. 2021 (Sensors 21:5222) use the first six. Pérez-Valero et al. 2019 (J. Clin. Med.
    8:1840) use the mean and the last three.

    | column | definition | unit |
    |---|---|---|
    | `rr_std` | standard deviation | s |
    | `rr_mean` | mean | s |
    | `rr_max` | longest interval | s |
    | `rr_rms` | root mean square of successive differences | s |
    | `rr_cha` | longest less shortest interval | s |
    | `rr_len` | number of intervals | |
    | `rr_median` | median | s |
    | `rr_cv` | standard deviation over mean | |
    | `rr_vme` | V_Me: summed distance from the median, over the summed intervals | |

    Wang et al. name RR_rms, RR_cha and RR_len without defining them, so those are our reading.
    Neither paper gives the standard deviation's divisor: it is n − 1. `rr_len` grows with the
    segment, so leave it out where segments differ in duration.

    Args:
        statistics: "all", "wang", "perez_valero", or a list of columns in the order wanted, with
            or without their "rr_".
        n_jobs: The threads that share the segments, as in joblib.
    """

    min_intervals = 2

    def __init__(
        self, statistics: str | Sequence[str] = "all", *, n_jobs: int | None = None
    ) -> None:
        self.statistics = statistics
        self.n_jobs = n_jobs

    def names(self) -> list[str]:
        return [f"rr_{name}" for name in _selected(self.statistics)]

    def extract(self, rr: FloatArray) -> FloatArray:
        return self.extract_batch([rr])[0]

    def extract_batch(self, runs: Sequence[FloatArray]) -> FloatArray:
        columns = [_STATISTICS.index(name) for name in _selected(self.statistics)]
        return _statistics(*end_to_end(runs)).take(columns, axis=1)


def _selected(statistics: str | Sequence[str]) -> Sequence[str]:
    given = _SETS.get(statistics, [statistics]) if isinstance(statistics, str) else statistics
    names = [str(name).removeprefix("rr_") for name in given] if isinstance(given, Iterable) else []
    if not names or not set(names) <= set(_STATISTICS) or len(set(names)) < len(names):
        raise InputError(
            f"statistics must be {', '.join(map(repr, _SETS))} or a list, without repeats, from "
            f"{', '.join(_STATISTICS)}; not {statistics!r}"
        )
    return names


@compiled
def _statistics(intervals: FloatArray, bounds: IntArray) -> FloatArray:
    table = np.empty((len(bounds) - 1, len(_STATISTICS)))
    for row in range(len(table)):
        rr = intervals[bounds[row] : bounds[row + 1]]
        count, mean, median, longest = float(len(rr)), rr.mean(), np.median(rr), rr.max()
        std = np.sqrt(((rr - mean) ** 2).sum() / (count - 1))
        rms = np.sqrt(((rr[1:] - rr[:-1]) ** 2).sum() / (count - 1))
        vme = np.abs(rr - median).mean() / mean
        table[row] = (std, mean, longest, rms, longest - rr.min(), count, median, std / mean, vme)
    return table
