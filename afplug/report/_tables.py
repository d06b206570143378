"""Results as CSV."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from afplug._files import replacing
from afplug._text import printable
from afplug.detection._detection import Detection
from afplug.report._series import Intervals
from afplug.report._words import BY_URGENCY

_FORMULA_START = re.compile(r'(^|;)(?=[\s"]*[-=+@])')

EPISODE_COLUMNS = (
    "episode",
    "start",
    "end",
    "duration",
    "start_time",
    "end_time",
    "probability",
    "heart_rate",
)
FINDING_COLUMNS = (
    "finding",
    "kind",
    "start",
    "end",
    "duration",
    "start_time",
    "end_time",
    "heart_rate",
)
SUMMARY_COLUMNS = (
    "file",
    "verdict",
    "burden",
    "n_episodes",
    "longest_episode",
    "duration",
    "readable_seconds",
    "heart_rate",
    "n_beats",
    "lead",
    "fs",
    "start_time",
    "reason",
    "error",
    "notes",
    "findings",
    "n_pauses",
    "longest_pause",
    "tachycardia_seconds",
    "bradycardia_seconds",
    "flutter_seconds",
    "pacing_seconds",
    "chaotic_seconds",
    "n_supraventricular",
    "supraventricular_burden",
    "n_ventricular",
    "ventricular_burden",
    "leads_used",
    "weights",
)


def write_episodes(found: Detection, path: str | os.PathLike[str]) -> None:
    """Write a CSV row for each episode, with seconds from the start and any clock times."""
    rr, rows = Intervals.of(found), []
    for number, episode in enumerate(found.to_dict()["episodes"], start=1):
        rate = rr.heart_rate(episode["start"], episode["end"])
        duration = round(episode["end"] - episode["start"], 3)
        extra = {"episode": number, "duration": duration, "heart_rate": rate and round(rate, 1)}
        rows.append(episode | extra)
    _write(rows, EPISODE_COLUMNS, path)


def write_findings(found: Detection, path: str | os.PathLike[str]) -> None:
    """Write a CSV row for each finding, with its kind, and times as in `write_episodes`."""
    rows = (
        finding | {"finding": number, "duration": round(finding["end"] - finding["start"], 3)}
        for number, finding in enumerate(found.to_dict()["findings"], start=1)
    )
    _write(rows, FINDING_COLUMNS, path)


def write_summary(rows: Iterable[Mapping[str, Any]], path: str | os.PathLike[str]) -> None:
    """Write a CSV row for each recording.

    Args:
        rows: For each recording `found.to_dict()`, with its path added as "file". For one that
            failed, `{"file": path, "verdict": "error", "error": message}`.
        path: The CSV file.
    """
    _write(map(_summarised, rows), SUMMARY_COLUMNS, path)


def _summarised(result: Mapping[str, Any]) -> dict[str, Any]:
    row = {"file": result.get("name"), **result, "notes": "; ".join(result.get("notes", ()))}
    if result["verdict"] in ("af", "no_af"):
        lengths = [episode["end"] - episode["start"] for episode in result["episodes"]]
        row |= {"n_episodes": len(lengths), "longest_episode": round(max(lengths, default=0), 3)}
    else:
        row["burden"] = None  # a 0 would pass for "no AF" in a column's mean
    if "findings" in result:  # not in a failure, nor in a row that release 0.1.0 stored
        row |= _finding_columns(result)
    return row


def _finding_columns(result: Mapping[str, Any]) -> dict[str, Any]:
    lengths = {
        kind: [own["end"] - own["start"] for own in result["findings"] if own["kind"] == kind]
        for kind in BY_URGENCY
    }
    row: dict[str, Any] = {"findings": " ".join(kind for kind in lengths if lengths[kind])}
    row["leads_used"] = "; ".join(dict.fromkeys(own["lead"] for own in result["leads_used"]))
    pauses = lengths.pop("pause")
    if result["fs"]:  # only an ECG can show these
        row |= {"n_pauses": len(pauses), "longest_pause": round(max(pauses, default=0), 3)}
        lengths["chaotic"] = [end - start for start, end in result["chaotic"]]
    row |= {f"{kind}_seconds": round(sum(own), 3) for kind, own in lengths.items()}
    for kind, beats in (result["premature_beats"] or {}).items():
        row |= {f"n_{kind}": beats["count"], f"{kind}_burden": beats["burden"]}
    return row


def _write(
    rows: Iterable[Mapping[str, Any]], columns: Sequence[str], path: str | os.PathLike[str]
) -> None:
    table = [columns, *([_cell(row.get(column)) for column in columns] for row in rows)]
    # Excel needs a byte-order mark to see UTF-8. Plain ASCII is spared it, for simpler parsers.
    plain = all(cell.isascii() for line in table for cell in line)
    encoding = "ascii" if plain else "utf-8-sig"
    with replacing(path) as partial, partial.open("w", encoding=encoding, newline="") as file:
        csv.writer(file).writerows(table)


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return str(value)
    # Where semicolons part the columns, a spreadsheet starts a new cell after each of them.
    return _FORMULA_START.sub(r"\1'", printable(str(value)))
