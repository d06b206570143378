"""WFDB annotation files: beats with their types, and rhythm labels."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from afplug import InputError, Recording
from afplug.base import IntArray
from afplug_readers._checks import DAY, MOST_DAYS, check_duration, check_size, settled_rate, warn
from afplug_readers._wfdb_header import header_beside, read_header

LARGEST_FILE = 2**28  # bytes

# A word holds a code in its top six bits and, in the other ten, a step in time or a length.
SKIP, AUX = 59, 63  # these and the codes between them are not annotations
ST_CHANGE, T_CHANGE, LAST_CODE = 18, 19, 49
BEAT_SYMBOLS = dict(enumerate("NLRaVFJASEj/Q", 1)) | {
    25: "B", 30: "?", 34: "e", 35: "n", 38: "f", 41: "r",
}  # fmt: skip


class _Annotations(NamedTuple):
    samples: IntArray
    codes: IntArray
    texts: list[tuple[int, str]]  # each with the index of its annotation
    complete: bool


class WFDBAnnotationReader:
    """A WFDB annotation file, such as `.atr` or `.qrs`, as a recording of beats.

    The rate comes from the file or from the header beside it. A file that has rhythm labels but
    no beats takes the beats of the `.qrs` file beside it.
    """

    priority = -3  # the format has no mark of its own

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether the first bytes decode to defined annotations, of which some are beats."""
        if head.startswith((b"\xff\xfe", b"\xfe\xff")) or len(head) < 4:
            return False
        found = _decode(head)
        if any(text.startswith("## time resolution") for _, text in found.texts):
            return True
        if not len(found.codes) or np.mean(found.codes > LAST_CODE) > 0.01:
            return False
        # Text in 8 or 16 bits would pass for annotations, were it not for its few control codes.
        if np.mean(np.isin(np.frombuffer(head, np.uint8), [*range(1, 9), *range(14, 26)])) < 0.1:
            return any(text.startswith("(") for _, text in found.texts) and b"\0" in head
        beats = np.isin(found.codes, list(BEAT_SYMBOLS))
        return header_beside(path) is not None or bool(
            np.mean(found.codes[beats] == 1) > 0.5 if beats.mean() > 0.8 else False
        )

    def read(self, path: Path, *, fs: float | None = None) -> Recording:
        """Read the beats and the rhythms. `fs` is needed where there is no header."""
        check_size(path.stat().st_size, LARGEST_FILE)
        found = _decode(path.read_bytes())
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
        is_beat = np.isin(found.codes, list(BEAT_SYMBOLS)) & (found.samples >= 0)
        if is_beat.any():
            # One beat may be marked in several leads.
            samples, first = np.unique(found.samples[is_beat], return_index=True)
            symbols = np.array([BEAT_SYMBOLS.get(code, "") for code in range(64)])
            claimed = header.frames / header.fs if header else 0.0
            recording = Recording.from_beats(
                samples,
                fs=rate,
                types=symbols[found.codes[is_beat][first]],
                duration=claimed if claimed <= MOST_DAYS * DAY else None,
                name=path.stem,
                start_time=header.start_time if header else None,
            )
        elif (sibling := path.with_suffix(".qrs")) != path and sibling.is_file():
            note = f"{path.name} has no beats, so they come from {sibling.name}"
            recording = self.read(sibling, fs=rate).with_details(notes=[note])
        else:
            raise InputError("it holds no beats; name the record's header or its file of beats")
        end = min(max(last, recording.beats[-1]), recording.duration)
        return recording.with_details(rhythms=_rhythms(found, rate, end))


def _decode(raw: bytes) -> _Annotations:
    words = np.frombuffer(raw, "<u2", len(raw) // 2)
    codes, steps = (words >> 10).astype(np.int64), (words & 1023).astype(np.int64)
    is_annotation = codes < SKIP
    steps[~is_annotation] = 0
    texts, resume, end, complete = [], 0, len(words), False
    # Only these words break the run of one word an annotation, so only they need a loop.
    for at in np.flatnonzero((codes == SKIP) | (codes == AUX) | (words == 0)).tolist():
        if at < resume:
            continue
        word = int(words[at])
        size = 4 if word >> 10 == SKIP else word & 1023
        resume = at + 1 + (size + 1) // 2
        if word == 0 or resume > len(words):
            end, complete = at, word == 0
            break
        payload = raw[2 * at + 2 : 2 * at + 2 + size]
        steps[at:resume] = is_annotation[at:resume] = 0
        if word >> 10 == SKIP:
            steps[at] = int.from_bytes(payload[2:] + payload[:2], "little", signed=True)
        else:
            texts.append((at, payload.partition(b"\0")[0].decode("latin-1").strip()))
    kept = np.flatnonzero(is_annotation[:end])
    owners = (np.searchsorted(kept, [at for at, _ in texts]) - 1).tolist()
    owned = [(owner, text) for owner, (_, text) in zip(owners, texts, strict=True) if owner >= 0]
    return _Annotations(np.cumsum(steps)[kept], codes[kept], owned, complete)


def _own_rate(found: _Annotations) -> float | None:
    for _, text in found.texts[:8]:
        if match := re.fullmatch(r"## time resolution: *(\d{1,9}(\.\d*)?)", text, re.ASCII):
            return float(match[1])
    return None


def _rhythms(found: _Annotations, rate: float, end: float) -> list[tuple[float, float, str]]:
    """A label lasts until the next, and the last until the annotations stop."""
    changes = [
        (max(0.0, found.samples[index] / rate), text[1:])
        for index, text in found.texts
        if text.startswith("(") and found.codes[index] not in (ST_CHANGE, T_CHANGE)
    ]
    changes.sort(key=lambda change: change[0])
    ends = [min(start, end) for start, _ in changes[1:]] + [end]
    return [(a, b, label) for (a, label), b in zip(changes, ends, strict=False) if b > a]
