"""Long results, kept as small tables in `results/` with the settings and data they came from."""

from __future__ import annotations

import hashlib
import io
import itertools
import json
import os
import platform
import shutil
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from paper_tables import QUICK

FRESH = bool(os.environ.get("AFPLUG_FRESH"))  # ignore the stored tables
JOBS = int(os.environ.get("AFPLUG_JOBS") or -1)

RESULTS = Path(__file__).parents[1] / "results"


def every(**values: Iterable[Any]) -> list[dict[str, Any]]:
    """All combinations of the values, as keyword arguments."""
    return [dict(zip(values, row, strict=True)) for row in itertools.product(*values.values())]


def describe(text: str, *arrays: ArrayLike) -> str:
    """`text` with a checksum of the arrays, which ignores how a processor rounds."""
    digest = hashlib.sha256()
    for array in map(np.asarray, arrays):
        if array.dtype.kind in "OU":
            digest.update("\n".join(map(str, array.ravel())).encode())
        else:  # adding zero turns -0.0 into 0.0
            digest.update((np.round(array.astype(np.float64), 10) + 0.0).astype("<f4").tobytes())
    return f"{text} (checksum {digest.hexdigest()[:12]})"


def stored(
    name: str,
    compute: Callable[..., pd.DataFrame],
    parts: Sequence[Mapping[str, Any]] = ({},),
    *,
    settings: Mapping[str, Any],
    data: str,
    prepare: Callable[[], Any] | None = None,
) -> pd.DataFrame:
    """The rows of `compute(**part)` for all parts, each led by its part's values.

    They are read from `results/<name>.csv` if that has the same parts, `settings` and `data`.
    Otherwise they are computed in parallel and stored. Each part is saved as it ends, so an
    interrupted run goes on where it stopped. One printed line says which happened.

    `prepare` is for work that the parts share. It is called only if some part is computed, and
    its result is `compute`'s first argument. A quick run reads and writes no file.
    """
    if QUICK:
        compute = partial(compute, prepare()) if prepare else compute
        return pd.concat([_parse(_run(compute, part)) for part in parts], ignore_index=True)
    path = RESULTS / f"{name}.csv"
    values = {key: list(dict.fromkeys(part[key] for part in parts)) for key in parts[0]}
    origin = {"data": data, "settings": json.dumps(settings), "parts": json.dumps(values)}
    if FRESH or not path.exists():
        reason = "on request" if FRESH else "as none was stored"
    else:
        text = path.read_text("utf-8")
        header, table = _header(text), _parse(text)
        changed = [key for key, value in origin.items() if header.get(key) != value]
        if not changed:
            print(f"Read results/{path.name}, computed on {header['run']}.")
            return table
        reason = f"as its {' and '.join(changed)} had changed"

    folder = progress_folder(name, data, settings)
    files = [folder / f"{_short_hash(part)}.csv" for part in parts]
    missing = [(part, file) for part, file in zip(parts, files, strict=True) if not file.exists()]
    if prepare and missing:
        compute = partial(compute, prepare())
    Parallel(JOBS if len(missing) > 1 else 1)(delayed(_save)(compute, *job) for job in missing)
    texts = [file.read_text("utf-8") for file in files]
    minutes = sum(float(_header(text)["cpu seconds"]) for text in texts) / 60
    libraries = ", ".join(f"{n} {version(n)}" for n in ("afplug", "scikit-learn", "numpy"))
    header = origin | {
        "run": f"{date.today()} in {minutes:.1f} CPU minutes",
        "software": f"{libraries}, on {platform.machine()}",
    }
    table = pd.concat(map(_parse, texts), ignore_index=True)
    _write(path, _format(table, header))
    if not FRESH:  # a fresh run keeps them until it ends, in case a later table is interrupted
        shutil.rmtree(folder)
    resumed = len(parts) - len(missing)
    note = f"; {resumed} of its {len(parts)} parts are from an interrupted run" if resumed else ""
    print(f"Computed results/{path.name} {reason}, in {minutes:.1f} CPU minutes{note}.")
    return table


def progress_folder(name: str, data: str, settings: Mapping[str, Any]) -> Path:
    """Where an unfinished run keeps its work. Other data or settings get another folder."""
    folder = RESULTS / "unfinished" / f"{name}-{_short_hash([data, settings])}"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _run(compute: Callable[..., pd.DataFrame], part: Mapping[str, Any]) -> str:
    start = time.process_time()
    table = compute(**part)
    seconds = table.attrs.get("cpu seconds", time.process_time() - start)
    return _format(table.assign(**part)[[*part, *table]], {"cpu seconds": f"{seconds:.2f}"})


def _save(compute: Callable[..., pd.DataFrame], part: Mapping[str, Any], file: Path) -> None:
    _write(file, _run(compute, part))


def _write(path: Path, text: str) -> None:
    temporary = path.with_suffix(".partial")
    temporary.write_text(text, "utf-8", newline="\n")
    temporary.replace(path)


def _format(table: pd.DataFrame, header: Mapping[str, str]) -> str:
    comments = "".join(f"# {key}: {value}\n" for key, value in header.items())
    return comments + table.to_csv(index=False, float_format="%.6g", lineterminator="\n")


def _header(text: str) -> dict[str, str]:
    lines = itertools.takewhile(lambda line: line.startswith("# "), text.splitlines())
    return dict(line[2:].split(": ", 1) for line in lines)


def _parse(text: str) -> pd.DataFrame:
    return pd.read_csv(io.StringIO(text), skiprows=len(_header(text)))


def _short_hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:12]
