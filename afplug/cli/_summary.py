"""A result as a few lines for the terminal."""

from __future__ import annotations

from typing import Any

from afplug._text import elapsed, printable
from afplug.report import _words

MOST_EPISODES = 25
MOST_FINDINGS = 10


def summary(row: dict[str, Any], *, brief: bool) -> str:
    """The verdict and the findings in one line and, unless `brief`, the details below it."""
    lines = [f"{row['file']}: {_verdict(row)}"]
    if look_at := _words.to_look_at(row):
        lines[0] += f"; look at: {look_at}"
    if not brief:
        details = [_facts(row), *row["notes"]]
        if premature := _words.premature_beats(row):
            details.append(f"premature beats: {premature}")
        details += [*_episodes(row["episodes"]), *_findings(row.get("findings", []))]
        lines += [f"  {line}" for line in details]
    return "\n".join(map(printable, lines))


def _verdict(row: dict[str, Any]) -> str:
    if row["verdict"] == "unreadable":
        return f"unreadable ({row['reason']})"
    if row["verdict"] == "no_af":
        return "no AF found"
    count = len(row["episodes"])
    burden = f"{row['burden']:.1%}" if row["burden"] >= 0.001 else "under 0.1%"
    return f"AF found, {count} episode{'s' * (count > 1)}, burden {burden}"


def _facts(row: dict[str, Any]) -> str:
    source = f"ECG at {row['fs']:g} Hz" if row["fs"] else "beats"
    facts = [f"{elapsed(round(row['duration']))} of {source}"]
    if leads := _words.leads(row):
        facts.append(leads)
    if row["heart_rate"]:
        facts.append(f"{row['heart_rate']:.0f} beats a minute")
    if (lost := row["duration"] - row["readable_seconds"]) >= 0.5:
        facts.append(f"{elapsed(lost)} unreadable")
    return ", ".join(facts)


def _episodes(episodes: list[dict[str, Any]]) -> list[str]:
    if not episodes:
        return []
    timed = episodes[0]["start_time"] is not None
    lines = [f"{'start':>9} {'end':>9} {'length':>9}  probability" + "  clock time" * timed]
    for episode in episodes[:MOST_EPISODES]:
        start, end = episode["start"], episode["end"]
        line = f"{elapsed(start):>9} {elapsed(end):>9} {elapsed(end - start):>9}"
        line += f"  {episode['probability']:11.2f}"
        lines.append(line + (f"  {episode['start_time'].replace('T', ' ')}" if timed else ""))
    if len(episodes) > MOST_EPISODES:
        lines.append(f"and {len(episodes) - MOST_EPISODES} more: --episodes or --json gives all")
    return lines


def _findings(findings: list[dict[str, Any]]) -> list[str]:
    if not findings:
        return []
    lines = [f"{'start':>9} {'end':>9} {'length':>9}  finding"]
    for finding in findings[:MOST_FINDINGS]:
        start, end, rate = finding["start"], finding["end"], finding["heart_rate"]
        line = f"{elapsed(start):>9} {elapsed(end):>9} {elapsed(end - start):>9}  {finding['kind']}"
        lines.append(line + (f", {rate:.0f} beats a minute" if rate else ""))
    if len(findings) > MOST_FINDINGS:
        lines.append(f"and {len(findings) - MOST_FINDINGS} more: --findings or --json gives all")
    return lines
