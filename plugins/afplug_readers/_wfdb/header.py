"""WFDB header files. The wfdb package takes longer to import than a strip takes to analyse."""

from __future__ import annotations

import glob
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path

from afplug import InputError
from afplug_readers._text import text_of
from afplug_readers._wfdb.annotation_codes import looks_like_annotations

LARGEST_HEADER = 2**24  # bytes
DEFAULT_RATE = 250.0
DEFAULT_GAIN = 200.0

_NUMBER = r"[-+]?(?:\d{1,20}\.?\d*|\.\d+)(?:[eE][-+]?0*\d{1,2})?"
_RECORD = (
    r"\S*?[^\s/](?:/(?P<segments>\d{1,9}))?\s+(?P<signals>\d{1,5})"
    rf"(?:\s+(?P<fs>{_NUMBER})(?:/\S+)?(?:\s+(?P<frames>\d{{1,30}})(?:\s+(?P<clock>.*))?)?)?"
)
# HH:MM:SS, MM:SS or SS, as the WFDB library writes a time soon after midnight.
_CLOCK = (
    r"(?P<time>\d\d?(?::\d\d?){0,2})(?:\.(?P<fraction>\d*))?(?!\S)"
    r"(?:\s+(?P<date>\d\d?/\d\d?/\d{4})(?!\S))?"
)
_SIGNAL = (
    r"(?P<file>\S+)\s+(?P<format>\d{1,3})(?:x(?P<count>\d{1,4}))?(?::(?P<skew>\d{1,9}))?"
    r"(?:\+(?P<offset>\d{1,15}))?"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>{_NUMBER})\))?(?:/(?P<unit>\S*))?"
    r"(?P<numbers>(?:\s+-?\d{1,20}(?!\S)){0,5})(?:\s+(?P<name>.*))?)?"
)


@dataclass(frozen=True, kw_only=True)
class SignalLine:
    file: str
    format: int
    count: int  # samples a frame
    skew: int
    offset: int
    gain: float
    baseline: float
    unit: str
    initial: int
    name: str


@dataclass(frozen=True, kw_only=True)
class Header:
    path: Path
    fs: float  # frames a second
    frames: int  # 0 where it does not say
    start_time: datetime | None
    notes: list[str]
    signals: list[SignalLine]
    segments: list[tuple[str, int]]  # the name and the frames of each

    def beside(self, name: str) -> Path:
        """A file that the header names. It may not point outside its own folder."""
        if "\0" in name or Path(name).anchor or ".." in Path(name).parts:
            raise InputError(
                f"the header names {name!r}, outside its folder; put the file beside it"
            )
        return self.path.parent / name


def looks_like_header(head: bytes) -> bool:
    lines = _lines(head)
    if any(re.match(r"\S+\.(dat|mat) \d{1,3}[ x:+]", line) for line in lines[1:3]):
        return True  # even if its first line is damaged
    if not lines or not (record := re.fullmatch(_RECORD, lines[0])):
        return False
    if len(lines) == 1:
        return record["fs"] is not None and (
            record["signals"] == "0" or re.match(_NUMBER + r"\s", lines[0]) is None
        )
    if record["segments"]:
        return re.fullmatch(r"\S+\s+\d+", lines[1]) is not None
    # A table has the same shape, but no file name in its first column.
    signal = re.fullmatch(_SIGNAL, lines[1])
    return signal is not None and re.fullmatch(r"~|.*\.[A-Za-z]\w*", signal["file"]) is not None


def header_beside(path: Path) -> Path | None:
    """The header of the record that a signal or annotation file belongs to."""
    headers = (path.with_suffix(suffix) for suffix in (".hea", ".HEA"))
    return next((header for header in headers if header != path and header.is_file()), None)


def record_files(header: Header) -> list[Path]:
    """The header, its segments and signal files, and the annotation files that share its name."""
    files = [header.path, *(header.beside(line.file) for line in header.signals)]
    for name, _ in header.segments:
        if (path := header.beside(f"{name}.hea")).is_file():
            files += [path, *(header.beside(line.file) for line in read_header(path).signals)]
    for path in sorted(header.path.parent.glob(f"{glob.escape(header.path.stem)}.*")):
        if path not in files and path.stem == header.path.stem and path.is_file():
            with path.open("rb") as file:
                files += [path] if looks_like_annotations(file.read(4096), has_header=True) else []
    return [path for path in dict.fromkeys(files) if path.is_file()]


def read_header(path: Path) -> Header:
    if path.stat().st_size > LARGEST_HEADER:
        raise InputError(f"{path.name} is too large for a WFDB header")
    first, *rest = _lines(path.read_bytes()) or [""]
    record = _parsed(_RECORD, first, path)
    fs = float(record["fs"] or DEFAULT_RATE) or DEFAULT_RATE
    if not 1e-6 < fs < 1e7:
        raise InputError(f"{path.name} gives a rate of {fs:g} Hz; correct its first line")
    segments, signals = [], []
    if record["segments"]:
        for line in rest[: int(record["segments"])]:
            segment = _parsed(r"(\S+)\s+(\d{1,18})", line, path)
            segments.append((segment[1], int(segment[2])))
    else:
        signals = [_signal_line(line, path) for line in rest[: int(record["signals"])]]
    if len(segments or signals) < int(record["segments"] or record["signals"]):
        raise InputError(f"the header {path.name} has fewer lines than it claims; copy it again")
    start_time, notes = _start(record["clock"] or "")
    return Header(
        path=path.absolute(),
        fs=fs,
        frames=int(record["frames"] or 0),
        start_time=start_time,
        notes=notes,
        signals=signals,
        segments=segments,
    )


def _lines(raw: bytes) -> list[str]:
    lines = (line.strip() for line in text_of(raw).split("\n"))
    return [line for line in lines if line and not line.startswith("#")]


def _parsed(pattern: str, line: str, path: Path) -> re.Match[str]:
    if len(line) > 1000 or not (match := re.fullmatch(pattern, line, re.ASCII)):
        raise InputError(f"the header {path.name} has a damaged line, {line[:60]!r}; copy it again")
    return match


def _signal_line(line: str, path: Path) -> SignalLine:
    match = _parsed(_SIGNAL, line, path)
    numbers = [int(number) for number in (match["numbers"] or "").split()]
    zero = numbers[1] if len(numbers) > 1 else 0
    return SignalLine(
        file=match["file"],
        format=int(match["format"]),
        count=int(match["count"] or 1) or 1,
        skew=int(match["skew"] or 0),
        offset=int(match["offset"] or 0),
        gain=float(match["gain"] or 0) or DEFAULT_GAIN,
        baseline=float(match["baseline"] or zero),
        unit=match["unit"] or "mV",
        initial=numbers[2] if len(numbers) > 2 else zero,
        name=match["name"] or "",
    )


def _start(clock: str) -> tuple[datetime | None, list[str]]:
    """The start, or else a note of a time of day that has no date. No date is invented."""
    if (match := re.match(_CLOCK, clock)) is None:
        return None, []
    hour, minute, second = map(int, ["0", "0", *match["time"].split(":")][-3:])
    try:
        time_of_day = time(hour, minute, second, int((match["fraction"] or "")[:6].ljust(6, "0")))
    except ValueError:
        return None, []
    with suppress(ValueError):
        day, month, year = map(int, (match["date"] or "").split("/"))
        if year < 9999:
            return datetime.combine(date(year, month, day), time_of_day), []
    if not hour + minute + second:  # midnight stands for a time that is not known
        return None, []
    note = f"it starts at {time_of_day:%H:%M:%S} on an unknown date"
    return None, [f"{note}, so times are counted from its start"]
