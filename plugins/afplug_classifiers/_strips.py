"""From a user's segments to the network's input."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from afplug import InputError, Recording
from afplug.base import FloatArray

_EXPECTED = "X must be a sequence of ECG segments: Recordings, 1-D arrays or rows of a 2-D array"
_LONGEST_DROPOUT = 0.025  # seconds of missing samples that cannot hide a QRS complex


def as_segments(X: Any) -> list[Any]:
    if hasattr(X, "toarray"):
        raise InputError(f"{_EXPECTED}; sparse input is not supported")
    if hasattr(X, "__array__"):
        X = np.asarray(X)
        if X.dtype == object and X.shape[1:] == (1,):  # a table's column of segments
            X = X[:, 0]
    if not isinstance(X, Iterable) or not (segments := list(X)) or np.isscalar(segments[0]):
        raise InputError(f"{_EXPECTED}. Reshape your data: for a single one, pass [segment]")
    return segments


def samples_of(segment: Any, fs: float | None) -> tuple[FloatArray, float | None]:
    """The segment's samples and their rate. `fs` is that of a plain array."""
    if isinstance(segment, Recording):
        # Through a slice, so that the user's recording does not keep a copy of its whole signal.
        if (ecg := segment.slice(0, segment.duration).ecg) is None:
            raise InputError(f"the cnn needs an ECG, but {segment!r} has beats only")
        return ecg, segment.fs
    if np.iscomplexobj(segment):
        raise InputError("Complex data not supported")
    samples = np.asarray(segment, dtype=np.float64)
    if samples.ndim != 1 and not (samples.ndim == 2 and 1 in samples.shape):
        raise InputError(f"a segment must be one lead, 1-D, not of shape {samples.shape}")
    return samples.ravel(), fs


def prepare(samples: FloatArray, fs: float, rate: float) -> NDArray[np.float32]:
    """The longest whole stretch, at `rate` and scaled to [-1, 1]; empty if it is flat."""
    samples = _longest_stretch(samples, _LONGEST_DROPOUT * fs)
    if not len(samples) or not np.ptp(samples):
        return np.empty(0, np.float32)
    if fs != rate:
        ratio = Fraction(rate / fs).limit_denominator(500)
        centred = samples - samples.mean()  # the filter would turn an offset into a ripple
        samples = resample_poly(centred, ratio.numerator, ratio.denominator, padtype="edge")
    return np.interp(samples, [samples.min(), samples.max()], [-1, 1]).astype(np.float32)


def _longest_stretch(samples: FloatArray, longest_dropout: float) -> FloatArray:
    known = np.flatnonzero(np.isfinite(samples))
    if len(known) in (0, len(samples)):
        return samples[known]
    stretches = np.split(known, np.flatnonzero(np.diff(known) - 1 > longest_dropout) + 1)
    known = max(stretches, key=len)
    return np.interp(np.arange(known[0], known[-1] + 1), known, samples[known])
