"""A beat at low resolution, after Montenegro et al. 2022."""

from functools import lru_cache

import numpy as np
import pywt
from numpy.typing import ArrayLike

from afplug import InputError, Recording
from afplug.base import FloatArray
from afplug_features._checks import BEAT_SAMPLES, check_flag, check_whole, checked_beats
from afplug_features._per_beat import Aggregate, BeatMorphology
from afplug_features._strip import strip_of

__all__ = ["Wavelet", "approximation"]


def approximation(beats: ArrayLike, wavelet: str = "db1", level: int = 3) -> FloatArray:
    """The approximation coefficients of beats of shape (n_beats, 180): 23 each by default."""
    _check_wavelet(wavelet, level)
    return checked_beats(beats) @ _transform_matrix(wavelet, level)


class Wavelet(BeatMorphology):
    """The shape of the beats at low resolution: 23 wavelet approximation coefficients.

    From Montenegro et al. 2022 (Appl. Sci. 12:7404), after Mondéjar-Guerra et al. 2019. Each beat
    of `afplug_features.preprocessing.cut_beats` is decomposed with db1 to level 3, mirrored at its
    ends. The columns `wavelet_00` to `wavelet_22` are in time order, 27 ms apart, with the R peak
    in `wavelet_11`. The paper does not say how a strip's beats become one row.

    Args:
        wavelet: A discrete wavelet of PyWavelets.
        level: The depth of the decomposition.
        scale: Scale each segment to [−1, 1], as the paper does, which leaves no unit. Otherwise
            the coefficients are in millivolts.
        aggregate: How the beats become one row: their "mean" or their "median".
        spread: Add a `_spread` column for each: the standard deviation over the beats or, beside
            the median, the median absolute deviation.
        fs: The sampling rate in hertz of segments that are plain arrays.
        n_jobs: The threads that share the segments, as in joblib.
    """

    def __init__(
        self,
        wavelet: str = "db1",
        level: int = 3,
        *,
        scale: bool = True,
        aggregate: Aggregate = "mean",
        spread: bool = False,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(aggregate=aggregate, spread=spread, fs=fs, n_jobs=n_jobs)
        self.wavelet = wavelet
        self.level = level
        self.scale = scale

    def beat_names(self) -> list[str]:
        _check_wavelet(self.wavelet, self.level)
        check_flag("scale", self.scale)
        width = _transform_matrix(self.wavelet, self.level).shape[1]
        return [f"wavelet_{index:02}" for index in range(width)]

    def _describe(self, run: Recording) -> FloatArray:
        strip = strip_of(run)
        coefficients = strip.beats() @ _transform_matrix(self.wavelet, self.level)
        return coefficients if self.scale else coefficients * strip.millivolts


def _check_wavelet(wavelet: str, level: int) -> None:
    if wavelet not in pywt.wavelist(kind="discrete"):
        raise InputError(f"wavelet must be in pywt.wavelist(kind='discrete'), not {wavelet!r}")
    check_whole("level", level, least=1)
    if level > (deepest := pywt.dwt_max_level(BEAT_SAMPLES, wavelet)):
        raise InputError(f"a beat allows {wavelet} a level of {deepest} at most, not {level}")


@lru_cache(maxsize=32)
def _transform_matrix(wavelet: str, level: int) -> FloatArray:
    """The transform is linear, so its response to each sample is all of it."""
    return pywt.wavedec(np.eye(BEAT_SAMPLES), wavelet, level=level)[0]
