"""The value of one cell of a table: a number, a clock time or a beat type."""

from __future__ import annotations

import csv
import re
import unicodedata
from datetime import date, datetime, timedelta, timezone
from functools import lru_cache
from math import nan

from afplug_readers._wfdb.annotation_codes import BEAT_CODES

EPOCH = datetime(1970, 1, 1)
BEAT_SYMBOLS = "".join(BEAT_CODES.values())
OTHER_SYMBOLS = '+~|x[]!"ptu()sT*D=^@'

_MISSING = re.compile(r"|-+|\.|\?|na|n/a|null|none|#\S+", re.IGNORECASE)
_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "\u066b": ",", "\u066c": "", "\u2019": "'", "\xa0": "'", "\u202f": "'"}
    | dict.fromkeys("\u200e\u200f\u061c\ufeff", "")
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_ZONE = r"\s*(Z|UTC|GMT|[-+]\d\d:?\d\d)$"
_CLOCK = (
    r"(?:(?P<date>\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|[A-Za-z]{3,9} \d\d?,? \d{4}),?[T _]+)?"
    r"(?:(?P<days>\d\d?) days?,? )?"
    r"(?:(?P<hour>\d{1,4}):)?(?P<minute>\d{1,4}):(?P<second>\d\d?(?:[.,]\d+)?)"
    r"(?: ?(?P<half>[AaPp])[Mm])?(?: (?P<after>\d\d?/\d\d?/\d{4}))?"
)

SPACES = " "  # as a separator: any run of white space
ONE_COLUMN = "\x1f"  # as a separator: none

_BLANK = re.compile(r"[\s,;|]*|(\s*\"\"\s*[,;\t])+\s*(\"\")?\s*")


def bare(cell: str) -> str:
    return cell.strip().strip("\"'").strip()


def number(cell: str, thousands: str = "") -> float:
    """NaN for a cell that says it is missing. A comma is a decimal mark, unless it is `thousands`.

    Raises:
        ValueError: If it is no number.
    """
    if thousands:
        cell = cell.replace(thousands, "")
    try:
        return float(cell.replace("_", "?"))
    except ValueError:
        text = unicodedata.normalize("NFKC", bare(cell).translate(_PLAIN))
    if _MISSING.fullmatch(text):
        return nan
    if text.lower() in ("false", "true"):
        return float(text.lower() == "true")
    text = re.sub(r"(?<=\d)[ ']?(m?s|[muμ]V|bpm)$", "", text)
    if negative := re.fullmatch(r"\(([\d.,' ]+)\)|([\d.,' ]+)-", text):
        text = "-" + (negative[1] or negative[2])
    if re.fullmatch(r"[-+]?(\d{1,3}('\d{3})+|\d\d?( \d{3})+)([.,]\d*)?", text):
        text = re.sub("[' ]", "", text)
    elif re.fullmatch(r"\d\d?([.,])\d{3}(\1\d{3}){2,}", text):  # such as Unix time
        text = re.sub("[.,]", "", text)
    elif grouped := re.fullmatch(r"[-+]?\d{1,3}(([.,])\d{3})+(?!\2)[.,]\d*", text):
        text = text.replace(grouped[2], "")
    return float(text.replace(",", ".").replace("_", "?"))


def is_number(cell: str) -> bool:
    """Whether it is a number, or says that it is missing."""
    try:
        number(cell)
    except ValueError:
        return False
    return True


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(bare(cell)) is not None or bare(cell).lower() == "nan"


def is_clock(cell: str) -> bool:
    return ":" in cell and _clock_match(cell)[0] is not None


def clock(cell: str, month_first: bool = False) -> float:
    """Seconds since 1970 or, without a date, since midnight. A zone is taken off.

    Raises:
        ValueError: If it is no time.
    """
    minute, colon, second = cell.rpartition(":")
    if colon and len(second) < 16 and minute[-3:-2] not in ("+", "-"):
        try:  # rows share their minute, so most need no more than this
            return _minute(minute, month_first) + float(second)
        except ValueError:
            pass
    return nan if is_missing(cell) else _seconds(cell, month_first)


def clock_time(cell: str, month_first: bool = False) -> datetime | None:
    """The date and time in a cell, with its zone; None unless it has both."""
    match, offset = _clock_match(cell)
    try:
        if match is None or not (match["date"] or match["after"]):
            return None
        start = EPOCH + timedelta(seconds=_seconds(cell, month_first) + (offset or 0))
        if offset is not None:
            start = start.replace(tzinfo=timezone(timedelta(seconds=offset)))
    except (ValueError, OverflowError):
        return None
    return start if 1900 < start.year < 9999 else None


def date_fields(cell: str) -> tuple[int, int] | None:
    """The first two numbers of a date such as 01/02/2024, whose order is not known."""
    match = re.match(r"(\d\d?)[-/](\d\d?)[-/]\d{2,4}\b", bare(cell))
    return (int(match[1]), int(match[2])) if match else None


def symbol(cell: str) -> float:
    """A WFDB annotation symbol, as its code point."""
    return float(ord(bare(cell) or "Q")) if len(bare(cell)) < 2 else nan


@lru_cache(maxsize=64)
def _minute(text: str, month_first: bool) -> float:
    return _seconds(f"{text}:00", month_first)


def _clock_match(cell: str) -> tuple[re.Match[str] | None, int | None]:
    """With the zone's offset in seconds."""
    text, offset = bare(cell).strip("[]"), None
    if len(text) > 60:
        return None, None
    if zone := re.search(_ZONE, text):
        digits = re.sub(r"\D", "", zone[1]) or "0000"
        offset = (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if "-" in zone[1] else 1)
        text = text[: zone.start()]
    return re.fullmatch(_CLOCK, text), offset


def _seconds(cell: str, month_first: bool) -> float:
    match, offset = _clock_match(cell)
    if match is None:
        raise ValueError(f"{cell!r} is no time")
    hour, minute, second = match["hour"], match["minute"], match["second"].replace(",", ".")
    day = match["date"] or match["after"]
    if day and hour is None and second.isdecimal():  # after a date, 08:15 is hours and minutes
        hour, minute, second = minute, second, "0"
    hours = int(hour or 0)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"] in "Pp")
    days = _days(day, month_first) if day else int(match["days"] or 0)
    return ((days * 24 + hours) * 60 + int(minute)) * 60 + float(second) - (offset or 0)


def _days(text: str, month_first: bool) -> int:
    first, second, third = re.split(r"[-/., ]+", text.lower())
    if len(first) == 4 and first.isdecimal():
        year, month, day = first, second, third
    elif first.isalpha() or (month_first and not second.isalpha()):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    months = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
    return (date(int(year) + 2000 * (len(year) == 2), months, int(day)) - EPOCH.date()).days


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
