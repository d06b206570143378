"""Recognises signals without QRS complexes, in which a beat detector may still find beats.

Windows of 5 s are measured by their spectrum and their amplitude distribution, and two in a row
decide. No measure depends on gain or polarity. Of a long recording only a sample is read, and
more wherever that shows something.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afplug.base import FloatArray, IntArray, Signal
from afplug.recording import _spans
from afplug.recording._recording import Recording
from afplug.recording._signal import interpolate_dropouts

WINDOW = 5.0  # seconds
SHORTEST = 3.0
TAPER = 0.5
WORKING_RATE = 120.0
BATCH = 256  # windows in memory at a time

MEASURED_WHOLE = 24  # windows
ROUTINE_PROBES = 60  # in a recording
PROBE_STEP = 6  # windows from one probe to the next in suspect time
GROWTH = 8  # windows measured on each side of one that shows something

# Chaotic: most power from 2.5 to 10 Hz, no baseline between the waves, and no period.
MIN_FIBRILLATION_SHARE = 0.7
MAX_KURTOSIS, MAX_SLOPE_KURTOSIS = 4.0, 4.5  # noise has 3, and an ECG about 15
MIN_PERIODICITY = 0.8  # autocorrelation
# No ECG: even a wide QRS complex has more of the power above 10 Hz, or above 5 Hz.
MAX_SHARE_ABOVE_10, MAX_SHARE_ABOVE_5 = 0.0075, 0.09
MAX_NOISE_SHARE = 0.02  # that is discounted as white noise; narrow spikes look white too
MIN_TONE_SHARE = 0.97
MIN_BREATHING_SHARE = 0.8  # below 0.7 Hz
TACHYCARDIA_PERIODS = (0.17, 0.4)  # seconds


class Measures(NamedTuple):
    """One value for each window. Shares are of the power from 0.7 to 30 Hz.

    The last four are NaN unless most of that power lies from 2.5 to 10 Hz.
    """

    breathing_share: FloatArray  # of all the power below 30 Hz
    share_above_5: FloatArray
    share_above_10: FloatArray
    tone_share: FloatArray
    kurtosis: FloatArray
    slope_kurtosis: FloatArray
    periodicity: FloatArray
    period: FloatArray


class Waveforms(NamedTuple):
    """Merged spans in seconds, each of shape (n, 2)."""

    chaotic: FloatArray
    not_ecg: FloatArray
    fast: FloatArray  # a regular oscillation at over 150 a minute, with or without beats

    @classmethod
    def none(cls) -> Waveforms:
        return cls(*np.empty((3, 0, 2)))


def check_waveform(recording: Recording, suspect: FloatArray) -> Waveforms:
    """Classify the signal, looking most closely at the `suspect` spans."""
    signal, fs, duration = recording._source, recording.fs, recording.duration
    if signal is None or fs is None or duration < SHORTEST:
        return Waveforms.none()
    size = min(len(signal), round(WINDOW * fs))
    first = np.linspace(0, len(signal) - size, -(-len(signal) // size)).astype(np.int64)
    start, end = first / fs, (first + size) / fs
    has_beats = np.diff(np.searchsorted(recording.beats, [start, end]), axis=0)[0] > 0

    table = np.full((len(first), len(Measures._fields)), np.nan)
    measured = np.zeros(len(first), dtype=bool)
    pending = _probes(start, end, suspect)
    while len(pending):
        for batch in np.split(pending, range(BATCH, len(pending), BATCH)):
            table[batch] = np.column_stack(_measure(*_windows(signal, fs, first[batch], size)))
        measured[pending] = True
        # Without beats there is nothing to reject, so a dead lead's drift is not followed up.
        chaotic, not_ecg, fast = _classify(table[pending], has_beats[pending])
        hits = pending[chaotic | fast | (not_ecg & has_beats[pending])]
        near = np.unique((hits[:, None] + np.arange(-GROWTH, GROWTH + 1)).clip(0, len(first) - 1))
        pending = near[~measured[near]]

    left = np.flatnonzero(measured[:-1] & measured[1:]) if len(first) > 1 else np.zeros(1, int)
    right = np.minimum(left + 1, len(first) - 1)
    pairs = np.column_stack([start[left], end[right]])
    classes = _classify((table[left] + table[right]) / 2, has_beats[left] | has_beats[right])
    chaotic_spans, not_ecg_spans, fast_spans = (_spans.merge(pairs[own]) for own in classes)
    # A pulse wave's artefacts are no more an ECG than the rest of it.
    votes = _spans.contains(not_ecg_spans, recording.beats) if has_beats.any() else classes[1]
    if 2 * votes.sum() > len(votes):
        not_ecg_spans = _spans.as_spans([0.0, duration])
    chaotic_spans = _spans.merge(chaotic_spans, within=2 * WINDOW)
    return Waveforms(chaotic_spans, _spans.difference(not_ecg_spans, chaotic_spans), fast_spans)


def oscillation_rate(recording: Recording, time: float) -> float | None:
    """The waves a minute around `time`, for a fast oscillation whose beats were not found."""
    signal, fs = recording._source, recording.fs
    if signal is None or fs is None or recording.duration < SHORTEST:
        return None
    size = min(len(signal), round(WINDOW * fs))
    first = np.clip([round(time * fs) - size // 2], 0, len(signal) - size)
    period = float(_measure(*_windows(signal, fs, first, size)).period[0])
    return 60 / period if TACHYCARDIA_PERIODS[0] < period < TACHYCARDIA_PERIODS[1] else None


def _probes(start: FloatArray, end: FloatArray, suspect: FloatArray) -> IntArray:
    """The windows to measure first."""
    index = np.arange(len(start))
    if len(index) <= MEASURED_WHOLE:
        return index
    inside = _spans.overlap(suspect, start, end) > WINDOW / 2
    place = index - np.maximum.accumulate(np.where(inside, -1, index))  # from 1 in each run
    step = max(2 * PROBE_STEP, len(index) // ROUTINE_PROBES)
    return index[(index % step < 2) | (inside & ((place <= 3) | (place % PROBE_STEP == 0)))]


def _classify(table: FloatArray, has_beats: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], ...]:
    """Whether each row is chaotic, no ECG, and a fast oscillation. A row of NaN is none."""
    m = Measures(*table.T)
    oscillates = (m.kurtosis < MAX_KURTOSIS) & (m.slope_kurtosis < MAX_SLOPE_KURTOSIS)
    chaotic = oscillates & (m.periodicity < MIN_PERIODICITY)
    shortest, longest = TACHYCARDIA_PERIODS
    fast = oscillates & ~chaotic & (m.period > shortest) & (m.period < longest)
    smooth = (m.share_above_10 < MAX_SHARE_ABOVE_10) & (m.share_above_5 < MAX_SHARE_ABOVE_5)
    breathing = (m.breathing_share > MIN_BREATHING_SHARE) & ~has_beats
    not_ecg = (m.tone_share > MIN_TONE_SHARE) | ((smooth | breathing) & ~fast)
    return chaotic, not_ecg & ~chaotic, fast


def _windows(signal: Signal, fs: float, first: IntArray, size: int) -> tuple[FloatArray, float]:
    """The windows as rows at about 120 Hz, and their rate."""
    factor = max(1, round(fs / WORKING_RATE))
    size, taps = size // factor * factor, np.full(factor, 1 / factor)
    rows = (interpolate_dropouts(signal.read(int(n), int(n) + size), fs) for n in first)
    return np.array([(row - row[0]).reshape(-1, factor) @ taps for row in rows]), fs / factor


def _measure(windows: FloatArray, rate: float) -> Measures:
    """NaN for a window that is flat or has missing signal."""
    n = windows.shape[1]
    from_edge = np.minimum(np.arange(n), np.arange(n)[::-1]) / (TAPER * rate)
    taper = np.sin(np.pi / 2 * np.minimum(from_edge, 1)) ** 2
    spectrum = np.fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * taper)
    hertz = np.fft.rfftfreq(n, 1 / rate)
    power = spectrum.real**2 + spectrum.imag**2

    def band(low: float, high: float) -> FloatArray:
        return power[:, slice(*np.searchsorted(hertz, [low, high]))]

    whole = band(0.7, 30)
    total = whole.sum(axis=1)
    total[total == 0] = np.nan
    # The median of a noise spectrum is ln 2 of its mean, and mains hum does not move it.
    floor = np.median(band(min(30, 0.4 * rate), 45), axis=1) / np.log(2)

    def share_above(low: float) -> FloatArray:
        part = band(low, 30)
        return part.sum(axis=1) / total - np.minimum(floor * part.shape[1] / total, MAX_NOISE_SHARE)

    near_peak = np.abs(np.arange(whole.shape[1]) - whole.argmax(axis=1)[:, None]) <= 0.8 * n / rate
    fibrillation_share = band(2.5, 10).sum(axis=1) / total
    in_time = np.full((4, len(windows)), np.nan)
    if (rows := fibrillation_share > MIN_FIBRILLATION_SHARE).any():
        passband = (1 - 1 / (1 + (hertz / 1.5) ** 4)) / (1 + (hertz / 25) ** 8)
        edge = round(0.8 * TAPER * rate)
        in_time[:, rows] = _in_time(np.fft.irfft(spectrum[rows] * passband, n)[:, edge:-edge], rate)
    return Measures(
        1 - total / band(0, 30).sum(axis=1),
        share_above(5),
        share_above(10),
        (whole * near_peak).sum(axis=1) / total,
        *in_time,
    )


def _in_time(waves: FloatArray, rate: float) -> tuple[FloatArray, ...]:
    """The kurtosis of the waves and of their slopes, their periodicity and their period."""
    n = waves.shape[1]
    lags = np.arange(round(1.2 * rate))
    correlation = np.fft.irfft(np.abs(np.fft.rfft(waves, 2 * n)) ** 2)[:, lags] / (n - lags)
    correlation /= correlation[:, :1]
    # Fibrillation resembles itself from one wave to the next, but not over several.
    periodicity = correlation[:, round(0.5 * rate) :].max(axis=1)
    inner = correlation[:, 1:-1]
    peaks = (inner > correlation[:, :-2]) & (inner >= correlation[:, 2:])
    period = (1 + (peaks & (inner > 0.8 * periodicity[:, None])).argmax(axis=1)) / rate
    return _kurtosis(waves), _kurtosis(np.diff(waves)), periodicity, period


def _kurtosis(rows: FloatArray) -> FloatArray:
    squares = (rows / np.abs(rows).max(axis=1, keepdims=True)) ** 2
    return (squares**2).mean(axis=1) / squares.mean(axis=1) ** 2
