"""What the databases of short strips share."""

from __future__ import annotations

from collections.abc import Sequence

from afplug import InputError, Recording


def labelled_strip(strip: Recording, label: str, diagnoses: Sequence[str] = ()) -> Recording:
    """The strip with one label over its whole length, and its diagnoses among its notes."""
    notes = [*strip.notes, *(f"Diagnosis: {text}" for text in diagnoses)]
    return strip.with_details(rhythms=[(0.0, strip.duration, label)], notes=notes)


def lead_number(lead: str | int, leads: Sequence[str], database: str) -> int:
    for number, name in enumerate(leads):
        if str(lead).lower() in (str(number), name.lower(), f"d{name.lower()}"):
            return number
    raise InputError(f"{database} has no lead {lead!r}; its leads are {', '.join(leads)}")
