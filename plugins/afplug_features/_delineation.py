"""Finds QRS onsets and P waves, by comparing each beat with its neighbours.

It works on slopes, which baseline wander hardly changes. A frame is one beat's row of slopes.
The constants were chosen on LUDB's odd records and on 100 strips of the 2017 Challenge.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from afplug.base import FloatArray, IntArray, compiled

Mask = NDArray[np.bool_]

RATE = 256.0
_NEIGHBOURS = 12  # beats on each side

# Lengths, in samples of 4 ms.
_QRS_HALF = 26
_QRS_LEAD = 26  # a wide complex starts this much earlier still
_QUIET_FOR = 4
_LONGEST_PR = 104
_P_HALF = 14
_P_RISE = 20
_P_NEAREST = 8  # from a P peak to its QRS onset
_P_SHIFT = 6  # from a beat's P wave to that of its neighbours
_MATCH_HALF = 18
_STEADY_HALF = 24


class Waves(NamedTuple):
    """Sample positions for each beat. Those of a P wave mean nothing unless it is `present`."""

    p_onset: IntArray
    p_peak: IntArray
    qrs_onset: IntArray
    present: Mask


def smooth(ecg: FloatArray) -> FloatArray:
    """Weaken mains hum and muscle noise."""
    return gaussian_filter1d(ecg, 0.005 * RATE, mode="nearest")


def frames(values: FloatArray, starts: IntArray, width: int) -> FloatArray:
    return values.take(starts[:, None] + np.arange(width), mode="clip")


def find_waves(ecg: FloatArray, beats: IntArray) -> Waves:
    """Delineate a smoothed ECG at `RATE`."""
    slope = np.diff(ecg, prepend=ecg[0])
    cores = frames(slope, beats - _QRS_HALF, 2 * _QRS_HALF)
    alike = _alike(cores)
    starts = beats - _QRS_HALF - _QRS_LEAD
    complexes = _median_of(frames(slope, starts, _QRS_LEAD + 2 * _QRS_HALF), alike)
    qrs_onsets = starts + _qrs_onsets(complexes)

    # A beat is left out of its own template. One of a rare shape is compared with all others.
    others = alike.copy()
    others[alike.sum(axis=1) < 3] = True
    others[:, _NEIGHBOURS] = False
    atrial = _atrial_frames(slope, beats, qrs_onsets)
    usual = _median_of(atrial, others)
    own, expected = _blurred(atrial, 0.016), _blurred(usual, 0.016)
    peaks, heights = _largest_bumps(expected)
    onsets = _p_onsets(_blurred(usual, 0.008) * np.sign(heights)[:, None], peaks)

    # Any f wave matches when it may shift. Only P waves stay in place from beat to beat.
    shifts, match, size = _match(own, expected, peaks, _MATCH_HALF, _P_SHIFT)
    in_place = _match(own, expected, peaks, _STEADY_HALF, 0)[1]
    steadiness = _median_of(in_place.reshape(-1, 1), others)[:, 0]
    visible = np.abs(heights) > 0.005 * np.ptp(cores.cumsum(axis=1), axis=1)
    origins = qrs_onsets - _LONGEST_PR + shifts
    present = (match > 0.5) & (size > 0.3) & (steadiness > 0.68) & visible & (origins + onsets > 0)
    return Waves(origins + onsets, origins + peaks, qrs_onsets, present)


def _blurred(slopes: FloatArray, seconds: float) -> FloatArray:
    return gaussian_filter1d(slopes, seconds * RATE, mode="constant")


def _qrs_onsets(complexes: FloatArray) -> IntArray:
    """The end of the last quiet stretch before the complex first becomes steep."""
    size = np.abs(complexes)
    steepest = size[:, _QRS_LEAD:].max(axis=1, keepdims=True)
    steep = _QRS_LEAD + (size[:, _QRS_LEAD:] >= steepest / 2).argmax(axis=1)
    noise = np.quantile(size, 0.25, axis=1, keepdims=True)
    calm = size <= np.maximum(0.04 * steepest, 2 * noise)
    quiet = np.lib.stride_tricks.sliding_window_view(calm, _QUIET_FOR, axis=1).all(axis=2)
    ends = np.arange(_QUIET_FOR - 1, size.shape[1])
    last = np.where(quiet & (ends < steep[:, None]), ends, -1).max(axis=1)
    return np.where(last < 0, steep - _QUIET_FOR, last)


def _atrial_frames(slope: FloatArray, beats: IntArray, qrs_onsets: IntArray) -> FloatArray:
    """The slopes before each QRS onset, and zeros in the complex and the T wave before it."""
    rr = np.diff(beats) / RATE
    qt = np.minimum(0.42 * np.sqrt(np.minimum(rr, 1.2)), 0.58 * rr)  # Bazett, but leaving room
    t_ends = np.append(0, qrs_onsets[:-1] + qt * RATE)
    starts, column = qrs_onsets - _LONGEST_PR, np.arange(_LONGEST_PR + _MATCH_HALF)
    free = (column >= (t_ends - starts)[:, None]) & (column < _LONGEST_PR)
    return frames(slope, starts, len(column)) * free


def _largest_bumps(slopes: FloatArray) -> tuple[IntArray, FloatArray]:
    """Where each frame stands out most on both sides, and by how much, with its sign."""
    level = np.pad(slopes.cumsum(axis=1), ((0, 0), (_P_HALF, _P_HALF)), mode="edge")
    middle = level[:, _P_HALF:-_P_HALF]
    rise, fall = middle - level[:, : -2 * _P_HALF], middle - level[:, 2 * _P_HALF :]
    bumps = (np.sign(rise) * np.sqrt(np.maximum(rise * fall, 0)))[:, : _LONGEST_PR - _P_NEAREST]
    # A dip may only be the flank of a wave, and a bump far from the complex a T or U wave.
    nearness = np.interp(np.arange(bumps.shape[1]), [0, _LONGEST_PR / 2], [0.4, 1])
    peaks = (np.maximum(bumps, -bumps / 2) * nearness).argmax(axis=1)
    return peaks, bumps[np.arange(len(peaks)), peaks]


@compiled
def _alike(cores: FloatArray) -> Mask:
    """For each beat, which of those around it, itself in the middle, have a similar QRS complex."""
    norms = np.sqrt((cores**2).sum(axis=1))
    alike = np.zeros((len(cores), 2 * _NEIGHBOURS + 1), np.bool_)
    for beat in range(len(cores)):
        for other in range(max(0, beat - _NEIGHBOURS), min(len(cores), beat + _NEIGHBOURS + 1)):
            product = (cores[beat] * cores[other]).sum()
            alike[beat, other - beat + _NEIGHBOURS] = product >= 0.7 * norms[beat] * norms[other]
    return alike


@compiled
def _median_of(rows: FloatArray, chosen: Mask) -> FloatArray:
    """For each beat, the median row of its chosen neighbours; zeros without any."""
    medians = np.zeros(rows.shape)
    ordered = np.empty((chosen.shape[1], rows.shape[1]))
    for beat in range(len(rows)):
        count = 0
        for other in range(max(0, beat - _NEIGHBOURS), min(len(rows), beat + _NEIGHBOURS + 1)):
            if chosen[beat, other - beat + _NEIGHBOURS]:
                new = ordered[count]
                for column in range(len(new)):
                    new[column] = rows[other, column]
                for old in ordered[:count]:  # an insertion sort of all columns at once
                    for column in range(len(new)):
                        a, b = old[column], new[column]
                        old[column], new[column] = min(a, b), max(a, b)
                count += 1
        for column in range(rows.shape[1] if count else 0):
            low, high = ordered[(count - 1) // 2, column], ordered[count // 2, column]
            medians[beat, column] = (low + high) / 2
    return medians


@compiled
def _match(
    own: FloatArray, expected: FloatArray, peaks: IntArray, half: int, reach: int
) -> tuple[IntArray, FloatArray, FloatArray]:
    """Around each peak: the best shift up to `reach`, its correlation, and the ratio of sizes."""
    n, width = own.shape
    shifts, match, size = np.zeros(n, np.int64), np.zeros(n), np.zeros(n)
    for beat in range(n):
        first, stop = max(reach, peaks[beat] - half), min(width - reach, peaks[beat] + half + 1)
        wave = expected[beat, first:stop] - expected[beat, first:stop].mean()
        energy = (wave**2).sum()
        for shift in range(-reach, reach + 1):
            part = own[beat, first + shift : stop + shift]
            product = (part * wave).sum()
            correlation = product / np.sqrt(energy * ((part - part.mean()) ** 2).sum())
            if correlation > match[beat]:
                shifts[beat], match[beat], size[beat] = shift, correlation, product / energy
    return shifts, match, size


@compiled
def _p_onsets(slopes: FloatArray, peaks: IntArray) -> IntArray:
    """Back from the steepest rise before each peak, to where under half of that slope is left."""
    onsets = np.zeros(len(peaks), np.int64)
    for beat, peak in enumerate(peaks):
        first = max(0, peak - _P_RISE)
        steepest = onset = first + int(np.argmax(slopes[beat, first : peak + 1]))
        while onset > 0 and slopes[beat, onset] > 0.45 * slopes[beat, steepest]:
            onset -= 1
        onsets[beat] = min(onset, peak - 1)
    return onsets
