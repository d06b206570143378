"""The header of an EDF or BDF file, and where it puts each signal."""

from __future__ import annotations

import re
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from afplug import InputError
from afplug_readers._stored import StoredSignal, packing

FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


class SignalFields(NamedTuple):
    """What the header says of one signal."""

    label: str
    transducer: str
    unit: str
    physical_min: str
    physical_max: str
    digital_min: str
    digital_max: str
    filters: str
    samples: str
    reserved: str


class Header(NamedTuple):
    path: Path
    head: bytes  # the 256 bytes before the fields of the signals
    signals: list[SignalFields]
    counts: list[int]  # samples a record
    encoding: str
    records: int  # as many as the file holds

    @property
    def annotation_signals(self) -> list[int]:
        """The first of them also has the time of each record."""
        return [n for n, signal in enumerate(self.signals) if signal.label[1:] == "DF Annotations"]

    @property
    def record_seconds(self) -> float:
        seconds = number_in(text_in(self.head[244:252]), "record duration")
        if not 1e-6 <= seconds <= 1e7:
            raise InputError(
                f"its header gives a record duration of {seconds:g} s; export it again"
            )
        return seconds

    @property
    def start_time(self) -> datetime | None:
        """In whole seconds. After 2084 the year is "yy", and only the EDF+ field has it."""
        fields = re.findall(rb"(?i)\d\d?|yy", self.head[168:176] + b" " + self.head[176:184])
        if len(fields) != 6 or self.head[88:100] == b"Startdate X ":  # made anonymous
            return None
        full = re.match(rb"(?i)Startdate \d\d?-\w{3}-([12]\d{3})", self.head[88:168])
        try:
            day, month, hour, minute, second = map(int, fields[:2] + fields[3:])
            year = int(full[1]) if full else 1985 + (int(fields[2]) - 85) % 100
            return datetime(year, month, day, hour, minute, second)
        except ValueError:
            return None

    def stored(self, index: int) -> StoredSignal:
        return StoredSignal(
            path=self.path,
            encoding=self.encoding,
            length=self.records * self.counts[index],
            offset=256 * (len(self.signals) + 1),
            width=sum(self.counts),
            first=sum(self.counts[:index]),
            count=self.counts[index],
        )


def read_header(path: Path) -> Header:
    with path.open("rb") as stream:
        head = stream.read(256)
        count = int(number_in(text_in(head[252:256]), "number of signals"))
        raw = stream.read(256 * min(max(count, 0), 9999))
    if count < 1 or len(raw) < 256 * count:
        raise InputError("it is cut off within its header, or has no channels; copy it again")
    columns, at = [], 0
    for width in FIELD_WIDTHS:
        columns.append([text_in(raw[at + n * width :][:width]) for n in range(count)])
        at += width * count
    signals = [SignalFields(*fields) for fields in zip(*columns, strict=True)]
    counts = [int(number_in(signal.samples, "number of samples")) for signal in signals]
    if min(counts) < 0 or not sum(counts):
        raise InputError("its header gives records with no samples; export it again")
    encoding = "int24" if head.startswith(b"\xff") else "<i2"
    size = sum(counts) * packing(encoding).size
    records = (path.stat().st_size - 256 * (count + 1)) // size
    records = min(records, claimed_records(head) or records)
    if not records:
        raise InputError("it is cut off before the end of its first data record; copy it again")
    return Header(path.absolute(), head, signals, counts, encoding, records)


def claimed_records(head: bytes) -> int:
    """0 where the recorder never closed the file, which it marks with -1 or 0."""
    claimed = text_in(head[236:244])
    return int(claimed) if claimed.isdecimal() else 0


def text_in(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def number_in(text: str, what: str) -> float:
    try:
        if abs(number := float(text.replace(",", "."))) < 1e15:
            return number
    except ValueError:
        pass
    raise InputError(f"its header is damaged: the {what} is {text!r}; export or copy it again")
