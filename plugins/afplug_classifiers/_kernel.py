"""The RBF kernel from squared distances that are computed once for many values of gamma."""

from __future__ import annotations

from math import factorial

import numpy as np

from afplug.base import FloatArray, IntArray, compiled

# exp(-50) is negligible beside the diagonal of 1, and far smaller numbers are slow to compute with.
_LEAST_EXPONENT = -50.0
_TAYLOR = tuple(1 / factorial(power) for power in range(13, -1, -1))
_LN2 = float(np.log(2))


@compiled
def rbf_kernel(
    squared_distances: FloatArray, rows: IntArray, columns: IntArray, gamma: float
) -> FloatArray:
    """`exp(-gamma * squared_distances[rows][:, columns])`, to 15 digits.

    NumPy's exp is not vectorised for float64 without AVX-512, and then takes longer than fitting
    the SVM. Here exp(x) = 2^k exp(r), with a series for the small remainder r.
    """
    kernel = np.empty((len(rows), len(columns)))
    bits = np.empty(len(columns), np.int64)
    powers_of_two = bits.view(np.float64)
    for i in range(len(rows)):
        source, row = squared_distances[rows[i]], kernel[i]
        for j in range(len(columns)):
            row[j] = source[np.uint64(columns[j])]
        for j in range(len(columns)):
            x = max(-gamma * row[j], _LEAST_EXPONENT)
            k = np.floor(x / _LN2 + 0.5)
            remainder, series = x - k * _LN2, 0.0
            for coefficient in _TAYLOR:
                series = series * remainder + coefficient
            row[j], bits[j] = series, np.int64(np.int32(k) + 1023) << 52
        for j in range(len(columns)):
            row[j] *= powers_of_two[j]
    return kernel
