"""Pan and Tompkins' beat detector, with the corrections of Wang et al. 2021."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from afplug import InputError
from afplug.base import FloatArray, IntArray, compiled

__all__ = ["PanTompkins", "Stages", "stages"]

_PASSBAND = (5.0, 15.0)  # hertz
_WINDOW = 0.15  # seconds, as are the next four
_REFRACTORY = 0.2
_T_WAVE = 0.36
_LEARNING = 2.0
_LOST = 3.0
_OVERDUE = 1.66  # of the recent mean interval
_RECENT = 8  # beats
_ROUNDING = 1e-9  # of the largest sample: all that filtering leaves of a flat line


class Stages(NamedTuple):
    """The signal after each step, without delay and as long as the ECG."""

    filtered: FloatArray
    derivative: FloatArray
    squared: FloatArray
    integrated: FloatArray


def stages(ecg: ArrayLike, fs: float) -> Stages:
    """Band-pass from 5 to 15 Hz, differentiate, square, and average over 150 ms."""
    ecg = np.asarray(ecg, dtype=np.float64)
    if ecg.ndim != 1 or len(ecg) < 2 or not np.isfinite(ecg).all():
        raise InputError("the ECG must be 1-D and finite; afplug.find_beats passes over gaps")
    if not fs > 2 * _PASSBAND[1]:
        raise InputError(f"a sampling rate of {fs} Hz is too low for an ECG; check fs")
    band = signal.butter(2, _PASSBAND, "bandpass", fs=fs, output="sos")
    padding = min(len(ecg) - 1, round(fs / 2))
    filtered = signal.sosfiltfilt(band, ecg, padtype="constant", padlen=padding)
    derivative = np.gradient(filtered) * fs
    squared = derivative**2
    integrated = ndimage.uniform_filter1d(squared, round(_WINDOW * fs) | 1, mode="constant")
    return Stages(filtered, derivative, squared, integrated)


@dataclass(frozen=True, kw_only=True)
class PanTompkins:
    """Pan-Tompkins beat detection, with search-back and removal of false beats.

    After Pan and Tompkins 1985, as improved by Wang et al. 2021 (Sensors 21:5222). A peak of the
    integrated signal of `stages` is a beat if it lies a quarter of the way or more from the running
    noise level to the running beat level. Beats are 200 ms apart at least, and a peak within
    360 ms of a beat with under half its slope is a T wave.

    Wang et al. name the two corrections but give no figures for them, so those below are the
    classic search-back and a rule of our own. Other departures: the filters have no delay and suit
    any sampling rate; only the integrated signal has a threshold; the levels are learnt anew after
    3 s without a beat; and a beat is placed on the largest deflection of its QRS complex.

    Args:
        search_back: After 1.66 mean intervals without a beat, take the highest peak that was
            passed over, if it reaches half the threshold.
        remove_false: Drop a beat that has under half the height of both neighbours, if these lie
            no more than 1.2 usual intervals apart.
    """

    search_back: bool = True
    remove_false: bool = True
    thread_safe = True

    def find(self, ecg: FloatArray, fs: float) -> IntArray:
        """The sample indices of the beats, ascending."""
        ecg = np.asarray(ecg, dtype=np.float64)
        if ecg.size < 2:
            return np.empty(0, np.int64)
        steps = stages(ecg, fs)
        floor = max((_ROUNDING * fs * np.abs(ecg).max()) ** 2, 1e-14 * steps.integrated.max())
        peaks = signal.find_peaks(np.pad(steps.integrated, 1), floor, distance=_REFRACTORY * fs)[0]
        peaks = (peaks - 1).astype(np.int64)
        if not len(peaks):
            return peaks
        reach = round(_WINDOW * fs / 2)
        around = np.clip(peaks[:, None] + np.arange(-reach, reach + 1), 0, len(ecg) - 1)
        heights, slopes = steps.integrated[peaks], np.abs(steps.derivative[around]).max(axis=1)
        beats = np.flatnonzero(_classify(peaks / fs, heights, slopes, bool(self.search_back)))
        if self.remove_false:
            beats = beats[~_false_beats(peaks[beats], heights[beats])]
        return _on_r_peaks(ecg, around[beats])


@compiled
def _classify(
    times: FloatArray, heights: FloatArray, slopes: FloatArray, search_back: bool
) -> IntArray:
    """1 for each peak that is a beat."""
    is_beat = np.zeros(len(times), np.int64)
    intervals = np.ones(_RECENT)
    beat_level, noise_level = _learn(times, heights, 0)
    last, learnt_at, count, peak = -1, 0, 0, 0
    while peak < len(times):
        anchor = max(last, learnt_at)
        if times[peak] - times[anchor] > _LOST:  # an artefact, or a change of gain
            learnt_at = anchor + 1
            while learnt_at < peak and times[learnt_at] - times[anchor] < 2 * _T_WAVE:
                learnt_at += 1
            beat_level, noise_level = _learn(times, heights, learnt_at)
            if last >= 0:  # but a pause is not to be filled with its noise
                beat_level = max(beat_level, heights[last] / 2 ** (times[peak] - times[last]))
            peak = learnt_at
        threshold = noise_level + (beat_level - noise_level) / 4
        chosen, weight = -1, 1 / 8
        if search_back and last >= 0 and times[peak] - times[last] > _OVERDUE * intervals.mean():
            for missed in range(max(last + 1, learnt_at), peak):
                to_beat = threshold / 2 if chosen < 0 else heights[chosen]
                if heights[missed] > to_beat and not _is_t_wave(times, slopes, missed, last):
                    chosen, weight = missed, 1 / 4
        if chosen < 0 and heights[peak] >= threshold and not _is_t_wave(times, slopes, peak, last):
            chosen = peak
        if chosen < 0:
            noise_level += (min(heights[peak], beat_level) - noise_level) / 8
            peak += 1
            continue
        is_beat[chosen] = 1
        beat_level += weight * (min(heights[chosen], 3 * beat_level) - beat_level)
        if last >= 0:
            intervals[count % _RECENT] = min(times[chosen] - times[last], _LOST)
            count += 1
        last = chosen
        peak += chosen == peak
    return is_beat


@compiled
def _learn(times: FloatArray, heights: FloatArray, first: int) -> tuple[float, float]:
    """Starting levels for beats and for noise, from the 2 s that follow peak `first`."""
    seen = heights[first : np.searchsorted(times, times[first] + _LEARNING)]
    return seen.max() / 2, seen.min() / 2


@compiled
def _is_t_wave(times: FloatArray, slopes: FloatArray, peak: int, beat: int) -> bool:
    return beat >= 0 and times[peak] - times[beat] < _T_WAVE and slopes[peak] < slopes[beat] / 2


def _false_beats(positions: IntArray, heights: FloatArray) -> np.ndarray:
    false = np.zeros(len(positions), dtype=bool)
    if len(positions) > 2:
        usual = ndimage.median_filter(np.diff(positions), 2 * _RECENT + 1, mode="reflect")
        weak = heights[1:-1] < np.minimum(heights[:-2], heights[2:]) / 2
        false[1:-1] = weak & (positions[2:] - positions[:-2] <= 1.2 * usual[1:])
    return false


def _on_r_peaks(ecg: FloatArray, around: IntArray) -> IntArray:
    """The sample in each row that lies furthest from the level at the row's ends."""
    complexes = ecg[around]
    deflection = np.abs(complexes - (complexes[:, :1] + complexes[:, -1:]) / 2)
    return around[np.arange(len(around)), deflection.argmax(axis=1)]
