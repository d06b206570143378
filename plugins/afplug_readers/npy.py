"""NumPy `.npy` arrays."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from afplug import InputError, Recording
from afplug_readers._checks import check_size, warn
from afplug_readers._stored import LoadedSignal, StoredSignal, samples_in

if TYPE_CHECKING:
    from afplug_readers.table._columns import Values


class NpyReader:
    """A `.npy` array of one series or several, read in blocks. Nothing is ever unpickled."""

    general = True

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether it has the format's mark."""
        return head.startswith(b"\x93NUMPY")

    def read(
        self,
        path: Path,
        *,
        lead: str | int | None = None,
        fs: float | None = None,
        unit: str | None = None,
        content: str | None = None,
    ) -> Recording:
        """Read it as a table whose columns have no headings."""
        from afplug_readers.table._columns import array_table
        from afplug_readers.table._content import recording_from

        table = array_table(path, _series(path))
        return recording_from(table, lead=lead, fs=fs, unit=unit, content=content)


def _series(path: Path) -> list[tuple[str, Values]]:
    from afplug_readers.table._columns import series_count

    shape, by_column, dtype, offset = _header(path)
    count, length = series_count(shape)
    kinds = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    if not kinds or any(kind.kind not in "iuf" for kind in kinds):
        raise InputError(f"it holds {dtype}, not real numbers; save an array of floats or integers")
    held = samples_in(path, offset, f"V{dtype.itemsize}")
    axes = [size for size in shape if size != 1]
    interleaved = count > 1 and (axes[0] > axes[1]) != by_column
    starts = [index * (1 if interleaved else length) for index in range(count)]
    lengths = [min(length, held // count if interleaved else held - start) for start in starts]
    if lengths[0] < 1:
        raise InputError("it is cut off before its first value; copy it again")
    if held < count * length:
        warn(
            path, f"cut off: it holds {held} of the {count * length} values that its header claims"
        )
    if dtype.names:
        check_size(path.stat().st_size)
        records = np.fromfile(path, dtype, lengths[0], offset=offset)
        return [(name, LoadedSignal(records[name])) for name in dtype.names]
    return [
        (
            "",
            StoredSignal(
                path=path.absolute(),
                encoding=dtype.str,
                length=own,
                offset=offset + (0 if interleaved else start * dtype.itemsize),
                width=count if interleaved else 1,
                first=start if interleaved else 0,
            ),
        )
        for start, own in zip(starts, lengths, strict=True)
        if own == lengths[0]
    ]


def _header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            version = np.lib.format.read_magic(file)
            if version == (1, 0):
                return *np.lib.format.read_array_header_1_0(file), file.tell()
            check_size(int.from_bytes(file.peek(4)[:4], "little"), 2**20)
            return *np.lib.format.read_array_header_2_0(file), file.tell()
        except Exception as error:  # numpy evaluates the header as a Python literal
            raise InputError("its header is damaged; save or copy it again") from error
