"""What the writers share: the signal in blocks, its scale, and labels that are safe to write."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afplug._errors import InputError
from afplug.base import FloatArray
from afplug.recording import _spans
from afplug.recording._recording import Recording

BLOCK = 2**18  # samples
LARGEST = 32_767  # of 16 bits; one below its negative marks a missing sample
FINE_GAIN = 200.0  # units a millivolt, as in the MIT-BIH databases
# WFDB's symbols for beats, with their codes.
BEAT_CODES = {symbol: code for code, symbol in enumerate("NLRaVFJASEj/Q", 1)} | {
    "B": 25, "?": 30, "e": 34, "n": 35, "f": 38, "r": 41,
}  # fmt: skip


class Scale(NamedTuple):
    """A stored value is `(millivolts - centre) * gain`."""

    gain: float
    centre: float

    def stored(self, millivolts: FloatArray, dtype: str) -> NDArray[Any]:
        values = np.rint((millivolts - self.centre) * self.gain)
        values[np.isnan(values)] = np.iinfo(dtype).min
        return values.astype(dtype)


def sample_count(recording: Recording) -> int:
    return 0 if recording._source is None else len(recording._source)


def ecg_blocks(recording: Recording) -> Iterator[FloatArray]:
    """Millivolts, with NaN where a sample is missing or was marked as a gap."""
    source, fs = recording._source, recording.fs
    if source is None or fs is None:
        return
    gaps = marked_gaps(recording)
    for start in range(0, len(source), BLOCK):
        block = source.read(start, min(start + BLOCK, len(source)))
        block = np.where(np.isfinite(block), block, np.nan)
        inside = _spans.crop(gaps, start / fs, (start + len(block)) / fs)
        for first, stop in np.rint(inside * fs).astype(np.int64).tolist():
            block[first:stop] = np.nan
        yield block


def marked_gaps(recording: Recording) -> FloatArray:
    """The gaps that a reader could not find again. A stretch that only lacks beats is not one."""
    gaps = _spans.as_spans(recording._given_gaps)
    if recording.fs is None or recording._given_beats is None:
        return gaps
    beats, margin = recording._given_beats.times, 1.5 / recording.fs
    return gaps[beats.searchsorted(gaps[:, 0] + margin) < beats.searchsorted(gaps[:, 1] - margin)]


def scale_for(recording: Recording) -> Scale:
    """The largest round gain at which the signal fits 16 bits. It keeps most inputs exact."""
    low, high = np.inf, -np.inf
    for block in ecg_blocks(recording):
        low, high = np.fmin(low, np.fmin.reduce(block)), np.fmax(high, np.fmax.reduce(block))
    low, high = (low, high) if low <= high else (0.0, 0.0)
    centre = float(np.rint((low + high) / 2))
    reach = max(high - centre, centre - low)
    for power in range(4, -3, -1):
        for gain in (5 * 10.0**power, 2 * 10.0**power, 10.0**power):
            if reach * gain <= LARGEST - 1 and abs(centre) * gain < 1e6:
                return Scale(gain, centre)
    raise InputError(f"the ECG reaches {max(-low, high):.3g} mV; read it with the right --unit")


def plain(label: str | None, default: str) -> str:
    """ASCII that breaks no header, and that no spreadsheet takes for a formula."""
    text = unicodedata.normalize("NFKD", label or "").encode("ascii", "ignore").decode()
    return " ".join(re.sub(r"[^\w.+-]", " ", text).lstrip("+- ").split()) or default
