"""A result as a few lines for the terminal."""

from __future__ import annotations

from typing import Any

from afplug._text import elapsed, printable

MOST_EPISODES = 25


def summary(row: dict[str, Any], *, brief: bool) -> str:
    """The verdict in one line and, unless `brief`, the recording and its episodes below it."""
    lines = [f"{row['file']}: {_verdict(row)}"]
    if not brief:
        lines += [f"  {line}" for line in (_facts(row), *row["notes"], *_episodes(row["episodes"]))]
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
    if row["lead"]:
        facts.append(f"lead {row['lead']}")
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
