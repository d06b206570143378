"""ECGs drawn on real rhythms. ltafdb has audited beats of every kind, and here no signals.

Unlike `afplug.simulate`, which draws one tidy heart, every call draws a new and often odd one.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from afplug.base import FloatArray, compiled
from afplug_detectors.training.lookalikes import flutter

# A wave is a row of: seconds from the beat, width in seconds, height.


def draw_ecg(
    times: FloatArray,
    types: NDArray[np.str_],
    in_af: NDArray[np.bool_],
    fs: float,
    rng: np.random.Generator,
    *,
    tallest_t: float = 0.8,
    p_waves: bool = True,
) -> FloatArray:
    """An ECG with a QRS complex of about 1 at each of `times`, to half a second after the last.

    A beat of the type "x" is a P wave that is not conducted.
    """
    ecg = np.zeros(int((times[-1] + 0.5) * fs))
    intervals = np.diff(times, prepend=2 * times[0] - times[1])
    ventricular = types == "V"
    conducted = ~ventricular & (types != "x")

    def add(waves: FloatArray, where: NDArray[np.bool_], stretch: FloatArray | None = None) -> None:
        sizes = rng.normal(1, rng.uniform(0.01, 0.1), where.sum())
        stretch = np.ones(len(times)) if stretch is None else stretch
        _add_waves(ecg, fs, times[where], sizes, stretch[where], waves)

    add(_qrs(rng, wide=rng.random() < 0.2), conducted)
    pace = np.clip(0.3 * intervals + 0.7 * np.median(intervals), 0.25, 1.3)
    add(_t_wave(rng, tallest_t), conducted, pace**0.4)
    forms = rng.integers(0, rng.integers(1, 4), len(times))
    for form in range(3):
        add(_ventricular(rng), ventricular & (forms == form))

    if not p_waves:
        return ecg
    size, delay = np.exp(rng.uniform(np.log(0.025), np.log(0.25))), rng.uniform(0.1, 0.2)
    delay += rng.uniform(0, 0.14) * (rng.random() < 0.12)
    add(_p_wave(rng, size, delay), ~in_af & ~ventricular & (types != "A"))
    for form in range(3):
        ectopic = _p_wave(rng, size * rng.uniform(-1, 1.2), delay * rng.uniform(0.75, 1.15))
        add(ectopic, ~in_af & (types == "A") & (forms == form))
    if in_af.any():
        clock = np.arange(len(ecg)) / fs
        ecg += np.interp(clock, times, in_af.astype(float)) * _f_waves(clock, size, rng)
    return ecg


def draw_flutter(n: int, fs: float, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """An ECG of about `n` beats on a steady sawtooth, and their times."""
    rr, cycle = flutter(n, rng)
    times = 0.5 + np.cumsum(rr)
    ecg = draw_ecg(times, np.full(n, "N"), np.zeros(n, dtype=bool), fs, rng, p_waves=False)
    phase = 2 * np.pi * (np.arange(len(ecg)) / fs / cycle + rng.random())
    return ecg + rng.uniform(0.03, 0.15) * (
        np.sin(phase) + rng.normal(0, 0.3) * np.sin(2 * phase)
    ), times


def draw_paced(n: int, fs: float, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """An ECG of `n` mostly wide, steady beats that the P waves do not lead, and their times."""
    own = rng.random(n) < rng.choice([0, 0.05, 0.25])
    rr = rng.uniform(0.65, 1.2) * np.where(own, rng.uniform(0.55, 1, n), 1)
    times = 0.5 + np.cumsum(rr + rng.normal(0, rng.uniform(0.001, 0.025), n))
    ecg = draw_ecg(times, np.where(own, "N", "V"), np.zeros(n, dtype=bool), fs, rng, p_waves=False)
    atria = np.cumsum(rng.normal(rng.uniform(0.55, 1.1), 0.02, 3 * n))
    atria, size = atria[atria < times[-1]], rng.uniform(0.05 * own.any(), 0.15)
    _add_waves(ecg, fs, atria, np.ones(len(atria)), np.ones(len(atria)), _p_wave(rng, size, 0))
    return ecg, times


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
    width, paced = rng.uniform(0.015, 0.046), rng.random() < 0.12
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
def _add_waves(
    ecg: FloatArray,
    fs: float,
    times: FloatArray,
    sizes: FloatArray,
    stretch: FloatArray,
    waves: FloatArray,
) -> None:
    for beat in range(len(times)):
        for wave in range(len(waves)):
            middle = (times[beat] + waves[wave, 0] * stretch[beat]) * fs
            width = waves[wave, 1] * stretch[beat] * fs
            for i in range(max(0, int(middle - 4 * width)), min(len(ecg), int(middle + 4 * width))):
                ecg[i] += sizes[beat] * waves[wave, 2] * np.exp(-0.5 * ((i - middle) / width) ** 2)
