"""Times, shares and verdicts as people read them."""

from __future__ import annotations

from itertools import pairwise

from afplug._text import clock, elapsed
from afplug.detection._detection import Detection
from afplug.recording._recording import Recording

MINUTE, HOUR, DAY = 60, 3600, 86_400
DATE_AND_TIME = "%Y-%m-%d %H:%M:%S"

HEADLINES = {
    "af": "Atrial fibrillation found",
    "no_af": "No atrial fibrillation found",
    "unreadable": "Unreadable",
}


def length(seconds: float) -> str:
    """A duration in its two largest units, such as "3 h 20 min"."""
    if round(seconds, 1) < 10:
        return f"{round(seconds, 1):g} s"
    units = [(DAY, "d"), (HOUR, "h"), (MINUTE, "min"), (1, "s")]
    for (large, large_name), (small, small_name) in pairwise(units):
        if seconds >= (2 * DAY if large == DAY else large - 0.5):
            whole, rest = divmod(round(seconds / small), large // small)
            return f"{whole} {large_name}" + (f" {rest} {small_name}" if rest else "")
    return f"{seconds:.0f} s"


def moment(recording: Recording, seconds: float) -> str:
    """The time from the start, and the clock time where it is known."""
    time = clock(recording.start_time, seconds, DATE_AND_TIME)
    return elapsed(seconds) + (f" ({time})" if time else "")


def percent(share: float) -> str:
    """Never rounds some down to none, nor most up to all."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    return f"{round(100 * share, 1):g}%"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def finding(found: Detection) -> str:
    """The line under the headline."""
    if found.reason:
        return f"{found.reason[0].upper()}{found.reason[1:]}."
    readable = length(found.readable_seconds)
    if not found.episodes:
        return f"No episode in the {readable} that could be judged."
    return (
        f"{count(len(found.episodes), 'episode')}, {percent(found.burden)} "
        f"of the {readable} that could be judged."
    )
