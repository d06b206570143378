"""Brings an ECG to the rate at which a family is defined."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from afplug import InputError, Recording
from afplug.base import FloatArray, IntArray
from afplug_features._checks import checked_series


def checked_ecg(recording: Recording) -> tuple[FloatArray, float]:
    """The samples and their rate."""
    if not isinstance(recording, Recording) or recording.ecg is None or recording.fs is None:
        raise InputError("this takes a Recording with an ECG; make one with Recording.from_ecg")
    return checked_series(recording.ecg, "the ECG", least=1), recording.fs


def resample(ecg: FloatArray, fs: float, rate: float) -> FloatArray:
    """The ECG at `rate`, up to a constant offset."""
    up, down = _ratio(fs, rate)
    if up == down:
        return ecg
    from scipy.signal import resample_poly

    # The filter's phases differ slightly in gain, which would turn an offset into a ripple.
    return resample_poly(ecg - np.median(ecg), up, down, padtype="edge")


def resampled_rate(fs: float, rate: float) -> float:
    """The exact rate that `resample` gives: an odd `fs` misses `rate` by up to 0.05%."""
    up, down = _ratio(fs, rate)
    return fs * up / down


def nearest_samples(times: FloatArray, fs: float, rate: float) -> IntArray:
    """Where `times` lie in the resampled ECG. Halves go up, whatever their rounding error."""
    return (times * resampled_rate(fs, rate) + 0.500001).astype(np.int64)


@lru_cache(maxsize=64)
def _ratio(fs: float, rate: float) -> tuple[int, int]:
    return Fraction(rate / fs).limit_denominator(1000).as_integer_ratio()
