"""Runs a beat detector over a signal of any length, a block at a time."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from afplug._registry import resolve
from afplug.recording._signal import as_signal, checked_rate, interpolate_dropouts
from afplug.recording._spans import merge, true_runs
from afplug.recording._threads import map_blocks
from afplug.recording._types import BeatDetector, FloatArray, IntArray, Signal

DEFAULT_METHOD = "qrs_net"

# Both are multiples of every whole number up to 10, and of 12, 14, 15 and 16, so that a detector
# that decimates finds the same grid in each block.
BLOCK = 5040 * 128
MARGIN_STEP = 5040
MARGIN_SECONDS = 40.0
SHORTEST_STRETCH = 0.5  # seconds
DUPLICATE_DISTANCE = 0.1  # seconds within which two blocks have seen the same beat


def find_beats(
    millivolts: ArrayLike, fs: float, *, method: str | BeatDetector = DEFAULT_METHOD
) -> IntArray:
    """Find the beats in one ECG lead.

    Args:
        millivolts: The samples, 1-D, with NaN where one is missing.
        fs: The sampling rate in hertz.
        method: The name of a beats plugin, or a beat detector.

    Returns:
        Sample indices, ascending.
    """
    return scan(as_signal(millivolts), checked_rate(fs), method)[0]


def scan(signal: Signal, fs: float, method: str | BeatDetector) -> tuple[IntArray, FloatArray]:
    """The beats as sample indices, and the spans in seconds where the signal is missing."""
    detector = resolve(method, "beats")
    margin = MARGIN_STEP * int(np.ceil(MARGIN_SECONDS * fs / MARGIN_STEP))
    starts = range(0, len(signal), BLOCK)
    firsts = [max(0, start - margin) for start in starts]
    blocks = (
        signal.read(first, min(len(signal), start + BLOCK + margin))
        for first, start in zip(firsts, starts, strict=True)
    )
    apply = map_blocks if getattr(detector, "thread_safe", False) else map
    scanned = apply(partial(_scan_block, fs=fs, detector=detector), blocks)
    beats, missing = [np.empty(0, np.int64)], [np.empty((0, 2))]
    for first, start, (found, holes) in zip(firsts, starts, scanned, strict=True):
        found = found + first
        found = found[(found >= start) & (found < start + BLOCK)]
        if len(beats[-1]):
            found = found[found > beats[-1][-1] + DUPLICATE_DISTANCE * fs]
        beats.append(found)
        missing.append((holes + first) / fs)
    return np.concatenate(beats), merge(np.concatenate(missing))


def _scan_block(block: FloatArray, fs: float, detector: BeatDetector) -> tuple[IntArray, IntArray]:
    if np.isfinite(block).all():
        stretches, holes = np.array([[0, len(block)]]), np.empty((0, 2), np.int64)
    else:
        block = interpolate_dropouts(block, fs)
        stretches, holes = true_runs(~np.isnan(block)), true_runs(np.isnan(block))
    found = [
        start + np.asarray(detector.find(block[start:stop], fs), dtype=np.int64)
        for start, stop in stretches
        if stop - start >= SHORTEST_STRETCH * fs
    ]
    return np.concatenate([np.empty(0, np.int64), *found]), holes
