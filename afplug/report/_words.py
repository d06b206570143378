"""Times, shares and verdicts as people read them."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from afplug._text import clock, elapsed

if TYPE_CHECKING:  # the command line's help must not wait for NumPy
    from afplug.detection._detection import Detection
    from afplug.recording._recording import Recording

MINUTE, HOUR, DAY = 60, 3600, 86_400
DATE_AND_TIME = "%Y-%m-%d %H:%M:%S"

BY_URGENCY = ("tachycardia", "pause", "bradycardia", "flutter", "pacing")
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


def to_look_at(result: Mapping[str, Any]) -> str:
    """The findings of a `Detection.to_dict()` in one line, the most urgent first; "" for none."""
    phrases = []
    if result.get("chaotic") and "chaotic" not in (result["reason"] or ""):
        seconds = sum(end - start for start, end in result["chaotic"])
        phrases.append(
            f"chaotic signal for {length(seconds)} (artefact or ventricular fibrillation)"
        )
    for kind in BY_URGENCY:
        own = [row for row in result.get("findings", ()) if row["kind"] == kind]
        lengths = [row["end"] - row["start"] for row in own]
        if kind == "pause" and own:
            up_to = "of" if len(own) == 1 else "of up to"
            phrases.append(f"{count(len(own), 'pause')} {up_to} {length(max(lengths))}")
        elif own:
            phrase = f"{kind} for {length(sum(lengths))}"
            rates = [row["heart_rate"] for row in own if row["heart_rate"]]
            if rates and kind in ("tachycardia", "bradycardia"):
                extreme, reach = (max, "up to") if kind == "tachycardia" else (min, "down to")
                phrase += f" {'at' if len(own) == 1 else reach} {extreme(rates):.0f} a minute"
            phrases.append(phrase)
    return ", ".join(phrases)


def premature_beats(result: Mapping[str, Any]) -> str:
    """The count and the burden of each kind; "" if the detector gave no beat types."""
    return ", ".join(
        f"{own['count']:,} {kind} ({percent(own['burden'])})"
        for kind, own in (result.get("premature_beats") or {}).items()
    )


def leads(result: Mapping[str, Any]) -> str:
    """The lead or, if there were several, each with its time; "" if it has no name."""
    seconds: dict[str, float] = {}
    for used in result.get("leads_used", ()):
        seconds[used["lead"]] = seconds.get(used["lead"], 0.0) + used["end"] - used["start"]
    if len(seconds) < 2:
        return f"lead {result['lead']}" if result["lead"] else ""
    return "leads " + " and ".join(f"{lead} ({length(own)})" for lead, own in seconds.items())


def leads_between(found: Detection, start: float, end: float) -> str:
    """The leads in a strip, in order and with a separator, where not all strips have the same."""
    names = [used.lead for used in found.leads_used if used.start < end and used.end > start]
    return f"lead {', then '.join(names)}; " if len(found.leads_used) > 1 else ""
