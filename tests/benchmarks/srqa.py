"""SRQA on afdb's windows, beside a NumPy recurrence matrix for each window."""

import time
import warnings

import numpy as np

import afplug

ROW_CODES = np.array([5, 7, 11, 15, 19, 21])  # the six patterns of three, read in base 3


def line_lengths(rows):
    """The runs of 2 or more along the rows, which must end in False."""
    edges = np.flatnonzero(np.diff(rows.ravel(), prepend=False))
    lengths = edges[1::2] - edges[::2]
    return lengths[lengths >= 2]


def entropy(lengths):
    counts = np.bincount(lengths)
    shares = counts[counts > 0] / max(len(lengths), 1)
    return -(shares * np.log(shares)).sum()


def from_matrix(rr):
    """The twelve measures, without a Python loop over rows or diagonals."""
    histories = np.lib.stride_tricks.sliding_window_view(rr, 3)
    symbols = ROW_CODES.searchsorted(histories.argsort(axis=1, kind="stable") @ [9, 3, 1])
    n = len(symbols)
    matrix = np.zeros((n + 1, n + 1), dtype=bool)
    matrix[:n, :n] = symbols[:, None] == symbols
    rates = np.bincount(symbols, matrix.sum(axis=1)[:n], minlength=6) / n**2
    upper = np.append(np.triu(matrix, 1), np.zeros(n + 1, dtype=bool))
    diagonal = line_lengths(upper.reshape(n + 1, n + 2).T)
    vertical = [line_lengths(matrix[:n][symbols == symbol]) for symbol in (0, 5)]
    return [
        *rates,
        diagonal.sum() / max(np.count_nonzero(upper), 1),
        *map(entropy, (diagonal, *vertical)),
        *(lengths.sum() / max(len(lengths), 1) for lengths in vertical),
    ]


def window_by_window(windows):
    return np.array([from_matrix(window.rr) for window in windows])


def timed(work, windows, repeats, clock):
    work(windows[:2])
    timings = []
    for _ in range(repeats):
        start = clock()
        table = work(windows)
        timings.append(clock() - start)
    return table, float(np.median(timings))


def run(clock=time.perf_counter):
    with warnings.catch_warnings(action="ignore", category=afplug.InputWarning):
        recordings = afplug.datasets.load("afdb", signals=False)
    rows = []
    for size in (30, 200):
        windows = afplug.windows(recordings, beats=size).X
        if {len(window.rr) for window in windows} != {size}:  # and neither side pays for `rr`
            raise RuntimeError("the windows are of unequal length")
        table, ours = timed(afplug.make("srqa").transform, windows, 5, clock)
        expected, theirs = timed(window_by_window, windows, 1, clock)
        np.testing.assert_allclose(table, expected, rtol=0, atol=1e-12)
        rows.append(
            {
                "work": f"SRQA on afdb's windows of {size}",
                "beside": "a NumPy recurrence matrix, window by window",
                "ours": ours,
                "theirs": theirs,
                "target": 30,
                "note": f"all {len(windows):,} windows, with `rr` read; equal within 1e-12",
            }
        )
    return rows
