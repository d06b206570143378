"""Short zero-phase filters. Having no memory, they give the same in blocks as in one piece."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from afplug.base import FloatArray, compiled

WORKING_RATE = 120.0
CUTOFF = 30.0  # hertz; mains hum lies in the stop band, also where it is aliased
# The core starts its blocks at multiples of 5040, so with these each block has the same grid.
FACTORS = tuple(factor for factor in range(1, 200) if 5040 % factor == 0)
CHUNK = 1024  # samples that stay in the processor's first cache


def reduce_rate(ecg: FloatArray, fs: float) -> tuple[FloatArray, int]:
    """The ECG below 30 Hz at about 120 Hz, and the factor by which its rate was divided.

    Sample k of the result lies at `k * factor + (factor - 1) / 2` of `ecg`.
    """
    factor = _factor(fs)
    return smooth(_group_means(as_samples(ecg), factor), _low_pass(fs / factor)), factor


def as_samples(ecg: FloatArray) -> FloatArray:
    """A contiguous, read-only view: numba would compile once more for each kind of array."""
    view = np.ascontiguousarray(ecg, dtype=np.float64).view()
    view.flags.writeable = False
    return view


@lru_cache(maxsize=256)
def bell(seconds: float, rate: float) -> FloatArray:
    """The taps of a Hann window of this length. They sum to 1."""
    half = seconds * rate / 2
    taps = np.cos(np.pi / 2 * np.arange(-int(half), int(half) + 1) / half) ** 2
    return taps / taps.sum()


@compiled
def smooth(signal: FloatArray, taps: FloatArray) -> FloatArray:
    """Convolve with an odd number of symmetric taps. The ends are continued flat."""
    n, half = len(signal), len(taps) // 2
    result = np.empty(n)
    for i in range(min(half, n)):
        for position in (i, n - 1 - i):
            total = 0.0
            for k in range(len(taps)):
                total += taps[k] * signal[min(max(position + k - half, 0), n - 1)]
            result[position] = total
    for start in range(half, n - half, CHUNK):
        size = min(CHUNK, n - half - start)
        out, middle = result[start : start + size], signal[start : start + size]
        for i in range(size):
            out[i] = taps[half] * middle[i]
        for k in range(1, half + 1, 2):  # two pairs of taps a pass halve the writes
            m = min(k + 1, half)
            near, far = taps[half + k], taps[half + m] if m > k else 0.0
            a, b = signal[start - k :], signal[start + k :]
            c, d = signal[start - m :], signal[start + m :]
            for i in range(size):
                out[i] += near * (a[i] + b[i]) + far * (c[i] + d[i])
    return result


@compiled
def peak_offset(before: float, peak: float, after: float) -> float:
    """Where a parabola through three samples has its top, in samples from the middle one."""
    bend = before - 2 * peak + after
    return 0.0 if bend == 0 else min(0.5, max(-0.5, 0.5 * (before - after) / bend))


@lru_cache(maxsize=256)
def _factor(fs: float) -> int:
    return min(FACTORS, key=lambda factor: abs(np.log(fs / factor / WORKING_RATE)))


@lru_cache(maxsize=256)
def _low_pass(rate: float) -> FloatArray:
    offsets = np.arange(-round(0.085 * rate), round(0.085 * rate) + 1)
    taps = np.sinc(2 * min(CUTOFF, 0.4 * rate) / rate * offsets) * np.kaiser(len(offsets), 5.0)
    return taps / taps.sum()


@compiled
def _group_means(signal: FloatArray, factor: int) -> FloatArray:
    means = np.empty(len(signal) // factor)
    if factor == 2:  # the usual factors are written out, which lets them vectorise
        for i in range(len(means)):
            means[i] = (signal[2 * i] + signal[2 * i + 1]) / 2
    elif factor == 3:
        for i in range(len(means)):
            means[i] = (signal[3 * i] + signal[3 * i + 1] + signal[3 * i + 2]) / 3
    else:
        for i in range(len(means)):
            total = 0.0
            for value in signal[factor * i : factor * (i + 1)]:
                total += value
            means[i] = total / factor
    return means
