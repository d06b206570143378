"""The sheets of an `.xlsx` workbook, as text for the table reader."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path

from afplug import InputError
from afplug_readers._checks import check_size
from afplug_readers.table._layout import MOST_COLUMNS

LARGEST_WORKBOOK = 2**30  # bytes, unpacked
MOST_ROWS = 2**20  # as in Excel


def sheets(path: Path) -> Iterator[str]:
    """The text of each sheet, with tabs between the cells."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise InputError("this is an archive, and no .xlsx workbook; unpack it first")
            check_size(sum(entry.file_size for entry in archive.infolist()), LARGEST_WORKBOOK)
        with path.open("rb") as file:  # given a path, openpyxl would go by its suffix
            with warnings.catch_warnings(action="ignore"):  # of styles that it does not know
                workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for sheet in workbook.worksheets:
                sheet.reset_dimensions()  # which writers often get wrong
                rows = islice(sheet.iter_rows(values_only=True), MOST_ROWS)
                lines = ["\t".join(map(_text, row[:MOST_COLUMNS])) for row in rows]
                yield "\n".join(lines)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError("the workbook is damaged; save it again, as .xlsx or CSV") from error


def _text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, timedelta):
        return f"{value.total_seconds() // 60:.0f}:{value.total_seconds() % 60:06.3f}"
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None else re.sub(r"[\t\r\n]", " ", str(value))
