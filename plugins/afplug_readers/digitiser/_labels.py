"""Reads the lead names and the times that are printed beside the rows."""

from __future__ import annotations

import re

import numpy as np

from afplug_readers.digitiser._sheet import Phrase, Sheet

STANDARD = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

_WORD = r"(?:lead|ableitung|abl\.|d[ée]rivation|derivaci[oó]n|derivazione|afleiding)"
_NAME = (
    r"(?:D ?|ML)?I{1,3}|D[123]|-?aV[RLF]|V ?[1-9]R?|MCL\d?|C[MC]\d"
    r"|(?:ch|chan|channel|kanal|canal|e[ck]g)\.? ?\d{1,2}"
)
_LABEL = re.compile(
    rf"(?:(?:rhythm\w*(?: strip)?|{_WORD})[ :]*)*({_NAME})[ :*]*(?:\(?[\d.,]+ ?mm/.*)?", re.I
)
_MENTION = re.compile(rf"(?i:{_WORD}) (I{{1,3}})\b")
_TIME = re.compile(r"(?<![\d:])(\d{1,2}):([0-5]\d):([0-5]\d)(?![\d:])")
_SPELLINGS = {name.upper(): name for name in (*STANDARD, "-aVR")}
_SPELLINGS |= {f"D{form}": "I" * n for n in (1, 2, 3) for form in (n, "I" * n)}


def labels_by_row(sheet: Sheet) -> list[list[Phrase]]:
    """The lead names of each row, from left to right."""
    rows = sheet.rows
    left, right = min(row.left for row in rows), max(row.right for row in rows)
    levels = np.array([row.level for row in rows])
    labels = [
        phrase._replace(text=_spelling(match[1]))
        for phrase in sheet.phrases
        if (match := _LABEL.fullmatch(" ".join(phrase.text.split())))
        and left - 35 < phrase.x < right + 15
        and levels.min() - 22 < phrase.y < levels.max() + 30
    ]
    by_row: list[list[Phrase]] = [[] for _ in rows]
    if not labels:
        return by_row
    # Devices print a name above its trace or below it, but all names in the same place.
    offsets = np.arange(-20.0, 28.0)
    heights = np.array([label.y for label in labels])
    misfit = np.abs(heights[:, None] - levels - offsets[:, None, None])
    best = np.argmin(misfit.min(axis=2).clip(0, 12).mean(axis=1) + 0.03 * np.abs(offsets - 5))
    for label, distances in zip(labels, misfit[best], strict=True):
        if distances.min() < 12:
            by_row[int(np.argmin(distances))].append(label)
    return [list({x.text: x for x in sorted(row, key=lambda x: x.x)}.values()) for row in by_row]


def only_lead_named(text: str) -> str:
    """The lead of a watch's report, which names it in a line of small print. Else empty."""
    names = set(_MENTION.findall(text))
    return names.pop() if len(names) == 1 else ""


def times_of(sheet: Sheet) -> list[float]:
    """The times at the left of the rows, from the top down, in seconds."""
    top, bottom = sheet.rows[0], sheet.rows[-1]
    return [
        3600.0 * int(match[1]) + 60 * int(match[2]) + int(match[3])
        for phrase in sorted(sheet.phrases, key=lambda phrase: -phrase.y)
        if (match := _TIME.search(phrase.text))
        and phrase.x < top.left + 20
        and bottom.level - 20 < phrase.y < top.level + 22
    ]


def _spelling(name: str) -> str:
    return _SPELLINGS.get(name.replace(" ", "").upper(), name)
