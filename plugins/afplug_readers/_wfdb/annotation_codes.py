"""The bytes of a WFDB annotation file. A day of beats takes the wfdb package about a second."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from afplug.base import IntArray
from afplug_readers._text import text_of

# A word holds a code in its top six bits and, in the other ten, a step in time or a length.
SKIP, AUX = 59, 63  # these and the codes between them are not annotations
ST_CHANGE, T_CHANGE, RHYTHM, LAST_CODE = 18, 19, 28, 49
BEAT_CODES = dict(enumerate("NLRaVFJASEj/Q", 1)) | {
    25: "B", 30: "?", 34: "e", 35: "n", 38: "f", 41: "r",
}  # fmt: skip


class Annotations(NamedTuple):
    samples: IntArray
    codes: IntArray
    texts: list[tuple[int, str]]  # each with the index of its annotation
    complete: bool


def looks_like_annotations(head: bytes, *, has_header: bool) -> bool:
    """Whether the first bytes decode to defined annotations. Without a header, to mostly beats."""
    found = decode(head)
    if any(text.startswith("## time resolution") for _, text in found.texts):
        return True
    if not len(found.codes) or np.mean(found.codes > LAST_CODE) > 0.01:
        return False
    if any(text.startswith("(") and text.isascii() for _, text in found.texts):
        return True
    if text_of(head) or (found.complete and len(head) > 64 * len(found.codes)):
        return False  # text, or another format whose first zeros pass for the end mark
    normal = np.sum(found.codes == 1) / max(20, len(found.codes))
    return has_header or bool(normal > 0.5 and np.median(np.diff(found.samples, prepend=0)) > 20)


def decode(raw: bytes) -> Annotations:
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
    return Annotations(np.cumsum(steps)[kept], codes[kept], owned, complete)
