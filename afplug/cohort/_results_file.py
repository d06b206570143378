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
    """Rows are added as they come. Each notes its file's state and the settings that gave it.

    Settings are "version/hash of the options", with "/weights" if the detector names them. Rows
    with `released` settings, from an earlier version, are as good as those with today's.
    """

    def __init__(self, path: Path, settings: str, released: str = "") -> None:
        self.path, self.settings, self.released = path.expanduser(), settings, released
        self.rows: dict[str, Row] = {row["source"]["path"]: row for row in self._stored()}
        self.compact()

    def finished(self, file: Path) -> Row | None:
        """The row of a file that was analysed and has not changed since."""
        row = self.rows.get(str(file.resolve()))
        if row is None or row["verdict"] == "error":
            return None
        if row["source"] | {"settings": self.settings} != self.stamp(file):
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
            if settings not in (self.settings, self.released) and row["verdict"] != "error":
                raise InputError(
                    f"{self.path} holds results from {self._difference(str(settings))}, which "
                    "cannot be mixed with this run's; it is unchanged, so choose another name"
                )
            rows.append(row)
        return rows

    def _difference(self, stored: str) -> str:
        version, options, weights = [*stored.split("/", 2), "", ""][:3]
        _, own_options, own_weights = [*self.settings.split("/", 2), "", ""][:3]
        if weights == own_weights:
            return "other settings or another version of afplug"
        theirs = weights or f"those of afplug {version}"
        other_weights = f"other weights ({theirs}, where this run has {own_weights or 'its own'})"
        return other_weights if options == own_options else f"other settings or {other_weights}"
