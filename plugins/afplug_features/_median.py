"""A running median for the short windows of a baseline."""

import numpy as np

from afplug.base import FloatArray, compiled

_VECTOR = 32  # a multiple of what one turn of a vectorised loop covers


@compiled
def running_median(values: FloatArray, width: int) -> FloatArray:
    """The median of the odd number `width` of values around each, mirrored at the ends.

    The window is kept sorted. Rewriting all of it at each step, without a branch, vectorises, and
    at a baseline's widths that is several times as fast as a heap.
    """
    n, half = len(values), width // 2
    padded = np.empty(n + width)
    padded[half : half + n] = values
    for i in range(half + 1):
        padded[half + n + i] = values[_mirrored(n + i, n)]
        padded[half - i] = values[_mirrored(-i, n)]
    size = -(-width // _VECTOR) * _VECTOR
    window, spare = np.full(size + 2, np.inf), np.full(size + 2, np.inf)
    window[0] = spare[0] = -np.inf
    window[1 : width + 1] = np.sort(padded[:width])
    medians = np.empty(n)
    for i in range(n):
        medians[i] = window[half + 1]
        leaving, entering = padded[i], padded[i + width]
        for k in range(size):
            below, here, above = window[k], window[k + 1], window[k + 2]
            low = below if below < leaving else here
            high = here if here < leaving else above
            kept = high if high < entering else entering
            spare[k + 1] = low if low > kept else kept
        window, spare = spare, window
    return medians


@compiled
def _mirrored(index: int, n: int) -> int:
    index %= 2 * n
    return min(index, 2 * n - 1 - index)
