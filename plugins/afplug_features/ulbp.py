"""Uniform local binary patterns of a beat, after Montenegro et al. 2022."""

import numpy as np
from numpy.typing import ArrayLike

from afplug import Recording
from afplug.base import FloatArray, compiled
from afplug_features._checks import BEAT_SAMPLES, checked_beats
from afplug_features._per_beat import BeatMorphology
from afplug_features._strip import ROUNDING, strip_of

__all__ = ["ULBP", "pattern_histogram"]

_REACH = 4  # neighbours on each side
_CODED = BEAT_SAMPLES - 2 * _REACH
_UNIFORM = [code for code in range(256) if (code ^ (code >> 1 | code % 2 << 7)).bit_count() <= 2]
_N_BINS = len(_UNIFORM) + 1
_BINS = np.full(256, len(_UNIFORM), dtype=np.uint8)
_BINS[_UNIFORM] = range(len(_UNIFORM))


def pattern_histogram(beats: ArrayLike) -> FloatArray:
    """The share of each pattern, shape (n_beats, 59), in beats of shape (n_beats, 180)."""
    return _histogram(checked_beats(beats))


class ULBP(BeatMorphology):
    """Uniform local binary patterns: a histogram of the fine texture of each beat.

    From Montenegro et al. 2022 (Appl. Sci. 12:7404), after Mondéjar-Guerra et al. 2019. In a beat
    of `afplug_features.preprocessing.cut_beats`, each sample with four neighbours on both sides
    gets eight bits, in time order: 1 where it is above that neighbour. The 58 codes with at most
    two changes, read as a ring, have a column each, such as `ulbp_11110000` for a rising slope.
    `ulbp_other` takes the rest.

    The columns are shares of those 172 samples, not counts, and sum to 1. Samples that differ only
    by rounding error are equal. The paper does not say how a strip's beats become one row.

    The codes follow a device's noise, bandwidth and resolution as much as the heart, so they do
    not carry over between devices or sampling rates.

    Args:
        aggregate: How the beats become one row: their "mean" or their "median".
        spread: Add a `_spread` column for each: the standard deviation over the beats or, beside
            the median, the median absolute deviation.
        fs: The sampling rate in hertz of segments that are plain arrays.
        n_jobs: The threads that share the segments, as in joblib.
    """

    def beat_names(self) -> list[str]:
        return [*(f"ulbp_{code:08b}" for code in _UNIFORM), "ulbp_other"]

    def _describe(self, run: Recording) -> FloatArray:
        return _histogram(strip_of(run).beats())


@compiled
def _histogram(beats: FloatArray) -> FloatArray:
    counts = np.zeros((len(beats), _N_BINS), np.int32)
    codes = np.empty(_CODED, np.uint64)
    for row, beat in enumerate(beats):
        for i in range(_CODED):
            level, code = beat[i + _REACH] - ROUNDING, 0
            for offset in range(2 * _REACH + 1):
                if offset != _REACH:
                    code = 2 * code + (level > beat[i + offset])
            codes[i] = code
        for found in codes:
            counts[row, _BINS[found]] += 1
    return counts / _CODED
