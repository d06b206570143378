"""The results of a cohort on disk, a JSON line a recording, so that a rerun can go on from them."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from afplug._errors import InputError
from afplug._files import replacing
from afplug.io._readers import files_of

Row = dict[str, Any]


class ResultsFile:
    """Rows are added as they come. Each notes its file's state and the settings that gave it."""

    def __init__(self, path: Path, settings: str) -> None:
        self.path, self.settings = path.expanduser(), settings
        self.rows: dict[str, Row] = {row["source"]["path"]: row for row in self._stored()}
        self.compact()

    def finished(self, file: Path) -> Row | None:
        """The row of a file that was analysed and has not changed since."""
        row = self.rows.get(str(file.resolve()))
        if row is None or row["verdict"] == "error" or row["source"] != self.stamp(file):
            return None
        return row | {"file": str(file)}

    def forget(self, files: Iterable[Path]) -> None:
        """Have these files analysed again."""
        for file in files:
            self.rows.pop(str(file.resolve()), None)

    def stamp(self, file: Path) -> dict[str, Any]:
        states = [part.stat() for part in files_of(file) if part.is_file()]
        return {
            "path": str(file.resolve()),
            "bytes": sum(state.st_size for state in states),
            "modified": max((state.st_mtime_ns for state in states), default=0) // 1000,
            "settings": self.settings,
        }

    def add(self, row: Row) -> None:
        self.rows[row["source"]["path"]] = row
        try:
            with self.path.open("a", encoding="ascii") as file:
                file.write(json.dumps(row) + "\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror})") from error

    def compact(self) -> None:
        """Leave one row a recording, and no half-written line."""
        with replacing(self.path) as partial:
            partial.write_text("".join(json.dumps(row) + "\n" for row in self.rows.values()))

    def _stored(self) -> list[Row]:
        if not self.path.is_file():
            return []
        rows = []
        for line in self.path.read_text("utf-8-sig", errors="replace").splitlines(keepends=True):
            try:
                row = json.loads(line)
                settings, _ = row["source"]["settings"], (row["source"]["path"], row["verdict"])
            except (ValueError, TypeError, KeyError):
                cut_off = not line.endswith("\n") and '{"file": '.startswith(line[:9])
                if cut_off or not line.strip():
                    continue
                raise InputError(
                    f"{self.path} is not a results file; choose another name"
                ) from None
            if settings != self.settings and row["verdict"] != "error":
                raise InputError(
                    f"{self.path} holds results from other settings or another version of afplug; "
                    "choose another name, or delete it"
                )
            rows.append(row)
        return rows
