"""Turns the rows of a text table into numbers, a block at a time."""

from __future__ import annotations

import io
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from afplug import InputError
from afplug.base import FloatArray
from afplug_readers._checks import warn
from afplug_readers._stored import LoadedSignal
from afplug_readers.table import _cells
from afplug_readers.table._cells import SPACES, is_blank, split
from afplug_readers.table._layout import Layout, without_footer

MOST_DAMAGED = 0.2  # of the cells
WORTH_PANDAS = 2**25  # bytes. It parses three times as fast as numpy, but is slow to import.
LONGEST_NOTE = 2**16  # characters of a quoted cell with line breaks

_QUOTED_CELL = re.compile(r'(?<![^\n,;|\t ])"(?:[^"]++|"")*+"(?![^\n,;|\t ])')
_NOT_QUOTES = bytes(set(range(256)) - set(b'"\n'))


@dataclass(frozen=True)
class Rows:
    """`blocks` gives the text anew each time, in blocks of whole lines."""

    path: Path
    blocks: Callable[[], Iterable[str]]
    layout: Layout
    month_first: bool

    def load(self, wanted: list[int]) -> list[LoadedSignal]:
        damaged: list[str] = []
        large = not self.path.is_file() or self.path.stat().st_size > WORTH_PANDAS  # or a DataFrame
        buffers = [array("d") for _ in wanted]  # they grow in place; joining blocks takes twice
        for text in self._data():
            block = self.parse(text, wanted, damaged, large=large)
            for buffer, values in zip(buffers, block.T, strict=True):
                buffer.frombytes(values.tobytes())
        if not (rows := len(buffers[0])):
            raise InputError("it holds no rows of numbers; export it again")
        if damaged:
            example = f"{len(damaged)} of its cells, such as {damaged[0][:30]!r}, are no numbers"
            if len(damaged) > max(3, MOST_DAMAGED * rows):
                raise InputError(f"{example}; save the table alone, with numbers in every row")
            warn(self.path, f"{example}, and count as missing")
        columns = [np.frombuffer(buffer) for buffer in buffers]
        for index, column in zip(wanted, columns, strict=True):
            if self.layout.forms[index] == "clock":
                _unwrap(column)
        return [LoadedSignal(column) for column in columns]

    def parse(
        self, text: str, wanted: list[int], damaged: list[str], *, large: bool = False
    ) -> FloatArray:
        """Shape (rows, len(wanted)). Cells that are no numbers are NaN, and join `damaged`."""
        readers = {n: self._cell_reader(n) for n in wanted}
        try:
            table = self._parse_clean(text, readers, large)
            if '"' not in text or len(table) == text.count("\n") + 1:  # or a quote ate some lines
                return table
        except ValueError:  # the libraries stop at the first odd cell
            pass
        lines = (line for line in text.split("\n") if not is_blank(line))
        rows = [self._row(line, readers, damaged) for line in lines]
        return np.array(rows, dtype=np.float64).reshape(-1, len(wanted))

    def _parse_clean(
        self, text: str, readers: dict[int, Callable[[str], float]], large: bool
    ) -> FloatArray:
        layout, wanted = self.layout, list(readers)
        special: dict[int | str, Callable[[str], float]] = {
            n: readers[n] for n in wanted if layout.forms[n] != "number" or layout.thousands[n]
        }
        if layout.separator != "," and not any(layout.thousands):
            text = text.replace(",", ".")
        if large and not special:
            from pandas import read_csv

            return read_csv(
                io.BytesIO(text.encode()),
                sep=r"\s+" if layout.separator == SPACES else layout.separator,
                header=None,
                usecols=wanted,
                dtype=np.float64,
                keep_default_na=False,
                na_values=["nan", "NaN"],
            )[wanted].to_numpy()
        return np.loadtxt(
            text.split("\n"),
            delimiter=None if layout.separator == SPACES else layout.separator,
            comments=None,
            quotechar='"',
            usecols=wanted,
            converters=special or None,
            ndmin=2,
        )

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
        return row

    def _cell_reader(self, index: int) -> Callable[[str], float]:
        if self.layout.forms[index] == "clock":
            return partial(_cells.clock, month_first=True) if self.month_first else _cells.clock
        if self.layout.forms[index] == "symbol":
            return _cells.symbol
        return partial(_cells.number, thousands=self.layout.thousands[index])

    def _data(self) -> Iterator[str]:
        skip = self.layout.first_row
        for block, following in pairwise(chain(self.blocks(), [""])):
            *above, rest = block.split("\n", skip)
            skip -= len(above)
            rest = rest.rstrip("\n") if following else without_footer(rest, self.layout)
            if not skip and rest.strip():
                yield rest


def with_whole_rows(blocks: Iterable[str]) -> Iterator[str]:
    """The same text, with a space for each line break within a quoted cell."""
    pending = ""
    for block in blocks:
        text, pending = pending + block, ""
        if '"' in text and b'"' in text.encode().translate(None, _NOT_QUOTES).replace(b'""', b""):
            text = _QUOTED_CELL.sub(_on_one_line, text)
            lines = text[-LONGEST_NOTE:].split("\n")[len(text) > LONGEST_NOTE :]
            opened = [n for n, line in enumerate(lines) if line.count('"') % 2]
            if opened:  # the cell may close in the next block
                pending = "\n".join(lines[opened[-1] :])
                text = text[: len(text) - len(pending)]
        if text:
            yield text
    if pending:
        yield pending


def _on_one_line(cell: re.Match[str]) -> str:
    """Two stray quotes, such as ditto marks, must not swallow the rows between them."""
    lines = cell[0].split("\n")[1:]
    are_rows = all(re.match(r"[-+\d.: T]+[,;|\t]", line) for line in lines)
    is_stray = are_rows and (len(lines) > 2 or re.search(r'[,;|\t]"$', cell[0]))
    return cell[0] if is_stray or len(cell[0]) > LONGEST_NOTE else cell[0].replace("\n", " ")


def _unwrap(seconds: FloatArray) -> None:
    """A time of day starts again at midnight, and one in minutes and seconds at the hour."""
    present = np.isfinite(seconds)
    times = seconds[present]
    if len(times) and times.max() <= 86_400:
        turn = 3600 if times.max() <= 3600 else 86_400
        seconds[present] += turn * np.cumsum(np.diff(times, prepend=times[0]) < -turn / 2)
