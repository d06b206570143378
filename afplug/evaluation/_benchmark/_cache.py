"""Keeps each pipeline's result on each task as a JSON file."""

from __future__ import annotations

import hashlib
import json
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import platformdirs

from afplug import __version__
from afplug._errors import InputError, InputWarning
from afplug._files import replacing

FORMAT = 1


class ResultCache:
    """Tables by key, in a folder: True for the user's cache, or False for none."""

    def __init__(self, where: bool | str | os.PathLike[str] | None) -> None:
        if where is True:
            default = platformdirs.user_cache_dir("afplug", appauthor=False)
            where = Path(os.environ.get("AFPLUG_CACHE") or default) / "benchmark"
        self._folder = Path(where).expanduser() if where else None
        self._writable = True

    def get(self, key: list[Any], compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """The stored table, or else a new one. With None in its key, it is not stored."""
        if self._folder is None or None in key:
            return compute()
        name = hashlib.sha256(repr([FORMAT, __version__, *key]).encode()).hexdigest()[:32]
        path = self._folder / f"{name}.json"
        try:
            stored = json.loads(path.read_bytes())
            if stored["key"] == name:
                return pd.DataFrame(stored["columns"])
        except (OSError, ValueError, KeyError, TypeError):  # absent or damaged
            pass
        table = compute()
        if self._writable:
            self._write(path, json.dumps({"key": name, "columns": table.to_dict("list")}))
        return table

    def _write(self, path: Path, text: str) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as partial:
                partial.write_text(text)
        except (OSError, InputError) as error:
            self._writable = False
            message = f"the benchmark's results are not cached: {error}"
            warnings.warn(message, InputWarning, stacklevel=5)
