"""Chooses the ECG lead among a file's channels, for every reader."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np

from afplug import InputError, Recording
from afplug.base import FloatArray, Signal
from afplug_readers._checks import check_duration, warn
from afplug_readers._stored import DeferredSignal, LoadedSignal

LOWEST_RATE, HIGHEST_RATE = 50.0, 20_000.0  # hertz; a slower channel is a trend, whatever its name
CLEARLY_BETTER = 0.3  # in clarity
LIKE_AN_ECG = 0.5
MOST_LISTED = 24

PROBES = 12
PROBE_SECONDS = 8.0
# The height of the QRS complexes over what lies between them. White noise gives about 4.
NOISE_CONTRAST, CLEAN_CONTRAST = 5.5, 12.0
# The share of power above 10 Hz. An ECG has over 0.01; blood pressure has about 0.004.
SMOOTH_SHARE = 0.007

Kind = Literal["ecg", "other", "anonymous", "unknown"]

_ECG_WORD = r"e[ck]g|ele[ck]tro[ck]ardio|экг|心電|心电|심전도"
_LEAD = (
    r"(lead|ableitung|derivation|mod|ml|d|l)? ?(i{1,3}|av[rlf]|v[1-9]?r?|v[xyz])|lead ?\w{1,2}"
    r"|mcl ?\d?|ml\d|mv\d|c[mcs]\d|(ll|la|ra) (ll|la|ra)|[ae] ?s|a ?i"
)
# What a device records beside its ECG and names after it, such as "ECG HR" or "ECG Accel X".
_DERIVED = (
    r"\b(hr|hrv|bpm|rate|rri?|ibi|ppi?|status|quality|sqi|marker|flag|events?|annotations?|peaks?"
    r"|labels?|resp\w*|edr|impedance|time\w*|index|off|onsets?|offsets?|phase|acc|accel\w*"
    r"|gyro\w*|mag|batter\w*|temp|temperature?)\d*\b"
)
_OTHER = (
    r"e[eomr]g|pleth|ppg|bvp|resp|puls|press|temp|accel|gyro|magnet|flow|snor|thor|abdo|sine"
    r"|square|ramp|trigger|batter|sound|audio|oxi|nasal|ambient|infrared|activity|position"
    r"|\b(acc|gyr|mag|abp|art|bp|nibp|cvp|pap|icp|s[pa]o|co|etco|eda|gsr|scg|pcg|bcg|chin|leg|loc"
    r"|roc|light|ir|red|green|mic|stim|hypno\w*|steps?)(\d|\b|[xyz]\b)"
    r"|^z$|\b(fp|af|f|fc|c|cp|p|po|o|t)(\d{1,2}|z)\b"
)
_ANONYMOUS = (
    r"(record .* )?(ch|chan|channel|kanal|canal|sig|signal|col|column|a|d|ai|ain|analog|adc|exg|in"
    r"|input|raw|data|val|values?|wert|samples?|amplitude|var|x|y|voltage|[mu]?v)? ?\d*"
)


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
    """The recording of the lead that `choose_lead` gives, with the other ECG leads at hand."""
    for channel in channels:
        if channel.has_ecg_rate and not isinstance(channel.signal, DeferredSignal):  # len loads it
            check_duration(len(channel.signal) / channel.fs)
    chosen, why = choose_lead(path, channels, lead)
    if not len(chosen.signal):
        raise InputError("it holds no samples; export or copy it again")
    recording = with_leads(chosen, channels, _by_name(channels), named=lead is not None)
    return recording.with_details(start_time=start_time, notes=[*notes, *chosen.notes, *why])


def with_leads(
    chosen: Channel, channels: Sequence[Channel], leads: Sequence[Channel], *, named: bool
) -> Recording:
    """A recording of `chosen` that can switch to any of `leads`. All are among `channels`."""
    labels = _labels(channels)
    label = labels[chosen]
    kept = {chosen, *(c for c in leads if labels[c] != label)}  # a name may be another's number
    labelled = {labels[channel]: channel for channel in channels if channel in kept}
    signals: dict[str, Signal | FloatArray] = {name: c.signal for name, c in labelled.items()}
    if isinstance(chosen.signal, LoadedSignal):
        signals[label] = chosen.signal.read(0, len(chosen.signal))
    rates = [channel.fs for channel in labelled.values()]
    recording = Recording.from_leads(signals, rates, prefer=label, lead=label if named else None)
    return recording.with_details(lead=chosen.name or None)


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
    labels = _labels(channels)
    why = "" if chosen is usual else f", as it is clearly cleaner than {labels[usual]}"
    return chosen, [f"lead {labels[chosen]} chosen of {len(leads)}{why} (--lead)"]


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


def _by_name(channels: Sequence[Channel]) -> list[Channel]:
    """The channels that may be ECG leads, as far as can be told without reading them."""
    kinds = [channel.kind for channel in channels]
    wanted = {"ecg"} if "ecg" in kinds else {"anonymous"} if "other" in kinds else {*kinds}
    return [channel for channel, kind in zip(channels, kinds, strict=True) if kind in wanted]


def _ecg_leads(channels: Sequence[Channel]) -> list[Channel]:
    leads = _by_name(channels)
    if leads and leads[0].kind == "ecg":
        return [channel for channel in leads if len(channel.signal)] or leads
    if all(channel.kind != "other" for channel in channels):
        return [channel for channel in leads if not is_smooth(channel.signal, channel.fs)]
    return [channel for channel in leads if _looks_like_ecg(channel)]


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


def _labels(channels: Sequence[Channel]) -> dict[Channel, str]:
    """Each channel's name or, if it has none of its own, its number."""
    counts = Counter(channel.name for channel in channels)
    return {c: c.name if c.name and counts[c.name] == 1 else str(n) for n, c in enumerate(channels)}


def probes(signal: Signal, size: int) -> list[FloatArray]:
    """Evenly spread stretches of `size` samples, without the samples that are missing."""
    length = len(signal)
    count = min(PROBES, max(1, length // size))
    starts = (max(0, (2 * n + 1) * length // (2 * count) - size // 2) for n in range(count))
    stretches = (signal.read(start, min(start + size, length)) for start in starts)
    return [stretch[np.isfinite(stretch)] for stretch in stretches]


def clarity(signal: Signal, fs: float) -> float:
    """How plainly QRS complexes stand out, from 0 (not at all) to 1."""
    size = max(1, min(round(PROBE_SECONDS * fs), len(signal)))
    scores = [
        np.interp(_contrast(probe, fs), [NOISE_CONTRAST, CLEAN_CONTRAST], [0, len(probe) / size])
        for probe in probes(signal, size)
    ]
    return float(np.mean(scores))


def is_smooth(signal: Signal, fs: float) -> bool:
    """Whether it is a wave without QRS complexes, as the pulse and breathing are."""
    shares = []
    for probe in probes(signal, round(PROBE_SECONDS * fs)):
        if len(probe) > 2 * fs and np.ptp(probe) > 0:
            power = np.abs(np.fft.rfft((probe - probe.mean()) * np.hanning(len(probe)))) ** 2
            hertz = np.fft.rfftfreq(len(probe), 1 / fs)
            shares.append(power[hertz > 10].sum() < SMOOTH_SHARE * power[hertz > 0.7].sum())
    return sum(shares) > 0.8 * len(shares)


def _contrast(probe: FloatArray, fs: float) -> float:
    if len(probe) < fs:
        return 0.0
    total = np.cumsum(probe - probe[0])
    # A 20 ms mean, which cancels most hum, less the 60 ms mean around it leaves the QRS band.
    n = max(1, round(0.02 * fs))
    band = np.abs(3 * (total[2 * n : -n] - total[n : -2 * n]) - (total[3 * n :] - total[: -3 * n]))
    windows = np.array_split(band, max(1, round(len(band) / fs / 2)))
    peak = float(np.median([window.max() for window in windows]))
    floor = float(np.mean(np.sort(band)[: len(band) * 3 // 4])) * 1.25
    return peak / floor if floor > 1e-6 * peak else 0.0


def kind_of(name: str) -> Kind:
    """An "anonymous" name, such as "ch1", says nothing; an "unknown" one says something else."""
    words = words_of(name)
    if re.search(_DERIVED, words):
        return "other"
    if re.search(_ECG_WORD, words) or re.fullmatch(_LEAD, words):
        return "ecg"
    if re.search(_OTHER, words):
        return "other"
    return "anonymous" if re.fullmatch(_ANONYMOUS, words) else "unknown"


def is_lead_two(name: str) -> bool:
    return re.search(r"\b(ml|d|e[ck]g|lead)?ii\b", words_of(name)) is not None


def words_of(name: str) -> str:
    """In lower case, with one space for any punctuation."""
    return re.sub(r"[\W_]+", " ", name.lower()).strip()
