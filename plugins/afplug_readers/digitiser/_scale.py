"""Settles a page's speed and gain: the user's, the printed ones, the pulse's, or the usual."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from afplug import InputError
from afplug_readers.digitiser._pulses import USUAL_GAIN, standard_gain
from afplug_readers.digitiser._sheet import Sheet

USUAL_SPEED = 25.0
SPEEDS, GAINS = (2.0, 400.0), (1e-6, 1e6)

_NUMBER = r"(?<![\d.,])(\d{1,6}(?:[.,]\d{1,12})?(?:e[-+]\d\d)?)\s*"
_SPEED = re.compile(_NUMBER + r"(?:mm|мм|毫米)\s*/\s*(?:s|\u0441|秒)", re.I)
_GAIN = re.compile(_NUMBER + r"(?:mm|мм|毫米)\s*/\s*(?:mv|м\u0432|毫伏)", re.I)


class Scale(NamedTuple):
    """`inferred` says that neither the user nor the page stated the speed."""

    speed: float
    gain: float
    inferred: bool
    note: str


def check_options(speed: float | None, gain: float | None) -> None:
    for name, value, (low, high), usual in (
        ("speed", speed, SPEEDS, "25 or 50 mm/s"),
        ("gain", gain, GAINS, "10 mm/mV"),
    ):
        if value is not None and not low <= value <= high:
            raise InputError(f"a {name} of {value:g} is not possible; --{name} is usually {usual}")


def states_speed(text: str) -> bool:
    return bool(_printed(_SPEED, text, SPEEDS))


def scale_of(sheet: Sheet, sheets: list[Sheet], speed: float | None, gain: float | None) -> Scale:
    """What a page does not say is taken from the report's other pages."""
    texts = sheet.text, " ".join(other.text for other in sheets)
    pulses = sheet.pulses or [pulse for other in sheets for pulse in other.pulses]
    width, height = np.median(pulses, axis=0) if pulses else (0.0, 0.0)

    speeds = _printed(_SPEED, texts[0], SPEEDS) or _printed(_SPEED, texts[1], SPEEDS)
    inferred = speed is None and not speeds
    if speed is not None:
        speed_from = "as given"
    elif speeds:  # averaged beats may be printed faster than the rhythm, never slower
        speed, speed_from = min(speeds), "as printed"
    elif 9 < width < 11:
        speed, speed_from = 2 * USUAL_SPEED, "from a pulse taken to last 0.2 s (--speed)"
    else:
        speed, speed_from = USUAL_SPEED, "assumed (--speed)"

    gains = _printed(_GAIN, texts[0], GAINS) or _printed(_GAIN, texts[1], GAINS)
    if gain is not None:
        gain_from = "as given"
    elif gains:
        gain, gain_from = gains[0], "as printed" + ", the first of several" * (len(gains) > 1)
    elif pulses:
        gain = standard_gain(height) or round(height, 1)
        gain_from = "from the calibration pulse"
    else:
        gain, gain_from = USUAL_GAIN, "assumed (--gain)"
    note = f"{speed:g} mm/s {speed_from}, {gain:g} mm/mV {gain_from}"
    return Scale(speed, gain, inferred, note)


def _printed(pattern: re.Pattern[str], text: str, limits: tuple[float, float]) -> list[float]:
    values = (float(number.replace(",", ".")) for number in pattern.findall(text))
    return list(dict.fromkeys(value for value in values if limits[0] <= value <= limits[1]))
