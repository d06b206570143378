"""Turns the lines of a text table into columns of numbers."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from afplug import InputError
from afplug.base import FloatArray
from afplug_readers import _cells, _preamble
from afplug_readers._checks import warn
from afplug_readers._columns import SAMPLE_ROWS, Column, Table
from afplug_readers._layout import SPACES, Layout, find_layout, is_blank, split
from afplug_readers._stored import LoadedSignal, finite

MOST_SERIES = 16  # lines of a file that has a series a line
MOST_DAMAGED = 0.2  # of the cells


def text_table(path: Path, blocks: Callable[[], Iterable[str]]) -> Table:
    """`blocks` gives the text anew each time, in blocks of whole lines."""
    lines = _first_lines(blocks())
    if (turned := _turned(lines)) is not None:
        return text_table(path, lambda: [turned])
    layout = find_layout(lines)
    fs, headings = _preamble.stated_rate(layout.preamble), layout.headings
    start_time = _preamble.stated_start([*layout.preamble, *headings])
    if "OpenSignals" in lines[0] and (header := _preamble.opensignals_header(layout.preamble)):
        headings, fs, start_time = header
    rows = [line for line in lines[layout.first_row :] if not is_blank(line)]
    first_stamp, month_first = _dates(rows, layout)
    parser = _Parser(path, blocks, layout, month_first)
    readable = [n for n, form in enumerate(layout.forms) if form != "text"]
    samples = dict(zip(readable, finite(parser.parse(rows, readable, [])).T, strict=True))
    headings = [re.sub(rf"\s*since {_preamble.STAMP}", "", heading) for heading in headings]
    return Table(
        path=path,
        columns=[
            Column("".join(headings[n : n + 1]), samples.get(n, np.empty(0)), form)
            for n, form in enumerate(layout.forms)
        ],
        load=parser.load,
        fs=fs,
        unit=_preamble.stated_unit(layout.preamble),
        start_time=start_time or first_stamp,
    )


def _first_lines(blocks: Iterable[str]) -> list[str]:
    lines = (block.removesuffix("\n").split("\n") for block in blocks)
    return list(islice(chain.from_iterable(lines), SAMPLE_ROWS))


def _turned(lines: list[str]) -> str | None:
    """A series a line, as a table with a series a column. None for any other layout."""
    filled = list(islice((line for line in lines if not is_blank(line)), MOST_SERIES + 1))
    if not 0 < len(filled) <= MOST_SERIES:
        return None
    separator = next((mark for mark in (";", "\t", ", ", ",") if mark in filled[-1]), None)
    if separator == "," and re.match(r"\s*-?\d+,\d+ -?\d", filled[-1]):
        separator = None
    series = [line.strip("[] \t,;").split(separator) for line in filled]
    long = [cells for cells in series if len(cells) > (MOST_SERIES if len(filled) == 1 else 64)]
    if not long or not all(map(_cells.is_number, long[-1][1:MOST_SERIES])):
        return None
    rows = ("\t".join(map(str.strip, row)) for row in zip_longest(*long, fillvalue=""))
    return "\n".join(chain(filled[: len(filled) - len(long)], rows))


def _dates(rows: list[str], layout: Layout) -> tuple[datetime | None, bool]:
    """The first row's date and time, and whether a date such as 01/02/2024 has the month first.

    There is no start where that order cannot be told.
    """
    if "clock" not in layout.forms:
        return None, False
    index = layout.forms.index("clock")
    first = index - (layout.forms[index - 1] == "text" and index > 0)  # a column of dates
    stamps = []
    for row in (rows[0], rows[-1]):
        cells = [_cells.bare(cell) for cell in split(row, layout.separator)[first : index + 1]]
        stamps.append(
            " ".join(cells) if cells and re.match(r"\d+[-/.]", cells[0]) else "".join(cells[-1:])
        )
    early, late = (_cells.date_fields(stamp) for stamp in stamps)
    if early is None or late is None:
        return _cells.clock_time(stamps[0]), False
    month_first = early[1] > 12 or (early[0] <= 12 and early[0] == late[0] and early != late)
    known = max(early) > 12 or early != late or early[0] == early[1]
    return _cells.clock_time(stamps[0], month_first) if known else None, month_first


@dataclass(frozen=True)
class _Parser:
    path: Path
    blocks: Callable[[], Iterable[str]]
    layout: Layout
    month_first: bool

    def load(self, wanted: list[int]) -> Sequence[LoadedSignal]:
        damaged: list[str] = []
        parts = [self.parse(lines, wanted, damaged) for lines in self._data_lines()]
        rows = sum(map(len, parts))
        if damaged:
            example = f"{len(damaged)} of its cells, such as {damaged[0][:30]!r}, are no numbers"
            if len(damaged) > max(3, MOST_DAMAGED * rows):
                raise InputError(f"{example}; save the table alone, with numbers in every row")
            warn(self.path, f"{example}, and count as missing")
        columns = [np.concatenate([part[:, n] for part in parts]) for n in range(len(wanted))]
        for index, column in zip(wanted, columns, strict=True):
            if self.layout.forms[index] == "clock":
                _unwrap(column)
        return [LoadedSignal(column) for column in columns]

    def parse(self, lines: list[str], wanted: list[int], damaged: list[str]) -> FloatArray:
        """Shape (rows, len(wanted)). Cells that are no numbers are NaN, and join `damaged`."""
        layout = self.layout
        readers = {n: self._cell_reader(n) for n in wanted}
        special: dict[int | str, Callable[[str], float]] = {
            n: readers[n] for n in wanted if layout.forms[n] != "number" or layout.thousands[n]
        }
        plain = lines
        if layout.separator != "," and not any(layout.thousands) and "," in "".join(lines[:50]):
            plain = "\n".join(lines).replace(",", ".").split("\n")
        try:
            with warnings.catch_warnings(action="ignore"):  # of a block that is all blank
                return np.loadtxt(
                    plain,
                    delimiter=None if layout.separator == SPACES else layout.separator,
                    comments=None,
                    quotechar='"',
                    usecols=wanted,
                    converters=special or None,
                    ndmin=2,
                )
        except ValueError:  # numpy stops at the first blank or odd cell
            rows = [self._row(line, readers, damaged) for line in lines if not is_blank(line)]
            return np.array(rows, dtype=np.float64).reshape(-1, len(wanted))

    def _row(
        self, line: str, readers: dict[int, Callable[[str], float]], damaged: list[str]
    ) -> list[float]:
        cells, row = split(line, self.layout.separator), []
        for index, reader in readers.items():
            try:
                row.append(reader(cells[index]) if index < len(cells) and cells[index] else np.nan)
            except ValueError:
                damaged.append(cells[index].strip())
                row.append(np.nan)
        is_summary = re.match(r"(?i)\W*(total|sum|mean|average|mittel)", line)
        return [np.nan] * len(row) if is_summary else row

    def _cell_reader(self, index: int) -> Callable[[str], float]:
        if self.layout.forms[index] == "clock":
            return partial(_cells.clock, month_first=True) if self.month_first else _cells.clock
        if self.layout.forms[index] == "symbol":
            return _cells.symbol
        return partial(_cells.number, thousands=self.layout.thousands[index])

    def _data_lines(self) -> Iterator[list[str]]:
        skip = self.layout.first_row
        for block in self.blocks():
            lines = block.removesuffix("\n").split("\n")
            if skip < len(lines):
                yield lines[skip:] if skip else lines
            skip = max(0, skip - len(lines))


def _unwrap(seconds: FloatArray) -> None:
    """A time of day starts again at midnight, and one in minutes and seconds at the hour."""
    present = np.isfinite(seconds)
    times = seconds[present]
    if len(times) and times.max() <= 86_400:
        turn = 3600 if times.max() <= 3600 else 86_400
        seconds[present] += turn * np.cumsum(np.diff(times, prepend=times[0]) < -turn / 2)
