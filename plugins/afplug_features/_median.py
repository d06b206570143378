"""A running median for the short windows of a baseline."""

import numpy as np

from afplug.base import FloatArray, IntArray, compiled

_ALL_BUT_SIGN = 2**63 - 1


@compiled
def running_median(values: FloatArray, width: int) -> FloatArray:
    """The median of the odd number `width` of values around each, mirrored at the ends.

    It only counts the values below and above the median. Most steps leave that where it is. The
    others move it to the next value of the window, which one vectorised pass finds.
    """
    n, half = len(values), width // 2
    keys = _in_order(_mirrored(values, half, half + 1).view(np.int64))
    median = np.sort(keys[:width])[half]
    below, above = (keys[:width] < median).sum(), (keys[:width] > median).sum()
    medians = np.empty(n, np.int64)
    for i in range(n):
        if max(below, above) > half:
            window = keys[i:]
            flip = -np.int64(below > half)  # all ones, which reverse the order, to go down
            start = (median ^ flip) + 1
            nearest = np.uint64(2**64 - 1)
            for j in range(width):  # values before the start overflow to the largest
                nearest = min(nearest, np.uint64((window[j] ^ flip) - start))
            median = (start + np.int64(nearest)) ^ flip
            ahead = half + 1
            for j in range(width):
                ahead -= window[j] == median
            below, above = (ahead, half) if flip else (half, ahead)
        medians[i] = median
        leaving, entering = keys[i], keys[i + width]
        below += int(entering < median) - int(leaving < median)
        above += int(entering > median) - int(leaving > median)
    return _in_order(medians).view(np.float64)


@compiled
def _in_order(bits: IntArray) -> IntArray:
    """Turn the bits of floats into integers that sort alike, or back again, in place."""
    for i in range(len(bits)):
        bits[i] ^= (bits[i] >> 63) & _ALL_BUT_SIGN
    return bits


@compiled
def _mirrored(values: FloatArray, before: int, after: int) -> FloatArray:
    n = len(values)
    padded = np.empty(before + n + after)
    middle = padded[before:]
    for i in range(n):
        middle[i] = values[i]
    for first, stop in ((-before, 0), (n, n + after)):
        for i in range(first, stop):
            folded = i % (2 * n)
            padded[before + i] = values[min(folded, 2 * n - 1 - folded)]
    return padded
