"""Units of voltage and time, as files spell them."""

from __future__ import annotations

import re

from afplug import InputError

MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}
SECONDS = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
COUNTS = "counts"

# The micro sign arrives in many forms, by way of wrong code pages.
_SPELLINGS = {
    "V": r"v|volts?|в",
    "mV": r"mv|mill?ivolts?|мв|毫伏",
    "uV": r"(u|mc|[^\x00-\x7f]{1,3}|\?)v|mi[ck]rovolts?|мкв|微伏|微伏特",
    "nV": r"nv|nanovolts?",
    "h": r"h|hours?",
    "min": r"min|minutes?",
    "s": r"s|se[ck]s?|seconds?|sekunden?|secondes|segundos|secondi|秒",
    "ms": r"ms|mse[ck]s?|millis|millise[ck][ou]nd(s|en|es)?|мс|毫秒",
    "us": r"[uµμ]s|[uµμ]sec|micros|microseconds?",
    "ns": r"ns|nanos|nanoseconds?",
    COUNTS: r"counts?|adu|adc|lsb|bits?|a\.?u\.?",
}


def unit_named(text: str) -> str | None:
    """The usual symbol of a unit, or None for one that is no voltage, time or count."""
    text = text.strip().lower()
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, text)), None)


def checked_unit(unit: str | None) -> str | None:
    """The usual symbol of the user's `--unit`."""
    if unit is None:
        return None
    if (symbol := COUNTS if unit.lower() == "samples" else unit_named(unit)) is None:
        raise InputError(
            f"the unit {unit!r} is unknown; --unit takes s, ms, samples, V, mV, uV or counts"
        )
    return symbol


def voltage_scale(unit: str) -> tuple[float, bool, tuple[str, ...]]:
    """A header's unit in millivolts, whether it may be a voltage, and a note if it is not known."""
    symbol = unit_named(unit)
    if symbol in MILLIVOLTS:
        return MILLIVOLTS[symbol], True, ()
    note = f"the unit {unit!r} is no known voltage, so the scale is arbitrary"
    return 1.0, symbol == COUNTS or not unit.strip(), (note,)
