"""The labels that people write, as the rhythm labels of a `Recording`."""

from __future__ import annotations

import re
import unicodedata

from afplug.recording._windows import UNKNOWN

_SPELLINGS = {
    "AFIB": "af, afib, a, atrial fibrillation, atrial fib, 1, true, yes, y, positive",
    "N": "n, normal, sr, nsr, sinus, sinus rhythm, normal sinus rhythm, normal sinus, "
    "normal rhythm, sinus bradycardia, sinus tachycardia, sinus arrhythmia, 0, false, no, "
    "negative, not af, no af, non af, not afib, no afib, non afib, not atrial fibrillation, "
    "no atrial fibrillation",
    "AFL": "afl, aflt, flutter, aflutter, atrial flutter",
    "AFIB/AFL": "afib afl, af afl, af flutter, af or flutter, afib flutter",
    "P": "paced, pacing, pace, pacemaker",
    "NOISE": "noise, noisy, artefact, artifact, unreadable",
    "OTHER": "other, o, other rhythm, ectopy, pac, pacs, pvc, pvcs, bigeminy, trigeminy, svt, "
    "atrial tachycardia",
}
_LABELS = {
    spelling.replace(" ", ""): label
    for label, spellings in _SPELLINGS.items()
    for spelling in spellings.split(", ")
} | {code.lower(): code for code in ("AB", "BII", "IVR", "NOD", "PREX", "SBR", "SVTA", "VFL", "VT")}
_WFDB_LETTERS = ("B", "J", "P", "T")  # in a table they could mean anything


def rhythm_label(text: str, *, wfdb: bool = False) -> str:
    """The label for `text`. One that is not known gets a leading "?", and settles nothing."""
    text = unicodedata.normalize("NFKC", text).strip("'\0 ")
    if wfdb and text in _WFDB_LETTERS:
        return text
    if text == "~":  # as in the 2017 challenge
        return "NOISE"
    if number := re.fullmatch(r"([01])[.,]0+", text):
        text = number[1]
    # A sign, a decimal or a question mark is part of the meaning: -1, 0.1, AF- and AF? are unknown.
    key = re.sub(r"^\(|(?<=[a-z])[-\s_./]+(?=[a-z])|(?<=[a-z])\.$", "", text.casefold())
    return _LABELS.get(key, UNKNOWN + text.removeprefix(UNKNOWN))
