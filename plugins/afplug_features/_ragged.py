"""Series of unequal length, laid end to end for a compiled loop."""

from collections.abc import Sequence

import numpy as np

from afplug.base import FloatArray, IntArray


def end_to_end(series: Sequence[FloatArray]) -> tuple[FloatArray, IntArray]:
    """All values, and bounds such that series `i` is `values[bounds[i] : bounds[i + 1]]`."""
    bounds = np.zeros(len(series) + 1, dtype=np.int64)
    np.cumsum(np.fromiter(map(len, series), np.int64, len(series)), out=bounds[1:])
    return np.concatenate(series, dtype=np.float64), bounds
