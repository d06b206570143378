"""Montenegro's preprocessing, done once for a recording however many families follow."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from afplug import Recording
from afplug.base import FloatArray, IntArray, compiled
from afplug_features._checks import BEAT_SAMPLES
from afplug_features._median import running_median
from afplug_features._resampling import checked_ecg, nearest_samples, resample

RATE = 300.0
ROUNDING = 1e-9  # of a scaled strip: what differs by less is equal
_R_PEAK = 90


@dataclass(frozen=True, eq=False)
class Strip:
    """A recording at 300 Hz, scaled to [-1, 1] and then without its baseline.

    Attributes:
        samples: Read-only.
        millivolts: What a sample of 1 stands for; 0 for a flat line.
        whole_beats: The indices of the recording's beats that lie wholly inside.
        starts: The first sample of each of those.
    """

    samples: FloatArray
    millivolts: float
    whole_beats: IntArray
    starts: IntArray

    def beats(self) -> FloatArray:
        """Shape (n_beats, 180). Only the cuts are kept: the beats would double the memory."""
        return _gather(self.samples, self.starts)


# An entry goes with its recording. Two threads that race do the work twice, with equal results.
_strips: WeakKeyDictionary[Recording, Strip] = WeakKeyDictionary()


def strip_of(recording: Recording) -> Strip:
    strip = _strips.get(recording) if isinstance(recording, Recording) else None
    if strip is None:
        strip = _strips[recording] = _prepare(recording)
    return strip


def _prepare(recording: Recording) -> Strip:
    ecg, fs = checked_ecg(recording)
    ecg = resample(ecg, fs, RATE).view()
    ecg.flags.writeable = False  # one type of array, so one compilation
    samples, millivolts = _without_baseline(ecg)
    samples.flags.writeable = False
    starts = nearest_samples(recording.beats, fs, RATE) - _R_PEAK
    whole = np.flatnonzero((starts >= 0) & (starts + BEAT_SAMPLES <= len(ecg)) & (millivolts > 0))
    return Strip(samples, millivolts, whole, starts[whole])


@compiled
def _without_baseline(ecg: FloatArray) -> tuple[FloatArray, float]:
    millivolts = (ecg.max() - ecg.min()) / 2
    if millivolts == 0:
        return np.zeros(len(ecg)), 0.0
    baseline = running_median(running_median(ecg, 61), 181)
    return (ecg - baseline) / millivolts, millivolts


@compiled
def _gather(samples: FloatArray, starts: IntArray) -> FloatArray:
    beats = np.empty((len(starts), BEAT_SAMPLES))
    for beat, start in enumerate(starts):
        source = samples[start:]
        for i in range(BEAT_SAMPLES):
            beats[beat, i] = source[i]
    return beats
