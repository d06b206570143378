"""The AF Termination Challenge Database."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from afplug import Recording
from afplug.datasets import PhysioNetDataset

# The ltafdb record behind each aftdb record, found by 20 RR intervals in a row that match to the
# sample. a04 has no match.
_ENDING = "00 06 26 28 35 39 51 55 58 72"
_SOURCES = {
    "n": "11 12 15 17 18 20 21 25 33 34",
    "s": _ENDING,
    "t": _ENDING,
    "a": "54 07 37 - 74 10 71 54 23 49 01 13 44 19 69 70 75 38 56 64 43 48 16 08 42 65 03 68 22 60",
    "b": "28 72 28 58 39 35 72 06 06 26 51 55 58 00 26 00 35 51 39 55",
}
# Seconds at which AF starts in the two aftdb records that begin without it, from the labels of
# the ltafdb records that they are cut from.
_ONSETS = {"a24": 24.8, "b06": 54.8}


class AFTDB(PhysioNetDataset):
    """The AF Termination Challenge Database (Moody 2004): 80 minutes cut from ltafdb."""

    name = "aftdb"
    title = "af-termination-challenge-database"
    size = 80
    fs = 128
    pattern = r"[nst](0[1-9]|10)|a(0[1-9]|[12]\d|30)|b(0[1-9]|1\d|20)"
    folders = ("learning-set", "test-set-a", "test-set-b")
    annotators = ("qrs",)

    def rhythms(self, path: Path, annotated: Recording) -> Sequence[tuple[float, float, str]]:
        onset = _ONSETS.get(path.stem, 0.0)
        return ([(0.0, onset, "N")] if onset else []) + [(onset, annotated.duration, "AFIB")]

    def subject(self, record: str) -> str:
        source = _SOURCES[record[0]].split()[int(record[1:]) - 1]
        return f"aftdb/{record}" if source == "-" else f"ltafdb/{source}"
