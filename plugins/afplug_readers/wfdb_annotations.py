"""WFDB annotation files: beats with their types, and rhythm labels."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np

from afplug import InputError, Recording
from afplug_readers._checks import DAY, MOST_DAYS, check_duration, check_size, settled_rate, warn
from afplug_readers._wfdb.annotation_codes import (
    BEAT_CODES,
    RHYTHM,
    ST_CHANGE,
    T_CHANGE,
    Annotations,
    decode,
    looks_like_annotations,
)
from afplug_readers._wfdb.header import header_beside, read_header, record_files

LARGEST_FILE = 2**28  # bytes
_LABEL = r"\([A-Z][A-Z0-9/_+-]*"  # such as "(AFIB"


class WFDBAnnotationReader:
    """A WFDB annotation file, such as `.atr` or `.qrs`, as a recording of beats.

    The rate comes from the file or from the header beside it. A file that has rhythm labels but
    no beats takes the beats of the `.qrs` file beside it.
    """

    priority = -3  # the format has no mark of its own

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether the first bytes decode to defined annotations."""
        has_header = header_beside(path) is not None
        if not looks_like_annotations(head, has_header=has_header):
            return False
        with path.open("rb") as file:  # raw samples can decode too, but have no end mark
            file.seek(-2, os.SEEK_END)
            return has_header or file.read() == b"\0\0"

    def parts(self, path: Path) -> list[Path]:
        """The other files of its record."""
        header = header_beside(path)
        files = record_files(read_header(header)) if header else [path.with_suffix(".qrs")]
        return [file for file in files if file != path.absolute() and file.is_file()]

    def read(self, path: Path, *, fs: float | None = None) -> Recording:
        """Read the beats and the rhythms. `fs` is needed where there is no header."""
        check_size(path.stat().st_size, LARGEST_FILE)
        found = decode(path.read_bytes())
        if not found.complete:
            warn(path, "cut off: it has no end mark, so later annotations may be missing")
        header_path = header_beside(path)
        header = header_path and read_header(header_path)
        stated = _own_rate(found) or (header.fs if header else None)
        rate = settled_rate(path, stated, fs) if stated else fs
        if rate is None or not rate > 0:
            raise InputError(
                f"the sampling rate is unknown; put {path.stem}.hea beside it, or give it with --fs"
            )
        last = found.samples.max(initial=0) / rate
        check_duration(last)
        is_beat = np.isin(found.codes, list(BEAT_CODES)) & (found.samples >= 0)
        if is_beat.any():
            # One beat may be marked in several leads.
            samples, first = np.unique(found.samples[is_beat], return_index=True)
            symbols = np.array([BEAT_CODES.get(code, "") for code in range(64)])
            claimed = header.frames / header.fs if header else 0.0
            recording = Recording.from_beats(
                samples,
                fs=rate,
                types=symbols[found.codes[is_beat][first]],
                duration=claimed if claimed <= MOST_DAYS * DAY else None,
                name=path.stem,
                start_time=header.start_time if header else None,
                notes=header.notes if header else (),
            )
        elif (sibling := path.with_suffix(".qrs")) != path and sibling.is_file():
            note = f"{path.name} has no beats, so they come from {sibling.name}"
            recording = self.read(sibling, fs=rate)
            recording = recording.with_details(notes=[note, *recording.notes])
        else:
            raise InputError("it holds no beats; name the record's header or its file of beats")
        end = min(max(last, recording.beats[-1]), recording.duration)
        return recording.with_details(rhythms=_rhythms(found, rate, end), gaps=_gaps(found, rate))


def _own_rate(found: Annotations) -> float | None:
    for _, text in found.texts[:8]:
        if match := re.fullmatch(r"## time resolution: *(\d{1,9}(\.\d*)?)", text, re.ASCII):
            return float(match[1])
    return None


def _gaps(found: Annotations, rate: float) -> list[tuple[float, float]]:
    """WFDB has no mark for these, so `afplug.write` leaves a note with their length."""
    notes = ((found.samples[index], text) for index, text in found.texts)
    return [
        (start / rate, (start + int(text[4:])) / rate)
        for start, text in notes
        if re.fullmatch(r"gap [0-9]{1,12}", text)
    ]


def _rhythms(found: Annotations, rate: float, end: float) -> list[tuple[float, float, str]]:
    """A label lasts until the next, and the last until the annotations stop."""
    changes = [(max(0.0, found.samples[n] / rate), label) for n, label in _rhythm_labels(found)]
    changes.sort(key=lambda change: change[0])
    ends = [min(start, end) for start, _ in changes[1:]] + [end]
    return [(a, b, label) for (a, label), b in zip(changes, ends, strict=False) if b > a]


def _rhythm_labels(found: Annotations) -> list[tuple[int, str]]:
    """The labels of the rhythm changes ("+"), each with the index of its annotation.

    Any other text is a comment, even in brackets. Only a file without rhythm changes may have its
    labels on beats or notes.
    """
    labels = [
        (index, text[1:].removesuffix(")"))
        for index, text in found.texts
        if found.codes[index] == RHYTHM and re.fullmatch(rf"\([^)]+|{_LABEL}\)", text)
    ]
    return labels or [
        (index, text[1:])
        for index, text in found.texts
        if found.codes[index] not in (ST_CHANGE, T_CHANGE) and re.fullmatch(_LABEL, text)
    ]
