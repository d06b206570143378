"""A text file as a table: its layout, its headings and its first values."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import datetime
from functools import partial
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from afplug import InputError
from afplug_readers._leads import words_of
from afplug_readers._stored import finite
from afplug_readers._text import text_blocks
from afplug_readers.table import _cells, _preamble
from afplug_readers.table._cells import is_blank, split
from afplug_readers.table._columns import SAMPLE_ROWS, Column, Table
from afplug_readers.table._intervals import SEVERAL_A_ROW, fitting_unit
from afplug_readers.table._layout import Layout, find_layout, without_footer
from afplug_readers.table._packets import Blocks, find_packets
from afplug_readers.table._rows import Rows, with_whole_rows

MOST_SERIES = 16  # lines of a file that has a series a line
MOST_IN_A_PACKET = 400  # values; a cell with more holds a recording of its own


def text_table(path: Path, text: str | None = None, *, for_rr: bool = False) -> Table:
    """The table in the file or in `text`. `for_rr` says that its ECG, if any, is not wanted."""
    blocks: Blocks = partial(_blocks, path, text)
    lines = _first_lines(blocks())
    if (transposed := _transposed(lines)) is not None:
        return text_table(path, transposed)
    if packets := find_packets(blocks, lines, beside_ecg=for_rr):
        blocks = partial(packets.one_a_row, blocks)
        lines = _first_lines(blocks())
    layout = find_layout(lines)
    fs, headings = _preamble.stated_rate(layout.preamble), layout.headings
    if not any(headings):
        headings = _preamble.stated_labels(layout.preamble, len(headings)) or headings
    start_time = _preamble.stated_start([*layout.preamble, *headings])
    if "OpenSignals" in lines[0] and (header := _preamble.opensignals_header(layout.preamble)):
        headings, fs, start_time = header
    rows = [line for line in lines[layout.first_row :] if not is_blank(line)]
    sample = without_footer("\n".join(rows), layout) or rows[0]
    first_stamp, month_first = _dates(sample.split("\n"), layout)
    parser = Rows(path, blocks, layout, month_first)
    readable = [n for n, form in enumerate(layout.forms) if form != "text"]
    samples = dict(zip(readable, finite(parser.parse(sample, readable, [])).T, strict=True))
    headings = [re.sub(rf"\s*since {_preamble.STAMP}", "", heading) for heading in headings]
    columns = [
        Column("".join(headings[n : n + 1]), samples.get(n, np.empty(0)), form)
        for n, form in enumerate(layout.forms)
    ]
    cells = [split(row, layout.separator) for row in sample.split("\n")]
    _refuse_series_in_cells(columns, cells)
    _refuse_mixed_rows(columns, cells)
    return Table(
        path=path,
        columns=columns,
        load=parser.load,
        fs=fs,
        unit=_preamble.stated_unit(layout.preamble),
        start_time=start_time or first_stamp,
    )


def _blocks(path: Path, text: str | None) -> Iterable[str]:
    return with_whole_rows(text_blocks(path)) if text is None else [text]


def _refuse_series_in_cells(columns: list[Column], rows: list[list[str]]) -> None:
    """Beside a recording in each cell, the other columns only describe those recordings."""
    is_named = any(column.role in ("ecg", "rr", "beats") for column in columns)
    for index, column in enumerate(columns):
        cells = (row[index] for row in rows[:MOST_SERIES] if index < len(row))
        lists = (cell for cell in cells if re.fullmatch(r"[-+\d\s.,;|eE\[\](){}]+", cell))
        count = max((len(re.findall(r"\d[-+\d.eE]*", cell)) for cell in lists), default=0)
        if count > (MOST_IN_A_PACKET if is_named else 8):
            raise InputError(
                f"its column {column.name or index!r} holds {count:,} values in one cell, as when "
                "each row is a whole ECG; save each ECG in a file of its own, with one sample a row"
            )


def _refuse_mixed_rows(columns: list[Column], rows: list[list[str]]) -> None:
    """In these layouts a column is not one whole series, though it would read as one."""
    for index, column in enumerate(columns):
        keys = "subject|patient|participant" + "|lead|channel" * (column.form == "text")
        if re.fullmatch(rf"({keys})( ?(id|name))?", words_of(column.name)):
            series = {_cells.bare(row[index]) for row in rows if index < len(row)} - {""}
            if 1 < len(series) <= MOST_SERIES < len(rows):
                raise InputError(
                    f"its column {column.name!r} shows that the rows belong to several series; "
                    "save each in a column or a file of its own"
                )
    if columns[-1].role == "rr":
        beyond = [cell for row in rows for cell in row[len(columns) :] if _cells.is_number(cell)]
        if fitting_unit(np.array([_cells.number(cell) for cell in beyond])):
            raise InputError(SEVERAL_A_ROW)


def _first_lines(blocks: Iterable[str]) -> list[str]:
    lines = (block.removesuffix("\n").split("\n", SAMPLE_ROWS) for block in blocks)
    return list(islice(chain.from_iterable(lines), SAMPLE_ROWS))


def _transposed(lines: list[str]) -> str | None:
    """A series a line, as a table with a series a column. None for any other layout."""
    filled = list(islice((line for line in lines if not is_blank(line)), MOST_SERIES + 1))
    if not 0 < len(filled) <= MOST_SERIES:
        return None
    quoted = ((cell, line) for line in filled for cell in re.findall(r'"[^"]*"', line))
    if any(200 < len(cell) < len(line.strip()) for cell, line in quoted):  # a series in a cell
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
