"""Logs with a row a packet, which holds no RR interval, one or several."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from afplug_readers.table._cells import ONE_COLUMN, SPACES, bare, clock, is_missing, number, split
from afplug_readers.table._columns import Column

Blocks = Callable[[], Iterable[str]]

LONGEST_PREAMBLE = 100  # lines
PROBE_ROWS = 400
MOST_EMPTY_PACKETS = 2  # packets in a row without an interval; more mean that beats were lost

_VALUE = r"\d{1,5}(?:[.,]\d+)?"
_NUMERIC_CELL = r"(^|[,;\t|])[ \"\[]*+\d[-\d.:/ TZ+]*+[ \"\]]*+($|[,;\t|])"
_ALL_ONES = str.maketrans("023456789", "1" * 9)


@dataclass(frozen=True)
class Packets:
    """Where the intervals of a row are.

    Attributes:
        first_row: The number of the first line below the headings, from 0.
        columns: Those whose headings name intervals. Further ones spill into added cells.
        width: The number of headings; None if there are none, and the intervals end the row.
        decimal_commas: Whether "812,790" is one interval, and not two.
    """

    separator: str
    first_row: int
    columns: range
    width: int | None
    decimal_commas: bool = False
    newest_first: bool = False

    def one_a_row(self, blocks: Blocks) -> Iterator[str]:
        """The text with a row for each interval, in which the other cells are repeated."""
        skip, silent = self.first_row, list[str]()
        for block in blocks():
            lines = block.removesuffix("\n").split("\n")
            rows, skip, lines = lines[:skip], max(0, skip - len(lines)), lines[skip:]
            for line in filter(str.strip, lines):
                before, cells, after = self.parts(line)
                if intervals := self.intervals(cells):
                    rows += silent if len(silent) > MOST_EMPTY_PACKETS else []
                    in_order = intervals[::-1] if self.newest_first else intervals
                    rows += [self._row(before, interval, after) for interval in in_order]
                    silent = []
                else:
                    silent.append(self._row(before, "NaN", after))
            yield "\n".join([*rows, ""])

    def parts(self, line: str) -> tuple[list[str], list[str], list[str]]:
        """The cells before the intervals, those that hold them, and those after."""
        cells, stop = split(line, self.separator), self.columns.stop
        most = len(cells) - (self.width or stop) + stop
        while stop < most and re.fullmatch(r"[\d\W]*\d\W*", cells[stop]):
            stop += 1
        return cells[: self.columns.start], cells[self.columns.start : stop], cells[stop:]

    def intervals(self, cells: list[str]) -> list[str]:
        """A cell that is no list of numbers counts as one value, for the table to judge."""
        marks = (
            r"(?:[\s;|/:&_+]|,\s|(?<=\d)-)+"
            if self.decimal_commas
            else r"(?:[\s;|/:&_+,]|(?<=\d)-)+"
        )
        found = []
        for cell in cells:
            text = re.sub(r"(?<=\d) ?ms\b|['\"]", "", cell).strip("[](){} \t,;|")
            values = re.split(marks, text)
            if all(re.fullmatch(_VALUE, value) for value in values):
                found += [value.replace(",", ".") for value in values if value != "0"]
            elif not is_missing(text):
                found.append(cell)
        return found

    def _row(self, before: list[str], interval: str, after: list[str]) -> str:
        cells = [*before, interval, *[""] * (len(self.columns) - 1), *after]
        return self.separator.join(
            '"{}"'.format(cell.replace('"', '""')) if self.separator in cell else cell
            for cell in cells
        )


def find_packets(blocks: Blocks, lines: list[str], *, beside_ecg: bool) -> Packets | None:
    """None unless rows list their intervals. `lines` are the first of the file.

    Rows of ECG samples stay as they are, unless the intervals `beside_ecg` are what is wanted.
    """
    for candidate in _candidates(lines, beside_ecg):
        # Two beats may share a packet only late in a long log, when the heart speeds up.
        text = blocks() if candidate.width else ["\n".join(lines[:PROBE_ROWS])]
        if rows := _rows_with_lists(candidate, text):
            for packets in (candidate, replace(candidate, decimal_commas=True)):
                if _are_intervals(packets, rows):
                    return replace(packets, newest_first=_is_newest_first(packets, rows))
    return None


def _candidates(lines: list[str], beside_ecg: bool) -> Iterator[Packets]:
    """Each column that is named as intervals, and then those that may be without a name."""
    top = [line[:2000] for line in lines[:LONGEST_PREAMBLE]]
    headers = _header_lines(top)
    first_row = headers[-1] + 1 if headers else 0
    for line in (top[n].lstrip("#%/ ") for n in reversed(headers[-2:])):  # a row may give units
        for separator in [mark for mark in ";\t,|" if mark in line][:1] or [ONE_COLUMN, SPACES]:
            columns = [Column(bare(cell), np.empty(0)) for cell in split(line, separator)]
            # "i" may number the rows, and "V1" is R's name for any first column.
            if not beside_ecg and any(
                c.role == "ecg" and c.name not in ("i", "V1") for c in columns
            ):
                return
            for index, column in enumerate(columns):
                if column.role == "rr":
                    span = range(index, index + _numbered_like(columns[index:]))
                    yield Packets(separator, first_row, span, len(columns))
    data = "\n".join(top[first_row:])
    if re.search(r"(?m)(^|[\s,;\"\[])-\d", data):  # which an ECG has, and intervals have not
        return
    header = top[first_row - 1] if headers else ""
    for separator in [ONE_COLUMN, *(mark for mark in ";\t," if mark in data)]:
        last = len(split(header, separator)) - 1
        for n in [last] if last or separator == ONE_COLUMN else [1, 2, 3]:
            yield Packets(separator, first_row, range(n, n + 1), None)


def _header_lines(lines: list[str]) -> list[int]:
    """The numbers of the lines of words above the data. A later one is a comment."""
    firsts = [re.split(r"[,;\t|]", line)[0].strip() for line in lines]
    headers, rows = [], 0
    for n, line in enumerate(lines):
        is_repeated = firsts[n].strip('"') and firsts.count(firsts[n]) > 3  # a device's name
        if is_repeated or re.match(r"[\s\"\[]*\d", line):
            rows += 1
        elif re.search(r"[^\W\d_]{2}", line) and not re.search(_NUMERIC_CELL, line):
            headers.append(n)
            rows = 0
        if rows > 2:
            break
    return headers


def _numbered_like(columns: list[Column]) -> int:
    """How many are named as the first but for a number, as in "RR1", "RR2"."""
    stems = [re.sub(r"[\W\d_]", "", column.heading) for column in columns]
    return next((n for n, stem in enumerate(stems) if stem != stems[0]), len(stems))


def _rows_with_lists(packets: Packets, blocks: Iterable[str]) -> list[str]:
    """The rows around the first that may hold a list. Lines of one shape are parsed once."""
    skip = packets.first_row
    for block in blocks:
        shapes = block.translate(_ALL_ONES).split("\n")
        cells = {shape: packets.parts(shape)[1] for shape in set(shapes[skip:])}
        listing = {
            shape
            for shape, own in cells.items()
            if len(packets.intervals(own)) > 1 or "[" in "".join(own)
        }
        if listing:
            first = next(n for n in range(skip, len(shapes)) if shapes[n] in listing)
            lines = block.split("\n")[max(skip, first - PROBE_ROWS // 8) :]
            return list(islice(filter(str.strip, lines), PROBE_ROWS))
        skip = max(0, skip - len(shapes) + 1)
    return []


def _are_intervals(packets: Packets, rows: list[str]) -> bool:
    """Whether a row's further values are like its first, and not decimals or other columns."""
    cells = [packets.parts(row)[1] for row in rows]
    lists = [v for v in map(packets.intervals, cells) if v and _is_plain(v[0])]
    later = [value for values in lists for value in values[1:] if _is_plain(value)]
    if len(lists) <= (0 if packets.width else len(rows) / 4):
        return False
    if any(re.match(r"0\d", value) for value in later):
        return False
    firsts, counts = np.array([float(v[0]) for v in lists]), np.array(list(map(len, lists)))
    median, in_brackets = np.median(firsts), any("[" in "".join(own) for own in cells)
    if not ((0.25 <= median <= 3 and np.any(firsts % 1)) or 40 <= median <= 3000):
        return False
    ratios = np.array(later, dtype=float) / median
    misfits = np.sum((ratios < 0.3) | (ratios > 3))
    if misfits > min(1 + len(later) / 10, len(later) / 3) or not (later or in_brackets):
        return False
    if 2 * len(set(later)) < len(set(firsts[counts > 1])):  # thirds of a millisecond, at 300 Hz
        return False
    in_one_cell = all(sum(map(bool, map(bare, own))) < 2 for own in cells)
    is_delimited = packets.separator != ONE_COLUMN or '"' in rows[-1] or in_brackets
    if packets.width and in_one_cell and is_delimited:
        return True
    # Columns side by side are equally long, or hold more beats than a packet a second would.
    seconds = counts.mean() * median / (1 if median <= 3 else 1000)
    is_ragged = np.count_nonzero(np.diff(counts)) > 2 or np.mean(counts > 1) < 0.1
    fits_a_packet = seconds < 1.3 or counts.min() > 1 or counts.max() > 2 or counts.mean() < 1.5
    return bool(is_ragged and fits_a_packet and np.mean(np.diff(firsts) > 0) < 0.9)


def _is_plain(value: str) -> bool:
    return "," not in value and re.fullmatch(_VALUE, value) is not None


def _is_newest_first(packets: Packets, rows: list[str]) -> bool:
    others = ([*before, *after] for before, _, after in map(packets.parts, rows))
    for cells in zip(*others, strict=False):
        with suppress(ValueError):
            steps = np.diff([clock(cell) if ":" in cell else number(cell) for cell in cells])
            if np.all(steps <= 0) and np.sum(steps < 0) > len(steps) / 2:
                return True
    return False
