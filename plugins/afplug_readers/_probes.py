"""What a few short probes of a signal show: QRS complexes, a smooth wave, or neither."""

from __future__ import annotations

import numpy as np

from afplug.base import FloatArray, Signal

PROBES = 12
PROBE_SECONDS = 8.0
# The height of the QRS complexes over what lies between them. White noise gives about 4.
NOISE_CONTRAST, CLEAN_CONTRAST = 5.5, 12.0
# The share of power above 10 Hz. An ECG has over 0.01; blood pressure has about 0.004.
SMOOTH_SHARE = 0.007


def probes(signal: Signal, size: int) -> list[FloatArray]:
    """Evenly spread stretches of `size` samples, without the samples that are missing."""
    length = len(signal)
    count = min(PROBES, max(1, length // size))
    starts = (max(0, (2 * n + 1) * length // (2 * count) - size // 2) for n in range(count))
    stretches = (signal.read(start, min(start + size, length)) for start in starts)
    return [stretch[np.isfinite(stretch)] for stretch in stretches]


def clarity(signal: Signal, fs: float) -> float:
    """How plainly QRS complexes stand out, from 0 (not at all) to 1."""
    size = max(1, min(round(PROBE_SECONDS * fs), len(signal)))
    scores = [
        np.interp(_contrast(probe, fs), [NOISE_CONTRAST, CLEAN_CONTRAST], [0, len(probe) / size])
        for probe in probes(signal, size)
    ]
    return float(np.mean(scores))


def is_smooth(signal: Signal, fs: float) -> bool:
    """Whether it is a wave without QRS complexes, as the pulse and breathing are."""
    shares = []
    for probe in probes(signal, round(PROBE_SECONDS * fs)):
        if len(probe) > 2 * fs and np.ptp(probe) > 0:
            power = np.abs(np.fft.rfft((probe - probe.mean()) * np.hanning(len(probe)))) ** 2
            hertz = np.fft.rfftfreq(len(probe), 1 / fs)
            shares.append(power[hertz > 10].sum() < SMOOTH_SHARE * power[hertz > 0.7].sum())
    return sum(shares) > 0.8 * len(shares)


def _contrast(probe: FloatArray, fs: float) -> float:
    if len(probe) < fs:
        return 0.0
    total = np.cumsum(probe - probe[0])
    # A 20 ms mean, which cancels most hum, less the 60 ms mean around it leaves the QRS band.
    n = max(1, round(0.02 * fs))
    band = np.abs(3 * (total[2 * n : -n] - total[n : -2 * n]) - (total[3 * n :] - total[: -3 * n]))
    windows = np.array_split(band, max(1, round(len(band) / fs / 2)))
    peak = float(np.median([window.max() for window in windows]))
    floor = float(np.mean(np.sort(band)[: len(band) * 3 // 4])) * 1.25
    return peak / floor if floor > 1e-6 * peak else 0.0
