"""From the networks' log-odds to beat types and findings."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afplug import Finding
from afplug.base import FloatArray, IntArray

SYMBOLS = {"supraventricular": "S", "ventricular": "V", "paced": "/"}
MAX_GAP = 8.0  # seconds of unreadable time that do not split a finding, as for an episode
MIN_BEATS = 3  # of a finding
# A paroxysmal tachycardia: 20 beats over 120 a minute, steady, and a third faster than just before.
FAST_RR, MIN_FAST_BEATS, STEADY_CHANGE, ONSET_RATIO = 0.5, 20, 0.02, 0.75
ONSET_BEATS = 11  # on each side


class Outputs(NamedTuple):
    """For each RR interval: its span, the time of the beat that ends it, and log-odds by name.

    Log-odds are NaN in noise.
    """

    start: FloatArray
    end: FloatArray
    beats: FloatArray
    logits: dict[str, FloatArray]


def beat_types(
    found: Outputs, af_probability: FloatArray, thresholds: dict[str, float], beats: FloatArray
) -> NDArray[np.str_]:
    """The type of each of `beats`. One in noise, or with no interval before it, is unknown."""
    margins = {"N": np.zeros(len(found.beats))}
    for name, symbol in SYMBOLS.items():
        if name in found.logits:
            margins[symbol] = np.nan_to_num(found.logits[name] - thresholds[name])
    margins["S"][af_probability >= 0.5] = -np.inf  # in AF no conducted beat is premature
    if "/" in margins:  # a paced complex is wide too, and the more specific answer
        margins["V"][margins["/"] > 0] = -np.inf
    best = np.array(list(margins))[np.argmax(list(margins.values()), axis=0)]
    for run in _paroxysmal_tachycardias(np.diff(found.beats, prepend=-np.inf)):
        # The networks compare a beat with its neighbours, so they see only the onset as ectopic.
        onset = best[run][:ONSET_BEATS]
        symbol = "V" if np.sum(onset == "V") > ONSET_BEATS / 2 else "S"
        best[run][(best[run] == "N") & (af_probability[run] < 0.5)] = symbol
    types = np.full(len(beats), "Q")
    # A run starts on a whole sample, so its beats may lie half a sample from the recording's.
    types[nearest_beat(beats, found.beats)] = np.where(np.isnan(af_probability), "Q", best)
    return types


def _paroxysmal_tachycardias(rr: FloatArray) -> Iterator[slice]:
    """Runs that start abruptly, as sinus tachycardia does not."""
    if len(rr) < ONSET_BEATS + MIN_FAST_BEATS:
        return
    mostly_fast = np.convolve(rr < FAST_RR, np.ones(9), "same") > 4
    runs = np.flatnonzero(np.diff(mostly_fast, prepend=False, append=False)).reshape(-1, 2)
    for first, stop in runs[(np.diff(runs)[:, 0] >= MIN_FAST_BEATS) & (runs[:, 0] > ONSET_BEATS)]:
        before, own = rr[first - ONSET_BEATS : first], rr[first:stop]
        is_abrupt = np.median(own[:ONSET_BEATS]) < ONSET_RATIO * np.median(before)
        if is_abrupt and np.median(np.abs(np.diff(own))) < STEADY_CHANGE:
            yield slice(first, stop)


def nearest_beat(beats: FloatArray, times: FloatArray) -> IntArray:
    """The index of the beat that is nearest to each time."""
    return np.searchsorted((beats[1:] + beats[:-1]) / 2, times)


def findings(found: Outputs, thresholds: dict[str, float]) -> list[Finding]:
    readable = ~np.isnan(found.logits["af"])
    start, end = found.start[readable], found.end[readable]
    result = []
    for kind in ("flutter", "pacing"):
        if kind in found.logits:
            (rows,) = np.nonzero(found.logits[kind][readable] > thresholds[kind])
            breaks = (np.diff(rows) > 1) | (start[rows[1:]] - end[rows[:-1]] > MAX_GAP)
            for part in np.split(rows, np.flatnonzero(breaks) + 1):
                if len(part) >= MIN_BEATS:
                    result.append(Finding(kind, start[part[0]], end[part[-1]]))
    return result
