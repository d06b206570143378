"""FIT activity files with RR intervals, from Garmin and other sports watches."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from afplug import InputError, Recording
from afplug_readers._checks import check_size, warn

LARGEST_FILE = 2**26  # bytes
EPOCH = datetime(1989, 12, 31, tzinfo=UTC)
FIRST_DATE = 0x10000000  # an earlier timestamp counts from when the device was switched on
# The messages that hold intervals, best first, with the field that has them.
INTERVAL_FIELDS = {"hrv": "time", "beat_intervals": "time", "raw_bbi": "data"}
# The bits of a value of raw_bbi.
MILLISECONDS, CONFIDENT, GAP = 0x3FFF, 0x4000, 0x8000

NO_INTERVALS = (
    "this FIT file holds no RR intervals, and averaged heart rates cannot show AF; wear a chest "
    "strap and turn on HRV logging (on a Garmin: Settings > System > Data Recording > Log HRV, or "
    "Physiological Metrics > Log HRV), then record again"
)


class _Interval(NamedTuple):
    seconds: float
    time: float  # of its end, in seconds from EPOCH; NaN before the first timestamp
    flagged: bool


class FITReader:
    """The RR intervals of a FIT file. Positions and the user's profile are not used."""

    general = True  # most FIT files hold no intervals

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether it has the format's mark."""
        return head[8:12] == b".FIT" and head[0] in (12, 14)

    def read(self, path: Path) -> Recording:
        """Read the intervals. Pauses and dropouts that the timestamps show are gaps."""
        from afplug_readers.table._intervals import rr_recording

        check_size(path.stat().st_size, LARGEST_FILE)
        damage: list[str] = []
        found, first_stamp = _intervals(_messages(path, damage))
        kind = next((kind for kind in INTERVAL_FIELDS if found[kind]), None)
        if kind is None:
            raise InputError(f"{damage[0]}; copy it again" if damage else NO_INTERVALS)
        for doubt in damage:
            warn(path, doubt)
        seconds, times, flagged = map(np.array, zip(*found[kind], strict=True))
        # Intervals that come after all the records have no time of their own.
        timed = len(np.unique(np.round(times - np.cumsum(seconds), 3))) > 1
        start = np.nanmin(np.append(times - seconds, np.inf)) if timed else first_stamp
        return rr_recording(
            path,
            seconds,
            flagged=flagged,
            times=times if timed else None,
            start_time=_date(max(start, first_stamp)),
            notes=["optical pulse intervals, less exact than a strap's"] * (kind == "raw_bbi"),
        )


def _messages(path: Path, damage: list[str]) -> Iterator[Any]:
    """The data messages, as far as they can be decoded."""
    import fitdecode

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            for frame in fitdecode.FitReader(file, processor=None):
                if frame.frame_type == fitdecode.FIT_FRAME_DATA:
                    yield frame
                elif frame.frame_type == fitdecode.FIT_FRAME_CRC and not frame.matched:
                    damage.append("it fails its checksum, so it is damaged")
        except fitdecode.FitEOFError:
            damage.append("it is cut off")
        except Exception:  # fitdecode passes on whatever a damaged definition causes
            damage.append(f"it is damaged from byte {file.tell():,} on")


def _intervals(messages: Iterator[Any]) -> tuple[dict[str, list[_Interval]], float]:
    """The intervals of each kind of message, and the first timestamp.

    An `hrv` message has no timestamp, so its intervals count on from the last one before it.
    """
    found: dict[str, list[_Interval]] = defaultdict(list)
    clocks = dict.fromkeys(INTERVAL_FIELDS, np.nan)
    first_stamp = np.nan
    for message in messages:
        kind = message.name
        if kind not in (*INTERVAL_FIELDS, "record", "event"):
            continue
        if stamps := _values(message, "timestamp"):
            clocks[kind if kind in clocks else "hrv"] = stamps[0]
            first_stamp = stamps[0] if np.isnan(first_stamp) else first_stamp
        for value in _values(message, INTERVAL_FIELDS[kind]) if kind in clocks else ():
            flagged = False
            if kind == "raw_bbi":
                value, flagged = value & MILLISECONDS, value & (CONFIDENT | GAP) != CONFIDENT
            if value:  # some writers fill the unused places with 0
                clocks[kind] += value / 1000
                found[kind].append(_Interval(value / 1000, clocks[kind], flagged))
    return found, first_stamp


def _values(message: Any, field: str) -> list[int]:
    """As stored, without those that are marked as invalid."""
    raw = message.get_raw_value(field, fallback=None)
    values = raw if isinstance(raw, tuple | list) else [raw]
    return [value for value in values if isinstance(value, int) and 0 <= value < 2**32]


def _date(stamp: float) -> datetime | None:
    return EPOCH + timedelta(seconds=round(stamp)) if FIRST_DATE <= stamp < 2**32 else None
