"""A simulated ECG with known beats and rhythms, for tests and demonstrations."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from afplug._errors import InputError
from afplug.recording import _spans
from afplug.recording._recording import Recording
from afplug.recording._signal import checked_rate
from afplug.recording._types import FloatArray

# Each wave is a bell curve: seconds from the R peak, width in seconds, millivolts.
Wave = tuple[float, float, float]
SINUS_P: list[Wave] = [(-0.16, 0.022, 0.14)]
ECTOPIC_P: list[Wave] = [(-0.13, 0.018, -0.09)]
NARROW_QRS: list[Wave] = [(-0.026, 0.008, -0.1), (0.0, 0.01, 1.1), (0.027, 0.009, -0.25)]
VENTRICULAR: list[Wave] = [(0.0, 0.028, -1.3), (0.07, 0.025, 0.25), (0.27, 0.065, 0.45)]

AF_SPEED_UP = 1.35  # the ventricles beat faster in AF


def simulate(
    duration: float = 60.0,
    *,
    af: bool | Iterable[tuple[float, float]] = False,
    fs: float = 250.0,
    heart_rate: float = 70.0,
    ectopy: float = 0.0,
    noise: float = 0.02,
    seed: int = 0,
) -> Recording:
    """Simulate one ECG lead. It is far cleaner than a patient's: measure accuracy on real data.

    Args:
        duration: In seconds.
        af: True for AF throughout, or the (start, end) of each episode in seconds. AF has
            irregular, faster beats and f waves in place of P waves.
        fs: The sampling rate in hertz. The beats are the same at every rate.
        heart_rate: Beats a minute in sinus rhythm.
        ectopy: The share of sinus beats that give way to a premature one, atrial or ventricular.
        noise: The standard deviation of white noise in millivolts. The baseline wanders with it.
        seed: The same seed gives the same recording.

    Returns:
        A recording with the true beats, beat types and rhythms. `with_beats()` gives one whose
        beats are found in the signal.
    """
    fs = checked_rate(fs)
    if not (1 <= duration < np.inf and 25 <= heart_rate <= 200 and 0 <= ectopy <= 1 and noise >= 0):
        raise InputError(
            "simulate needs a duration of 1 s or more, a heart rate from 25 to 200, "
            "ectopy from 0 to 1 and noise that is not negative"
        )
    asked = [(0.0, duration)] * bool(af) if isinstance(af, bool | np.bool_) else list(af)
    if any(not 0 <= start < end or start >= duration for start, end in asked):
        raise InputError(f"each AF episode must be a (start, end) within the {duration:g} s")
    episodes = _spans.crop(_spans.merge(asked), 0.0, duration)
    beat_rng, f_wave_rng, noise_rng = np.random.default_rng(seed).spawn(3)

    times, types = _beats(duration, episodes, 60 / heart_rate, ectopy, beat_rng)
    clock = np.arange(round(duration * fs)) / fs
    ecg = _f_waves(clock, f_wave_rng) * _spans.contains(episodes, clock)
    intervals = np.diff(times, prepend=times[0] - 60 / heart_rate)
    for time, kind, rr, in_af in zip(
        times, types, intervals, _spans.contains(episodes, times), strict=True
    ):
        near = slice(max(0, int((time - 0.3) * fs)), int((time + 0.7) * fs))
        for delay, width, height in _waves(kind, rr, in_af):
            ecg[near] += height * np.exp(-0.5 * ((clock[near] - time - delay) / width) ** 2)
    ecg += 3 * noise * np.sin(2 * np.pi * (0.23 * clock + noise_rng.random()))
    ecg += noise_rng.normal(0, noise, len(clock))

    rhythms = [(start, end, "AFIB") for start, end in episodes]
    rhythms += [(start, end, "N") for start, end in _spans.complement(episodes, duration)]
    recording = Recording.from_ecg(
        ecg, fs, name="simulated", subject=f"simulated-{seed}", rhythms=rhythms
    )
    return recording.with_beats(times, types=types)


def _beats(
    duration: float, episodes: FloatArray, mean_rr: float, ectopy: float, rng: np.random.Generator
) -> tuple[FloatArray, list[str]]:
    times, types = [0.4], ["N"]
    breath, drift = rng.random(2)
    while True:
        now, kind = times[-1], "N"
        variation = 0.025 * np.sin(2 * np.pi * (0.25 * now + breath))
        variation += 0.03 * np.sin(2 * np.pi * (0.03 * now + drift))
        rr = mean_rr * (1 + variation + rng.normal(0, 0.008))
        if _spans.contains(episodes, np.array([now + 0.3]))[0]:
            rr = max(0.27, mean_rr / AF_SPEED_UP * (0.52 + rng.gamma(4, 0.12)))
        elif types[-1] == "V":  # a full compensatory pause
            rr = 2 * rr - (now - times[-2])
        elif types[-1] == "A":
            rr *= 1.1
        elif rng.random() < ectopy:
            kind = "V" if rng.random() < 0.5 else "A"
            rr *= rng.normal(0.62 if kind == "V" else 0.7, 0.02)
        if now + rr > duration - 0.05:
            return np.array(times), types
        times.append(now + rr)
        types.append(kind)


def _waves(kind: str, rr: float, in_af: bool) -> list[Wave]:
    if kind == "V":
        return VENTRICULAR
    p_wave = [] if in_af else ECTOPIC_P if kind == "A" else SINUS_P
    stretch = min(rr, 1.2) ** 0.33  # the QT interval shortens at higher rates
    return [*p_wave, *NARROW_QRS, (0.27 * stretch, 0.048 * stretch, 0.3)]


def _f_waves(clock: FloatArray, rng: np.random.Generator) -> FloatArray:
    """A sawtooth near 6 Hz that drifts in rate and size."""
    knots = np.arange(0, clock[-1] + 1, 0.4)
    cycles = np.interp(clock, knots, np.cumsum(rng.normal(6, 0.7, len(knots))) * 0.4)
    size = np.interp(clock, knots, rng.uniform(0.02, 0.06, len(knots)))
    return size * sum(np.sin(2 * np.pi * k * cycles) / k**1.5 for k in (1, 2, 3))
