"""MAT files of versions 5 to 7. On a damaged one, scipy's parser can crash the interpreter."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from afplug_readers._checks import MOST_LOADED_BYTES, check_size

MATRIX, COMPRESSED, UTF8 = 14, 15, 16
NUMBER_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
    17: "u2", 18: "u4",
}  # fmt: skip
CELL, STRUCTURE, TEXT, NUMERIC = 1, 2, 4, range(6, 16)
COMPLEX = 0x800
DEEPEST = 5  # structures within structures


class Mat5:
    """The real arrays and the texts of a file, with a field as "structure.field".

    `cut_off` says whether the file ends within a variable.
    """

    def __init__(self, raw: bytes) -> None:
        self.order = "<" if raw[126:128] == b"IM" else ">"
        self.cut_off = False
        self.variables: dict[str, NDArray[Any]] = {}
        unpacked = 0
        for kind, data in self._elements(memoryview(raw)[128:]):
            if kind == COMPRESSED:
                data = memoryview(zlib.decompressobj().decompress(data, MOST_LOADED_BYTES + 1))
                check_size(unpacked := unpacked + len(data))
                kind, data = next(self._elements(data), (0, data))
            if kind == MATRIX:
                self.variables.update(self._matrix(data, None, DEEPEST))

    def _elements(self, raw: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(raw):
            kind, size = struct.unpack_from(f"{self.order}II", raw, at)
            if kind >> 16:  # a small element shares eight bytes with its tag
                yield kind & 0xFFFF, raw[at + 4 : at + 4 + min(kind >> 16, 4)]
                at += 8
            else:
                self.cut_off |= at + 8 + size > len(raw)
                yield kind, raw[at + 8 : at + 8 + size]
                at += 8 + size + (0 if kind == COMPRESSED else -size % 8)

    def _numbers(self, kind: int, data: memoryview) -> NDArray[Any]:
        if kind == UTF8:
            return np.array([ord(letter) for letter in str(data, "utf-8", "replace")], np.uint32)
        dtype = np.dtype(self.order + NUMBER_TYPES[kind])
        return np.frombuffer(data, dtype, len(data) // dtype.itemsize)

    def _matrix(
        self, raw: memoryview, name: str | None, depth: int
    ) -> Iterator[tuple[str, NDArray[Any]]]:
        elements = list(self._elements(raw))
        if len(elements) < 4 or not depth:
            return
        flags = int(self._numbers(*elements[0])[0])
        kind, shape = flags & 0xFF, self._numbers(*elements[1]).tolist()
        name = name or str(elements[2][1], "latin-1")
        if kind == STRUCTURE and math.prod(shape) == 1:
            size, fields = int(self._numbers(*elements[3])[0]), bytes(elements[4][1])
            for index, (_, data) in enumerate(elements[5:]):
                field = fields[index * size :][:size].partition(b"\0")[0].decode("latin-1")
                yield from self._matrix(data, f"{name}.{field}", depth - 1)
        elif kind == CELL:
            cells = (cell for _, data in elements[3:] for _, cell in self._matrix(data, name, 1))
            yield (
                name,
                np.array([cell[0] for cell in cells if cell.dtype.kind == "U" and cell.size]),
            )
        elif kind == TEXT:
            rows = _shaped(self._numbers(*elements[3])[:10_000], shape).tolist()
            yield name, np.array(["".join(map(chr, row)) for row in rows])
        elif kind in NUMERIC and not flags & COMPLEX and name:
            axes = [size for size in shape if size != 1] or [1]
            if len(axes) <= 2:
                yield name, _shaped(self._numbers(*elements[3]), axes).squeeze()


def _shaped(values: NDArray[Any], shape: list[int]) -> NDArray[Any]:
    """Columns lie one after another. Of a matrix that is cut off, the whole ones are kept."""
    values = values[: max(0, math.prod(shape))]
    rows = max(1, min(shape[0], len(values)))
    return values[: len(values) // rows * rows].reshape(-1, rows).T
