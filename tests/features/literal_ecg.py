"""The ECG families as their paper defines them, on SciPy and PyWavelets, at 300 Hz."""

import warnings
from itertools import pairwise

import numpy as np
import pywt
from scipy import ndimage, signal, stats

OFFSETS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
CODES = [f"{code:08b}" for code in range(256)]
UNIFORM = [bits for bits in CODES if sum(a != b for a, b in pairwise(bits + bits[0])) <= 2]
BIN = np.array([UNIFORM.index(bits) if bits in UNIFORM else 58 for bits in CODES])


def corrected(ecg):
    scaled = 2 * (ecg - ecg.min()) / (ecg.max() - ecg.min()) - 1
    return scaled - ndimage.median_filter(ndimage.median_filter(scaled, 61), 181)


def beats(recording):
    ecg = corrected(recording.ecg)
    peaks = np.rint(recording.beats * 300).astype(int)
    return [ecg[r - 90 : r + 90] for r in peaks if 90 <= r <= len(ecg) - 90]


def wavelet(beat):
    return pywt.wavedec(beat, "db1", level=3)[0]


def hos(beat):
    parts = np.array([beat[middle - 15 : middle + 15] for middle in (30, 60, 90, 120, 150)])
    with warnings.catch_warnings(action="ignore"):  # of a flat part
        moments = stats.skew(parts, axis=1), stats.kurtosis(parts, axis=1, fisher=False)
    return np.where(parts.std(axis=1) > 1e-9, moments, 0).ravel()


def ulbp(beat):
    middles = np.arange(4, 176)[:, None]
    bits = beat[middles] - beat[middles + OFFSETS] > 1e-9
    return np.bincount(BIN[np.packbits(bits, axis=1)[:, 0]], minlength=59) / len(middles)


def spline_components(ecg):
    """Full convolutions with filters that have holes, moved back by their delay."""
    margin = 500
    smooth, delay, components = np.pad(ecg, margin, mode="symmetric"), 0, []
    for level in range(6):
        low, high = (with_holes(taps, 2**level) for taps in ([1, 3, 3, 1], [16, -16]))
        components.append((np.convolve(smooth, high), delay + (len(high) - 1) / 2))
        smooth, delay = np.convolve(smooth, low), delay + (len(low) - 1) / 2
    components.append((smooth, delay))
    return np.array([values[margin + int(lag) :][: len(ecg)] for values, lag in components])


def with_holes(eighths, step):
    taps = np.zeros((len(eighths) - 1) * step + 1)
    taps[::step] = np.divide(eighths, 8)
    return taps


def wavelet_psd(recording):
    means, integrals = [], []
    for component in spline_components(corrected(recording.ecg)):
        hertz, density = signal.welch(component, fs=300, nperseg=600)
        hertz = hertz.round(6)
        for low, high in [(0, 2), (2, 4), (4, 8), (8, 16), (16, 32), (32, 64)]:
            means.append(density[(hertz >= low) & (hertz < high)].mean())
        integrals.append(np.trapezoid(density[hertz <= 5], hertz[hertz <= 5]))
    return means + integrals
