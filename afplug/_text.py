"""Text and times as the terminal, the reports and the tables all show them."""

from __future__ import annotations

import unicodedata
from datetime import datetime, timedelta


def printable(text: object) -> str:
    """One line in which no character from a file or its name can steer what shows it."""
    return "".join(map(_shown, str(text)))


def elapsed(seconds: float) -> str:
    """The time from the start, as h:mm:ss."""
    minutes, second = divmod(int(seconds + 1e-6), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


def clock(start: datetime | None, seconds: float, pattern: str | None = None) -> str | None:
    """The time so many seconds after `start`, by a `strftime` pattern or else in ISO 8601."""
    if start is None:
        return None
    time = start + timedelta(seconds=seconds)
    return time.strftime(pattern) if pattern else time.isoformat(timespec="seconds")


def _shown(character: str) -> str:
    if character.isprintable() or unicodedata.category(character) == "Zs":  # such as no-break
        return character
    return " " if character.isspace() else character.encode("unicode_escape").decode()
