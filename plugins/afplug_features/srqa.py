"""Symbolic recurrence quantification analysis, after Pérez-Valero et al. 2019."""

from collections.abc import Sequence
from itertools import permutations
from math import factorial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afplug.base import FloatArray, IntArray, RRFeatures, compiled
from afplug_features._checks import check_whole, check_width, checked_series
from afplug_features._ragged import end_to_end

__all__ = ["SRQA", "patterns", "recurrence_plot", "symbols"]

_LINE_MEASURES = ("det", "ent_d", "ent_v_up", "ent_v_down", "mean_v_up", "mean_v_down")


def patterns(dimension: int = 3) -> list[tuple[int, ...]]:
    """The ordinal patterns in lexical order. Each lists positions from shortest to longest."""
    _check_dimension(dimension)
    return list(permutations(range(dimension)))


def symbols(rr: ArrayLike, dimension: int = 3) -> IntArray:
    """For each `dimension` successive intervals, the index of their pattern in `patterns`.

    Of two equal intervals, the earlier counts as the shorter. Shape (len(rr) − dimension + 1,).
    """
    _check_dimension(dimension)
    series = checked_series(rr, "RR intervals", least=dimension)
    return _symbolise(series.copy(), int(dimension))[0]


def recurrence_plot(rr: ArrayLike, dimension: int = 3) -> np.ma.MaskedArray:
    """The n × n symbolic recurrence plot, ready for `imshow`.

    Returns:
        At (t, s), the symbol that times t and s share; masked where their symbols differ.
    """
    sequence = symbols(rr, dimension)
    return np.ma.array(np.tile(sequence, (len(sequence), 1)), mask=sequence[:, None] != sequence)


class SRQA(RRFeatures):
    """Symbolic recurrence measures: how the orderings of successive RR intervals repeat.

    From Pérez-Valero et al. 2019 (J. Clin. Med. 8:1840), whose model adds
    `RRStats("perez_valero")`. Each `dimension` successive intervals become their ordinal pattern,
    and two times recur if they have the same one. The recurrence matrix is never built.

    | column | definition |
    |---|---|
    | `srqa_rate_012` ... | SRR(π): the share of the matrix that recurs to each pattern |
    | `srqa_det` | D: the share of recurrences that lie on diagonal lines |
    | `srqa_ent_d` | entropy of the lengths of diagonal lines, in nats |
    | `srqa_ent_v_up`, `_down` | the same for vertical lines of the rising and falling pattern |
    | `srqa_mean_v_up`, `_down` | the mean length of those vertical lines, in beats |

    A line has a length of 2 or more, and its measures are 0 where there is none. D leaves the main
    diagonal out of its denominator too, as the paper's Table A1 does and its Equation 6 does not.

    Args:
        dimension: The embedding dimension m, which gives m! + 6 columns. The paper advises
            segments of about 5 m! intervals or more.
        n_jobs: The threads that share the segments, as in joblib.
    """

    def __init__(self, dimension: int = 3, *, n_jobs: int | None = None) -> None:
        self.dimension = dimension
        self.n_jobs = n_jobs

    @property
    def min_intervals(self) -> int:  # type: ignore[override]
        return self.dimension

    def names(self) -> list[str]:
        rates = ["rate_" + "".join(map(str, pattern)) for pattern in patterns(self.dimension)]
        return [f"srqa_{name}" for name in (*rates, *_LINE_MEASURES)]

    def extract(self, rr: FloatArray) -> FloatArray:
        return self.extract_batch([rr])[0]

    def extract_batch(self, runs: Sequence[FloatArray]) -> FloatArray:
        table = np.zeros((len(runs), factorial(self.dimension) + len(_LINE_MEASURES)))
        _measure(*end_to_end(runs), int(self.dimension), table)
        return table


def _check_dimension(dimension: int) -> None:
    check_whole("dimension", dimension, least=2)
    check_width(factorial(min(dimension, 20)), f"dimension={dimension}")


@compiled
def _symbolise(rr: FloatArray, dimension: int) -> tuple[IntArray, IntArray]:
    """Each pattern's lexical index (by its Lehmer code), and the rank of its last interval."""
    n = len(rr) - dimension + 1
    work = np.zeros((4, max(n, dimension)), np.int64)
    sequence, ranks, longer_before, place_value = work[0, :n], work[1, :n], work[2, :n], work[3]
    place_value[dimension - 1] = 1
    for rank in range(dimension - 2, -1, -1):
        place_value[rank] = place_value[rank + 1] * (dimension - 1 - rank)
    for position in range(1, dimension):
        own = rr[position:]
        longer_before[:] = 0
        for before in range(position):
            other = rr[before:]
            for t in range(n):
                longer_before[t] += other[t] > own[t]
        for t in range(n):
            ranks[t] = position - longer_before[t]
        for after in range(position + 1, dimension):
            other = rr[after:]
            for t in range(n):
                ranks[t] += other[t] < own[t]
        for t in range(n):
            sequence[t] += longer_before[t] * place_value[np.uint64(ranks[t])]
    return sequence, ranks


@compiled
def _measure(intervals: FloatArray, bounds: IntArray, dimension: int, table: FloatArray) -> None:
    """Fill a zeroed row of `table` for each series."""
    n_patterns = table.shape[1] - len(_LINE_MEASURES)
    longest = np.diff(bounds).max()
    tally = np.zeros(max(n_patterns, longest * dimension), np.int64)
    scratch = np.empty((3, len(tally)), np.uint32)  # unsigned indices need no wrapping round
    lines = np.empty(longest + 3, np.int64)
    for index, row in enumerate(table):
        sequence, ranks = _symbolise(intervals[bounds[index] : bounds[index + 1]], dimension)
        for symbol in sequence:
            row[symbol] += 1
        for symbol in range(n_patterns):
            row[symbol] = (row[symbol] / len(sequence)) ** 2

        depth = _equal_words(sequence, ranks, dimension, tally, scratch, lines)
        recurrences = lines[1]
        # A line of length d holds d - k + 1 pairs of equal words of length k, so the second
        # difference of those counts is the number of lines of each length.
        for length in range(2, depth + 1):
            lines[length] += lines[length + 2] - 2 * lines[length + 1]
        _, points, row[-5] = _summarise(lines, depth)
        row[-6] = points / max(recurrences, 1)

        for side, symbol in enumerate((0, n_patterns - 1)):
            count, points, row[side - 4] = _summarise(lines, _count_runs(sequence, symbol, lines))
            row[side - 2] = points / max(count, 1)


@compiled
def _equal_words(
    sequence: IntArray,
    ranks: IntArray,
    dimension: int,
    tally: IntArray,
    scratch: NDArray[np.uint32],
    pairs: IntArray,
) -> int:
    """Set `pairs[k]` to the pairs of equal words of k symbols, and give the last k looked at.

    Words grow a symbol at a time, and one that has become unique drops out. A pattern follows from
    the one before and the rank of its last interval, so a word has `dimension` continuations.
    `tally` is all zeros before and after.
    """
    ends, keys, representative = scratch[0], scratch[1], scratch[2]
    n = active = len(sequence)
    for t in range(n):
        ends[t], keys[t] = t, sequence[t]
    length = 0
    while active > 1 or length == 0:
        length += 1
        equal = 0
        for word in range(active):
            key = keys[word]
            equal += tally[key]
            tally[key] += 1
            representative[key] = word
        pairs[length] = equal
        kept = 0
        for word in range(active):
            key, end = keys[word], ends[word] + 1
            following = ranks[np.uint64(min(end, n - 1))]
            ends[np.uint64(kept)] = end
            keys[np.uint64(kept)] = np.int64(representative[key]) * dimension + following
            kept += (tally[key] > 1) & (end < n)
            tally[key] *= representative[key] != word  # which is the last word with its key
        active = kept
    pairs[length + 1] = pairs[length + 2] = 0
    return length


@compiled
def _count_runs(sequence: IntArray, symbol: int, runs: IntArray) -> int:
    """Set `runs[k]` to the runs of k times `symbol`, and give the longest k.

    Every column of the symbol has the same vertical lines: these runs.
    """
    runs[: len(sequence) + 1] = 0
    length = longest = 0
    for current in sequence:
        goes_on = current == symbol
        runs[length] += not goes_on
        length = (length + 1) * goes_on
        longest = max(longest, length)
    runs[length] += 1
    return longest


@compiled
def _summarise(lines: IntArray, longest: int) -> tuple[int, int, float]:
    """Of the lines of length 2 or more: their number, summed length and entropy of lengths."""
    count = points = 0
    for length in range(2, longest + 1):
        count += lines[length]
        points += length * lines[length]
    entropy = 0.0
    for length in range(2, longest + 1):
        if 0 < lines[length] < count:
            entropy -= lines[length] / count * np.log(lines[length] / count)
    return count, points, entropy
