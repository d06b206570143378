"""Tells a pause of the heart from a dead lead or missed beats, by the signal between two beats."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from afplug.base import FloatArray
from afplug.recording import _spans
from afplug.recording._beat_series import LONGEST_INTERVAL
from afplug.recording._recording import Recording
from afplug.recording._signal import interpolate_dropouts

LONGEST_PAUSE = 30.0  # seconds; a longer silence is far more often a loose electrode
CONTEXT = 6.0  # seconds on each side that give the size of a beat and the noise floor
AFTER_BEAT, BEFORE_BEAT = 0.6, 0.3  # seconds that belong to the T wave and to the P wave
QRS_REACH = 0.1  # seconds on each side of a beat
BLOCK = 0.1  # seconds over which noise is measured

# By the width in seconds of the deflections: the largest allowed, as a share of a beat's.
MAX_DEFLECTION = {0.02: 0.5, 0.06: 0.6}
MAX_DRIFT = 1.2  # QRS heights from the baseline; an amplifier that saturated goes further
# By the same width, 0 being one sample: the noise floor as a multiple of that between the beats.
NOISE_RATIOS = {0.0: (0.6, 2.6), 0.02: (0.3, 3.2)}
LONGEST_CONSTANT = 1.0  # seconds


class _Excerpt(NamedTuple):
    """An interval with its context, in samples."""

    ecg: FloatArray
    fs: float
    before: FloatArray  # the beats up to the interval
    after: FloatArray

    @property
    def inner(self) -> slice:
        first, stop = self.before[-1] + AFTER_BEAT * self.fs, self.after[0] - BEFORE_BEAT * self.fs
        return slice(int(first), int(stop))

    def beat_height(self, signal: FloatArray) -> float:
        """The lower of the two sides' medians, since one side's beats may be artefacts."""
        reach = np.arange(-round(QRS_REACH * self.fs), round(QRS_REACH * self.fs) + 1)
        around = (np.rint(side).astype(int)[:, None] + reach for side in (self.before, self.after))
        return min(float(np.median(np.ptp(signal.take(i, mode="clip"), axis=1))) for i in around)


def find_pauses(recording: Recording) -> FloatArray:
    """The intervals of over 3 s in which the lead is alive and shows no beat. Shape (n, 2)."""
    if recording.fs is None:
        return np.empty((0, 2))
    beats = recording.beats
    seconds = np.diff(beats)
    long = (seconds > LONGEST_INTERVAL + _spans.TOLERANCE) & (seconds <= LONGEST_PAUSE)
    spans = np.column_stack([beats[:-1][long], beats[1:][long]])
    marked = _spans.overlap(_spans.as_spans(recording._marked_gaps), *spans.T) > _spans.TOLERANCE
    pauses = []
    for start, end in spans[~marked]:
        excerpt = _excerpt(recording, beats, start, end)
        if excerpt and _is_quiet(excerpt) and _is_alive(excerpt):
            pauses.append((start, end))
    return _spans.as_spans(pauses)


def shows_activity(lead: Recording, beats: FloatArray, start: float, end: float) -> bool:
    """Whether another lead has something as large as a beat between two of `beats`."""
    excerpt = _excerpt(lead, beats, start, end)
    return excerpt is not None and not _is_quiet(excerpt)


def _excerpt(lead: Recording, beats: FloatArray, start: float, end: float) -> _Excerpt | None:
    """None if signal is missing in the interval."""
    source, fs = lead._source, lead.fs
    if source is None or fs is None or end > lead.duration:
        return None
    first = max(0, int((start - CONTEXT) * fs))
    ecg = interpolate_dropouts(source.read(first, min(len(source), int((end + CONTEXT) * fs))), fs)
    missing = np.flatnonzero(np.isnan(ecg)) + first
    low = max(first, missing[missing < start * fs].max(initial=-1) + 1)
    high = missing[missing >= start * fs].min(initial=first + len(ecg))
    if high < int(end * fs):
        return None
    near = beats[slice(*np.searchsorted(beats, [low / fs - 1 / fs, high / fs + 1 / fs]))]
    before, after = near[near <= start] * fs - low, near[near >= end] * fs - low
    if not (len(before) and len(after)):
        return None
    return _Excerpt(ecg[low - first : high - first], fs, before, after)


def _is_quiet(excerpt: _Excerpt) -> bool:
    """P waves and fibrillatory waves pass; a missed beat or an artefact does not."""
    for width, most in MAX_DEFLECTION.items():
        band = np.abs(_deflection(excerpt.ecg, width, excerpt.fs))
        if band[excerpt.inner].max() > most * excerpt.beat_height(band):
            return False
    return True


def _is_alive(excerpt: _Excerpt) -> bool:
    """A lead on the skin keeps its baseline and its noise when the heart stops."""
    ecg, fs, inner = excerpt.ecg, excerpt.fs, excerpt.inner
    sides = slice(None, int(excerpt.before[-1])), slice(int(excerpt.after[0]), None)
    baseline = np.median(np.concatenate([ecg[: inner.start], ecg[inner.stop :]]))
    if np.abs(ecg[inner] - baseline).max() > MAX_DRIFT * excerpt.beat_height(ecg):
        return False
    constant = np.diff(_spans.true_runs(np.diff(ecg[inner]) == 0))
    if constant.max(initial=0) >= LONGEST_CONSTANT * fs:
        return False
    for width, (least, most) in NOISE_RATIOS.items():
        band = _deflection(ecg, width, fs)
        around = np.concatenate([_block_rms(band[side], fs) for side in sides])
        if not len(around):
            return False
        floor = np.quantile(around, 0.2)
        if not least * floor <= np.median(_block_rms(band[inner], fs)) <= most * floor:
            return False
    return True


def _deflection(ecg: FloatArray, width: float, fs: float) -> FloatArray:
    """The mean over `width` seconds, less the mean of as much on each side."""
    n = max(1, round(width * fs))
    total = np.append(0.0, np.cumsum(ecg - ecg[0]))
    means = (total[n:] - total[:-n]) / n
    band = means[n:-n] - (means[: -2 * n] + means[2 * n :]) / 2
    return np.pad(band, ((3 * n - 1) // 2, 3 * n // 2), "edge")


def _block_rms(signal: FloatArray, fs: float) -> FloatArray:
    size = round(BLOCK * fs)
    return np.sqrt((signal[: len(signal) // size * size].reshape(-1, size) ** 2).mean(axis=1))
