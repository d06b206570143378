"""Polar `.hrm` exercise files."""

from __future__ import annotations

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from afplug import InputError, Recording
from afplug_readers._checks import check_size, warn_cut_off
from afplug_readers._text import text_blocks, text_of

LARGEST_FILE = 2**28  # bytes
RR_MODE = "238"


class PolarHRMReader:
    """A Polar `.hrm` file that was recorded in RR mode."""

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether it opens with the format's first section."""
        return text_of(head[:400]).lstrip().lower().startswith("[params]")

    def read(self, path: Path) -> Recording:
        """Read the intervals under `[HRData]`."""
        from afplug_readers.table._intervals import HEART_RATES, in_seconds, rr_recording

        check_size(path.stat().st_size, LARGEST_FILE)
        _, *parts = re.split(r"(?m)^[ \t]*\[([\w-]+)\]", "".join(text_blocks(path)).lower())
        sections = dict(zip(parts[::2], parts[1::2], strict=True))
        settings = dict(re.findall(r"(?m)^[ \t]*(\w+) *= *(\S*)", sections.get("params", "")))
        if settings.get("interval", RR_MODE) != RR_MODE:
            raise InputError(f"{HEART_RATES.partition(';')[0]}; record in R-R mode (Interval=238)")
        cells = re.findall(r"(?m)^[ \t]*(\S+)", sections.get("hrdata", ""))
        if not cells:
            raise InputError("it has no intervals under [HRData]; export or copy it again")
        values = [float(cell) if cell.isdecimal() and len(cell) < 9 else np.nan for cell in cells]
        seconds = in_seconds(np.array(values), ["ms"], [])
        recording = rr_recording(path, seconds, start_time=_start_time(settings))
        if length := re.match(r"(\d{1,4}):(\d\d):(\d\d)", settings.get("length", "")):
            claimed = int(length[1]) * 3600 + int(length[2]) * 60 + int(length[3])
            if recording.duration < 0.95 * claimed - 5:
                warn_cut_off(path, recording.duration, claimed)
        return recording


def _start_time(settings: dict[str, str]) -> datetime | None:
    try:
        stamp = f"{settings['date']} {settings['starttime'].partition('.')[0]}"
        start = datetime.strptime(stamp, "%Y%m%d %H:%M:%S")
    except (KeyError, ValueError):
        return None
    return start if start.year < 9999 else None
