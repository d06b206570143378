"""The text files of the Polar Sensor Logger app."""

from __future__ import annotations

import re
from pathlib import Path

from afplug import InputError, Recording
from afplug_readers._checks import check_size
from afplug_readers._text import text_of


class PolarLoggerReader:
    """An ECG, RR or PPI file of Polar Sensor Logger.

    The rate comes from the sensor's clock. The phone's times are those of arrival, so they give
    only the start and the dropouts. A row with the `blocker` flag is a gap.
    """

    general = True  # the app also logs heart rates and accelerations

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether its first line has the app's heading for the phone's clock."""
        return "phone timestamp" in text_of(head[:400]).partition("\n")[0].lower()

    def read(self, path: Path, *, lead: str | int | None = None) -> Recording:
        """Read the ECG or the intervals, or the column `lead`."""
        from afplug_readers._leads import listed
        from afplug_readers.table._content import recording_from
        from afplug_readers.table._text_table import text_table

        check_size(path.stat().st_size)
        table = text_table(path)
        if not table.having("ecg", "rr", "rate"):  # its optical "channel 0" could pass for a lead
            raise InputError(
                f"it holds no ECG or intervals, but {listed(table.names)}; "
                "name the session's ECG, RR or PPI file"
            )
        if any(re.match(r"(?i)pp\W", name) for name in table.names):
            table.notes.append("optical pulse intervals, which are less exact than RR intervals")
        return recording_from(table, lead=lead)
