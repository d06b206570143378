"""Works out how a text table is laid out, from its first lines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from afplug import InputError
from afplug_readers.table._cells import (
    BEAT_SYMBOLS,
    ONE_COLUMN,
    OTHER_SYMBOLS,
    SPACES,
    bare,
    is_blank,
    is_clock,
    is_missing,
    is_number,
    split,
)
from afplug_readers.table._columns import Form
from afplug_readers.table._headings import are_lengths, are_numbering, has_row_names, headings_in

MOST_COLUMNS = 1024
LONGEST_FOOTER = 20  # lines

_TOTALS = r"(?i)\W*(total|sum|summe|mean|average|mittel\w*)\b|```"
_COMMA_NUMBER = r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?"


@dataclass(frozen=True)
class Layout:
    """Where a table's cells are, and what they hold.

    Attributes:
        first_row: The number of the first line of data, from 0.
        preamble: The lines above the headings.
        thousands: For each column, the mark between thousands, or "".
    """

    separator: str
    first_row: int
    preamble: list[str]
    headings: list[str]
    forms: list[Form]
    thousands: list[str]


def find_layout(lines: Sequence[str]) -> Layout:
    """`lines` are the first of the file. The later ones show what a row of data is like."""
    filled = [n for n, line in enumerate(lines) if not is_blank(line)]
    body = _likely_data([lines[n] for n in filled])
    probe = body[:: max(1, len(body) // 60)]
    separator = _separator(body, probe, [lines[n] for n in filled[:100]])
    forms = _forms([split(line, separator) for line in probe])
    if not forms:
        raise InputError("it holds no rows of numbers; export it again, as CSV or EDF")

    # A lone number above a wider table is a detail, unless its rows are often as short.
    ragged = sum(len(split(line, separator)) == 1 and is_number(line) for line in body) > 3
    fewest = 1 if ragged else min(2, len(forms))

    def is_data(position: int) -> bool:
        cells = split(lines[filled[position]], separator)
        return len(cells) >= fewest and _fits(cells, forms)

    runs = (range(start, min(start + 3, len(filled))) for start in range(len(filled)))
    first = next((run[0] for run in runs if all(map(is_data, run))), None)
    if first is None:
        raise InputError("its rows are not alike; save it with the same columns in every row")
    first = _first_row_despite_damage(
        first, [split(lines[n], separator) for n in filled[:first]], forms
    )
    above = [lines[n] for n in filled[:first]]
    if above and has_row_names(above[-1], [lines[n] for n in filled[first:][:50]], separator):
        above[-1] = f'""{separator}{above[-1]}'
    headings, used = headings_in(above, separator, len(forms))
    cells = split(lines[filled[first]], separator)
    if first + 1 < len(filled) and (are_lengths(cells) if used else are_numbering(cells)):
        first += 1
    rows = [split(line, separator) for line in body] if re.search("[.,]", "".join(body)) else []
    thousands = [
        _thousands([row[n] for row in rows if n < len(row)]) if form == "number" else ""
        for n, form in enumerate(forms)
    ]
    return Layout(separator, filled[first], above[: len(above) - used], headings, forms, thousands)


def without_footer(text: str, layout: Layout) -> str:
    """Without the last lines that do not start as rows do, such as totals or a code fence."""

    def is_footer(line: str) -> bool:
        first = "".join(split(line, layout.separator)[:1])
        misfits = layout.forms[0] in ("number", "clock") and not (
            is_number(first) or is_clock(first)
        )
        return misfits or re.match(_TOTALS, line) is not None

    end, dropped = len(text), 0
    while end > 0:
        start = text.rfind("\n", 0, end) + 1
        if not is_blank(text[start:end]):
            if dropped == LONGEST_FOOTER or not is_footer(text[start:end]):
                break
            dropped += 1
        end = max(0, start - 1)
    return text[:end]


def _likely_data(lines: list[str]) -> list[str]:
    numeric = [line for line in lines if re.match(r"[\s\"'\[(,;|+−-]*\.?\d", line)]
    if len(numeric) <= len(lines) / 2:  # the first column may be text
        numeric = [line for line in lines if re.search(r"\d", line)]
    return numeric[len(numeric) // 3 :]


def _separator(body: list[str], probe: list[str], top: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in probe]

    def usual(pattern: str) -> bool:
        return sum(re.search(pattern, line) is not None for line in unquoted) > len(probe) / 2

    for separator in ";|\t":
        if usual(re.escape(separator)):
            padded = separator == "\t" and usual(r"\d +[-\dA-Za-z]") and not usual(r":|[a-z]{2}")
            return SPACES if padded else separator
    if usual(rf"^\s*{_COMMA_NUMBER}(\s+{_COMMA_NUMBER})+\s*$"):
        return SPACES  # with decimal commas
    if usual(","):
        return ONE_COLUMN if _commas_are_decimal(body, top) else ","
    if usual(r"[\d\]] +[-+.\dA-Za-z]") and not all(map(is_clock, probe)):
        return SPACES
    return ONE_COLUMN


def _commas_are_decimal(body: list[str], top: list[str]) -> bool:
    """Whether lines such as "1,25" are one number each, and not two."""
    pattern = re.compile(r"\s*([-+−]?[\d\xa0\u202f]+)(?:,(\d+(?:[eE][-+]?\d+)?))?\s*")
    pairs = [match.groups() for match in map(pattern.fullmatch, body) if match]
    if len(pairs) < 0.9 * len(body):
        return False
    if sum(not b or (b[0] == "0" and len(b) > 1) or a == "-0" for a, b in pairs) > len(pairs) / 100:
        return True
    named = [line for line in top if not pattern.fullmatch(line)][-1:]
    if named and re.fullmatch(r"[^,]*,[^,]+", named[0]):
        return False
    return len({whole for whole, _ in pairs}) <= min(3, len(pairs) // 2)


def _forms(rows: list[list[str]]) -> list[Form]:
    width = max(Counter(map(len, rows)).items(), key=lambda item: item[::-1], default=(0, 0))[0]
    if width > MOST_COLUMNS:
        raise InputError(f"it has {width} columns; save it with a column a lead, a row a sample")
    columns = [
        [row[n] for row in rows if n < len(row) and not is_missing(row[n])] for n in range(width)
    ]
    forms = [_form(cells) for cells in columns]
    has_values = any(c and f in ("number", "clock") for c, f in zip(columns, forms, strict=True))
    return forms if has_values else []


def _form(cells: list[str]) -> Form:
    """An empty column counts as numbers, since it may be a lead that starts late."""
    if sum(map(is_number, cells)) * 2 > len(cells) or not cells:
        return "number"
    if sum(map(is_clock, cells)) * 2 > len(cells):
        return "clock"
    symbols = set(map(bare, cells))
    is_symbol = symbols & set("NLR/") and symbols <= {*BEAT_SYMBOLS, *OTHER_SYMBOLS}
    return "symbol" if is_symbol else "text"


def _thousands(cells: list[str]) -> str:
    """The mark in "1,012" is one of thousands only beside values such as 987 or 987.5."""
    text = "\n".join(cells)
    for mark, other in (",", "."), (".", ","):
        at, beside = re.escape(mark), re.escape(other)
        grouped = re.compile(rf"[\s\"'(+−-]*[1-9]\d?\d?({at}\d{{3}})+({beside}\d*)?\W*")
        if mark in text and all(grouped.fullmatch(cell) for cell in cells if mark in cell):
            hundreds = sum(bool(re.fullmatch(r"\W*[1-9]\d\d\W*", cell)) for cell in cells)
            if other in text or (hundreds and not re.search(rf"\b\d\d\d{at}", text)):
                return mark
    return ""


def _fits(cells: list[str], forms: list[Form]) -> bool:
    checks = [
        is_number(cell) if form == "number" else is_clock(cell) or is_missing(cell)
        for cell, form in zip(cells, forms, strict=False)
        if form in ("number", "clock")
    ]
    # Both would pass for missing values.
    is_rule_or_comment = re.fullmatch(r"-{2,}|#.*", "".join(map(bare, cells)))
    return bool(checks) and all(checks) and not is_rule_or_comment


def _first_row_despite_damage(first: int, above: list[list[str]], forms: list[Form]) -> int:
    """A damaged cell in the first rows must not turn them into headings."""

    def has_values(cells: list[str]) -> bool:
        values = (is_clock(cell) or (is_number(cell) and not is_missing(cell)) for cell in cells)
        return len(cells) == len(forms) and any(values)

    start = first
    while start > max(0, first - 3) and has_values(above[start - 1]):
        start -= 1
    if start and len(above[start - 1]) == len(forms) > 1 and all(map(bare, above[start - 1][1:])):
        return start
    if len(forms) == 1 and first > 1 and has_values(above[first - 2]):
        return first - 2 - (first > 2 and has_values(above[first - 3]))
    return first
