"""Any table of ECG samples, RR intervals or beat times, as text or `.xlsx`."""

from __future__ import annotations

import re
from pathlib import Path

from afplug import InputError, Recording
from afplug_readers._checks import check_size
from afplug_readers._text import text_of

ZIP = b"PK\x03\x04"


class TableReader:
    """A table in any encoding and with any separator, decimal mark, title and header.

    What it holds, in which unit and at what rate is inferred, and put in the recording's `notes`.
    """

    priority = -10
    general = True

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether it is a workbook, or text that is not markup."""
        if head.startswith(ZIP):
            return True
        return re.match(r"\s*(?!<[?!a-zA-Z]|\[?\s*\{)\S", text_of(head)) is not None

    def read(
        self,
        path: Path,
        *,
        lead: str | int | None = None,
        fs: float | None = None,
        unit: str | None = None,
        content: str | None = None,
    ) -> Recording:
        """Read the column `lead`, or the best one. The other options settle what is ambiguous."""
        from afplug_readers.table._content import asks_for_intervals, recording_from
        from afplug_readers.table._text_table import text_table

        check_size(path.stat().st_size)
        for_rr = asks_for_intervals(lead, content)
        with path.open("rb") as file:
            head = file.read(32)
        if not head.startswith(ZIP):
            return recording_from(
                text_table(path, for_rr=for_rr), lead=lead, fs=fs, unit=unit, content=content
            )

        from afplug_readers.table._spreadsheet import sheets

        errors: list[tuple[int, InputError]] = []
        for text in sheets(path):
            try:
                table = text_table(path, text, for_rr=for_rr)
                table.notes.extend([f"sheet {len(errors) + 1}"] if errors else [])
                return recording_from(table, lead=lead, fs=fs, unit=unit, content=content)
            except InputError as error:
                errors.append((len(text), error))
        raise max(errors, key=lambda e: e[0], default=(0, InputError("the workbook is empty")))[1]
