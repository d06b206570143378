"""Dynamic symbol assignment, after Ganapathy, Baumgärtel and Deserno 2021."""

from itertools import product
from string import ascii_lowercase
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from afplug import InputError
from afplug.base import FloatArray, IntArray, RRFeatures
from afplug_features._checks import check_choice, check_whole, check_width, checked_series

__all__ = ["DSA", "symbols", "thresholds", "transition_matrix", "words"]

_ROUNDING = 1e-12  # seconds: an interval this near a threshold is on it


def thresholds(rr: ArrayLike, n_symbols: int = 3, *, step: float = 0.05) -> FloatArray:
    """The mean interval times 1 ± k × `step`, ascending, in seconds. Shape (n_symbols − 1,)."""
    _check_alphabet(n_symbols, step)
    offsets = step * np.arange(1, n_symbols // 2 + 1)
    mean = checked_series(rr, "RR intervals", least=1).mean()
    return mean * (1 + np.concatenate([-offsets[::-1], offsets]))


def symbols(rr: ArrayLike, n_symbols: int = 3, *, step: float = 0.05) -> IntArray:
    """Each interval's symbol: 0, or "a", for the shortest. One on a threshold goes upward."""
    edges = thresholds(rr, n_symbols, step=step) - _ROUNDING
    return edges.searchsorted(np.asarray(rr, dtype=np.float64), side="right")


def words(n_symbols: int = 3, word_size: int = 3) -> list[str]:
    """Every word in lexical order: "aaa", "aab" and so on."""
    _check_words(n_symbols, word_size)
    return ["".join(word) for word in product(ascii_lowercase[:n_symbols], repeat=word_size)]


def transition_matrix(
    rr: ArrayLike, n_symbols: int = 3, word_size: int = 3, *, step: float = 0.05
) -> FloatArray:
    """The paper's P: the share of each word among the overlapping words of a segment.

    Returns:
        A row for each of `words(n_symbols, word_size - 1)`, and a column for the symbol that
        follows it. The whole matrix sums to 1.
    """
    _check_words(n_symbols, word_size)
    sequence = symbols(checked_series(rr, "RR intervals", least=word_size), n_symbols, step=step)
    codes = np.convolve(sequence, n_symbols ** np.arange(word_size), mode="valid")
    counts = np.bincount(codes, minlength=n_symbols**word_size)
    return (counts / len(codes)).reshape(-1, n_symbols)


class DSA(RRFeatures):
    """Dynamic symbol assignment: how often each word of short, usual and long intervals occurs.

    From Ganapathy, Baumgärtel and Deserno 2021 (Sensors 21:3542). Thresholds at the segment's mean
    interval times 1 ± k × `step` turn each interval into a letter, "a" for the shortest. The
    columns `dsa_aaa`, `dsa_aab` ... are the shares of the overlapping words. They have no unit,
    and sum to 1.

    A word has `word_size` symbols in all, as in the paper's Table 1, although its text once counts
    the last symbol apart. With 7 or 9 symbols, the authors' program gives the top symbol to every
    interval above 1.05 of the mean; this follows the paper instead.

    Args:
        n_symbols: The size of the alphabet, an odd number. The paper tries 3, 5, 7 and 9.
        word_size: The symbols in a word. The paper tries 2 to 5.
        output: "words" for all `n_symbols ** word_size` shares, or "max" for only the largest, as
            the column `dsa_max`.
        step: The distance between thresholds, as a share of the mean interval.
        n_jobs: The threads that share the segments, as in joblib.
    """

    def __init__(
        self,
        n_symbols: int = 3,
        word_size: int = 3,
        *,
        output: Literal["words", "max"] = "words",
        step: float = 0.05,
        n_jobs: int | None = None,
    ) -> None:
        self.n_symbols = n_symbols
        self.word_size = word_size
        self.output = output
        self.step = step
        self.n_jobs = n_jobs

    @property
    def min_intervals(self) -> int:  # type: ignore[override]
        return self.word_size

    def names(self) -> list[str]:
        _check_alphabet(self.n_symbols, self.step)
        _check_words(self.n_symbols, self.word_size)
        check_choice("output", self.output, ("words", "max"))
        if self.output == "max":
            return ["dsa_max"]
        return [f"dsa_{word}" for word in words(self.n_symbols, self.word_size)]

    def extract(self, rr: FloatArray) -> FloatArray:
        shares = transition_matrix(rr, self.n_symbols, self.word_size, step=self.step).ravel()
        return shares.max(keepdims=True) if self.output == "max" else shares


def _check_alphabet(n_symbols: int, step: float = 0.05) -> None:
    check_whole("n_symbols", n_symbols, least=3)
    if n_symbols % 2 == 0 or n_symbols > len(ascii_lowercase):
        raise InputError(f"n_symbols must be an odd number from 3 to 25, not {n_symbols}")
    if not (isinstance(step, float | np.floating) and 0 < step < 1):
        raise InputError(f"step must be a share of the mean, between 0 and 1, not {step!r}")


def _check_words(n_symbols: int, word_size: int) -> None:
    _check_alphabet(n_symbols)
    check_whole("word_size", word_size, least=1)
    columns = int(n_symbols) ** min(int(word_size), 64)
    check_width(columns, f"n_symbols={n_symbols} with word_size={word_size}")
