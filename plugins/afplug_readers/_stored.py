"""Signals that stay on disk, or in pieces, and are read a block at a time."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afplug import InputError
from afplug.base import FloatArray, Signal

LARGEST_VALUE = 1e30  # anything beyond is damage, and would overflow when squared
CHUNK = 2**18  # samples decoded at a time: few enough to stay in the processor's cache


def finite(values: NDArray[Any]) -> FloatArray:
    """With NaN for what cannot be a measurement."""
    with np.errstate(all="ignore"):  # damage may also make a NaN that signals
        floats = values.astype(np.float64)
        floats[(floats > LARGEST_VALUE) | (floats < -LARGEST_VALUE) | np.isnan(floats)] = np.nan
    return floats


class Packing(NamedTuple):
    """How a group of `samples` is stored in `size` bytes, and how to unpack many groups."""

    size: int
    samples: int
    unpack: Callable[[bytes], NDArray[Any]]


def _unpack_24(raw: bytes) -> NDArray[Any]:
    overlapping = np.ndarray(len(raw) // 3, "<i4", b"\0" + raw, strides=(3,))
    return overlapping >> 8


def _unpack_212(raw: bytes) -> NDArray[Any]:
    pairs = np.empty((len(raw) // 3, 2), np.int16)
    low = np.ndarray(len(pairs), "<i2", raw, strides=(3,))
    high = np.ndarray(len(pairs), ">i2", raw, offset=1, strides=(3,)).astype(np.int16)
    pairs[:, 0] = (low << 4) >> 4
    pairs[:, 1] = ((high >> 4) & ~0xFF) | (high & 0xFF)
    return pairs.ravel()


def _unpack_310(raw: bytes) -> NDArray[Any]:
    a, b = np.frombuffer(raw, "<u2").reshape(-1, 2).T
    return _ten_bits(a >> 1, b >> 1, (a >> 11) | (b >> 11 << 5))


def _unpack_311(raw: bytes) -> NDArray[Any]:
    words = np.frombuffer(raw, "<u4")
    return _ten_bits(words, words >> 10, words >> 20)


def _ten_bits(*columns: NDArray[Any]) -> NDArray[Any]:
    return (np.column_stack(columns).ravel().astype(np.int16) << 6) >> 6


_PACKED = {
    "int24": Packing(3, 1, _unpack_24),
    "212": Packing(3, 2, _unpack_212),
    "310": Packing(4, 3, _unpack_310),
    "311": Packing(4, 3, _unpack_311),
}


def packing(encoding: str) -> Packing:
    """`encoding` is "int24", one of WFDB's packed formats, or a numpy type such as "<i2"."""
    if encoding in _PACKED:
        return _PACKED[encoding]
    return Packing(np.dtype(encoding).itemsize, 1, lambda raw: np.frombuffer(raw, encoding))


def samples_in(path: Path, offset: int, encoding: str) -> int:
    """How many whole samples, of all channels, the file holds after `offset`."""
    size, samples, _ = packing(encoding)
    return max(0, path.stat().st_size - offset) * samples // size


@dataclass(frozen=True, kw_only=True)
class StoredSignal:
    """One channel of a file of equal frames, as WFDB, EDF and ISHNE have them.

    A frame has `width` samples, of which `count`, from `first` on, belong to this channel.
    Millivolts are `(stored - zero) / gain`, and the stored value `missing` is NaN.
    """

    path: Path
    encoding: str
    length: int
    offset: int = 0
    width: int = 1
    first: int = 0
    count: int = 1
    zero: float = 0.0
    gain: float = 1.0
    missing: int | None = None

    def __len__(self) -> int:
        return self.length

    def read(self, start: int, stop: int) -> FloatArray:
        stop = min(stop, self.length)
        millivolts = np.empty(max(0, stop - start))
        step = max(1, CHUNK // self.width) * self.count
        for edge in range(start - start % step, stop, step):
            low, high = max(edge, start), min(edge + step, stop)
            if low < high:
                stored, part = self.stored(low, high), millivolts[low - start : high - start]
                stored = finite(stored) if stored.dtype.kind == "f" else stored
                np.subtract(stored, self.zero, out=part, dtype=np.float64)
                part /= self.gain
                if self.missing is not None and stored.min() <= self.missing:
                    part[stored == self.missing] = np.nan
        return millivolts

    def stored(self, start: int, stop: int) -> NDArray[Any]:
        """The channel's values as the file has them."""
        frame, skip = divmod(start, self.count)
        frames = -(-stop // self.count) - frame
        if frames == 1:
            return self._flat(frame * self.width + self.first + skip, stop - start)
        table = self._flat(frame * self.width, frames * self.width).reshape(frames, self.width)
        own = np.ascontiguousarray(table[:, self.first : self.first + self.count])
        return own.ravel()[skip : skip + stop - start]

    def _flat(self, start: int, count: int) -> NDArray[Any]:
        size, samples, unpack = packing(self.encoding)
        group, skip = divmod(start, samples)
        wanted = -(-(skip + count) // samples) * size
        try:
            with self.path.open("rb") as file:
                file.seek(self.offset + group * size)
                raw = file.read(wanted)
        except OSError as error:
            raise InputError(f"{self.path}: can no longer be read ({error.strerror})") from error
        if len(raw) * samples // size < skip + count:
            raise InputError(f"{self.path}: has shrunk since it was opened; read it again")
        return unpack(raw.ljust(wanted, b"\0"))[skip : skip + count]


@dataclass(frozen=True, eq=False)
class LoadedSignal:
    """Samples in memory, of any numeric type. Millivolts are `(sample - zero) / gain`."""

    samples: NDArray[Any]
    gain: float = 1.0
    zero: float = 0.0

    def __len__(self) -> int:
        return len(self.samples)

    def read(self, start: int, stop: int) -> FloatArray:
        millivolts = finite(self.samples[start:stop])
        millivolts -= self.zero
        millivolts /= self.gain
        return millivolts


@dataclass(frozen=True, eq=False)
class DeferredSignal:
    """Millivolts that are loaded when they are first needed."""

    load: Callable[[], FloatArray]

    def __len__(self) -> int:
        return len(self._samples)

    def read(self, start: int, stop: int) -> FloatArray:
        return self._samples[start:stop]

    def __reduce__(self) -> tuple[Any, ...]:
        return LoadedSignal, (self._samples,)

    @cached_property
    def _samples(self) -> FloatArray:
        return self.load()


class Piece(NamedTuple):
    """`length` samples of `signal`, from `first` on, which belong at `position` of a whole."""

    position: int
    length: int
    signal: Signal
    first: int = 0


@dataclass(frozen=True, eq=False)
class PiecedSignal:
    """Pieces in order that do not overlap, with NaN between them that takes no memory."""

    pieces: list[Piece]
    length: int

    def __len__(self) -> int:
        return self.length

    def read(self, start: int, stop: int) -> FloatArray:
        stop = min(stop, self.length)
        millivolts = np.full(max(0, stop - start), np.nan)
        index = bisect_right(self.pieces, start, key=lambda piece: piece.position + piece.length)
        while index < len(self.pieces) and self.pieces[index].position < stop:
            position, length, signal, first = self.pieces[index]
            low, high, shift = max(start, position), min(stop, position + length), first - position
            millivolts[low - start : high - start] = signal.read(low + shift, high + shift)
            index += 1
        return millivolts
