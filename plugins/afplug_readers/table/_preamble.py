"""What the lines above a table say: its rate, unit and start. Names are left alone."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from datetime import datetime

from afplug_readers._units import unit_named
from afplug_readers.table._cells import bare, clock_time

STAMP = r"\d{4}-\d\d?-\d\d?[T ]\d\d?:\d\d?:\d\d?(?:\.\d+)?(?: ?[-+]\d\d:?\d\d|Z)?"
_RATE_KEY = (
    r"sampl\w*[ _]?(rate|freq\w*)|\b(fs|s?rate|sfreq)\b|abtast\w+|messrate|chantillonnage"
    r"|muestreo|campionamento|amostragem|采样率|サンプルレート|^\W*frequency"
)


def stated_rate(lines: Sequence[str]) -> float | None:
    for line in lines:
        if re.search(r"(?i)heart|pulse|filter|notch|baud|resp", line[:60]):
            continue
        pattern = rf"(?i)(?:{_RATE_KEY})(?:\W*(?:in )?hz)?\W*(?P<rate>\d+([.,]\d+)?) ?(?P<kilo>k)?"
        if match := re.search(pattern, line[:500]):
            rate = float(re.sub(r"^(\d),(000)$", r"\1\2", match["rate"]).replace(",", "."))
            return rate * (1000 if match["kilo"] else 1) or None
    return None


def stated_unit(lines: Sequence[str]) -> str | None:
    pattern = r"(?i)\b(?:units?|einheit|unité|unidad)\W+(\w+)|(?:[(\[]|\bin )(\w+)[)\]]?\W*$"
    matches = (re.search(pattern, line[:500]) for line in lines)
    units = (unit_named(match[1] or match[2]) for match in matches if match)
    return next((unit for unit in units if unit not in (None, "h", "min")), None)


def stated_labels(lines: Sequence[str], width: int) -> list[str] | None:
    """The headings from a line such as "Labels:= ECG", if it has one for each column."""
    for line in lines:
        key = r"(?i)\W*(?:labels?|columns?|leads?|(?:channel|signal)s?(?: names?)?)\s*[:=]+(.*)"
        if match := re.fullmatch(key, line[:2000]):
            for separator in (r"\t", r"[,;|]", r"\s+"):
                labels = [bare(label) for label in re.split(separator, match[1].strip("[] \t,;"))]
                if len(labels) == width and not any(map(str.isdecimal, labels)):
                    return labels
    return None


def stated_start(lines: Sequence[str]) -> datetime | None:
    pattern = rf"(?i)(?:start|record|since|begin)\D{{0,24}}({STAMP})"
    matches = (re.search(pattern, line[:500]) for line in lines)
    return next((clock_time(match[1]) for match in matches if match), None)


def opensignals_header(lines: Sequence[str]) -> tuple[list[str], float, datetime | None] | None:
    """The headings, rate and start from the JSON line of an OpenSignals (BITalino) file."""
    try:
        devices = list(json.loads(lines[1].lstrip("# ")).values())
        headings = []
        for device in devices:
            sensors = dict(zip(device["label"], device["sensor"], strict=False))
            headings += [
                f"{sensors[name]} {name}" if name in sensors else f"{name} status"
                for name in device["column"]
            ]
        start = clock_time(f"{devices[0].get('date')} {devices[0].get('time')}")
        headings = [heading.removeprefix("RAW ") for heading in headings]
        return headings, float(devices[0]["sampling rate"]), start
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
