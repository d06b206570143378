"""The ECG files in an Apple Health export, in any language."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from afplug import InputError, Recording
from afplug_readers._checks import check_size, settled_rate, warn
from afplug_readers._stored import finite
from afplug_readers._text import text_blocks, text_of
from afplug_readers._units import MILLIVOLTS, unit_named

LARGEST_FILE = 2**26  # bytes
LONGEST_HEADER = 40  # lines
LOWEST_RATE, HIGHEST_RATE = 450.0, 550.0  # hertz; watches have 510 to 515
FULL_LENGTH = 30.0  # seconds

_VALUE = r"\W*\d[\d\W]*([eE][-+]?\d+\W*)?"
_RATE = r"[^\d,;\t]*[,;\t]\D*?(\d{3})(?:[.,;\t\u066b](\d+))?\W*[^\W\d]\D*"


class _Header(NamedTuple):
    lines: list[str]
    fs: float
    unit: str


class AppleWatchReader:
    """An Apple Watch CSV file. Its keys are translated, so a field is known by its value's shape.

    The name, the birth date and the watch's own classification are not read.
    """

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether lines of keys and values give a watch's rate and unit, or once did."""
        lines = text_of(head).split("\n")
        return _header(lines) is not None or _is_rearranged(lines)

    def read(
        self, path: Path, *, lead: str | int | None = None, fs: float | None = None
    ) -> Recording:
        """Read the watch's one lead."""
        from afplug_readers._leads import position_of
        from afplug_readers.table._cells import clock_time
        from afplug_readers.table._preamble import STAMP

        check_size(path.stat().st_size, LARGEST_FILE)
        lines = "".join(text_blocks(path)).split("\n")
        if (header := _header(lines)) is None:
            raise InputError(
                "its rows are not as an Apple Watch wrote them, so its rate and its decimals are "
                "in doubt; use the exported file, or save one value a line and give --fs"
            )
        if lead is not None:
            position_of(lead, ["Lead I"])
        cells = [cell for line in lines[len(header.lines) :] if (cell := line.strip(' \t,;"`'))]
        values = finite(np.array([_value(cell) for cell in cells]))
        if damaged := np.isnan(values).sum():
            if damaged > len(values) / 2:
                raise InputError("most of its lines are no numbers; export it again")
            warn(path, f"{damaged} of its values are no numbers, and count as missing")
        if 0 < len(values) < 0.95 * FULL_LENGTH * header.fs:
            warn(
                path, f"cut off: it holds {len(values) / header.fs:.1f} s, and a watch records 30 s"
            )
        stamp = re.search(STAMP, "\n".join(header.lines))
        return Recording.from_ecg(
            values * MILLIVOLTS[header.unit],
            settled_rate(path, header.fs, fs),
            lead="I",
            start_time=clock_time(stamp[0]) if stamp else None,
        )


def _header(lines: list[str]) -> _Header | None:
    lines = [
        re.sub(r" *([,;\t]) *", r"\1", line[:300].replace('"', ""))
        for line in lines[:LONGEST_HEADER]
    ]
    count = next((n for n, line in enumerate(lines) if re.fullmatch(_VALUE, line)), len(lines))
    fields = [line for line in lines[:count] if line.strip(" \t,;")]
    rates = [match for line in fields[1:] if (match := re.fullmatch(_RATE, line))]
    if len(fields) < 3 or not rates:
        return None
    fs = float(f"{rates[-1][1]}.{rates[-1][2] or 0}")
    last = re.split(r"[,;\t]", fields[-1].strip(" \t,;"))[-1].strip(" \u200e\u200f")
    unit, is_watch = unit_named(last), any(re.search(r"(?i)watch ?\d", line) for line in fields)
    if not (LOWEST_RATE <= fs <= HIGHEST_RATE and (is_watch or unit == "uV")):
        return None
    return _Header(lines[:count], fs, unit if unit in MILLIVOLTS else "uV")


def _is_rearranged(lines: list[str]) -> bool:
    """Whether it has a watch's model and unit, above rows of several whole numbers.

    Decimal commas are not quoted, so read as a table, the decimals could pass for a lead.
    """
    top = "\n".join(lines[:LONGEST_HEADER])
    has_unit = any(unit_named(cell) == "uV" for cell in re.split(r'[,;\t\n"]', top))
    values = "".join(lines[LONGEST_HEADER:])
    is_split = "." not in values and any(separator in values for separator in ",;\t")
    return has_unit and is_split and len(re.findall(r"Watch\d+,\d", top)) == 1


def _value(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        from afplug_readers.table._cells import is_number, number

        # A spreadsheet takes an unquoted decimal comma for a separator, and saves its own.
        cell = re.sub(r"\"?\s*[,;\t]\s*\"?", ",", cell)
        return number(cell) if is_number(cell) else np.nan
