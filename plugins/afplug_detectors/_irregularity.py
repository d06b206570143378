"""Features of each RR interval: the input of the rhythm network."""

from __future__ import annotations

import numpy as np

from afplug.base import FloatArray, compiled
from afplug_beats.network import Table

NAMES = (
    "log_rr",
    "from_median",
    "step",
    "lag_1",
    "lag_2",
    "lag_3",
    "lag_4",
    "compensation",
    "nearest_pair",
    "matches",
    "pair_matches",
)
MEDIAN_REACH = 4  # intervals on each side
MATCH_REACH = 10
REACH = MATCH_REACH + 1  # intervals on each side that a feature depends on
MATCH_TOLERANCE = 0.04
FLOOR = 0.012  # differences below this are the jitter of a 128 Hz recording


def irregularity(rr: FloatArray) -> Table:
    """The features of each interval. Shape (11, n)."""
    table = np.empty((len(NAMES), len(rr)), dtype=np.float32)
    if len(rr):
        _differences(np.log(rr).astype(np.float32), table)
        table[1:3] = np.arcsinh(table[1:3] / 0.08)
        table[3:9] = np.log(table[3:9] + FLOOR)
    return table


@compiled
def _differences(x: Table, table: Table) -> None:
    n = len(x)
    window = np.empty(2 * MEDIAN_REACH + 1, np.float32)
    for i in range(n):
        size = 0
        for j in range(max(0, i - MEDIAN_REACH), min(n, i + MEDIAN_REACH + 1)):
            value = x[j]
            for k in range(size):  # an insertion sort without branches
                window[k], value = min(window[k], value), max(window[k], value)
            window[size] = value
            size += 1
        median = (window[(size - 1) // 2] + window[size // 2]) / 2
        following = x[min(i + 1, n - 1)]
        table[0, i], table[1, i], table[2, i] = x[i], x[i] - median, x[i] - x[max(i - 1, 0)]
        for lag in range(1, 5):
            table[2 + lag, i] = abs(x[i] - x[i - lag if i >= lag else min(i + lag, n - 1)])
        table[7, i] = abs((np.exp(x[i] - median) + np.exp(following - median)) / 2 - 1)
        nearest, matches, pair_matches, others = 1.0, 0, 0, 0
        for j in range(max(0, i - MATCH_REACH), min(n, i + MATCH_REACH + 1)):
            if j != i:
                single = abs(x[i] - x[j])
                pair = max(single, abs(following - x[min(j + 1, n - 1)]))
                nearest = min(nearest, pair)
                matches += single < MATCH_TOLERANCE
                pair_matches += pair < MATCH_TOLERANCE
                others += 1
        table[8, i] = nearest
        table[9, i], table[10, i] = matches / max(others, 1), pair_matches / max(others, 1)
