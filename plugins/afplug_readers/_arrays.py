"""The arrays of a `.npy` or `.mat` file as the columns of a table."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from afplug import InputError
from afplug_readers._columns import SAMPLE_ROWS, Column, Table, Values

MOST_SERIES = 256


def series_count(shape: Sequence[int]) -> tuple[int, int]:
    """The number of series in an array and their length. Time runs along the longer axis."""
    axes = sorted(size for size in shape if size != 1) or [1]
    if len(axes) > 2 or axes[0] < 1 or (len(axes) == 2 and axes[0] > MOST_SERIES):
        raise InputError(
            f"its array of shape {tuple(shape)} is not one recording; save one series, or up to "
            f"{MOST_SERIES} side by side"
        )
    return (1, axes[0]) if len(axes) == 1 else (axes[0], axes[1])


def array_table(
    path: Path,
    series: Sequence[tuple[str, Values]],
    fs: float | None = None,
    unit: str | None = None,
) -> Table:
    return Table(
        path=path,
        columns=[Column(name, values.read(0, SAMPLE_ROWS)) for name, values in series],
        load=lambda wanted: [series[index][1] for index in wanted],
        fs=fs,
        unit=unit,
    )
