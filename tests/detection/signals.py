"""Synthetic signals that `afplug.simulate` does not make."""

import numpy as np

import afplug

FS = 250


def clock(seconds):
    return np.arange(round(seconds * FS)) / FS


def bumps(seconds, times, waves, noise=0.01):
    """At each of `times`, bell curves given as (delay, width, height)."""
    signal = np.random.default_rng(0).normal(0, noise, round(seconds * FS))
    for time in times:
        near = slice(max(0, int((time - 0.5) * FS)), int((time + 1) * FS))
        since = clock(seconds)[near] - time
        for delay, width, height in waves:
            signal[near] += height * np.exp(-0.5 * ((since - delay) / width) ** 2)
    return signal


P_WAVE = [(-0.16, 0.022, 0.14)]
QRST = [(-0.026, 0.008, -0.1), (0, 0.01, 1.1), (0.027, 0.009, -0.25), (0.27, 0.048, 0.3)]


def sinus(seconds, times, noise=0.01):
    return bumps(seconds, times, P_WAVE + QRST, noise)


def ventricular_tachycardia(seconds, width=0.03):
    return bumps(seconds, np.arange(0.1, seconds, 0.3), [(0, width, 1.5), (0.14, 0.05, -0.7)])


def ventricular_fibrillation(seconds):
    rng, knots = np.random.default_rng(0), np.arange(0, seconds + 1, 0.4)
    hertz = np.interp(clock(seconds), knots, rng.normal(5, 1, len(knots)))
    size = np.interp(clock(seconds), knots, rng.uniform(0.2, 0.6, len(knots)))
    phase = 2 * np.pi * np.cumsum(hertz) / FS
    return size * (np.sin(phase) + 0.25 * np.sin(2 * phase))


def pulse_wave(seconds):
    """That of a heart in AF."""
    beats = afplug.simulate(seconds, af=True).beats
    return bumps(seconds, beats, [(0, 0.07, 1), (0.28, 0.1, 0.4)])


def detect(ecg, **options):
    return afplug.detect(afplug.Recording.from_ecg(ecg, FS), **options)


def spans(found, kind):
    return [(own.start, own.end) for own in found.findings if own.kind == kind]
