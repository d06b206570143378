"""Chooses the ECG lead among a file's channels, for every reader."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from afplug import InputError, Recording
from afplug.base import FloatArray, Signal
from afplug_readers._channel_names import Kind, is_lead_two, kind_of, words_of
from afplug_readers._checks import check_duration, warn
from afplug_readers._stored import LoadedSignal

LOWEST_RATE = 50.0  # hertz; a slower channel is a trend, whatever its name
PROBES = 12
PROBE_SECONDS = 8.0
# The height of the QRS complexes over what lies between them. White noise gives about 4.
NOISE_CONTRAST, CLEAN_CONTRAST = 4.5, 9.0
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
    def kind(self) -> Kind:
        kind = kind_of(self.name)
        return kind if self.fs >= LOWEST_RATE and (self.voltage or kind == "ecg") else "other"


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
        if channel.fs >= LOWEST_RATE:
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
        raise InputError(
            f"none of its channels is an ECG: {listed(names)}; if one is, name it with --lead"
        )
    usual = chosen = leads[0]
    if len(leads) > 1 and (to_beat := clarity(usual) + CLEARLY_BETTER) < 1:
        scores = [clarity(channel) for channel in leads[1:]]
        if max(scores) > to_beat:
            chosen = leads[1 + int(np.argmax(scores))]
    if chosen.kind != "ecg" and clarity(chosen) < LIKE_AN_ECG / 2:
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


def clarity(channel: Channel) -> float:
    """How plainly QRS complexes stand out in a few short probes, from 0 (not at all) to 1."""
    length, size = len(channel.signal), round(PROBE_SECONDS * channel.fs)
    count = min(PROBES, max(1, length // size))
    starts = [max(0, (2 * n + 1) * length // (2 * count) - size // 2) for n in range(count)]
    probes = (channel.signal.read(start, min(start + size, length)) for start in starts)
    contrasts = np.log([max(1.0, _contrast(probe, channel.fs)) for probe in probes])
    return float(np.interp(contrasts, np.log([NOISE_CONTRAST, CLEAN_CONTRAST]), [0, 1]).mean())


def _contrast(probe: FloatArray, fs: float) -> float:
    present = np.isfinite(probe) & (np.abs(probe) < 1e30)
    if present.sum() < max(fs, len(probe) / 2):
        return 0.0
    total = np.cumsum(probe[present] - probe[present][0])
    # A 20 ms mean, which cancels most hum, less the 60 ms mean around it leaves the QRS band.
    n = max(1, round(0.02 * fs))
    band = np.abs(3 * (total[2 * n : -n] - total[n : -2 * n]) - (total[3 * n :] - total[: -3 * n]))
    windows = np.array_split(band, max(1, round(len(band) / fs / 2)))
    peak = float(np.median([window.max() for window in windows]))
    floor = float(np.mean(np.sort(band)[: len(band) * 3 // 4])) * 1.25
    return peak / floor * present.mean() if floor > 1e-6 * peak else 0.0


def _ecg_leads(channels: Sequence[Channel]) -> list[Channel]:
    kinds = [channel.kind for channel in channels]
    if "ecg" in kinds:
        return [channel for channel, kind in zip(channels, kinds, strict=True) if kind == "ecg"]
    if "other" not in kinds:
        return list(channels)
    return [c for c in channels if c.kind == "anonymous" and clarity(c) >= LIKE_AN_ECG]


def _vetted(path: Path, channel: Channel) -> Channel:
    """The user's choice stands, unless both its label and its shape say that it is no ECG."""
    if channel.kind == "other":
        if channel.fs < LOWEST_RATE or not channel.voltage or clarity(channel) < LIKE_AN_ECG:
            raise InputError(
                f"the channel {channel.name!r} is not an ECG; name another with --lead"
            )
        warn(path, f"the channel {channel.name!r} is not labelled as an ECG, but was read as one")
    return channel


def _label(channel: Channel, channels: Sequence[Channel]) -> str:
    unique = channel.name and sum(other.name == channel.name for other in channels) == 1
    return channel.name if unique else str(channels.index(channel))
