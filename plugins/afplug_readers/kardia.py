"""AliveCor Kardia `.atc` files."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from afplug import InputError, Recording
from afplug_readers._checks import check_size, settled_rate, warn
from afplug_readers._leads import Channel, ecg_recording
from afplug_readers._stored import LoadedSignal

LARGEST_FILE = 2**28  # bytes
MOST_BLOCKS = 1000
LEADS = {
    b"ecg ": "I", b"ecg2": "II", b"ecg3": "III", b"ecg4": "aVR", b"ecg5": "aVL", b"ecg6": "aVF",
    b"ecg7": "V1", b"ecg8": "V2", b"ecg9": "V3", b"ecga": "V4", b"ecgb": "V5", b"ecgc": "V6",
}  # fmt: skip


class KardiaReader:
    """A Kardia `.atc` file of one lead or more. The device's own beats and verdict are not read."""

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether it has the format's mark."""
        return head.startswith(b"ALIVE\0")

    def read(
        self, path: Path, *, lead: str | int | None = None, fs: float | None = None
    ) -> Recording:
        """Read `lead`, or the best one."""
        check_size(path.stat().st_size, LARGEST_FILE)
        blocks = dict(_blocks(path))
        if len(blocks.get(b"fmt ", b"")) < 5 or not blocks.keys() & LEADS.keys():
            raise InputError("it has no format block or no ECG block; export or copy it again")
        encoding, rate, nanovolts = struct.unpack_from("<BHH", blocks[b"fmt "])
        if encoding != 1 or not rate or not nanovolts:
            raise InputError("its format block is damaged or of an unknown kind; export it again")
        hertz = settled_rate(path, rate, fs)
        channels = [
            Channel(
                name,
                hertz,
                LoadedSignal(np.frombuffer(data, "<i2", len(data) // 2), gain=1e6 / nanovolts),
            )
            for block, name in LEADS.items()
            if (data := blocks.get(block)) is not None
        ]
        # A lead that is cut short must not be preferred to a whole one.
        longest = max(len(channel.signal) for channel in channels)
        whole = [channel for channel in channels if len(channel.signal) >= 0.9 * longest]
        start_time = _start_time(blocks.get(b"info", b""))
        return ecg_recording(path, whole if lead is None else channels, lead, start_time=start_time)


def _blocks(path: Path) -> Iterator[tuple[bytes, bytes]]:
    raw, at = path.read_bytes(), 12
    for _ in range(MOST_BLOCKS):
        if at + 8 > len(raw):
            return
        name, length = struct.unpack_from("<4sI", raw, at)
        end = at + 8 + length
        if name in LEADS or name == b"fmt ":
            if end + 4 > len(raw):
                warn(path, f"cut off within its block {name.decode().strip()!r}")
            elif not _adds_up(raw[at:end], int.from_bytes(raw[end : end + 4], "little")):
                warn(path, f"its block {name.decode().strip()!r} fails its checksum: it is damaged")
        yield name, raw[at + 8 : end]
        at = end + 4


def _adds_up(block: bytes, checksum: int) -> bool:
    """Some writers sum the bytes as unsigned, and some as signed."""
    sums = (int(np.frombuffer(block, kind).sum(dtype=np.int64)) for kind in (np.uint8, np.int8))
    return any(total % 2**32 == checksum for total in sums)


def _start_time(info: bytes) -> datetime | None:
    try:
        start = datetime.fromisoformat(info[:32].partition(b"\0")[0].decode().strip())
    except ValueError:
        return None
    return start if 2000 <= start.year < 9999 else None
