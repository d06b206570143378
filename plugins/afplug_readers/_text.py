"""Text files, in whatever encoding and with whatever line ends they were saved."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from afplug import InputError

BLOCK = 2**20  # characters
LONGEST_LINE = 2**26  # a whole series may be on one line

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(head: bytes) -> str:
    """Digits and separators are the same in all legacy code pages, so one of them will do."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def text_of(head: bytes) -> str:
    """The start of a text file, or "" for a binary one."""
    text = head.decode(encoding_of(head), "replace").rstrip("\0\x1a")
    if len(re.findall(r"[\x00-\x08\x0e-\x1f]", text)) > len(text) / 100:
        return ""
    return text.replace("\r\n", "\n").replace("\r", "\n")


def text_blocks(path: Path) -> Iterator[str]:
    """The file in blocks of whole lines, which end in a line feed whatever they ended in."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4096))
    with path.open(encoding=encoding, errors="replace") as file:
        try:
            while block := file.read(BLOCK):
                rest = file.readline(LONGEST_LINE)
                if len(rest) == LONGEST_LINE:
                    raise InputError("it has a line of over 64 MB; save it with one value a line")
                yield (block + rest).rstrip("\0\x1a")
        except UnicodeError as error:
            raise InputError(f"it is not valid {encoding} text; save it as UTF-8") from error
