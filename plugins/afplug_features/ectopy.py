"""Premature beats, their runs and their trend, from the RR intervals alone."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from afplug import InputError
from afplug.base import FloatArray, RRFeatures
from afplug_features._checks import checked_series

__all__ = ["Ectopy", "premature_intervals"]

_REFERENCE_REACH = 15  # intervals on each side
_COMPENSATED = 0.95  # of two reference intervals
_LAST = 0.2  # of the segment's time
_COLUMNS = (
    "share",
    "resetting",
    "compensated",
    "couplets",
    "runs",
    "longest_run",
    "bigeminy",
    "prematurity",
    "trend",
    "last",
)


def premature_intervals(rr: ArrayLike, threshold: float = 0.85) -> NDArray[np.bool_]:
    """Whether each interval ends in a premature beat, as `Ectopy` defines one."""
    rr = checked_series(rr, "RR intervals", least=2)
    return _premature(rr, _reference(rr), threshold)


class Ectopy(RRFeatures):
    """How many beats are premature, how they are grouped, and whether they grow more frequent.

    A beat is premature if its interval is under `threshold` times the reference: the running
    median, over 31 intervals, of the mean of two in a row. A run of them has to begin with a drop
    of the same size from one interval to the next, which sinus arrhythmia does not.

    | column | definition |
    |---|---|
    | `ectopy_share` | premature beats, as a share of all beats; so are the next four |
    | `ectopy_resetting` | single ones without a full compensatory pause, as atrial ones are |
    | `ectopy_compensated` | single ones with one, as ventricular ones are |
    | `ectopy_couplets` | those in runs of two |
    | `ectopy_runs` | those in runs of three or more |
    | `ectopy_longest_run` | the beats in the longest run |
    | `ectopy_bigeminy` | single ones that come two beats after another, as a share of all beats |
    | `ectopy_prematurity` | their mean shortfall from the reference, as a share of it |
    | `ectopy_trend` | the rise of the share from start to end, by a least-squares line |
    | `ectopy_last` | the share in the last fifth of the segment's time |

    It uses no trained weights and no beat labels, so its columns stay the same when the
    pretrained detector changes. Timing cannot tell a premature beat from AF's short intervals or
    from a false beat, and a run of over 15 beats becomes its own reference.

    Args:
        threshold: The share of the reference under which an interval is premature.
        n_jobs: The threads that share the segments, as in joblib.
    """

    min_intervals = 4

    def __init__(self, *, threshold: float = 0.85, n_jobs: int | None = None) -> None:
        self.threshold = threshold
        self.n_jobs = n_jobs

    def names(self) -> list[str]:
        if not (isinstance(self.threshold, float | np.floating) and 0 < self.threshold < 1):
            raise InputError(f"threshold must lie between 0 and 1, not {self.threshold!r}")
        return [f"ectopy_{column}" for column in _COLUMNS]

    def extract(self, rr: FloatArray) -> FloatArray:
        reference = _reference(rr)
        premature = _premature(rr, reference, self.threshold)
        if not premature.any():
            return np.zeros(len(_COLUMNS))
        first, stop = _runs(premature)
        lengths = stop - first
        single = first[lengths == 1]
        followed = single[single < len(rr) - 1]
        compensated = rr[followed] + rr[followed + 1] >= 2 * _COMPENSATED * reference[followed]
        time = np.cumsum(rr) / rr.sum()
        centred = time - time.mean()
        return np.array(
            [
                premature.mean(),
                (~compensated).sum() / len(rr),
                compensated.sum() / len(rr),
                lengths[lengths == 2].sum() / len(rr),
                lengths[lengths > 2].sum() / len(rr),
                lengths.max(),
                (np.diff(single) == 2).sum() / len(rr),
                1 - (rr / reference)[premature].mean(),
                centred @ premature / (centred @ centred),
                premature[time > 1 - _LAST].mean(),
            ]
        )


def _reference(rr: FloatArray) -> FloatArray:
    """A premature interval and its pause average out, so this holds in bigeminy too."""
    pairs = (rr[:-1] + rr[1:]) / 2
    padded = np.pad(pairs, (_REFERENCE_REACH + 1, _REFERENCE_REACH), "symmetric")
    return np.median(sliding_window_view(padded, 2 * _REFERENCE_REACH + 1), axis=1)


def _premature(rr: FloatArray, reference: FloatArray, threshold: float) -> NDArray[np.bool_]:
    short = rr < threshold * reference
    first, stop = _runs(short)
    abrupt = rr[first] < threshold * np.append(reference[0], rr)[first]
    short[short] = np.repeat(abrupt, stop - first)
    return short


def _runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The first index and the stop index of each run of True. Shape (2, n)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).T
