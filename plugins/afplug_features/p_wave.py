"""P waves and their features, after Wang et al. 2021."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pywt
from numpy.typing import NDArray

from afplug import Recording
from afplug.base import FloatArray, IntArray
from afplug_features._delineation import RATE, Waves, find_waves, frames, smooth
from afplug_features._per_beat import PerBeatECG
from afplug_features._resampling import checked_ecg, nearest_samples, resample, resampled_rate

__all__ = ["Delineation", "PWave", "delineate"]

_LEVEL = 4
_REGION = 3 * 2**_LEVEL  # samples at 128 Hz that give three coefficients
_MEASURES = ("pr", "amplitude", "ca1", "ca2", "ca3", "cd1", "cd2", "cd3")


class Delineation(NamedTuple):
    """Times in seconds, one for each beat of a recording. Where there is no P wave, its are NaN."""

    p_onset: FloatArray
    p_peak: FloatArray
    qrs_onset: FloatArray

    @property
    def has_p_wave(self) -> NDArray[np.bool_]:
        """Whether each beat has a P wave."""
        return ~np.isnan(self.p_peak)


def delineate(recording: Recording) -> Delineation:
    """Find each beat's QRS onset, and the onset and peak of its P wave if it has one.

    Up to 12 beats on each side that have the same QRS shape give a median beat. Its largest bump
    between the T wave and the QRS onset, upright or inverted, is the candidate. A beat has a P
    wave if it shows that bump within 23 ms of the same place, and most of its neighbours do so in
    place. The gain does not matter, and times are found to 4 ms.

    So a P wave here is an atrial wave that is tied to its beat. One that wanders (AV dissociation,
    Wenckebach), starts over 400 ms early or drowns in noise counts as absent, and flutter waves in
    a fixed ratio can count as present.

    Args:
        recording: An ECG without missing samples, such as a family's `longest_run`.
    """
    waves = _waves(recording)[1]
    rate = resampled_rate(recording.fs or RATE, RATE)
    onsets, peaks = np.where(waves.present, [waves.p_onset, waves.p_peak], np.nan) / rate
    return Delineation(onsets, peaks, np.maximum(waves.qrs_onset, 0) / rate)


class PWave(PerBeatECG):
    """The PR interval, and the height and wavelet coefficients of the P wave.

    From Wang et al. 2021 (Sensors 21:5222), whose prediction model adds `RRStats("wang")`. The
    paper describes no delineator; this family stands on `delineate`.

    | column | definition | unit |
    |---|---|---|
    | `p_pr` | from P onset to QRS onset | s |
    | `p_amplitude` | the P peak less the P onset; negative for an inverted wave | mV |
    | `p_ca1` to `p_ca3` | bior5.5 approximation at level 4 (0–4 Hz) | mV |
    | `p_cd1` to `p_cd3` | bior5.5 detail at level 4 (4–8 Hz) | mV |
    | `p_share` | the share of beats that have a P wave; not in the paper | |

    The first eight describe only the beats that have a P wave. They are 0 if none has, as in AF,
    and 0 in such a beat's row of `transform_beats`.

    The paper says neither what its P-wave region is, nor which three coefficients it takes. Here
    it is the ECG from P onset to QRS onset, less its first value, set among zeros so that the peak
    is the middle of 48 samples. The periodic transform of those has just three of each kind. The
    samples are always at AFPDB's 128 Hz, so that level 4 is the same band for every recording.

    Args:
        aggregate: How the beats become one row: their "mean" or their "median".
        spread: Add a `_spread` column for each but the share: the standard deviation over the
            beats or, beside the median, the median absolute deviation.
        fs: The sampling rate in hertz of segments that are plain arrays.
        n_jobs: The threads that share the segments, as in joblib.
    """

    min_intervals = 2

    def beat_names(self) -> list[str]:
        return [f"p_{name}" for name in (*_MEASURES, "share")]

    def names(self) -> list[str]:
        return [name for name in super().names() if name != "p_share_spread"]

    def extract(self, segment: Recording) -> FloatArray:
        rows = self._describe(segment)
        measures, present = rows[:, :-1], rows[:, -1] == 1
        summary = self._summarise(measures[present] if present.any() else measures.copy())
        return np.insert(summary, len(_MEASURES), present.mean())

    def _describe(self, run: Recording) -> FloatArray:
        ecg, (onsets, peaks, qrs_onsets, present) = _waves(run)
        floor = ecg.take(onsets, mode="clip")
        starts = peaks - _REGION
        positions = starts[:, None] + np.arange(2 * _REGION)
        inside = (positions >= onsets[:, None]) & (positions < qrs_onsets[:, None])
        regions = ((frames(ecg, starts, 2 * _REGION) - floor[:, None]) * inside)[:, ::2]
        pr = (qrs_onsets - onsets) / resampled_rate(run.fs or RATE, RATE)
        heights = regions[:, _REGION // 2]
        rows = np.column_stack([pr, heights, regions @ _transform_matrix(), present])
        return np.where(present[:, None], rows, 0.0)

    def _indices(self, run: Recording) -> IntArray:
        return np.arange(len(run.beats))


def _waves(recording: Recording) -> tuple[FloatArray, Waves]:
    ecg, fs = checked_ecg(recording)
    ecg = smooth(resample(ecg, fs, RATE))
    beats = nearest_samples(recording.beats, fs, RATE)
    if not len(beats):
        return ecg, Waves(beats, beats, beats, np.empty(0, bool))
    return ecg, find_waves(ecg, beats)


@cache
def _transform_matrix() -> FloatArray:
    """The transform is linear, so its response to each sample is all of it."""
    approximation = np.eye(_REGION)
    for _ in range(_LEVEL):
        approximation, detail = pywt.dwt(approximation, "bior5.5", mode="periodization")
    return np.hstack([approximation, detail])
