"""Higher-order statistics of a beat, after Montenegro et al. 2022."""

import numpy as np
from numpy.typing import ArrayLike

from afplug import Recording
from afplug.base import FloatArray, compiled
from afplug_features._checks import checked_beats
from afplug_features._per_beat import BeatMorphology
from afplug_features._strip import ROUNDING, strip_of

__all__ = ["HOS", "higher_order_statistics"]

_WINDOWS = 5
_WIDTH = 30


def higher_order_statistics(beats: ArrayLike) -> FloatArray:
    """Five skewnesses, then five kurtoses, for beats of shape (n_beats, 180)."""
    return _moments(checked_beats(beats))


class HOS(BeatMorphology):
    """Higher-order statistics: the skewness and kurtosis of five parts of each beat.

    From Montenegro et al. 2022 (Appl. Sci. 12:7404), after Mondéjar-Guerra et al. 2019. The parts
    are the 30 samples (100 ms) around samples 30, 60, 90, 120 and 150 of each beat of
    `afplug_features.preprocessing.cut_beats`, so the third holds the QRS complex.

    The columns `hos_skewness_1` to `_5` and `hos_kurtosis_1` to `_5` have no unit. Kurtosis is
    Pearson's, 3 for a normal distribution, and neither is corrected for bias. A flat part gives 0
    for both. The paper does not say how a strip's beats become one row.

    Args:
        aggregate: How the beats become one row: their "mean" or their "median".
        spread: Add a `_spread` column for each: the standard deviation over the beats or, beside
            the median, the median absolute deviation.
        fs: The sampling rate in hertz of segments that are plain arrays.
        n_jobs: The threads that share the segments, as in joblib.
    """

    def beat_names(self) -> list[str]:
        parts = range(1, _WINDOWS + 1)
        return [f"hos_{moment}_{part}" for moment in ("skewness", "kurtosis") for part in parts]

    def _describe(self, run: Recording) -> FloatArray:
        return _moments(strip_of(run).beats())


@compiled
def _moments(beats: FloatArray) -> FloatArray:
    table = np.zeros((len(beats), 2 * _WINDOWS))
    for beat in range(len(beats)):
        for window in range(_WINDOWS):
            part = beats[beat, _WIDTH // 2 + window * _WIDTH :]
            mean = second = third = fourth = 0.0
            for i in range(_WIDTH):
                mean += part[i]
            mean /= _WIDTH
            for i in range(_WIDTH):
                deviation = part[i] - mean
                second += deviation**2
                third += deviation**3
                fourth += deviation**4
            variance = second / _WIDTH
            if variance > ROUNDING**2:
                table[beat, window] = third / (second * np.sqrt(variance))
                table[beat, _WINDOWS + window] = fourth / (second * variance)
    return table
