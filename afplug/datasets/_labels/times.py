"""Turns the rows of one recording into its rhythms."""

from __future__ import annotations

import re
import warnings
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime

from afplug._errors import InputError, InputWarning
from afplug.datasets._labels.table import Row
from afplug.datasets._labels.vocabulary import rhythm_label
from afplug.recording import _spans
from afplug.recording._recording import Recording
from afplug.recording._spans import Rhythm

DAY = 86_400.0
ROUNDING = 0.011  # seconds by which neighbouring rows may overlap
# What a time with colons may be. The last two differ only for times such as 1:30.
READINGS = ("times of day", "times from the start", "hours and minutes from the start")
_CLOCK = re.compile(r"(\d{1,4}):([0-5]?\d)(?::([0-5]?\d))?([.,]\d+)?\s*(?:([ap])\.?m\.?)?", re.I)

Timed = list[tuple[float, float, Row]]


def rhythms_from(rows_of: Mapping[Recording, Sequence[Row]]) -> list[list[Rhythm]]:
    """Each recording's rhythms. A time with colons is read in the way that fits every file."""
    options = [_readings(recording, rows) for recording, rows in rows_of.items()]
    common = [name for name in READINGS if all(name in found for found in options)]
    rhythms, doubtful = [], []
    for (recording, rows), found in zip(rows_of.items(), options, strict=True):
        names = common or list(found)
        if any(isinstance(row.start, str) and not row.start.strip("0:.") for row in rows):
            names = [name for name in names if name != READINGS[0]] or names  # it starts at 0:00
        if others := [name for name in names if found[name] != found[names[0]]]:
            row = next(
                a[2] for a, b in zip(found[names[0]], found[others[0]], strict=True) if a != b
            )
            if names[0] != READINGS[0]:
                raise InputError(
                    f"{row.where}: the times may be m:ss or h:mm; write them as h:mm:ss or seconds"
                )
            doubtful.append(row.where)
        if names[0] == READINGS[0]:
            _require_one_day(recording, found[names[0]])
        rhythms.append(_rhythms(recording, found[names[0]], rows))
    if doubtful:
        message = (
            f"{doubtful[0]}: the times were read as times of day; if they count from the start "
            "of the recording, give them in seconds"
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    return rhythms


def _readings(recording: Recording, rows: Sequence[Row]) -> dict[str, Timed]:
    """The timed rows under each reading that fits the recording."""
    timed = [row for row in rows if (row.start, row.end) != (None, None)]
    found, errors = {}, {}
    for reading in READINGS:
        try:
            found[reading] = [(*_span(recording, row, reading), row) for row in timed]
        except InputError as error:
            errors[reading] = error
    if not found:
        raise errors[READINGS[1]]
    return found


def _span(recording: Recording, row: Row, reading: str) -> tuple[float, float]:
    """In seconds. The end is infinite if the row has none."""
    if (start := _seconds(row.start, recording, row, reading)) is None:
        raise InputError(f"{row.where}: it has an end but no start; give both, or neither")
    end = _seconds(row.end, recording, row, reading)
    if end is None and (duration := _seconds(row.duration, recording, row, READINGS[1])):
        end = start + duration
    if end is not None and end <= start and reading == READINGS[0] and _is_clock(row.end):
        end += DAY * (end < start)
    if start < 0 or (end is not None and end <= start):
        problem = (
            "starts before the recording does" if start < 0 else "does not end after it starts"
        )
        raise InputError(f"{row.where}: it {problem}")
    if start >= recording.duration or (end or 0.0) > _latest(recording):
        clock = " Times of day need a file that has its start time." * (
            _is_clock(row.start) and _time_of_day(recording) is None
        )
        late = row.start if start >= recording.duration else row.end or end
        raise InputError(
            f"{row.where}: {late if isinstance(late, str) else f'{late:g} s'} lies outside "
            f"{row.file}, which lasts {recording.duration:g} s. Give seconds or h:mm:ss.{clock}"
        )
    return start, float("inf") if end is None else end


def _latest(recording: Recording) -> float:
    """People round an end up, and a file of beats stops at its last one."""
    return 1.05 * recording.duration + 3


def _is_clock(cell: object) -> bool:
    return isinstance(cell, str) and _CLOCK.fullmatch(cell.lstrip("'")) is not None


def _seconds(
    cell: float | str | None, recording: Recording, row: Row, reading: str
) -> float | None:
    if not isinstance(cell, str):
        return cell
    text = cell.lstrip("'")
    with suppress(ValueError):
        if (number := float(text)) == number:
            return number
    if days := re.fullmatch(r"(\d+) days?,? (\S+)", text):  # a spreadsheet's [h]:mm:ss
        return DAY * int(days[1]) + (_seconds(days[2], recording, row, READINGS[1]) or 0.0)
    if not (clock := _CLOCK.fullmatch(text)):
        return _since_start(text, recording, row)
    hours, minutes, seconds = (int(clock[k] or 0) for k in (1, 2, 3))
    fraction = float("0." + (clock[4] or ".")[1:])
    if clock[5]:
        hours, reading = hours % 12 + 12 * (clock[5].lower() == "p"), READINGS[0]
    elif clock[3] is None and (reading == READINGS[1] or clock[4]):
        return 60 * hours + minutes + fraction
    total = 3600 * hours + 60 * minutes + seconds + fraction
    if reading != READINGS[0]:
        return total
    if (origin := _time_of_day(recording)) is None or total > DAY:
        raise InputError(f"{row.where}: {row.file} has no start time, so give {cell} in seconds")
    early = 60 if clock[3] is None else 1  # a start that was cut to whole minutes or seconds
    since = (total - origin) % DAY
    return 0.0 if since > DAY - early else since


def _time_of_day(recording: Recording) -> float | None:
    """At the recording's start, in seconds. A WFDB header may give it without a date."""
    if time := recording.start_time:
        return 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
    if noted := re.search(r"it starts at (\d\d):(\d\d):(\d\d)", " ".join(recording.notes)):
        return 3600 * int(noted[1]) + 60 * int(noted[2]) + int(noted[3])
    return None


def _since_start(text: str, recording: Recording, row: Row) -> float:
    if not (dates := list(_dates(text))):
        raise InputError(
            f"{row.where}: {text!r} is not a time; give seconds, h:mm:ss or 2026-03-01 14:30:00"
        )
    if (origin := recording.start_time) is None:
        raise InputError(f"{row.where}: {row.file} has no start time, so give {text} in seconds")
    if not (origin.tzinfo and dates[0].tzinfo):
        origin, dates = origin.replace(tzinfo=None), [date.replace(tzinfo=None) for date in dates]
    # Day and month the wrong way round are at least 26 days off.
    seconds = min(((date - origin).total_seconds() for date in dates), key=abs)
    return 0.0 if -1 < seconds < 0 else seconds


def _dates(text: str) -> Iterator[datetime]:
    with suppress(ValueError):
        yield datetime.fromisoformat(text)
        return
    date, _, time = text.replace(", ", " ").partition(" ")
    for order in ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y"):
        for clock in ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"):
            with suppress(ValueError):
                yield datetime.strptime(f"{re.sub('[./]', '-', date)} {time}", f"{order} {clock}")


def _require_one_day(recording: Recording, timed: Timed) -> None:
    for start, end, row in timed:
        last = start if end == float("inf") else end
        if _is_clock(row.start) and last + DAY < recording.duration:
            raise InputError(
                f"{row.where}: {row.file} has {row.start} on more than one day; add the date, "
                "as in 2026-03-01 14:30:00, or give seconds"
            )


def _rhythms(recording: Recording, timed: Timed, rows: Sequence[Row]) -> list[Rhythm]:
    starts = [*sorted(start for start, _, _ in timed), recording.duration]
    rhythms: list[Rhythm] = []
    furthest = rows[0]
    for start, end, row in sorted(timed, key=lambda span: span[:2]):
        end = starts[bisect_right(starts, start)] if end == float("inf") else end
        rhythm = Rhythm(start, min(end, recording.duration), rhythm_label(row.label))
        last = rhythms[-1] if rhythms else Rhythm(0.0, -1.0, "")
        if rhythm.label != last.label and start < last.end - ROUNDING:
            raise _contradiction(furthest, row)
        if rhythm.end <= last.end:
            continue
        if rhythm.label == last.label and start <= last.end:
            rhythms[-1] = last._replace(end=rhythm.end)
        else:
            rhythms.append(rhythm._replace(start=max(start, last.end)))
        furthest = row
    if untimed := [row for row in rows if (row.start, row.end) == (None, None)]:
        label = rhythm_label(untimed[0].label)
        for row in untimed:
            if rhythm_label(row.label) != label:
                raise _contradiction(untimed[0], row)
        rest = _spans.complement(_spans.labelled(rhythms), recording.duration)
        rhythms += [Rhythm(start, end, label) for start, end in rest.tolist()]
    return rhythms


def _contradiction(first: Row, second: Row) -> InputError:
    return InputError(
        f"{second.where}: it labels time in {second.file} as {second.label!r} that {first.where} "
        f"labels as {first.label!r}; correct one of them"
    )
