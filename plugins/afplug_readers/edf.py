"""EDF, EDF+ and BDF. The edfio package maps the whole file, and reads no gaps."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from afplug import InputError, Recording
from afplug_readers._checks import check_duration, check_size, settled_rate, warn_cut_off
from afplug_readers._leads import Channel, ecg_recording, listed
from afplug_readers._stored import Piece, PiecedSignal, StoredSignal, packing
from afplug_readers._units import voltage_scale

FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
LARGEST_ANNOTATIONS = 2**28  # bytes

# EDF has no missing samples and no partial last record, so `afplug.write` says this of them.
OWN_TRANSDUCER = r"(\d{1,12}) samples; -32768 marks a missing one"
ONSET = rb"([-+]\d{1,12}(?:\.\d*)?)"


class _Fields(NamedTuple):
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


class _File(NamedTuple):
    path: Path
    signals: list[_Fields]
    counts: list[int]  # samples a record
    encoding: str
    records: int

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

    def annotations(self, index: int, record: int, most: int = LARGEST_ANNOTATIONS) -> bytes:
        signal, size = self.stored(index), packing(self.encoding).size
        with self.path.open("rb") as file:
            file.seek(signal.offset + (record * signal.width + signal.first) * size)
            return file.read(min(most, signal.count * size))


class EDFReader:
    """EDF, EDF+ and BDF, read in blocks. Time between the records of EDF+D is a gap.

    A file with no signal gives the beats among its annotations, if it has any.
    """

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether it has the version field, and a number of signals where that belongs."""
        version = head[:8].replace(b"\0", b" ") in (b"0       ", b"\xffBIOSEMI")
        return version and b"\n" not in head[168:256] and head[252:256].strip(b" \0").isdigit()

    def read(
        self, path: Path, *, lead: str | int | None = None, fs: float | None = None
    ) -> Recording:
        """Read `lead`, or the best ECG lead. Annotation channels are not counted."""
        head, file = _open(path)
        notes = [n for n, signal in enumerate(file.signals) if signal.label[1:] == "DF Annotations"]
        start = _start_time(head)
        if len(notes) == len(file.signals):
            return _beats(file, start)
        seconds = _number(_text(head[244:252]), "record duration")
        if not 1e-6 <= seconds <= 1e7:
            raise InputError(
                f"its header gives a record duration of {seconds:g} s; export it again"
            )
        runs = [(0, 0.0)]
        if notes and (first := _onset(file, notes[0], 0)) is not None:
            start = start and start + timedelta(seconds=first)
        if head[193:197] == b"DF+D":
            if not notes:
                raise InputError("it is discontinuous but has no record times; export it again")
            runs = _runs(file, notes[0], seconds)
        channels = [
            _channel(file, index, seconds, runs)
            for index in range(len(file.signals))
            if index not in notes
        ]
        recording = ecg_recording(path, channels, lead, start_time=start)
        claimed = _text(head[236:244])
        if claimed.isdecimal() and int(claimed) > file.records:
            warn_cut_off(path, file.records * seconds, int(claimed) * seconds)
        settled_rate(path, recording.fs or 0.0, fs)
        return recording


def _open(path: Path) -> tuple[bytes, _File]:
    with path.open("rb") as stream:
        head = stream.read(256)
        count = int(_number(_text(head[252:256]), "number of signals"))
        raw = stream.read(256 * min(max(count, 0), 9999))
    if count < 1 or len(raw) < 256 * count:
        raise InputError("it is cut off within its header, or has no channels; copy it again")
    columns, at = [], 0
    for width in FIELD_WIDTHS:
        columns.append([_text(raw[at + n * width :][:width]) for n in range(count)])
        at += width * count
    signals = [_Fields(*fields) for fields in zip(*columns, strict=True)]
    counts = [int(_number(signal.samples, "number of samples")) for signal in signals]
    if min(counts) < 0 or not sum(counts):
        raise InputError("its header gives records with no samples; export it again")
    encoding = "int24" if head.startswith(b"\xff") else "<i2"
    size = sum(counts) * packing(encoding).size
    records = (path.stat().st_size - 256 * (count + 1)) // size
    claimed = _text(head[236:244])  # -1 or 0 where the recorder never closed the file
    if claimed.isdecimal() and int(claimed):
        records = min(records, int(claimed))
    if not records:
        raise InputError("it is cut off before the end of its first data record; copy it again")
    return head, _File(path.absolute(), signals, counts, encoding, records)


def _text(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(text: str, what: str) -> float:
    try:
        if abs(number := float(text.replace(",", "."))) < 1e15:
            return number
    except ValueError:
        pass
    raise InputError(f"its header is damaged: the {what} is {text!r}; export or copy it again")


def _channel(file: _File, index: int, seconds: float, runs: list[tuple[int, float]]) -> Channel:
    fields, signal = file.signals[index], file.stored(index)
    scale, voltage, notes = voltage_scale(fields.unit)
    try:
        low, high, digital_low, digital_high = (_number(text, "range") for text in fields[3:7])
        gain = (digital_high - digital_low) / (high - low)
        if not 1e-15 < abs(gain) < 1e15:
            raise ZeroDivisionError
        signal = replace(signal, gain=gain / scale, zero=digital_low - low * gain)
    except (InputError, ZeroDivisionError):  # which must not keep the other channels from use
        notes = ("the header gives no usable range, so the scale is arbitrary",)
    if own := re.fullmatch(OWN_TRANSDUCER, fields.transducer):
        signal = replace(signal, length=min(len(signal), int(own[1])), missing=-32768)
    fs = round(signal.count / seconds, 6)
    if len(runs) == 1 or not signal.count:
        return Channel(fields.label, fs, signal, voltage, notes)
    pieces, end = [], 0
    for (first, onset), (stop, _) in zip(runs, [*runs[1:], (file.records, 0)], strict=True):
        position = max(end, round(onset * fs))
        length = max(0, min(stop * signal.count, len(signal)) - first * signal.count)
        pieces.append(Piece(position, length, signal, first * signal.count))
        end = position + length
    return Channel(fields.label, fs, PiecedSignal(pieces, end), voltage, notes)


def _onset(file: _File, index: int, record: int) -> float | None:
    match = re.match(ONSET + rb"\x14", file.annotations(index, record, 64))
    return float(match[1]) if match and abs(float(match[1])) < 1e9 else None


def _runs(file: _File, index: int, seconds: float) -> list[tuple[int, float]]:
    """The first record and the time of each continuous run.

    Lost time only adds up, so bisection finds the gaps without reading every record.
    """

    def lost(record: int) -> float:
        if (onset := _onset(file, index, record)) is None:
            raise InputError(f"its data record {record + 1} has no start time; export it again")
        return onset - record * seconds

    last, origin = file.records - 1, lost(0)
    tolerance = 0.5 * seconds / max(file.counts)
    runs, pending = [(0, 0.0)], [(0, origin, last, lost(last))]
    check_duration(file.records * seconds + pending[0][3] - origin)
    while pending:
        low, lost_low, high, lost_high = pending.pop()
        if lost_high < lost_low - seconds / 2:
            raise InputError("the times of its data records run backwards; export it again")
        if lost_high - lost_low > tolerance and high == low + 1:
            runs.append((high, high * seconds + lost_high - origin))
        elif lost_high - lost_low > tolerance:
            middle = (low + high) // 2
            halfway = middle, lost(middle)
            pending += [(*halfway, high, lost_high), (low, lost_low, *halfway)]
    return runs


def _start_time(head: bytes) -> datetime | None:
    numbers = re.findall(rb"\d\d?", head[168:176] + b" " + head[176:184])
    if len(numbers) != 6 or head[88:100] == b"Startdate X ":  # made anonymous
        return None
    day, month, year, hour, minute, second = map(int, numbers)
    full = re.match(rb"Startdate \d\d-\w{3}-([12]\d{3})", head[88:168])
    year = int(full[1]) if full else year + (1900 if year >= 85 else 2000)
    try:
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None


def _beats(file: _File, start: datetime | None) -> Recording:
    """From annotations such as "QRS" or "Beat V", with what else `afplug.write` puts there."""
    check_size(file.path.stat().st_size, LARGEST_ANNOTATIONS)
    raw = file.path.read_bytes()[256 * (len(file.signals) + 1) :]
    pattern = ONSET + rb"(?:\x15(\d{1,12}(?:\.\d*)?))?\x14+([^\0\x14]{1,80})\x14"
    events = [(float(a), float(b or 0), _text(text)) for a, b, text in re.findall(pattern, raw)]
    first = _onset(file, 0, 0) or 0.0
    spans = [(round(a - first, 9), round(a - first + b, 9), text) for a, b, text in events]
    beats = {
        time: match[1] or "Q"
        for time, _, text in sorted(spans)
        if (match := re.fullmatch(r"(?:qrs|beat|r[- ]?(?:peak|wave))(?: (\S))?", text, re.I))
    }
    if not beats:
        names = listed([signal.label for signal in file.signals])
        raise InputError(f"none of its channels is an ECG: {names}; name the file with the signals")
    duration = max(end for _, end, _ in spans)
    check_duration(duration)
    return Recording.from_beats(
        np.array(list(beats)),
        types=list(beats.values()) if set(beats.values()) != {"Q"} else None,
        duration=duration,
        start_time=start and start + timedelta(seconds=first),
        gaps=[(a, b) for a, b, text in spans if text == "Gap"],
        rhythms=[(a, b, text[7:]) for a, b, text in spans if text.startswith("Rhythm ")],
    )
