"""A recording as a WFDB record: a header, with a signal file, an annotation file or both."""

from __future__ import annotations

import struct
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from afplug._files import replacing
from afplug.io._write_parts import (
    BEAT_CODES,
    FINE_GAIN,
    Scale,
    ecg_blocks,
    marked_gaps,
    plain,
    sample_count,
    scale_for,
)
from afplug.recording._recording import Recording

USUAL_RATES = (1000, 128, 250, 360, 1024)
FINEST_RATE = 10_000

NOTE, RHYTHM, SKIP, AUX = 22, 28, 59, 63


def wfdb_files(recording: Recording, path: Path) -> list[Path]:
    labelled = recording.fs is None or recording.beat_types is not None
    suffixes = [".hea"] + [".dat"] * (recording.fs is not None) + [".atr"] * labelled
    return [path.with_suffix(suffix) for suffix in suffixes]


def write_wfdb(recording: Recording, path: Path) -> None:
    fs = recording.fs or _rate_of(recording)
    clock = ""
    if start := recording.start_time:
        clock = f" {start.time().isoformat()} {start.day:02}/{start.month:02}/{start.year:04}"
    frames = sample_count(recording) or round(recording.duration * fs)
    lines = [f"{path.stem} {int(recording.fs is not None)} {fs:.12g} {frames}{clock}"]
    with ExitStack() as stack:  # no file takes its place until all are written
        files = {f.suffix: stack.enter_context(replacing(f)) for f in wfdb_files(recording, path)}
        if ".dat" in files:
            lines.append(f"{path.stem}.dat {_write_signal(files['.dat'], recording)}")
        if ".atr" in files:
            files[".atr"].write_bytes(_annotations(recording, fs))
        files[".hea"].write_text("\n".join(lines) + "\n", encoding="ascii")


def _write_signal(path: Path, recording: Recording) -> str:
    """Gives the header's description of what it wrote."""
    scale, bits = scale_for(recording), 16
    if scale.gain < FINE_GAIN:
        scale, bits = Scale(min(1000.0, scale.gain * 1000), scale.centre), 32
    first, checksum = None, 0
    with path.open("wb") as file:
        for block in ecg_blocks(recording):
            stored = scale.stored(block, f"<i{bits // 8}")
            first = int(stored[0]) if first is None else first
            checksum += int(stored.sum(dtype=np.int64))
            file.write(stored.tobytes())
    checksum = (checksum + 2**15) % 2**16 - 2**15
    gain = f"{scale.gain:g}({round(-scale.centre * scale.gain)})/mV"
    return f"{bits} {gain} {bits} 0 {first} {checksum} 0 {plain(recording.lead, 'ECG')}"


def _rate_of(recording: Recording) -> float:
    """A rate at which every beat falls on a sample, if there is a usual one."""
    for rate in USUAL_RATES:
        samples = recording.beats * rate
        if np.allclose(samples, np.rint(samples), rtol=0, atol=0.01):
            return rate
    return FINEST_RATE


def _annotations(recording: Recording, fs: float) -> bytes:
    beats, types = np.rint(recording.beats * fs).astype(np.int64).tolist(), recording.beat_types
    symbols = ["N"] * len(beats) if types is None else types.tolist()
    codes = [BEAT_CODES.get(symbol, BEAT_CODES["Q"]) for symbol in symbols]
    events = [
        (round(a * fs), RHYTHM, f"({plain(label, '?')[:60]}") for a, _, label in recording.rhythms
    ]
    gaps = np.rint(marked_gaps(recording) * fs).astype(np.int64).tolist()
    events += [(first, NOTE, f"gap {stop - first}") for first, stop in gaps]  # the reader knows it
    events += [(sample, code, "") for sample, code in zip(beats, codes, strict=True)]
    events.sort(key=lambda event: event[0])
    raw, now = bytearray(), 0
    for sample, code, text in [(0, NOTE, f"## time resolution: {fs:.12g}"), *events]:
        while sample - now > 1023:
            step = min(sample - now, 2**31 - 1)
            raw += struct.pack("<3H", SKIP << 10, step >> 16, step & 0xFFFF)
            now += step
        raw += struct.pack("<H", code << 10 | sample - now)
        if text:
            raw += (
                struct.pack("<H", AUX << 10 | len(text)) + text.encode() + b"\0" * (len(text) % 2)
            )
        now = sample
    return bytes(raw + b"\0\0")
