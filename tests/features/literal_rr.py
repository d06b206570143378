"""The RR families as their papers define them, slowly, with nothing from the plugins."""

import math
import statistics
from collections import Counter
from fractions import Fraction
from itertools import groupby, pairwise, permutations, product

import numpy as np


def rr_stats(rr):
    rr = [float(r) for r in rr]
    mean, median, std = statistics.mean(rr), statistics.median(rr), statistics.stdev(rr)
    rms = math.sqrt(statistics.mean((b - a) ** 2 for a, b in pairwise(rr)))
    vme = sum(abs(r - median) for r in rr) / sum(rr)
    return [std, mean, max(rr), rms, max(rr) - min(rr), len(rr), median, std / mean, vme]


def dsa(samples, n_symbols, word_size):
    """From intervals in whole samples, in exact arithmetic."""
    samples = [int(s) for s in samples]
    mean, half = Fraction(sum(samples), len(samples)), (n_symbols - 1) // 2
    limits = [mean * (1 + Fraction(k, 20)) for k in range(-half, half + 1) if k]
    text = [sum(s >= limit for limit in limits) for s in samples]
    seen = Counter(tuple(text[i : i + word_size]) for i in range(len(text) - word_size + 1))
    return [seen[word] / seen.total() for word in product(range(n_symbols), repeat=word_size)]


def ordinal_patterns(rr, m):
    return [tuple(sorted(range(m), key=lambda i: (rr[t + i], i))) for t in range(len(rr) - m + 1)]


def srqa(rr, m):
    seen = ordinal_patterns(rr, m)
    n = len(seen)
    plots = {p: np.outer(*[[s == p for s in seen]] * 2) for p in permutations(range(m))}
    whole = sum(plots.values())
    diagonal = line_lengths(np.diagonal(whole, k) for k in range(1 - n, n) if k)
    up = line_lengths(plots[tuple(range(m))].T)
    down = line_lengths(plots[tuple(range(m))[::-1]].T)
    return [
        *(plot.sum() / n**2 for plot in plots.values()),
        sum(diagonal) / (whole.sum() - n) if diagonal else 0,
        *(entropy(lengths) for lengths in (diagonal, up, down)),
        *(statistics.mean(lengths or [0]) for lengths in (up, down)),
    ]


def line_lengths(rows):
    lengths = (len(list(run)) for row in rows for value, run in groupby(row.tolist()) if value)
    return [length for length in lengths if length >= 2]


def entropy(lengths):
    shares = [count / len(lengths) for count in Counter(lengths).values()]
    return -sum(share * math.log(share) for share in shares)


def rr_context(rr):
    """A row for each beat that has an interval on both sides."""
    pre, post = list(rr[:-1]), list(rr[1:])
    local = [statistics.mean(pre[max(0, i - 9) : i + 1]) for i in range(len(pre))]
    overall = [statistics.mean(pre[: i + 1]) for i in range(len(pre))]
    plain = np.column_stack([pre, post, local, overall])
    return np.hstack([plain, plain / plain.mean(axis=0)])
