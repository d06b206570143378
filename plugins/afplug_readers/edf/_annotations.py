"""The annotations of EDF+, which come in time-stamped annotation lists (TALs)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from afplug import InputError
from afplug_readers._checks import check_duration
from afplug_readers._stored import StoredSignal, packing
from afplug_readers.edf._header import Header, text_in

SEARCH_BLOCK = 2**22  # bytes of data records
_ONSET = rb"([-+]\d{1,12}(?:\.\d*)?)"
_TAL = _ONSET + rb"(?:\x15(\d{1,12}(?:\.\d*)?))?\x14++([^\0]+)"


class Annotation(NamedTuple):
    """Times are seconds from the first record's onset."""

    start: float
    end: float
    text: str


def annotations_in(raw: bytes, origin: float) -> Iterator[Annotation]:
    """Every text of every TAL. The empty one that only gives a record's time is left out."""
    for onset, duration, texts in re.findall(_TAL, raw):
        start = float(onset) - origin
        for text in filter(None, texts.split(b"\x14")[:-1]):
            yield Annotation(round(start, 9), round(start + float(duration or 0), 9), text_in(text))


def annotations_named(header: Header, texts: tuple[str, ...]) -> Iterator[Annotation]:
    """Those with one of these texts. The file is searched a block at a time."""
    origin = record_onset(header, 0) or 0.0
    for index in header.annotation_signals:
        signal = _as_bytes(header, index)
        step = max(1, SEARCH_BLOCK // signal.width) * signal.count
        for start in range(0, len(signal), step or 1):
            raw = signal.stored(start, min(start + step, len(signal))).tobytes()
            if any(text.encode() in raw for text in texts):
                yield from (found for found in annotations_in(raw, origin) if found.text in texts)


def record_onset(header: Header, record: int) -> float | None:
    """Seconds from the header's start time; None if the record does not say."""
    for index in header.annotation_signals[:1]:
        if (signal := _as_bytes(header, index)).count:
            start = record * signal.count
            raw = signal.stored(start, start + min(64, signal.count)).tobytes()
            if (match := re.match(_ONSET + rb"\x14", raw)) and abs(float(match[1])) < 1e9:
                return float(match[1])
    return None


def continuous_runs(header: Header) -> list[tuple[int, float]]:
    """The first record and the time of each continuous run.

    Lost time only adds up, so bisection finds the gaps without reading every record.
    """
    seconds = header.record_seconds

    def lost(record: int) -> float:
        if (onset := record_onset(header, record)) is None:
            raise InputError(f"its data record {record + 1} has no start time; export it again")
        return onset - record * seconds

    last, origin = header.records - 1, lost(0)
    tolerance = 0.5 * seconds / max(header.counts)
    runs, pending = [(0, 0.0)], [(0, origin, last, lost(last))]
    check_duration(header.records * seconds + pending[0][3] - origin)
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


def _as_bytes(header: Header, index: int) -> StoredSignal:
    signal, size = header.stored(index), packing(header.encoding).size
    return replace(
        signal,
        encoding="u1",
        length=signal.length * size,
        width=signal.width * size,
        first=signal.first * size,
        count=signal.count * size,
    )
