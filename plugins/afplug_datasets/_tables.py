"""Reads the tables of labels that come with databases."""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Sequence
from pathlib import Path

from afplug import InputError


def read_rows(path: Path) -> list[list[str]]:
    """The rows of a table of labels that are not empty, also after a spreadsheet has saved it."""
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else "utf-8-sig", "replace")
    rows = csv.reader(re.sub("[;\t]", ",", text).splitlines(), skipinitialspace=True)
    return [cells for row in rows if any(cells := [cell.strip() for cell in row])]


def read_table(path: Path, columns: Sequence[str]) -> list[dict[str, str]]:
    """The named columns of a table with a header, whose cells may hold separators."""
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = content.decode("utf-16" if wide else "utf-8-sig", "replace").splitlines(keepends=True)
    separator = max(",;\t", key="".join(lines[:1]).count)
    try:
        header, *rows = [row for row in csv.reader(lines, delimiter=separator) if any(row)] or [[]]
    except csv.Error as error:
        raise InputError(f"{path}: is damaged ({error}); fetch it again") from error
    header = [name.strip().lower() for name in header]
    if absent := [name for name in columns if name not in header]:
        raise InputError(f"{path}: has no column {absent[0]}; fetch it again")
    places = {name: header.index(name) for name in columns}
    return [
        {name: row[place].strip() if place < len(row) else "" for name, place in places.items()}
        for row in rows
    ]
