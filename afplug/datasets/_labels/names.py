"""Finds the file that a row names."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from afplug._errors import InputError
from afplug.io._folders import each_once, is_output, parts_on_disk


class FileIndex:
    """A folder's files by name, in any letter case, and with or without a suffix or subfolder."""

    def __init__(self, folder: Path, files: Iterable[Path]) -> None:
        self.folder = folder
        self._by_name: dict[str, list[Path]] = defaultdict(list)
        for file in files:
            for key in {_key(file.name), _key(file.stem), _key(file.name.partition(".")[0])}:
                self._by_name[key].append(file)

    def has(self, name: str) -> bool:
        return bool(self._candidates(name))

    def find(self, name: str) -> Path:
        """The recording's file. For a WFDB record, that is its header."""
        files = self._candidates(name)
        if len(files) > 1:
            files = each_once([file for file in files if not is_output(file)], parts_on_disk)
        if not files:
            near = difflib.get_close_matches(_key(name), self._by_name, n=1, cutoff=0.8)
            hint = f"did you mean {self._by_name[near[0]][0].name}?" if near else "check the name"
            raise InputError(f"there is no file {name!r} in {self.folder}; {hint}")
        if len(files) > 1:
            first, second = (file.relative_to(self.folder).as_posix() for file in files[:2])
            raise InputError(f"{name!r} could be {first} or {second}; write it in full")
        header = files[0].with_suffix(".hea")
        return header if files[0].suffix in (".dat", ".mat") and header.is_file() else files[0]

    def _candidates(self, name: str) -> list[Path]:
        """The files that match best, where the row's path and the file's end alike."""
        *folders, last = [part for part in re.split(r"[/\\]", name) if part != "."] or [""]
        ranks = {}
        for file in self._by_name.get(_key(last), ()):
            own = file.relative_to(self.folder).parts[:-1]
            if all(_key(a) == _key(b) for a, b in zip(own[::-1], folders[::-1], strict=False)):
                ranks[file] = (
                    min(len(own), len(folders)),
                    len(own) == len(folders),
                    last in (file.name, file.stem),
                    _key(last) == _key(file.name),
                    _key(last) == _key(file.stem),
                )
        if not ranks and name.startswith("'"):  # a spreadsheet's mark for text
            return self._candidates(name[1:])
        best = max(ranks.values(), default=None)
        return [file for file, rank in ranks.items() if rank == best]


def _key(name: str) -> str:
    """A spreadsheet drops a number's leading zeros, and may add a decimal one."""
    name = unicodedata.normalize("NFKC", name).casefold().strip()
    number = re.fullmatch(r"0*(\d+)([.,]0+)?", name)
    return number[1] if number else name
