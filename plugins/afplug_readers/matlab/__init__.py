"""MATLAB `.mat` files."""

from __future__ import annotations

import math
import re
import struct
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from afplug import InputError, Recording
from afplug_readers._checks import check_size, warn
from afplug_readers._stored import LoadedSignal
from afplug_readers._units import unit_named

if TYPE_CHECKING:
    from afplug_readers.table._columns import Values

FEWEST_VALUES = 8  # of a series
RATE_NAMES = r"f_?s|s_?f|sfreq|s?_?rate|sr|freq(uency)?|hz|sampl\w*(rate|freq\w*)"


class MatlabReader:
    """The numeric arrays of a `.mat` file, with the rate from a variable such as `fs`.

    Version 7.3 needs the extra `hdf5`. The signal file of a WFDB record is read as that record.
    """

    priority = -2  # version 4 has no mark of its own

    general = True

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether it has the text header of version 5 and later, or a matrix of version 4."""
        if head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI"):
            return True
        kind, rows, columns, imaginary, size = struct.unpack("<5I", head[:20].ljust(20, b"\xff"))
        name = head[20 : 20 + min(size, 65)]
        shaped = kind in range(0, 51, 10) and rows * columns > 0 and imaginary < 2
        return shaped and re.fullmatch(rb"[A-Za-z]\w*\0", name) is not None

    def read(
        self,
        path: Path,
        *,
        lead: str | int | None = None,
        fs: float | None = None,
        unit: str | None = None,
        content: str | None = None,
    ) -> Recording:
        """Read it as a table with a column for each series, named after its variable."""
        from afplug_readers.table._columns import array_table
        from afplug_readers.table._content import recording_from

        variables = _variables(path)
        by_name = {name.rpartition(".")[2].lower(): value for name, value in variables.items()}
        stated = next(iter(_words(by_name.get("units", by_name.get("unit")))), "")
        labels = _words(by_name.get("labels", by_name.get("leads")))
        table = array_table(path, _series(variables, labels), _rate(by_name), unit_named(stated))
        return recording_from(table, lead=lead, fs=fs, unit=unit, content=content)


def _variables(path: Path) -> dict[str, Any]:
    """The arrays by name, with those in a structure as "structure.field"."""
    from afplug_readers.matlab._mat5 import Mat5

    check_size(path.stat().st_size)
    with path.open("rb") as file:
        mark = file.read(10)
    try:
        if mark == b"MATLAB 7.3":
            return _hdf5_variables(path)
        if not mark.startswith(b"MATLAB"):
            return _version_4_variables(path)
        content = Mat5(path.read_bytes())
    except InputError:
        raise
    except Exception as error:  # neither scipy nor h5py has an error type of its own for this
        raise InputError("it is damaged or cut off; save or copy it again") from error
    if content.cut_off:
        warn(path, "cut off: it ends within a variable")
    return content.variables


def _version_4_variables(path: Path) -> dict[str, Any]:
    from scipy.io.matlab import loadmat, matfile_version, whosmat

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        if matfile_version(file)[0] != 0:
            raise InputError("it is no MAT file that MATLAB wrote; save it again")
        if sum(math.prod(map(int, shape)) for _, shape, _ in whosmat(file)) > path.stat().st_size:
            raise InputError("it holds less than it claims; save or copy it again")
        return {name: np.asarray(value) for name, value in loadmat(file, squeeze_me=True).items()}


def _hdf5_variables(path: Path) -> dict[str, Any]:
    try:
        import h5py
    except ImportError:
        raise InputError(
            "a version 7.3 file needs afplug's extra [hdf5]; install that, or save it with -v7"
        ) from None
    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        arrays = {
            name.replace("/", "."): item
            for name in names
            if isinstance(item := file[name], h5py.Dataset)
            and not (name.startswith("#") or item.external or item.is_virtual)
            and item.dtype.kind in "iuf"
            and item.attrs.get("MATLAB_class") != b"char"
        }
        check_size(sum(item.nbytes for item in arrays.values()))
        return {name: np.asarray(item).squeeze().T for name, item in arrays.items()}


def _series(variables: dict[str, Any], labels: list[str]) -> list[tuple[str, Values]]:
    from afplug_readers.table._columns import MOST_SERIES

    series: list[tuple[str, Values]] = []
    arrays = {n: a for n, a in variables.items() if a.dtype.kind in "iuf" and a.ndim in (1, 2)}
    for name, array in sorted(arrays.items(), key=lambda item: -max(item[1].shape)):
        rows = np.atleast_2d(array.T if array.shape[0] > array.shape[-1] else array)
        if rows.shape[1] >= FEWEST_VALUES and len(rows) <= MOST_SERIES:
            names = [name] if len(rows) == 1 else [f"{name} {n}" for n in range(len(rows))]
            names = labels if len(labels) == len(rows) and not series else names
            series += [(own, LoadedSignal(row)) for own, row in zip(names, rows, strict=True)]
    if not series:
        raise InputError("it holds no series of numbers; save the signal as a vector or a matrix")
    return series


def _rate(variables: dict[str, Any]) -> float | None:
    scalars = {
        name: float(value.item())
        for name, value in variables.items()
        if value.size == 1 and value.dtype.kind in "iuf" and 0 < value.item() < 1e6
    }
    if "isi" in scalars and _words(variables.get("isi_units")) == ["ms"]:  # BIOPAC's export
        return 1000 / scalars["isi"]
    return next((rate for name, rate in scalars.items() if re.fullmatch(RATE_NAMES, name)), None)


def _words(value: Any) -> list[str]:
    words = [] if value is None or value.size > 256 else value.ravel().tolist()
    return [word.strip() for word in words] if all(isinstance(w, str) for w in words) else []
