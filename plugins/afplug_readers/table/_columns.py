"""A table as named columns, whatever file it came from, and what their headings say."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from afplug import InputError
from afplug.base import FloatArray
from afplug_readers._leads import kind_of, words_of
from afplug_readers._stored import LoadedSignal, StoredSignal
from afplug_readers._units import MILLIVOLTS, SECONDS, unit_named
from afplug_readers.table._clock import unit_of_times, usual_step
from afplug_readers.table._intervals import fitting_unit

SAMPLE_ROWS = 2000

Values = LoadedSignal | StoredSignal
Form = Literal["number", "clock", "symbol", "text"]
Role = Literal["time", "beats", "index", "rr", "rate", "flag", "types", "ecg", "other", "unknown"]

# In order: the first pattern that a heading matches gives its role.
_ROLES: dict[Role, str] = {
    "other": r"error|estimate|breath|resp|rmssd|sdnn|\b(mean|std|sd|diff|pnn\d*|qt|pr|status)\b",
    "flag": r"^(is )?(blocker|gap|invalid|excluded?|offline)$",
    "rate": r"\b(bpm|s min|1 min|hr|hf)\b|heart ?rate(?! var)|herzfrequenz|^pulse?( rate)?$"
    r"|frequ?enc\w+ card|frecuencia card|心率|心拍数|пульс|чсс",
    "rr": r"\b(rr|r r|nn|pp)[is]?\d?\b|\bibi\b|(rr|nn|rr ?i)(int|ms|data)|inter ?beat|interval"
    r"|heart ?period|间期|間隔",
    "beats": r"^beats?$|\bbeats? ?(time|pos|loc|sample)|peaks?\b"
    r"|\br ?(times?|waves?|locs?)\b|\bqrs",
    "time": r"time|elapsed|zeit|\btemps\b|tiempo|\btempo\b|tijd|czas|\btid\b|время|时间|時間|時刻"
    r"|^(t|ts|date|datum|clock|epoch|unix|utc)$|since start",
    "index": r"^(index|idx|n|no|nr|row|id|n ?seq|counter|unnamed 0)$|\bsample (no|num\w*|ind\w*)$",
}

MOST_SERIES = 256


@dataclass(frozen=True, eq=False)
class Column:
    """A column, known by its heading and its first values until it is loaded."""

    heading: str
    sample: FloatArray
    form: Form = "number"

    @cached_property
    def name(self) -> str:
        """The heading without a unit in brackets."""
        bracket = re.search(r"\s*[(\[]([^()\[\]]*)[)\]]", self.heading)
        if bracket and unit_named(bracket[1]):
            return self.heading.replace(bracket[0], "", 1).strip()
        return self.heading

    @cached_property
    def unit(self) -> str | None:
        """From a heading such as "ECG [µV]", "rr_ms", "Time/s" or "mV"."""
        if self.form == "clock":
            return "s"
        units = re.findall(r"[(\[](?:in )?([^()\[\]]*)[)\]]", self.heading)
        words = re.split(r"[\s_/.,-]+|(?<=[a-zR])(?=Ms$|Sec|Millis|Micro)", self.heading.strip())
        if words[-1] not in ("V", "v") or re.search(r"(?i)e[ck]g|volt|signal|ampl", self.heading):
            units.append(words[-1])  # alone, V is a chest lead
        return next(filter(None, map(unit_named, units)), None)

    @cached_property
    def role(self) -> Role:
        if self.form != "number":
            roles: dict[str, Role] = {"clock": "time", "symbol": "types", "text": "other"}
            return roles[self.form]
        words, kind = words_of(self.name), kind_of(self.name)
        if kind == "ecg" and not self.rises and self.unit not in SECONDS:
            return "ecg"
        for role, pattern in _ROLES.items():
            if re.search(pattern, words):
                return self._checked(role)
        if self.rises and kind != "other" and self.unit not in MILLIVOLTS:
            return "index" if self.counts else "time"
        return "other" if kind == "other" and "hrv" not in words else "unknown"

    def _checked(self, role: Role) -> Role:
        """Some headings, such as "RR times" and "Peak", are used for two things."""
        if role == "rr" and self.rises and not fitting_unit(self.present):
            return "time"
        if role == "beats" and self.counts:
            return "index"
        if role in ("beats", "time") and len(self.present) > 20:
            steps = np.diff(self.present)
            return role if min(np.mean(steps > 0), np.mean(steps < 0)) < 0.3 else "unknown"
        return role

    @cached_property
    def pace(self) -> Literal["samples", "beats", "slow"]:
        """For a column of times: how far apart its rows are."""
        steps, step = np.abs(np.diff(self.present)), abs(usual_step(self.present))
        if not len(steps):
            return "slow"
        irregular = self.role == "beats" or np.std(steps) > 2e-3 * step
        if self.unit in SECONDS:
            if step * SECONDS[self.unit] < 0.025:
                return "samples"
            return "beats" if irregular and fitting_unit(steps, [self.unit]) else "slow"
        if np.mean(steps == 0) > 0.3:  # rows share their time, in packets or by rounding
            return "samples" if step < 0.025 or 1 < step < 25 else "slow"
        in_samples = np.all(steps == np.rint(steps)) and 25 < np.median(steps) < 6000
        if irregular and (in_samples or fitting_unit(steps, ["s", "ms", "us", "ns"])):
            return "beats"
        return "samples" if unit_of_times(step, self.present[0]) else "slow"

    @cached_property
    def present(self) -> FloatArray:
        return self.sample[np.isfinite(self.sample)]

    @cached_property
    def counts(self) -> bool:
        return self.unit not in SECONDS and bool(np.all(np.diff(self.present) == 1))

    @cached_property
    def rises(self) -> bool:
        """Whether it runs one way, as times do, allowing for a few steps back."""
        steps = np.diff(self.present)
        up, down = np.sum(steps > 0), np.sum(steps < 0)
        if 2 < up == len(steps) < 7:  # a few intervals may rise too, but not threefold
            return bool(self.present[-1] > 3 * self.present[0])
        steady = max(up, down) >= max(7, len(steps) / 5) or self.present[:1].sum() > 1e9
        # The times of packets step back more often, but not over a hundred rows.
        strides = np.sign(np.diff(self.present[::100]))
        slips = len(steps) / (8 if abs(strides.sum()) == len(strides) > 3 else 500)
        return bool(steady and up + down and min(up, down) <= min(slips, max(up, down) / 7))


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """Columns, with what else the file says.

    Attributes:
        load: Gives the whole columns with these numbers, in one pass over the file.
    """

    path: Path
    columns: Sequence[Column]
    load: Callable[[list[int]], Sequence[Values]]
    fs: float | None = None
    unit: str | None = None
    start_time: datetime | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def numbered(self) -> list[int]:
        """The columns that `--lead` counts: not those of times, row numbers or text."""
        numeric = [n for n, column in enumerate(self.columns) if column.form in ("number", "clock")]
        return [n for n in numeric if self.columns[n].role not in ("time", "index")] or numeric

    def label(self, index: int) -> str:
        numbered = self.numbered
        return self.names[index] or f"column {numbered.index(index) if index in numbered else 0}"

    def having(self, *roles: Role) -> list[int]:
        start = int(self._has_thinned_index)
        return [n for n, column in enumerate(self.columns[start:], start) if column.role in roles]

    @cached_property
    def _has_thinned_index(self) -> bool:
        """The index of a thinned data frame rises as times do, but the real times have a name."""
        first, *rest = self.columns
        nameless = first.role == "time" and first.form == "number" and not first.heading
        return nameless and any(c.heading and c.role in ("time", "beats") and c.rises for c in rest)

    def arrays(self, wanted: list[int]) -> list[FloatArray]:
        return [values.read(0, len(values)) for values in self.load(wanted)]


def series_count(shape: Sequence[int]) -> tuple[int, int]:
    """The number of series in an array and their length. Time runs along the longer axis."""
    axes = sorted(size for size in shape if size != 1) or [1]
    if len(axes) > 2 or axes[0] < 1 or (len(axes) == 2 and axes[0] > MOST_SERIES):
        raise InputError(
            f"its array of shape {tuple(shape)} is not one recording; save one series, or up to "
            f"{MOST_SERIES} side by side"
        )
    return (1, axes[0]) if len(axes) == 1 else (axes[0], axes[1])


def array_table(
    path: Path,
    series: Sequence[tuple[str, Values]],
    fs: float | None = None,
    unit: str | None = None,
) -> Table:
    return Table(
        path=path,
        columns=[Column(name, values.read(0, SAMPLE_ROWS)) for name, values in series],
        load=lambda wanted: [series[index][1] for index in wanted],
        fs=fs,
        unit=unit,
    )
