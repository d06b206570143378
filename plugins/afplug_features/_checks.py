"""Checks on the parameters of families, and on the input of their plain functions."""

from collections.abc import Collection
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from afplug import InputError
from afplug.base import FloatArray

MOST_COLUMNS = 5_000_000  # 40 MB a row


def check_whole(name: str, value: object, *, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}")


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if not isinstance(value, str | bool | np.bool_ | None) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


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
