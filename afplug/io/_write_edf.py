"""A recording as EDF+: an ECG as one signal, or beats as annotations."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from afplug._errors import InputWarning
from afplug._files import replacing
from afplug.io._write_parts import (
    FINE_GAIN,
    LARGEST,
    Scale,
    ecg_blocks,
    marked_gaps,
    plain,
    sample_count,
    scale_for,
)
from afplug.recording import _spans
from afplug.recording._recording import Recording

FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
STAMP_BYTES = 24  # of the annotation that gives each record's time
BEAT_RECORD_BYTES = 2**14
MISSING = -32_768
# EDF has no missing samples and no partial last record. The reader knows these texts.
GAP, PADDING = "Gap (no signal)", "Padding (no signal)"


def write_edf(recording: Recording, path: Path) -> None:
    # A header's clock has whole seconds; the rest is the onset of the first record.
    origin = recording.start_time.microsecond / 1e6 if recording.start_time else 0.0
    with replacing(path) as partial:
        if recording.fs is None:
            partial.write_bytes(_beats_file(recording, origin))
        else:
            _write_ecg(partial, recording, recording.fs, origin)


def _write_ecg(path: Path, recording: Recording, fs: float, origin: float) -> None:
    count, seconds = _record_size(fs)
    length, scale = sample_count(recording), scale_for(recording)
    if scale.gain < FINE_GAIN:
        message = f"the ECG's range leaves EDF's 16 bits only {1 / scale.gain:g} mV a step"
        warnings.warn(f"{message}; write it as WFDB or CSV", InputWarning, stacklevel=4)
    records, done, rest = -(-length // count), 0, np.empty(0, "<i2")
    gaps = _gap_annotations(recording, count, seconds, origin)
    size = STAMP_BYTES + max(map(len, gaps.values()), default=0)
    size += size % 2
    signal = [plain(recording.lead, "ECG"), "", *_ranges(scale), "", count, ""]
    with path.open("wb") as file:
        file.write(_header(recording, records, seconds, [signal, _annotation_signal(size)]))
        for block in ecg_blocks(recording):
            rest = np.concatenate([rest, scale.stored(block, "<i2")])
            if done * count + len(rest) == length:
                rest = np.pad(rest, (0, -len(rest) % count), constant_values=MISSING)
            whole = len(rest) // count
            for number, record in enumerate(rest[: whole * count].reshape(whole, count), done):
                annotations = _annotation(origin + number * seconds, "") + gaps.get(number, b"")
                file.write(record.tobytes() + annotations.ljust(size, b"\0"))
            done, rest = done + whole, rest[whole * count :]


def _gap_annotations(
    recording: Recording, count: int, seconds: float, origin: float
) -> dict[int, bytes]:
    """For each record that has any, the annotations of missing samples and of the padding."""
    runs, length = [], 0
    for block in ecg_blocks(recording):
        runs.append(length + _spans.true_runs(np.isnan(block)))
        length += len(block)
    spans = [(first, stop, GAP) for first, stop in _spans.merge(np.concatenate(runs)).tolist()]
    records = -(-length // count)
    if length % count:
        spans.append((length, records * count, PADDING))
    # All records are as large as the fullest, so a burst of gaps spills into its neighbours.
    room, slot = -(-len(spans) // records), -1
    annotations: dict[int, bytes] = defaultdict(bytes)
    for n, (first, stop, text) in enumerate(spans):
        slot = min(max(slot + 1, int(first) // count * room), records * room - len(spans) + n)
        onset, duration = first * seconds / count, (stop - first) * seconds / count
        annotations[slot // room] += _annotation(origin + onset, text, duration)
    return annotations


def _record_size(fs: float) -> tuple[int, float]:
    """Samples and seconds a record, such that eight characters of seconds give the rate best."""
    for seconds in range(1, 11):
        if abs(fs * seconds - round(fs * seconds)) < 1e-9:
            return round(fs * seconds), seconds
    counts = np.arange(round(fs / 2), round(min(9 * fs, 30_000)))
    count = int(counts[np.argmin(np.abs(counts / np.round(counts / fs, 6) - fs))])
    return count, round(count / fs, 6)


def _ranges(scale: Scale) -> list[object]:
    """The unit, the physical range and the digital range, exact where eight characters allow."""
    for unit, factor in (("mV", 1), ("uV", 1000)):
        ends = [f"{(scale.centre + end / scale.gain) * factor:.10g}" for end in (MISSING, LARGEST)]
        if all(len(end) <= 8 for end in ends):
            return [unit, *ends, MISSING, LARGEST]
    ends = [f"{scale.centre + end / scale.gain:.8f}" for end in (MISSING, LARGEST)]
    return ["mV", *ends, MISSING, LARGEST]  # the header cuts them short


def _beats_file(recording: Recording, origin: float) -> bytes:
    types = recording.beat_types
    labels = ["QRS"] * len(recording.beats) if types is None else [f"Beat {t[:1]}" for t in types]
    events = [(time, 0.0, label) for time, label in zip(recording.beats, labels, strict=True)]
    events += [(a, b - a, "Gap") for a, b in marked_gaps(recording).tolist()]
    events += [(a, b - a, f"Rhythm {plain(label, '?')[:60]}") for a, b, label in recording.rhythms]
    events.append((recording.duration, 0.0, "Recording ends"))
    records = [bytearray(_annotation(origin, ""))]
    for time, seconds, text in sorted(events):
        annotation = _annotation(origin + time, text, seconds)
        if len(records[-1]) + len(annotation) > BEAT_RECORD_BYTES:
            records.append(bytearray(_annotation(origin, "")))
        records[-1] += annotation
    header = _header(recording, len(records), 0, [_annotation_signal(BEAT_RECORD_BYTES)])
    return header + b"".join(record.ljust(BEAT_RECORD_BYTES, b"\0") for record in records)


def _annotation(onset: float, text: str, seconds: float = 0.0) -> bytes:
    def decimal(value: float) -> str:
        return f"{value:.{9 if text else 6}f}".rstrip("0").removesuffix(".")

    duration = f"\x15{decimal(seconds)}" if seconds else ""
    return f"+{decimal(onset)}{duration}\x14{text}\x14\0".encode()


def _annotation_signal(size: int) -> list[object]:
    return ["EDF Annotations", "", "", -1, 1, MISSING, LARGEST, "", size // 2, ""]


def _header(
    recording: Recording, records: int, seconds: float, signals: Sequence[Sequence[object]]
) -> bytes:
    date, clock = "X", "01.01.8500.00.00"  # the standard's way to say that they are unknown
    if start := recording.start_time:
        date = f"{start.day:02}-{MONTHS[start.month - 1]}-{start.year:04}"
        clock = f"{start:%d.%m.%y%H.%M.%S}"  # after 2084 too, since edfio fails on the year "yy"
    fields: list[tuple[object, int]] = [
        (0, 8), ("X X X X", 80), (f"Startdate {date} X X afplug", 80), (clock, 16),
        (256 * (len(signals) + 1), 8), ("EDF+C", 44), (records, 8), (seconds, 8), (len(signals), 4),
    ]  # fmt: skip
    fields += [(signal[n], width) for n, width in enumerate(FIELD_WIDTHS) for signal in signals]
    return "".join(str(value)[:width].ljust(width) for value, width in fields).encode("ascii")
