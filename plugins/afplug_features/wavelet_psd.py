"""Spectra of a quadratic spline wavelet decomposition, after Montenegro et al. 2022."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from afplug import InputError, Recording
from afplug.base import ECGFeatures, FloatArray
from afplug_features._checks import check_flag, checked_series
from afplug_features._strip import RATE, strip_of

__all__ = ["WaveletPSD", "decompose", "spectra"]

_LEVELS = 6
_COMPONENTS = ("d1", "d2", "d3", "d4", "d5", "d6", "a6")
_BANDS = tuple(pairwise((0, 2, 4, 8, 16, 32, 64)))  # hertz
_INTEGRAL_TO = 5.0  # hertz
_WELCH_SAMPLES = 600  # bins of 0.5 Hz, so that every band starts on one


def decompose(ecg: ArrayLike) -> FloatArray:
    """Mallat and Zhong's undecimated quadratic spline transform, to six levels.

    The filters are (1, 3, 3, 1) / 8 and (2, −2), spread out twice as far at each level. The
    signal is mirrored at its ends, and each output is moved back to within half a sample of it.

    Args:
        ecg: Usually from `afplug_features.preprocessing.corrected_ecg`.

    Returns:
        The details D1 to D6, then the approximation A6. Shape (7, len(ecg)).
    """
    ecg = checked_series(ecg, "the ECG", least=1)
    components = np.empty((_LEVELS + 1, len(ecg)))
    margin = 3 * 2**_LEVELS // 2
    smooth = np.pad(ecg, margin, mode="symmetric")
    origin = margin + 0.0  # where the first sample lies in `smooth`
    for level in range(_LEVELS):
        step = 2**level
        detail = 2 * (smooth[step:] - smooth[:-step])
        components[level] = detail[int(origin - step / 2) :][: len(ecg)]
        for _ in range(3):
            smooth = (smooth[step:] + smooth[:-step]) / 2
        origin -= 3 * step / 2
    components[_LEVELS] = smooth[int(origin) :][: len(ecg)]
    return components


def spectra(components: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Welch's power spectral density of each row, taken to be at 300 Hz.

    It uses Hann windows of 2 s that overlap by half, each less its mean.

    Returns:
        The 301 frequencies in hertz, and the densities, of shape (n_rows, 301).
    """
    from scipy.signal.windows import hann

    components = np.asarray(components, dtype=np.float64)
    if components.ndim == 0 or components.shape[-1] < _WELCH_SAMPLES:
        raise InputError(f"a spectrum needs 2 s, or {_WELCH_SAMPLES} samples, in each row")
    # scipy.signal.welch gives the same, but takes several times as long over short strips.
    frames = np.lib.stride_tricks.sliding_window_view(components, _WELCH_SAMPLES, axis=-1)
    frames = frames[..., :: _WELCH_SAMPLES // 2, :]
    taper = hann(_WELCH_SAMPLES, sym=False)
    amplitudes = np.fft.rfft((frames - frames.mean(axis=-1, keepdims=True)) * taper)
    density = (amplitudes.real**2 + amplitudes.imag**2).mean(axis=-2) / (RATE * taper @ taper)
    density[..., 1:-1] *= 2
    return np.arange(density.shape[-1]) * RATE / _WELCH_SAMPLES, density


class WaveletPSD(ECGFeatures):
    """Band powers of a six-level quadratic spline wavelet decomposition of the whole segment.

    From Montenegro et al. 2022 (Appl. Sci. 12:7404). `decompose` splits the ECG, at 300 Hz and
    without its baseline, into the details D1 to D6 and the approximation A6, and `spectra` gives
    the density of each.

    | columns | definition | unit without `scale` |
    |---|---|---|
    | 42, `psd_d1_0_2` ... | mean density in 0–2, 2–4, 4–8, 8–16, 16–32 and 32–64 Hz | mV²/Hz |
    | 7, `psd_d1_integral` ... | integral from 0 to 5 Hz, by trapezoids | mV² |

    The paper leaves Welch's settings open: they are those of `spectra`, so a segment needs 2 s.
    A band takes in its lower edge and not its upper one. The details lack Mallat and Zhong's
    constant for each level. A recording at 128 Hz or less lacks the top of the last band.

    Args:
        scale: Scale each segment to [−1, 1], as the paper does.
        fs: The sampling rate in hertz of segments that are plain arrays.
        n_jobs: The threads that share the segments, as in joblib.
    """

    def __init__(
        self, *, scale: bool = True, fs: float | None = None, n_jobs: int | None = None
    ) -> None:
        self.scale = scale
        self.fs = fs
        self.n_jobs = n_jobs

    def names(self) -> list[str]:
        check_flag("scale", self.scale)
        bands = [f"psd_{name}_{low}_{high}" for name in _COMPONENTS for low, high in _BANDS]
        return bands + [f"psd_{name}_integral" for name in _COMPONENTS]

    def extract(self, segment: Recording) -> FloatArray:
        strip = strip_of(segment)
        if len(strip.samples) < _WELCH_SAMPLES:
            return np.full(len(self.names()), np.nan)
        hertz, density = spectra(decompose(strip.samples))
        means = [density[:, (low <= hertz) & (hertz < high)].mean(axis=1) for low, high in _BANDS]
        slow = hertz <= _INTEGRAL_TO
        row = np.append(np.transpose(means), np.trapezoid(density[:, slow], hertz[slow]))
        return row if self.scale else row * strip.millivolts**2
