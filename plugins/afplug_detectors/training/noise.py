"""Recorded and generated noise, for augmentation."""

from __future__ import annotations

from functools import cache

import numpy as np

import afplug
from afplug.base import FloatArray

NOISE_RATE = 360.0
TRAINING_SHARE = 0.6  # of each nstdb record; the rest is for the noise test alone


@cache
def recorded(kind: str, lead: int, *, training: bool = True) -> FloatArray:
    """nstdb's "em", "ma" or "bw", scaled to a power of 1 about each second's mean."""
    (record,) = afplug.datasets.load("nstdb", records=[kind], lead=lead)
    samples = np.asarray(record.ecg)
    split = int(TRAINING_SHARE * len(samples))
    part = samples[:split] if training else samples[split:]
    seconds = part[: len(part) // 360 * 360].reshape(-1, 360)
    return (part - part.mean()) / np.sqrt(seconds.var(axis=1).mean())


def qrs_size(ecg: FloatArray, fs: float, beats: FloatArray) -> float:
    """The usual height of a QRS complex, from bottom to top."""
    around = np.rint(beats[:, None] * fs).astype(int) + np.arange(-int(0.06 * fs), int(0.09 * fs))
    return float(np.median(np.ptp(ecg[np.clip(around, 0, len(ecg) - 1)], axis=1)))


def noise_size(qrs: float, snr: float) -> float:
    """The noise's RMS for an SNR in decibels, as the noise stress test defines it."""
    return qrs / np.sqrt(8) * 10 ** (-snr / 20)


def sample_noise(n: int, fs: float, rng: np.random.Generator) -> FloatArray:
    """One kind of noise, with an RMS near 1."""
    kind = rng.choice(["em", "ma", "bw", "white", "coloured"], p=[0.4, 0.3, 0.1, 0.08, 0.12])
    if kind == "white":
        return rng.normal(size=n)
    if kind == "coloured":
        hertz = np.fft.rfftfreq(4096 * (n // 4096 + 1), 1 / fs)
        gain = (hertz + 0.5) ** -rng.uniform(0, 1.2) / (1 + (hertz / rng.uniform(4, 60)) ** 4)
        noise = np.fft.irfft(gain * (rng.normal(size=(len(hertz), 2)) @ [1, 1j]))[:n]
        return noise / noise.std()
    source = recorded(str(kind), int(rng.integers(2)))
    pace = NOISE_RATE / fs * np.exp(rng.uniform(-0.35, 0.35))
    at = np.arange(n) * pace + rng.uniform(0, len(source) - n * pace - 2)
    left = at.astype(int)
    noise = source[left] + (at - left) * (source[left + 1] - source[left])
    return rng.choice([-1, 1]) * noise[:: rng.choice([-1, 1])]


def sample_artefact(n: int, fs: float, rng: np.random.Generator) -> FloatArray:
    """A signal that holds no heartbeat."""
    clock, kind = np.arange(n) / fs, rng.random()
    if kind < 0.65:
        return sample_noise(n, fs, rng)
    hiss = sample_noise(n, fs, rng) * 10 ** rng.uniform(-3, -0.5) * (rng.random() < 0.6)
    if kind < 0.78:
        hertz = rng.choice([50, 60, 10 ** rng.uniform(-0.5, 1.6)])
        return np.sin(2 * np.pi * hertz * clock) + hiss
    if kind < 0.85:
        return np.clip(sample_noise(n, fs, rng) * rng.uniform(1, 10), -1, 1)
    if kind < 0.9:
        return rng.standard_t(3, size=n)
    return sample_steps(n, fs, rng) + hiss


def sample_steps(n: int, fs: float, rng: np.random.Generator) -> FloatArray:
    """Steps that fade, as when an electrode is knocked."""
    jumps = np.zeros(n)
    for start in rng.integers(0, n, size=rng.integers(1, 5)):
        jumps[start:] += rng.normal() * np.exp(-np.arange(n - start) / fs / rng.uniform(0.15, 3))
    return jumps


def sample_burst(n: int, fs: float, rng: np.random.Generator, longest: float = 12.0) -> FloatArray:
    """1 during a stretch of a few seconds, and 0 elsewhere."""
    clock = np.arange(n) / fs
    distance = np.abs(clock - rng.uniform(0, clock[-1]))
    return np.clip((rng.uniform(0.3, longest / 2) - distance) / rng.uniform(0.02, 0.4), 0, 1)


def with_noise(
    ecg: FloatArray, fs: float, qrs: float, rng: np.random.Generator, *, lowest_snr: float
) -> FloatArray:
    """The same ECG with noise, amplitude modulation, electrode steps and mains hum."""
    n = len(ecg)
    clock = np.arange(n) / fs
    if rng.random() < 0.3:
        ecg = ecg * (1 + rng.uniform(0, 0.3) * np.sin(2 * np.pi * rng.uniform(0.1, 0.4) * clock))
    for _ in range(rng.choice(3, p=[0.3, 0.5, 0.2])):
        noise = sample_noise(n, fs, rng) * noise_size(qrs, rng.uniform(lowest_snr, 28))
        ecg = ecg + (noise * 1.5 * sample_burst(n, fs, rng) if rng.random() < 0.4 else noise)
    if rng.random() < 0.08:
        ecg = ecg + sample_steps(n, fs, rng) * qrs * 10 ** rng.uniform(-0.5, 1.2)
    if rng.random() < 0.05:
        ecg = ecg + qrs * rng.uniform(0, 1.5) * np.sin(2 * np.pi * rng.choice([50, 60]) * clock)
    return ecg
