"""Synthetic ECGs on given beats, from Gaussian waves or from real patients' median beats.

Unlike `afplug.simulate`, which has one tidy morphology, every call samples a new one.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from afplug.base import FloatArray, compiled
from afplug_detectors.training.lookalikes import drift
from afplug_detectors.training.templates import GRID, RATE, Templates

# A Gaussian wave is a row of: seconds from the beat, width in seconds, height.
QRS_END = 0.06  # seconds after a beat: what follows shortens as the rate rises


def synthetic_ecg(
    times: FloatArray,
    types: NDArray[np.str_],
    in_af: NDArray[np.bool_],
    fs: float,
    rng: np.random.Generator,
    *,
    tallest_t: float = 0.8,
    p_waves: bool = True,
    templates: Templates | None = None,
) -> FloatArray:
    """An ECG with a QRS complex of about 1 at each of `times`, to half a second after the last.

    Beats of the types "S" and "Q" get an ectopic P wave, and "x" is a P wave that is not conducted.
    """
    ecg = np.zeros(int((times[-1] + 0.5) * fs))
    intervals = np.diff(times, prepend=2 * times[0] - times[1])
    stretch = np.clip(0.3 * intervals + 0.7 * np.median(intervals), 0.25, 1.3) ** 0.4

    def add(wave: FloatArray, where: NDArray[np.bool_]) -> None:
        sizes = rng.normal(1, rng.uniform(0.01, 0.1), where.sum())
        _add_wave(ecg, fs, times[where], sizes, stretch[where], wave)

    qrst, p_wave, ventricular, paced = templates or _gaussian_templates(rng, tallest_t)
    if templates and rng.random() < 0.08:  # bundle branch block
        qrst, p_wave = ventricular[2], np.roll(p_wave, -int(0.035 * RATE))
    add(qrst, ~np.isin(types, ["V", "/", "x"]))
    forms = rng.integers(0, rng.integers(1, 4), len(times))
    for form in np.unique(forms):
        add(_as_a_lead_sees(ventricular[form], qrst, rng), (types == "V") & (forms == form))
    if (types == "/").any():
        add(paced if rng.random() < 0.5 else _with_spike(ventricular[2], fs, rng), types == "/")
    if not p_waves:
        return ecg
    size, ectopic = np.abs(p_wave).max(), np.isin(types, ["S", "Q"])
    add(p_wave, ~in_af & ~ectopic & (types != "V"))
    for form in np.unique(forms):
        other = _p_wave(rng, size * rng.uniform(-1, 1.2), rng.uniform(0.09, 0.2))
        add(_sampled(other), ~in_af & ectopic & (forms == form))
    if in_af.any():
        clock = np.arange(len(ecg)) / fs
        ecg += np.interp(clock, times, in_af.astype(float)) * _f_waves(clock, size, rng)
    return ecg


def flutter_waves(n: int, fs: float, cycle: float, rng: np.random.Generator) -> FloatArray:
    """A sawtooth, as in the inferior leads, or separate waves on a baseline, as in V1."""
    jitter = rng.uniform(0, 0.06) * drift(int(n / fs / cycle) + 2, 0.8, rng)
    cycles = np.arange(n) / fs / cycle
    phase = 2 * np.pi * (cycles + np.interp(cycles, np.arange(len(jitter)), jitter) + rng.random())
    if rng.random() < 0.7:
        second, third = rng.uniform(0.05, 0.55), rng.uniform(0, 0.25)
        wave = np.sin(phase) + second * np.sin(2 * phase + rng.uniform(0, 2 * np.pi))
        wave += third * np.sin(3 * phase + rng.uniform(0, 2 * np.pi))
    else:
        wave = np.exp(rng.uniform(1.5, 6) * np.cos(phase)) * (1 + rng.normal(0, 1) * np.sin(phase))
    size = rng.choice([-1, 1]) * np.exp(rng.uniform(np.log(0.05), np.log(0.45)))
    return size * (wave - wave.mean()) / np.ptp(wave)


def add_dissociated_p_waves(ecg: FloatArray, fs: float, rng: np.random.Generator) -> None:
    times = np.cumsum(rng.normal(rng.uniform(0.55, 1.1), 0.02, int(2 * len(ecg) / fs)))
    ones = np.ones(len(times))
    _add_wave(ecg, fs, times, ones, ones, _sampled(_p_wave(rng, rng.uniform(0.04, 0.15), 0)))


def _gaussian_templates(rng: np.random.Generator, tallest_t: float) -> Templates:
    qrst = np.vstack([_qrs(rng, wide=rng.random() < 0.2), _t_wave(rng, tallest_t)])
    size, delay = np.exp(rng.uniform(np.log(0.025), np.log(0.25))), rng.uniform(0.1, 0.2)
    delay += rng.uniform(0, 0.1) * (rng.random() < 0.12)
    *ventricular, paced = (_sampled(_ventricular(rng)) for _ in range(4))
    return Templates(_sampled(qrst), _sampled(_p_wave(rng, size, delay)), ventricular, paced)


def _as_a_lead_sees(
    ventricular: FloatArray, normal: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """In some leads a ventricular beat is only a little wider, larger or otherwise shaped."""
    if rng.random() > 0.4:
        return ventricular
    wider = np.interp(GRID / rng.uniform(1, 1.25), GRID, normal) * np.exp(rng.normal(0.05, 0.2))
    share = rng.uniform(0.1, 0.5)
    return (1 - share / 2) * wider + share * ventricular / np.ptp(ventricular)


def _with_spike(wave: FloatArray, fs: float, rng: np.random.Generator) -> FloatArray:
    """A pacing stimulus, as wide as the recorder's filters leave it."""
    width = max(0.6 / fs, rng.uniform(0.001, 0.005))
    return wave + _sampled(np.array([[-rng.uniform(0.04, 0.11), width, rng.normal(0, 0.8)]]))


def _sampled(waves: FloatArray) -> FloatArray:
    middle, width, height = waves.T[:, :, None]
    return (height * np.exp(-0.5 * ((GRID - middle) / width) ** 2)).sum(axis=0)


def _qrs(rng: np.random.Generator, *, wide: bool) -> FloatArray:
    width = rng.uniform(0.014, 0.03) if wide else rng.uniform(0.007, 0.014)
    waves = np.array(
        [
            [-2.2 * width, 0.8 * width, -rng.exponential(0.12)],
            [0.0, width, 1.0],
            [2.3 * width, width * rng.uniform(0.8, 1.5), -1.2 * rng.random() ** 2],
            [rng.uniform(2.5, 4.5) * width, width, rng.random() * (rng.random() < 0.15)],
        ]
    )
    waves[:, 2] *= rng.choice([-1, 1], p=[0.3, 0.7]) / (1 - waves[2, 2])
    return waves


def _t_wave(rng: np.random.Generator, tallest: float) -> FloatArray:
    height = rng.uniform(0.4, tallest) if rng.random() < 0.25 else rng.normal(0.15, 0.17)
    delay, width = rng.uniform(0.22, 0.35), rng.uniform(0.028, 0.06)
    return np.array(
        [
            [delay, width, height],
            [delay - 1.4 * width, 1.3 * width, height * rng.uniform(-0.3, 0.45)],
            [delay + 0.17, 0.04, rng.normal(0.01, 0.015)],
        ]
    )


def _ventricular(rng: np.random.Generator) -> FloatArray:
    width, paced = rng.uniform(0.015, 0.046), rng.random() < 0.06
    height = rng.choice([-1, 1]) * np.exp(rng.uniform(np.log(0.35), np.log(2.5)))
    notch = rng.uniform(0.5, 1.0) * (rng.random() < 0.35)
    return np.array(
        [
            [0.0, width, height],
            [rng.uniform(0.035, 0.075), rng.uniform(0.01, 0.022), height * notch],
            [-rng.uniform(0.04, 0.1), rng.uniform(0.002, 0.007), rng.normal(0, 1.5) * paced],
            [rng.uniform(-0.07, 0.09), 0.7 * width, height * rng.normal(-0.1, 0.4)],
            [rng.uniform(0.14, 0.3), rng.uniform(0.04, 0.07), -height * rng.uniform(0.15, 0.6)],
        ]
    )


def _p_wave(rng: np.random.Generator, size: float, delay: float) -> FloatArray:
    second = rng.uniform(-0.8, 1.0)
    return np.array(
        [
            [-delay - 0.03, rng.uniform(0.015, 0.026), size],
            [-delay + rng.uniform(-0.01, 0.015), rng.uniform(0.014, 0.022), size * second * 0.7],
        ]
    )


def _f_waves(clock: FloatArray, p_size: float, rng: np.random.Generator) -> FloatArray:
    knots = np.arange(0, clock[-1] + 1, 0.25)
    hertz = rng.normal(rng.uniform(4.5, 8), rng.uniform(0.4, 1.6), len(knots))
    phase = 2 * np.pi * np.interp(clock, knots, np.cumsum(hertz) * 0.25)
    size = np.interp(clock, knots, rng.uniform(0.2, 1, len(knots))) * p_size * rng.uniform(0.1, 0.7)
    return size * (np.sin(phase) + rng.uniform(0, 0.45) * np.sin(2 * phase))


@compiled
def _add_wave(
    ecg: FloatArray,
    fs: float,
    times: FloatArray,
    sizes: FloatArray,
    stretch: FloatArray,
    wave: FloatArray,
) -> None:
    for beat in range(len(times)):
        first = max(0, int((times[beat] + GRID[0]) * fs) + 1)
        for i in range(first, min(len(ecg), int((times[beat] + 0.65) * fs))):
            seconds = i / fs - times[beat]
            if seconds > QRS_END:
                seconds = QRS_END + (seconds - QRS_END) / stretch[beat]
            at = (seconds - GRID[0]) * RATE
            left = int(at)
            if left < len(wave) - 1:
                ecg[i] += sizes[beat] * (wave[left] + (at - left) * (wave[left + 1] - wave[left]))
