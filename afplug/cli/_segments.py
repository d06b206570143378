"""Labelled recordings, as the segments that `evaluate` and `train` work on."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from afplug._errors import InputError
from afplug.cli._options import complain, option

if TYPE_CHECKING:
    from afplug.recording._recording import Recording

DEFAULT_BEATS = 60
LONGEST_STRIP = 60.0  # seconds
SHORTEST_STRETCH = 5.0  # seconds, of a recording that is labelled in part

Labels = Annotated[
    Path | None,
    option("A table with the columns file and label, or a folder of such tables.", "TABLE"),
]
Beats = Annotated[
    int | None, typer.Option(help=f"RR intervals a window. Default: {DEFAULT_BEATS}.", metavar="N")
]
Seconds = Annotated[float | None, typer.Option(help="Or seconds a window.", metavar="S")]
Whole = Annotated[bool, typer.Option("--whole", help="Or one segment a record, for short strips.")]


class Cut(NamedTuple):
    """What --beats, --seconds and --whole ask for."""

    beats: int | None
    seconds: float | None
    whole: bool

    def check(self) -> None:
        from afplug.recording._windows import check_window

        if (self.beats is not None) + (self.seconds is not None) + self.whole > 1:
            raise InputError("give only one of --beats, --seconds and --whole")
        check_window(*self.window, None)

    @property
    def window(self) -> tuple[int | None, float | None]:
        unset = self.beats is None and self.seconds is None
        return DEFAULT_BEATS if unset else self.beats, self.seconds


def segments(
    cut: Cut, *, own: Sequence[Recording] = (), public: Sequence[Recording] = ()
) -> tuple[Any, list[int], list[str]]:
    """Segments, labels and subjects. Without an option, a user's `own` strips stay whole."""
    import numpy as np

    from afplug.recording import _windows

    recordings = [recording for recording in (*public, *own) if recording.rhythms]
    usable = [recording for recording in recordings if len(_windows.decided_spans(recording))]
    if undecided := _windows.undecided_seconds(recordings):
        lost, total = (
            sum(undecided.values()),
            sum(b - a for r in recordings for a, b, _ in r.rhythms),
        )
        whole = f" (whole records: {count:,})" if (count := len(recordings) - len(usable)) else ""
        _windows.warn_undecided(f"{lost:,.0f} of {total:,.0f} labelled seconds{whole}", undecided)
    if not usable:
        raise InputError("no label says whether there is AF; use labels such as AF and not AF")
    X: list[Recording] = []
    y: list[int] = []
    own_ones = set(own)
    for recording in usable:
        rhythms = [rhythm for rhythm in recording.rhythms if _windows.decides(rhythm.label)]
        partly = len(rhythms) < len(recording.rhythms)
        decided = recording.with_details(rhythms=rhythms) if partly else recording
        by_length = recording in own_ones and cut == (None, None, False)
        for piece in _labelled_stretches(decided) if by_length else [decided]:
            found, labels = _cut(piece, cut, by_length)
            X += found
            y += labels
    if not X:
        raise InputError("no record is as long as one window; shorten it, or use --whole")
    groups = [str(segment.subject) for segment in X]
    subjects = {recording.subject for recording in usable}
    if short := subjects - set(groups):  # those with a fast heart stay, which skews the scores
        complain(
            f"{len(short):,} of {len(subjects):,} subjects have no whole window, and are left out; "
            "shorten it, or use --whole",
            "warning",
        )
    return np.fromiter(X, dtype=object, count=len(X)), y, groups


def _labelled_stretches(recording: Recording) -> list[Recording]:
    """So that a short labelled episode is kept, and unlabelled hours are never searched."""
    from afplug.recording._windows import decided_spans

    spans = decided_spans(recording).tolist()
    if sum(end - start for start, end in spans) > 0.99 * recording.duration:
        return [recording]
    long_enough = [(start, end) for start, end in spans if end - start >= SHORTEST_STRETCH]
    return [recording.slice(start, end) for start, end in long_enough]


def _cut(recording: Recording, cut: Cut, by_length: bool) -> tuple[list[Recording], list[int]]:
    from afplug.recording._windows import mostly_af, windows

    if not (cut.whole or (by_length and recording.duration <= LONGEST_STRIP)):
        beats, seconds = cut.window
        X, y, _ = windows(recording, beats=beats, seconds=seconds)
        # At a slow heart rate, a strip of over a minute is still shorter than a window.
        if len(X) or not by_length or recording.duration > 2 * LONGEST_STRIP:
            return list(X), y.tolist()
    return [recording], [int(mostly_af(recording))]


def described(y: Sequence[int], groups: Sequence[Any]) -> str:
    return f"{len(y):,} segments ({sum(y):,} AF) of {len(set(groups)):,} subjects"


def require_both_classes(y: Sequence[int]) -> None:
    if len(set(y)) < 2:
        raise InputError(
            f"all {len(y):,} segments are {'AF' if y[0] else 'not AF'}, which is one class; "
            "it takes two classes, so label some that are " + ("not AF" if y[0] else "AF")
        )
