"""The headings of a text table's columns, from the lines above its data."""

from __future__ import annotations

import re
from itertools import pairwise

import numpy as np

from afplug import InputError
from afplug_readers._units import unit_named
from afplug_readers.table._cells import SPACES, bare, is_clock, is_number, number, split
from afplug_readers.table._columns import Column

_NO_HEADING = r"(?i)[:=,;\t]\W*\d[\d.,]*\s*hz\W*$|endofheader|^\W*(fs|sampl.*rate)\W+\d+\W*$"
# Such as "Labels:= ECG" or "Gain: 200", but not a heading such as "Polar: RR".
_KEY_AND_VALUE = (
    r"(?i)[^,;\t]*:=|[^,;\t:=]*[^\d\s,;] ?[:=] *[-+]?\d[^,;\t)\]]*[,;\t]*$"
    r"|(labels?|columns?|leads?|channels?|signals?|units?) ?[:=]"
)
_UNIT_LIKE = r"-|[(\[].*[)\]]|.*(hh:mm|no_units|bpm|mmhg|%).*"


def headings_in(above: list[str], separator: str, width: int) -> tuple[list[str], int]:
    """The heading of each column, with its unit, and how many lines they take."""
    rows = [_heading_cells(line, separator, width) for line in above[-2:]]
    if not rows or rows[-1] is None:
        line = above[-1] if above and separator == "," else ""
        line = "" if re.match(_KEY_AND_VALUE, line[:300].lstrip("#%/ ")) else line
        if 1 < len(split(line, ",")) < width and not re.search(r"\d|^#|, ", line):
            raise InputError(
                "its rows have more cells than its header, as when commas mark both decimals "
                "and columns; save it with semicolons or tabs"
            )
        return [""] * width, 0
    names, cells = rows[0], rows[-1]
    are_units = [unit_named(c) or re.fullmatch(_UNIT_LIKE, c.lower()) for c in cells if c]
    if len(rows) == 2 and names and sum(map(bool, are_units)) >= len(are_units) / 2:
        units = [cell.strip("()[]-") for cell in cells]
        return [f"{a} [{b}]" if b else a for a, b in zip(names, units, strict=True)], 2
    return cells, 1


def are_numbering(cells: list[str]) -> bool:
    """Columns without names get their numbers as headings from pandas, and its index gets none."""
    numbers = [str(n) for n in range(len(cells))]
    return len(cells) > 1 and list(map(bare, cells)) in (numbers, ["", *numbers[:-1]])


def are_lengths(cells: list[str]) -> bool:
    """BIOPAC puts each channel's number of samples under its heading."""
    return re.fullmatch(r"(\t\d{4,})\1*\t?", "\t".join(cells)) is not None


def has_row_names(header: str, lines: list[str], separator: str) -> bool:
    """R gives its first column, of row names, no heading at all. So may pandas."""
    names, rows = split(header, separator), [split(line, separator) for line in lines]
    if len(rows[0]) != len(names) + 1:
        return False
    if re.match(r'"\d+".(?!"[-\d.,]+")', lines[0]):
        return True  # R quotes the names of rows, and not the numbers
    if any(len(row) != len(rows[0]) or not bare(row[-1]) for row in rows):
        return False
    if len(names) < 2 or any(len(name.split()) > 3 for name in names):  # a title
        return False
    if separator == "," and "." not in "".join(lines):  # the extra cell may be decimals
        return False
    # A heading for times or row numbers belongs to the first column, unless the second fits it.
    counter = Column(bare(names[0]), np.empty(0)).role in ("time", "index")
    counter |= "sample" in names[0].lower()
    first, second = ([bare(row[n]) for row in rows] for n in (0, 1))
    return all(map(str.isdecimal, first)) and _rise(first) and (not counter or _rise(second))


def _rise(cells: list[str]) -> bool:
    if all(map(is_clock, cells)):
        return True
    return all(map(is_number, cells)) and all(a < b for a, b in pairwise(map(number, cells)))


def _heading_cells(line: str, separator: str, width: int) -> list[str] | None:
    line = line.lstrip("#%/ ")
    if re.match(_KEY_AND_VALUE, line[:300].lstrip('"')):
        return None
    if separator == SPACES:  # names may hold single spaces, and units follow them
        ways = (
            re.split(r"\s{2,}|\t", line.strip()),
            split(re.sub(r" (?=[(\[])", "", line), SPACES),
        )
        cells = next((way for way in ways if len(way) == width), [])
    else:
        cells = split(line, separator)
    cells = [bare(cell)[:200] for cell in cells]
    if len(cells) == width - 1 > 1 and separator != ",":
        cells.append("")
    if len(cells) < width or re.search(_NO_HEADING, line[:300]):
        return None
    words = re.sub(r"(?i)[(\[].*| in \w+$", "", cells[0]).split()
    if width == 1 and len(words) > 3:
        return None  # a title
    return cells[:width]
