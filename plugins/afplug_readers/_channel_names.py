"""What a channel's name says of its content."""

from __future__ import annotations

import re
from typing import Literal

Kind = Literal["ecg", "other", "anonymous", "unknown"]

_ECG_WORD = r"e[ck]g|ele[ck]tro[ck]ardio|экг|心電|心电|심전도"
_LEAD = (
    r"(lead|ableitung|derivation|mod|ml|d|l)? ?(i{1,3}|av[rlf]|v[1-9]?r?|v[xyz])|lead ?\w{1,2}"
    r"|mcl ?\d?|ml\d|mv\d|c[mcs]\d|(ll|la|ra) (ll|la|ra)|[ae] ?s|a ?i"
)
# What a device records beside its ECG and names after it, such as "ECG HR" or "ECG Accel X".
_DERIVED = (
    r"\b(hr|hrv|bpm|rate|rri?|ibi|ppi?|status|quality|sqi|marker|flag|events?|annotations?|peaks?"
    r"|labels?|resp\w*|edr|impedance|time\w*|index|off|onsets?|offsets?|phase|acc|accel\w*"
    r"|gyro\w*|mag|batter\w*|temp|temperature?)\d*\b"
)
_OTHER = (
    r"e[eomr]g|pleth|ppg|bvp|resp|puls|press|temp|accel|gyro|magnet|flow|snor|thor|abdo|sine"
    r"|square|ramp|trigger|batter|sound|audio|oxi|nasal|ambient|infrared|activity|position"
    r"|\b(acc|gyr|mag|abp|art|bp|nibp|cvp|pap|icp|s[pa]o|co|etco|eda|gsr|scg|pcg|bcg|chin|leg|loc"
    r"|roc|light|ir|red|green|mic|stim|hypno\w*|steps?)(\d|\b|[xyz]\b)"
    r"|^z$|\b(fp|af|f|fc|c|cp|p|po|o|t)(\d{1,2}|z)\b"
)
_ANONYMOUS = (
    r"(record .* )?(ch|chan|channel|kanal|canal|sig|signal|col|column|a|d|ai|ain|analog|adc|exg|in"
    r"|input|raw|data|val|values?|wert|samples?|amplitude|var|x|y|voltage|[mu]?v)? ?\d*"
)


def kind_of(name: str) -> Kind:
    """An "anonymous" name, such as "ch1", says nothing; an "unknown" one says something else."""
    words = words_of(name)
    if re.search(_DERIVED, words):
        return "other"
    if re.search(_ECG_WORD, words) or re.fullmatch(_LEAD, words):
        return "ecg"
    if re.search(_OTHER, words):
        return "other"
    return "anonymous" if re.fullmatch(_ANONYMOUS, words) else "unknown"


def is_lead_two(name: str) -> bool:
    return re.search(r"\b(ml|d|e[ck]g|lead)?ii\b", words_of(name)) is not None


def words_of(name: str) -> str:
    """In lower case, with one space for any punctuation."""
    return re.sub(r"[\W_]+", " ", name.lower()).strip()
