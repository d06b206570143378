"""The ISHNE Holter format."""

from __future__ import annotations

import struct
from datetime import datetime
from pathlib import Path

from afplug import InputError, Recording
from afplug_readers._checks import settled_rate, warn, warn_cut_off
from afplug_readers._leads import Channel, ecg_recording
from afplug_readers._stored import StoredSignal, samples_in

HEADER_BYTES = 522
LEAD_NAMES = dict(
    enumerate("X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI".split(), start=2)  # noqa: SIM905
)


class ISHNEReader:
    """An ISHNE 1.0 Holter file, read in blocks. Its names and birth date are never read."""

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether it has the format's mark."""
        return head.startswith(b"ISHNE1.0")

    def read(
        self, path: Path, *, lead: str | int | None = None, fs: float | None = None
    ) -> Recording:
        """Read `lead`, or the best one."""
        with path.open("rb") as file:
            head = file.read(HEADER_BYTES)
        if len(head) < HEADER_BYTES:
            raise InputError("it is cut off within its header; copy it again")
        extra, claimed, _, offset = struct.unpack_from("<iIii", head, 10)
        (count,) = struct.unpack_from("<h", head, 156)
        (rate,) = struct.unpack_from("<h", head, 272)
        if not 1 <= count <= 12:
            raise InputError(f"its header gives {count} leads, not 1 to 12; export it again")
        if rate <= 0 and not fs:
            raise InputError("its header gives no sampling rate; give it with --fs")
        hertz = settled_rate(path, rate, fs) if rate > 0 else fs or 0.0
        offset = offset if offset >= HEADER_BYTES else HEADER_BYTES + max(extra, 0)
        length = samples_in(path, offset, "<i2") // count
        codes = struct.unpack_from(f"<{count}h", head, 158)
        nanovolts = struct.unpack_from(f"<{count}h", head, 206)
        channels = [
            Channel(
                _name(code, index),
                hertz,
                StoredSignal(
                    path=path.absolute(),
                    encoding="<i2",
                    length=length,
                    offset=offset,
                    width=count,
                    first=index,
                    gain=1e6 / step if step > 0 else 1e3,
                    missing=-32768,  # the standard's mark of a lead fault
                ),
                notes=() if step > 0 else ("the header gives no resolution: 1 µV a unit assumed",),
            )
            for index, (code, step) in enumerate(zip(codes, nanovolts, strict=True))
        ]
        recording = ecg_recording(path, channels, lead, start_time=_start_time(head))
        # Some writers count the samples of one lead, and some those of all.
        if claimed > length and claimed != length * count:
            warn_cut_off(path, length / hertz, claimed / hertz)
        elif 0 < claimed < length - hertz:
            warn(path, f"it holds {length} samples a lead, not the {claimed} of its header")
        return recording


def _name(code: int, index: int) -> str:
    name = LEAD_NAMES.get(code, str(index + 1))
    return f"ECG {name}" if name in "XYZ" or name.isdecimal() else name


def _start_time(head: bytes) -> datetime | None:
    day, month, year, _, _, _, hour, minute, second = struct.unpack_from("<9h", head, 138)
    try:
        return datetime(year, month, day, hour, minute, second) if 1900 < year < 9999 else None
    except ValueError:
        return None
