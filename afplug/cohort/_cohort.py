"""The recordings of a run, some of which may be members of archives."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import Any

from afplug._text import printable
from afplug.cohort._results_file import Row
from afplug.io._members import Members, listed
from afplug.io._read import members_in

MOST_NAMED = 5
MOST_EXPLAINED = 20


class Cohort:
    """`files`, with each archive of several recordings replaced by their paths within it.

    Some of those may turn out to be no recording when they are read. They get no row.
    """

    def __init__(self, files: Iterable[Path], read_options: dict[str, Any]) -> None:
        self.archives: dict[Path, Members] = {}
        self.members: dict[str, tuple[Members, PurePosixPath]] = {}
        found: list[Path] = []
        for file in files:
            members = members_in(file, read_options)
            if members and members.recordings:
                self.archives[file] = members
            if members and len(members.recordings) > 1:
                found += [file / name for name in members.recordings]
                self.members |= {str(file / name): (members, name) for name in members.recordings}
            else:
                found.append(file)
        self.files = list(dict.fromkeys(found))

    def in_order(self, rows: dict[str, Row]) -> list[Row]:
        return [rows[str(file)] for file in self.files if str(file) in rows]

    def pass_over(self, file: str, reason: str) -> bool:
        """Count a file among the other members. False if it was named, and not found by us."""
        if file not in self.members:
            return False
        members, name = self.members[file]
        members.refuse(name, reason.removeprefix(f"{file}: "))
        return True

    def report_other_members(self) -> None:
        """Count each archive's other members on standard error."""
        for archive, members in self.archives.items():
            if not (count := len(members.others)):
                continue
            others = f"{count:,} other member{' is' if count == 1 else 's are'} no recording"
            lines = [f"{archive}: {others}: {listed(sorted(members.others), MOST_NAMED)}"]
            for name in sorted(members.refused)[:MOST_EXPLAINED]:
                lines.append(f"{archive / name} was passed over: {members.others[name]}")
            for line in lines:
                print(f"afplug: {printable(line)}", file=sys.stderr)
