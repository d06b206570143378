"""One line of a text table, as cells."""

from __future__ import annotations

import csv
import re

SPACES = " "  # as a separator: any run of white space
ONE_COLUMN = "\x1f"  # as a separator: none

_BLANK = re.compile(r"[\s,;|]*|(\s*\"\"\s*[,;\t])+\s*(\"\")?\s*")


def is_blank(line: str) -> bool:
    return not line[-1:].isalnum() and _BLANK.fullmatch(line) is not None


def split(line: str, separator: str) -> list[str]:
    if separator == ONE_COLUMN:
        return [line]
    if separator == SPACES:
        return re.findall(r"(?:[^ \t\[(\"]|\[[^\]]{0,40}\]|\([^)]{0,40}\)|\"[^\"]{0,80}\")+", line)
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)
