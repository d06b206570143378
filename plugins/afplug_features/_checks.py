"""Checks on the parameters of families, and on the input of their plain functions."""

from collections.abc import Collection
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from afplug import InputError
from afplug.base import FloatArray

BEAT_SAMPLES = 180
MOST_COLUMNS = 5_000_000  # 40 MB a row


def check_whole(name: str, value: object, *, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")


def check_width(columns: int, settings: str) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(f"{settings} would give over {MOST_COLUMNS:,} columns; choose less")


def checked_series(values: ArrayLike, what: str, *, least: int) -> FloatArray:
    """A read-only 1-D array of at least `least` finite numbers."""
    try:
        series = np.ascontiguousarray(values, dtype=np.float64).view()
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers ({error})") from error
    if series.ndim != 1 or len(series) < least:
        raise InputError(
            f"{what} must be 1-D, with {least} values or more, not of shape {series.shape}"
        )
    if not np.isfinite(series).all():
        raise InputError(f"{what} must be finite; pass a stretch without a gap")
    series.flags.writeable = False
    return series


def checked_beats(beats: ArrayLike) -> FloatArray:
    """Beats as `cut_beats` gives them."""
    beats = np.ascontiguousarray(beats, dtype=np.float64)
    if beats.ndim != 2 or beats.shape[1] != BEAT_SAMPLES or not np.isfinite(beats).all():
        raise InputError(
            f"beats must be finite and of shape (n_beats, {BEAT_SAMPLES}), as cut_beats gives "
            f"them; these have shape {beats.shape}"
        )
    return beats
