"""Measures ECG paper: how it is tilted, and how long its millimetre is."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import find_peaks

from afplug.base import FloatArray, compiled

MOST_SKEW = 10.0  # degrees
STRIP = BLOCK = 8  # pixels
FEWEST_LINES = 12
PADDING = 16
PARTS, EVEN = 4, 0.9  # along each side of a page; their least coherence
USUAL_WIDTH = 250.0  # mm

Real = TypeVar("Real", np.float32, np.float64)


def skew(darkness: NDArray[np.float32]) -> float:
    """The degrees by which horizontal lines fall towards the right."""
    height, count = darkness.shape[0], darkness.shape[1] // STRIP
    strips = subdued(darkness[:, : count * STRIP]).reshape(height, count, STRIP).mean(axis=2).T
    strips = np.ascontiguousarray(without_blocks(strips - uniform_filter1d(strips, 15, axis=1)))
    middle = strips[max(0, count // 2 - 50) : count // 2 + 50]
    angle = 0.0
    for part, reach, step in ((middle, MOST_SKEW, 0.1), (strips, 0.2, 0.02), (strips, 0.02, 0.004)):
        angles = angle + np.linspace(-reach, reach, 2 * round(reach / step) + 1)
        sharpness = _sharpness(part, np.tan(np.radians(angles)) * STRIP)
        angle = np.median(angles[sharpness == sharpness.max()])  # whole pixels make ties
    return float(angle)


def subdued(darkness: NDArray[np.float32]) -> NDArray[np.float32]:
    """With the trace and the text no darker than the grid."""
    return np.minimum(darkness, max(float(np.quantile(darkness[::5, ::3], 0.95)), 0.03))


def without_blocks(profiles: NDArray[Real]) -> NDArray[Real]:
    """Without what repeats every eight pixels, as JPEG's blocks would pass for a grid."""
    means = np.array([profiles[..., phase::BLOCK].mean() for phase in range(BLOCK)])
    return profiles - np.resize(means - means.mean(), profiles.shape[-1])


@compiled
def _sharpness(strips: NDArray[np.float32], slopes: FloatArray) -> FloatArray:
    """For each slope, how well the lines of all strips fall on each other."""
    count, height = strips.shape
    energy = np.zeros(len(slopes))
    for index, slope in enumerate(slopes):
        total = np.zeros(height, np.float32)
        for strip in range(count):
            shift = round((strip - count // 2) * slope)
            first, stop = max(0, -shift), min(height, height - shift)
            source, target = strips[strip, first + shift : stop + shift], total[first:stop]
            for row in range(stop - first):
                target[row] += source[row]
        energy[index] = (total * total).sum()
    return energy


def period(profile: FloatArray) -> float | None:
    """The distance at which the lines of a profile repeat: 1, 5 or 25 mm. None without a grid."""
    size = len(profile)
    if size < 8 * FEWEST_LINES:
        return None
    length = fft.next_fast_len(PADDING * size)
    spectrum = np.abs(fft.rfft((profile - profile.mean()) * np.hanning(size), length))
    floor = np.repeat(median_filter(spectrum[::PADDING], 61, mode="mirror"), PADDING)
    least = np.maximum(7 * floor[: len(spectrum)], 1e-4 * np.abs(profile).sum() + 1e-12)
    peaks = find_peaks(spectrum, height=least, distance=3 * PADDING)[0]
    peaks = peaks[peaks > FEWEST_LINES * PADDING]
    if not len(peaks):
        return None
    before, at, after = (np.log(spectrum[peaks + side] + 1e-300) for side in (-1, 0, 1))
    places = peaks + (before - after) / (2 * (before - 2 * at + after) - 1e-12)
    power = spectrum[peaks] ** 2
    # The strongest peak is some harmonic. The fundamental is the highest that explains the rest.
    candidates = places[np.argmax(power)] / np.arange(1, 16)
    candidates = candidates[candidates > 0.4 * FEWEST_LINES * PADDING]
    orders = np.rint(places / candidates[:, None])
    explained = np.abs(places - orders * candidates[:, None]) < 0.6 * PADDING
    shares = explained @ power
    best = int(np.argmax(shares >= 0.9 * shares.max()))
    order, weight = orders[best], explained[best] * power
    return float(length * (weight @ order**2) / (weight @ (order * places)))


def is_even(darkness: NDArray[np.float32]) -> bool:
    """Whether the vertical lines keep one phase all over the page, as only a flat page's do."""
    bands = np.array_split(subdued(darkness), PARTS)
    profiles = without_blocks(np.array([band.mean(axis=0, dtype=np.float64) for band in bands]))
    if (repeat := period(profiles.mean(axis=0))) is None:
        return False
    profiles -= uniform_filter1d(profiles, 2 * round(repeat) + 1, axis=1)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(1, 6), np.arange(profiles.shape[1])) / repeat)
    parts = np.array_split(profiles * waves[:, None], PARTS, axis=2)
    harmonics = np.concatenate([part.sum(axis=2) for part in parts], axis=1)
    sizes = np.abs(harmonics)
    return bool(np.abs((harmonics * sizes).sum(axis=1)).sum() > EVEN * (sizes**2).sum())


def same_paper(repeat: float, other: float) -> bool:
    """Whether two periods can be those of one grid."""
    return bool(np.abs(np.log(repeat / other * 5.0 ** np.arange(-2, 3))).min() < 0.01)


def millimetre(repeat: float, extent: float, nominal: float | None) -> float:
    """The length of a millimetre, from a grid's period and the page's longer side.

    Of the three readings, the one that the file's own units bear out, or else the one that makes
    the page most like a sheet of paper.
    """
    readings = repeat / np.array([1.0, 5.0, 25.0])
    if nominal:
        off = np.abs(np.log(readings / nominal))
        if off.min() < 0.05:
            return float(readings[np.argmin(off)])
    return float(readings[np.argmin(np.abs(np.log(extent / readings / USUAL_WIDTH)))])
