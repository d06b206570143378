"""A recording as CSV: a row a sample, or a row a beat."""

from __future__ import annotations

from pathlib import Path
from typing import TextIO

import numpy as np

from afplug._files import replacing
from afplug.io._write_parts import BEAT_CODES, ecg_blocks, plain
from afplug.recording import _spans
from afplug.recording._recording import Recording


def write_csv(recording: Recording, path: Path) -> None:
    # The start goes in a heading, since a comment line would trip up other programs.
    start = recording.start_time
    heading = "time [s]" + (f" since {start.isoformat()}" if start else "")
    with replacing(path) as partial, partial.open("w", encoding="ascii", newline="") as file:
        if recording.fs is None:
            _write_beats(file, recording, f"beat {heading}")
            return
        file.write(f"{heading},{plain(recording.lead, 'ECG')} [mV]\n")
        done = 0
        for block in ecg_blocks(recording):
            rows = np.column_stack([np.arange(done, done + len(block)) / recording.fs, block])
            file.write("%.6f,%.7g\n" * len(block) % tuple(rows.ravel().tolist()))
            done += len(block)


def _write_beats(file: TextIO, recording: Recording, heading: str) -> None:
    """A row has the interval that ends at its beat, or else a 1 under "gap"."""
    beats, types = recording.beats, recording.beat_types
    broken = _spans.overlap(recording.gaps, beats[:-1], beats[1:]) >= _spans.TOLERANCE
    rr = np.append(np.nan, np.where(broken, np.nan, np.diff(beats) * 1000))
    file.write(f"{heading},rr [ms],gap{'' if types is None else ',type'}\n")
    ends = [""] * len(beats)
    if types is not None:
        ends = [f",{symbol if symbol in BEAT_CODES else 'Q'}" for symbol in types.tolist()]
    rows = zip(beats.tolist(), rr.tolist(), [False, *broken.tolist()], ends, strict=True)
    file.writelines(f"{time:.9f},{ms:.9g},{gap:d}{end}\n" for time, ms, gap, end in rows)
