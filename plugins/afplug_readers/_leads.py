"""Chooses the ECG lead among a file's channels, for every reader."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from afplug import InputError, Recording
from afplug.base import Signal
from afplug_readers._channel_names import Kind, is_lead_two, kind_of, words_of
from afplug_readers._checks import check_duration, warn
from afplug_readers._probes import clarity, is_smooth
from afplug_readers._stored import LoadedSignal

LOWEST_RATE, HIGHEST_RATE = 50.0, 20_000.0  # hertz; a slower channel is a trend, whatever its name
CLEARLY_BETTER = 0.3  # in clarity
LIKE_AN_ECG = 0.5
MOST_LISTED = 24


@dataclass(frozen=True, eq=False)
class Channel:
    """A channel of a file.

    Attributes:
        name: As the file has it.
        fs: In hertz.
        signal: In millivolts, if it is a voltage.
        voltage: False where the file gives another unit, such as mmHg.
        notes: What was inferred about it, for the result.
    """

    name: str
    fs: float
    signal: Signal
    voltage: bool = True
    notes: tuple[str, ...] = ()

    @property
    def has_ecg_rate(self) -> bool:
        return LOWEST_RATE <= self.fs <= HIGHEST_RATE

    @property
    def kind(self) -> Kind:
        kind = kind_of(self.name)
        return kind if self.has_ecg_rate and (self.voltage or kind == "ecg") else "other"


def ecg_recording(
    path: Path,
    channels: Sequence[Channel],
    lead: str | int | None,
    *,
    start_time: datetime | None = None,
    notes: Iterable[str] = (),
) -> Recording:
    """The recording of the lead that `choose_lead` gives."""
    for channel in channels:
        if channel.has_ecg_rate:
            check_duration(len(channel.signal) / channel.fs)
    chosen, why = choose_lead(path, channels, lead)
    if not len(chosen.signal):
        raise InputError("it holds no samples; export or copy it again")
    signal = chosen.signal
    return Recording.from_ecg(
        signal.read(0, len(signal)) if isinstance(signal, LoadedSignal) else signal,
        chosen.fs,
        lead=chosen.name or None,
        start_time=start_time,
        notes=[*notes, *chosen.notes, *why],
    )


def choose_lead(
    path: Path, channels: Sequence[Channel], lead: str | int | None
) -> tuple[Channel, list[str]]:
    """The lead that the user named or else the best, with notes on the choice.

    The best is lead II, or else the first ECG lead, unless another is clearly cleaner.
    """
    names = [channel.name for channel in channels]
    if lead is not None:
        return _vetted(path, channels[position_of(lead, names)]), []
    leads = sorted(_ecg_leads(channels), key=lambda channel: not is_lead_two(channel.name))
    if not leads:
        if misfits := [channel for channel in channels if kind_of(channel.name) == "ecg"]:
            raise InputError(_wrong_rate(misfits[0]))
        if all(channel.kind != "other" for channel in channels):
            raise InputError(
                "it holds a smooth wave, such as a pulse or breathing, and no ECG; check --fs, "
                "or insist with --lead 0"
            )
        raise InputError(
            f"none of its channels is an ECG: {listed(names)}; if one is, name it with --lead"
        )
    usual = chosen = leads[0]
    if len(leads) > 1 and (to_beat := _clarity(usual) + CLEARLY_BETTER) < 1:
        scores = [_clarity(channel) for channel in leads[1:]]
        if max(scores) > to_beat:
            chosen = leads[1 + int(np.argmax(scores))]
    if chosen.kind != "ecg" and _clarity(chosen) < LIKE_AN_ECG / 2:
        warn(path, "nothing names the signal as an ECG, and it shows no clear QRS complexes")
    if len(leads) == 1:
        return chosen, []
    why = "" if chosen is usual else f", as it is clearly cleaner than {_label(usual, channels)}"
    return chosen, [f"lead {_label(chosen, channels)} chosen of {len(leads)}{why} (--lead)"]


def position_of(lead: str | int, names: Sequence[str]) -> int:
    """Which of `names` the user's `--lead` means: a name, a number from 0, or a part of a name."""
    text = str(lead).strip()
    if isinstance(lead, str):
        for fold in (str.strip, words_of):
            if fold(text) and fold(text) in (folded := [fold(name) for name in names]):
                return folded.index(fold(text))
    if text.isdecimal():
        if int(text) < len(names):
            return int(text)
    else:
        part = f" {words_of(text)} "
        matches = [index for index, name in enumerate(names) if part in f" {words_of(name)} "]
        if len(matches) == 1:
            return matches[0]
    raise InputError(
        f"it has no lead {lead!r}; give --lead a name or a number from 0: {listed(names)}"
    )


def listed(names: Sequence[str]) -> str:
    shown = [repr(name[:40]) if name else str(n) for n, name in enumerate(names[:MOST_LISTED])]
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return ", ".join(shown) + more


def _clarity(channel: Channel) -> float:
    return clarity(channel.signal, channel.fs)


def _looks_like_ecg(channel: Channel) -> bool:
    return _clarity(channel) >= LIKE_AN_ECG and not is_smooth(channel.signal, channel.fs)


def _ecg_leads(channels: Sequence[Channel]) -> list[Channel]:
    kinds = [channel.kind for channel in channels]
    if "ecg" in kinds:
        leads = [channel for channel, kind in zip(channels, kinds, strict=True) if kind == "ecg"]
        return [channel for channel in leads if len(channel.signal)] or leads
    if "other" not in kinds:
        return [c for c in channels if not is_smooth(c.signal, c.fs)]
    return [c for c in channels if c.kind == "anonymous" and _looks_like_ecg(c)]


def _vetted(path: Path, channel: Channel) -> Channel:
    """The user's choice stands, unless both its label and its shape say that it is no ECG."""
    if not channel.has_ecg_rate:
        raise InputError(_wrong_rate(channel))
    if channel.kind == "other":
        if not (channel.voltage and _looks_like_ecg(channel)):
            raise InputError(
                f"the channel {channel.name!r} is not an ECG; name another with --lead"
            )
        warn(path, f"the channel {channel.name!r} is not labelled as an ECG, but was read as one")
    return channel


def _wrong_rate(channel: Channel) -> str:
    return (
        f"the channel {channel.name!r} has {channel.fs:g} Hz, and an ECG needs {LOWEST_RATE:g} to "
        f"{HIGHEST_RATE:g} Hz; name another with --lead"
    )


def _label(channel: Channel, channels: Sequence[Channel]) -> str:
    unique = channel.name and sum(other.name == channel.name for other in channels) == 1
    return channel.name if unique else str(channels.index(channel))
