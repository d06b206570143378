"""Matches the records that a user names with those that are there."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from afplug._errors import InputError


def select(database: str, present: Collection[str], records: Sequence[str] | None) -> list[str]:
    """The named records in the order given, or else all in their natural order."""
    ordered = sorted(present, key=lambda name: (int(name) if name.isdigit() else 0, name))
    if records is None:
        return ordered
    by_number = {str(int(name)): name for name in present if name.isdigit()}
    names = [name if name in present else by_number.get(name, name) for name in records]
    if unknown := [name for name in names if name not in present]:
        raise InputError(
            f"{database} has no record {some(unknown)} here; its records are {some(ordered)}"
        )
    return names


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
