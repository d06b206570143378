"""EDF, EDF+ and BDF. The edfio package maps the whole file, and reads no gaps."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from afplug import InputError, Recording
from afplug.base import Signal
from afplug_readers._checks import check_duration, check_size, settled_rate, warn_cut_off
from afplug_readers._leads import Channel, ecg_recording, listed
from afplug_readers._stored import CHUNK, Piece, PiecedSignal, StoredSignal
from afplug_readers._units import voltage_scale
from afplug_readers.edf._annotations import (
    Annotation,
    annotations_in,
    annotations_named,
    continuous_runs,
    record_onset,
)
from afplug_readers.edf._header import Header, claimed_records, number_in, read_header

LARGEST_ANNOTATIONS = 2**28  # bytes

# EDF has no missing samples and no partial last record, so `afplug.write` annotates them.
GAP, PADDING = "Gap (no signal)", "Padding (no signal)"
MISSING = -32_768  # the value that it stores there
RELEASE_0_1_TRANSDUCER = r"(\d{1,12}) samples; -32768 marks a missing one"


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
        header = read_header(path)
        indices = [n for n in range(len(header.signals)) if n not in header.annotation_signals]
        origin = record_onset(header, 0) or 0.0
        start = header.start_time and header.start_time + timedelta(seconds=origin)
        if not indices:
            return _beats(header, origin, start)
        seconds, runs = header.record_seconds, [(0, 0.0)]
        if header.head[193:197] == b"DF+D":
            if not header.annotation_signals:
                raise InputError("it is discontinuous but has no record times; export it again")
            runs = continuous_runs(header)
        check_duration(header.records * seconds)
        gaps = sorted(annotations_named(header, (GAP, PADDING)))
        channels = [_channel(header, index, runs, gaps) for index in indices]
        recording = ecg_recording(path, channels, lead, start_time=start)
        if (claimed := claimed_records(header.head)) > header.records:
            warn_cut_off(path, header.records * seconds, claimed * seconds)
        settled_rate(path, recording.fs or 0.0, fs)
        return recording


def _channel(
    header: Header, index: int, runs: list[tuple[int, float]], gaps: list[Annotation]
) -> Channel:
    fields, stored = header.signals[index], header.stored(index)
    scale, voltage, notes = voltage_scale(fields.unit)
    try:
        low, high, digital_low, digital_high = (number_in(text, "range") for text in fields[3:7])
        gain = (digital_high - digital_low) / (high - low)
        if not 1e-15 < abs(gain) < 1e15:
            raise ZeroDivisionError
        stored = replace(stored, gain=gain / scale, zero=digital_low - low * gain)
    except (InputError, ZeroDivisionError):  # which must not keep the other channels from use
        notes = ("the header gives no usable range, so the scale is arbitrary",)
    if own := re.fullmatch(RELEASE_0_1_TRANSDUCER, fields.transducer):
        stored = _without_padding(replace(stored, missing=MISSING), int(own[1]))
    elif _has_own_scale(header, stored):
        stored = replace(stored, missing=MISSING)
    fs = stored.count / header.record_seconds
    signal = _at_record_times(stored, runs, fs) if len(runs) > 1 and fs else stored
    return Channel(fields.label, round(fs, 6), _with_gaps(signal, gaps, fs), voltage, notes)


def _has_own_scale(header: Header, signal: StoredSignal) -> bool:
    """Whether the stored values are still those of `afplug.write`, whose gains are round.

    Its mark for a missing sample then holds even where a tool has dropped the annotations.
    """
    is_own = header.head[88:168].split()[4:5] == [b"afplug"] and signal.encoding == "<i2"
    return is_own and f"{signal.gain:.4e}"[:6] in ("1.0000", "2.0000", "5.0000")


def _without_padding(signal: StoredSignal, length: int) -> StoredSignal:
    """The stated `length` holds only if padding follows it, and not a file that was joined on."""
    padded = 0 < len(signal) - length < CHUNK and np.isnan(signal.read(length, len(signal))).all()
    return replace(signal, length=length) if padded else signal


def _at_record_times(signal: StoredSignal, runs: list[tuple[int, float]], fs: float) -> Signal:
    firsts = [min(record * signal.count, len(signal)) for record, _ in runs]
    pieces, end = [], 0
    for (_, onset), first, stop in zip(runs, firsts, [*firsts[1:], len(signal)], strict=True):
        pieces.append(Piece(max(end, round(onset * fs)), stop - first, signal, first))
        end = pieces[-1].position + stop - first
    return PiecedSignal(pieces, end)


def _with_gaps(signal: Signal, gaps: list[Annotation], fs: float) -> Signal:
    """Padding is cut off at the end. Between files that were joined, it is a gap."""
    if not gaps:
        return signal
    pieces, position, length = [], 0, len(signal)
    for start, end, text in gaps:
        first, stop = (min(max(round(time * fs), position), length) for time in (start, end))
        if first > position:
            pieces.append(Piece(position, first - position, signal, position))
        if text == PADDING and stop == length:
            length = first
        position = min(stop, length)
    return PiecedSignal([*pieces, Piece(position, length - position, signal, position)], length)


def _beats(header: Header, origin: float, start: datetime | None) -> Recording:
    """From annotations such as "QRS" or "Beat V", with what else `afplug.write` puts there."""
    check_size(header.path.stat().st_size, LARGEST_ANNOTATIONS)
    raw = header.path.read_bytes()[256 * (len(header.signals) + 1) :]
    found = sorted(annotations_in(raw, origin))
    beats: dict[float, str] = {}
    for time, _, text in found:
        match = re.fullmatch(r"(?i)(?:qrs|beat|r[- ]?(?:peak|wave))(?: (\S))?", text)
        if match and time >= 0:
            beats[time] = match[1] or beats.get(time, "Q")
    if not beats:
        names = listed([signal.label for signal in header.signals])
        raise InputError(f"none of its channels is an ECG: {names}; name the file with the signals")
    duration = max(end for _, end, _ in found)
    check_duration(duration)
    return Recording.from_beats(
        np.array(list(beats)),
        types=list(beats.values()) if set(beats.values()) != {"Q"} else None,
        duration=duration,
        start_time=start,
        gaps=[(a, b) for a, b, text in found if text == "Gap"],
        rhythms=[(a, b, text[7:]) for a, b, text in found if text.startswith("Rhythm ")],
    )
