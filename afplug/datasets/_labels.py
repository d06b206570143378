"""Rhythm labels, from wherever each database keeps them."""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from afplug._errors import InputError
from afplug.recording._spans import Rhythm

CHALLENGE_CLASSES = {"N": "N", "A": "AFIB", "O": "OTHER", "~": "NOISE"}
CODE_DIAGNOSES = ("1dAVb", "RBBB", "LBBB", "SB", "AF", "ST")
_FLAGS = {"0": False, "0.0": False, "false": False, "1": True, "1.0": True, "true": True}
# Seconds at which AF starts in the two aftdb records that begin without it, from the labels of
# the ltafdb records that they are cut from.
AFTDB_ONSETS = {"a24": 24.8, "b06": 54.8}


def implied_rhythms(database: str, record: str, end: float) -> list[tuple[float, float, str]]:
    """The rhythms that a database's description gives, where no file does."""
    if database == "aftdb":
        onset = AFTDB_ONSETS.get(record, 0.0)
        return ([(0.0, onset, "N")] if onset else []) + [(onset, end, "AFIB")]
    if database == "afpdb":
        in_af = record[0] == "p" and record.endswith("c") and int(record[1:3]) % 2 == 0
        return [(0.0, end, "AFIB" if in_af else "N")]
    return [(0.0, end, "N")] if database == "nsrdb" else []


def challenge_labels(path: Path) -> dict[str, str]:
    """The label of each strip in a REFERENCE file."""
    labels = {}
    for cells in _rows(path):
        if len(cells) < 2 or cells[1] not in CHALLENGE_CLASSES:
            row = ",".join(cells)[:40]
            raise InputError(f"{path}: {row!r} is not a record and its class; fetch it again")
        labels[cells[0].rpartition("/")[2]] = CHALLENGE_CLASSES[cells[1]]
    return labels


def code_diagnoses(path: Path) -> list[list[str]]:
    """The diagnoses of each strip of CODE-test, from a table with a column for each."""
    header, *rows = _rows(path) or [[]]
    if "AF" not in header:
        raise InputError(f"{path}: has no column AF; fetch it again")
    found = []
    for number, cells in enumerate(rows):
        row = dict(zip(header, cells, strict=False))
        marks = {n: _FLAGS.get(row.get(n, "").lower()) for n in CODE_DIAGNOSES if n in header}
        if None in marks.values():
            raise InputError(
                f"{path}: strip {number} has a label other than 0 or 1; fetch it again"
            )
        found.append([name for name, marked in marks.items() if marked])
    return found


def ludb_diagnoses(header: Path) -> list[str]:
    """The cardiologists' findings, from the header's comments. The first is the rhythm."""
    _, _, findings = header.read_text(errors="replace").partition("<diagnoses>:")
    return [text for line in findings.splitlines() if (text := line.strip("#. "))]


def ludb_label(diagnoses: list[str]) -> str:
    rhythm = diagnoses[0].lower() if diagnoses else ""
    words = {"fibrillation": "AFIB", "flutter": "AFL", "sinus": "N"}
    return next((label for word, label in words.items() if word in rhythm), "OTHER")


def with_flutter_marks(rhythms: Sequence[Rhythm], annotations: Path) -> list[Rhythm]:
    """Move the ends of ventricular flutter to its `[` and `]`, which beat scoring goes by."""
    moved = list(rhythms)
    flutter = [index for index, rhythm in enumerate(moved) if rhythm.label == "VFL"]
    if not flutter:
        return moved
    import wfdb

    marks = wfdb.rdann(str(annotations.with_suffix("")), annotations.suffix[1:])
    times = marks.sample[np.isin(marks.symbol, ["[", "]"])] / marks.fs
    if len(times) == 2 * len(flutter) and flutter[0] > 0 and flutter[-1] < len(moved) - 1:
        for index, (start, end) in zip(flutter, times.reshape(-1, 2), strict=True):
            moved[index - 1] = moved[index - 1]._replace(end=start)
            moved[index] = Rhythm(start, end, "VFL")
            moved[index + 1] = moved[index + 1]._replace(start=end)
    return moved


def _rows(path: Path) -> list[list[str]]:
    """The rows of a table of labels that are not empty, also after a spreadsheet has saved it."""
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else "utf-8-sig", "replace")
    rows = csv.reader(re.sub("[;\t]", ",", text).splitlines(), skipinitialspace=True)
    return [cells for row in rows if any(cells := [cell.strip() for cell in row])]
