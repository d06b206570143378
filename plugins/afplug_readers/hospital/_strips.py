"""From the strips of a hospital's file to a recording with its leads in the standard order."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from afplug import InputError, Recording
from afplug.base import FloatArray, Signal
from afplug_readers._checks import warn
from afplug_readers._leads import Channel, ecg_recording
from afplug_readers._stored import Piece, PiecedSignal

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
# The weights of leads I and II, after Einthoven and Goldberger.
LIMB_LEADS = {"III": (-1.0, 1.0), "aVR": (-0.5, -0.5), "aVL": (1.0, -0.5), "aVF": (-0.5, 1.0)}
NO_RHYTHM = "it holds no rhythm strip, and a median beat shows no rhythm; export it with the strips"


class Strip(NamedTuple):
    """A stretch of one lead, which starts `start` seconds after the file's start time."""

    channel: Channel
    start: float = 0.0

    @property
    def duration(self) -> float:
        return len(self.channel.signal) / self.channel.fs

    @property
    def end(self) -> float:
        return self.start + self.duration


@dataclass
class Content:
    """What a file holds. A 3 x 4 page may be stored as printed, as short strips and a long one."""

    strips: list[Strip] = field(default_factory=list)
    start_time: datetime | None = None
    gaps: list[tuple[float, float]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _WeightedSum:
    first: Signal
    second: Signal
    weights: tuple[float, float]

    def __len__(self) -> int:
        return len(self.first)

    def read(self, start: int, stop: int) -> FloatArray:
        a, b = self.weights
        return a * self.first.read(start, stop) + b * self.second.read(start, stop)


def recording_from(path: Path, content: Content, lead: str | int | None) -> Recording:
    """The lead that was asked for, or else the best of the longest."""
    by_name = defaultdict(list)
    for strip in content.strips:
        if len(strip.channel.signal):
            by_name[strip.channel.name].append(strip)
    if not by_name:
        raise InputError(NO_RHYTHM)
    joined = {name: _joined(strips) for name, strips in by_name.items()}
    leads = {name: max(strips, key=lambda strip: strip.duration) for name, strips in joined.items()}
    leads |= _derived_limb_leads(leads)
    names = [name for name in STANDARD_LEADS if name in leads]
    strips = [leads[name] for name in names + [name for name in leads if name not in names]]
    longest = max(strips, key=lambda strip: (strip.channel.kind == "ecg", strip.duration))
    if lead is None:
        strips = [strip for strip in strips if strip.duration >= 0.9 * longest.duration]
    separate = [
        strip
        for strip in joined.get(longest.channel.name, [])
        if strip.duration > longest.duration / 2 or not longest.start <= strip.start < longest.end
    ]  # the rest repeat a part of it
    if len(separate) > 1:
        warn(path, f"it holds {len(separate)} separate strips, and only the longest was read")
    start = content.start_time
    if start is not None and 1900 < start.year < 9000:
        start += timedelta(seconds=longest.start)
    else:
        start = None  # a placeholder, as anonymisers leave
    channels = [strip.channel for strip in strips]
    recording = ecg_recording(path, channels, lead, start_time=start, notes=content.notes)
    return recording.with_details(gaps=content.gaps)


def _joined(strips: list[Strip]) -> list[Strip]:
    """Strips of a lead that follow each other become one, with a gap for a short pause."""
    chains: list[list[Strip]] = []
    for strip in sorted(strips, key=lambda strip: strip.start):
        last = chains[-1][-1] if chains else None
        if (
            last is not None
            and last.channel.fs == strip.channel.fs
            and -0.5 / last.channel.fs < strip.start - last.end < min(last.duration, strip.duration)
        ):
            chains[-1].append(strip)
        else:
            chains.append([strip])
    return [chain[0] if len(chain) == 1 else _pieced(chain) for chain in chains]


def _pieced(chain: list[Strip]) -> Strip:
    first, pieces, end = chain[0], [], 0
    for channel, start in chain:
        position = max(end, round((start - first.start) * channel.fs))
        pieces.append(Piece(position, len(channel.signal), channel.signal))
        end = position + len(channel.signal)
    return Strip(replace(first.channel, signal=PiecedSignal(pieces, end)), first.start)


def _derived_limb_leads(leads: dict[str, Strip]) -> dict[str, Strip]:
    """Most carts measure eight leads, and some store only those."""
    if not {"I", "II"} <= leads.keys():
        return {}
    one, two = leads["I"], leads["II"]
    if (one.start, one.end, one.channel.fs) != (two.start, two.end, two.channel.fs):
        return {}
    return {
        name: Strip(
            replace(
                one.channel,
                name=name,
                signal=_WeightedSum(one.channel.signal, two.channel.signal, weights),
                notes=(*one.channel.notes, f"lead {name} was computed from leads I and II"),
            ),
            one.start,
        )
        for name, weights in LIMB_LEADS.items()
        if name not in leads
    }
