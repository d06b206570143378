"""Features of each beat's waveform: the input of the ECG networks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from afplug.base import FloatArray, compiled
from afplug_beats.filters import reduce_rate
from afplug_beats.network import Table

STEP = 0.01  # seconds between the samples of a cut beat
BEFORE, AFTER = 38, 42  # steps
LENGTH = BEFORE + AFTER
NEIGHBOURS = 7  # beats on each side that make a beat's template
CENTRING_REACH = 7  # steps

QRS = (BEFORE - 7, BEFORE + 9)
REGIONS = {  # first and stop index in a cut beat
    "p": (BEFORE - 27, BEFORE - 6),
    "late_p": (BEFORE - 19, BEFORE - 5),
    "early_p": (0, BEFORE - 18),
    "st": (BEFORE + 9, BEFORE + 27),
    "t": (BEFORE + 16, LENGTH),
}
BOUNDS = np.array(list(REGIONS.values()))
OUTSIDE_QRS = np.array([(BEFORE - 29, BEFORE - 6), (BEFORE + 9, BEFORE + 34)])
SCALES = (1, 3, 6)  # steps between the points of a curvature: muscle noise, f waves, motion
OUTLINE = np.arange(BEFORE - 32, BEFORE - 4, 2)

CORRELATIONS = [f"{r}_like_{other}" for r in REGIONS for other in ("template", "last", "last_2")]
SIZES = [
    *(f"{region}_{part}" for region in REGIONS for part in ("template", "residual")),
    *(f"{side}_wiggle_{10 * scale}ms" for side in ("before", "after") for scale in SCALES),
    *(f"qrs_{name}" for name in ("unlike_template", "unlike_last", "size", "sharpness", "kin")),
    "drift",
]
NAMES = [*CORRELATIONS, *SIZES, *(f"p_outline_{10 * (BEFORE - k)}ms" for k in OUTLINE)]
FIRST_SIZE, FIRST_OUTLINE = len(CORRELATIONS), len(CORRELATIONS) + len(SIZES)
WAVEFORM = [
    f"{part}_at_{10 * (k - BEFORE)}ms" for part in ("template", "residual") for k in range(LENGTH)
]
LINEAR_RANGE = 0.1  # of the QRS height; larger values are compressed, so P and f waves stand out
EPSILON = 1e-12


class Beats(NamedTuple):
    """A run's beats, cut out of its ECG."""

    signal: FloatArray  # the ECG below 30 Hz
    positions: FloatArray  # of the beats, in samples of `signal`
    step: float  # samples of `signal` in a STEP
    cuts: Table  # shape (n, LENGTH), in units of `scale`
    scale: float  # millivolts
    templates: Table
    similar_share: Table  # of each beat's neighbours, with its QRS form


def cut_beats(ecg: FloatArray, fs: float, beats: FloatArray, *, align: bool) -> Beats | None:
    """The beats at these times, in seconds; None if there is nothing to cut.

    With `align`, each is first moved to the centre of its QRS complex. Marks that are half a sample
    off, or jump between R and S, make equal beats differ more than many ectopic ones do.
    """
    signal, factor = reduce_rate(ecg, fs)
    if not np.isfinite(signal.sum()):  # the odd missing sample, too short to be a gap
        known = np.flatnonzero(np.isfinite(ecg))
        filled = np.interp(np.arange(len(ecg)), known, ecg[known]) if len(known) else 0 * signal
        signal, factor = reduce_rate(filled, fs)
    if not len(beats) or len(signal) < 2:
        return None
    positions, step = (beats * fs - (factor - 1) / 2) / factor, STEP * fs / factor
    if align:
        _centre(signal, positions, CENTRING_REACH * step)
    cuts = _cut(signal, positions, step)
    scale = float(np.abs(cuts[:, slice(*QRS)]).mean() or 1.0)
    scaled = (cuts / scale).astype(np.float32)
    templates, similar_share = np.zeros_like(scaled), np.zeros(len(beats), np.float32)
    _write_templates(scaled, templates, similar_share)
    return Beats(signal, positions, step, scaled, scale, templates, similar_share)


def beat_shapes(beats: Beats | None, n: int) -> Table:
    """The columns NAMES and then WAVEFORM for each of the `n` beats. Shape (n, 211)."""
    rows = np.zeros((n, len(NAMES) + len(WAVEFORM)), dtype=np.float32)
    if beats is not None:
        _write_measures(beats.cuts, beats.templates, beats.similar_share, rows)
        _write_waveform(beats.cuts, beats.templates, rows)
    sizes = rows[:, FIRST_SIZE:FIRST_OUTLINE]
    sizes[:] = 0.5 * np.log(np.clip(sizes, 2e-5, 30))  # they were powers
    return rows


@compiled
def _centre(signal: FloatArray, positions: FloatArray, reach: float) -> None:
    """Two steps of mean shift on the squared slope, in place."""
    for i in range(len(positions)):
        for _ in range(2):
            centre, total, moment = positions[i] - 0.5, 1e-18, 0.0
            for k in range(
                int(max(0, centre - reach)), min(len(signal) - 1, int(centre + reach) + 1)
            ):
                weight = max(0.0, reach**2 - (k - centre) ** 2) * (signal[k + 1] - signal[k]) ** 2
                total, moment = total + weight, moment + weight * (k - centre)
            positions[i] += moment / total


@compiled
def _cut(signal: FloatArray, positions: FloatArray, step: float) -> FloatArray:
    """Each beat, counted from its level just before the QRS complex. Shape (n, LENGTH)."""
    cuts = np.empty((len(positions), LENGTH))
    for i in range(len(positions)):
        cut = cuts[i]
        for k in range(LENGTH):
            at = min(max(positions[i] + (k - BEFORE) * step, 0.0), len(signal) - 1.001)
            left = np.uint64(at)
            cut[k] = signal[left] + (at - left) * (signal[left + np.uint64(1)] - signal[left])
        level = (cut[QRS[0] - 2] + cut[QRS[0] - 1] + cut[QRS[0]]) / 3
        for k in range(LENGTH):
            cut[k] -= level
    return cuts


@compiled
def detrend(region: Table, out: Table) -> float:
    """Write a region less its mean and tilt to the start of `out`, and give its mean power."""
    n = len(region)
    middle = np.float32((n - 1) / 2)
    mean, tilt, power = np.float32(0), np.float32(0), np.float32(0)
    for k in range(n):
        mean += region[k]
        tilt += region[k] * (np.float32(k) - middle)
    mean, tilt = mean / np.float32(n), tilt / np.float32(n * (n * n - 1) / 12)
    for k in range(n):
        out[k] = region[k] - mean - tilt * (np.float32(k) - middle)
        power += out[k] * out[k]
    return float(power / n) + EPSILON


@compiled
def mean_product(a: Table, b: Table, n: int) -> float:
    total = np.float32(0)
    for k in range(n):
        total += a[k] * b[k]
    return float(total / n)


@compiled
def _write_templates(cuts: Table, templates: Table, similar_share: Table) -> None:
    """Each beat's template, made without it, and how many of its neighbours have its QRS form."""
    n, width = len(cuts), QRS[1] - QRS[0]
    complexes, scratch = np.empty((n, width), np.float32), np.empty(LENGTH, np.float32)
    power, inverse_noise = np.empty(n), np.empty(n)
    for i in range(n):
        power[i] = detrend(cuts[i][QRS[0] : QRS[1]], complexes[i])
        inverse_noise[i] = 1 / (
            detrend(cuts[i][OUTSIDE_QRS[0, 0] : OUTSIDE_QRS[0, 1]], scratch) + 0.01 * power[i]
        )
    for i in range(n):
        template, total, others = templates[i], 0.0, 0
        for j in range(max(0, i - NEIGHBOURS), min(n, i + NEIGHBOURS + 1)):
            if j != i:
                unlike = 1 - 2 * mean_product(complexes[i], complexes[j], width) / (
                    power[i] + power[j]
                )
                alike = 1 / (1 + (unlike / 0.15) ** 2)
                weight, other = np.float32(alike * inverse_noise[j]), cuts[j]
                for k in range(LENGTH):
                    template[k] += weight * other[k]
                total, others = total + float(weight), others + 1
                similar_share[i] += alike
        if others:
            for k in range(LENGTH):
                template[k] *= np.float32(1 / total)
            similar_share[i] /= others


@compiled
def _write_measures(cuts: Table, templates: Table, similar_share: Table, rows: Table) -> None:
    n, n_regions, width = len(cuts), len(BOUNDS), QRS[1] - QRS[0]
    detrended = np.empty((n, n_regions + 1, 32), np.float32)
    power = np.empty((n, n_regions + 1))
    for i in range(n):
        for r in range(n_regions):
            power[i, r] = detrend(cuts[i][BOUNDS[r, 0] : BOUNDS[r, 1]], detrended[i, r])
        power[i, -1] = detrend(cuts[i][QRS[0] : QRS[1]], detrended[i, -1])
    model, residual = np.empty(32, np.float32), np.empty(LENGTH, np.float32)
    for i in range(n):
        row, cut, template = rows[i], cuts[i], templates[i]
        last = i - 1 if i >= 1 else min(i + 1, n - 1)
        last_2 = i - 2 if i >= 2 else min(i + 2, n - 1)

        qrs = detrend(template[QRS[0] : QRS[1]], model)
        own, skew, sharpness = detrended[i, -1], 0.0, 0.0
        for k in range(1, width):
            skew += model[k] ** 3
            sharpness += (own[k] - own[k - 1]) ** 2
        column = FIRST_OUTLINE - 6
        row[column] = 1 - 2 * mean_product(own, model, width) / (power[i, -1] + qrs) + 0.003
        shared = mean_product(own, detrended[last, -1], width)
        row[column + 1] = 1 - 2 * shared / (power[i, -1] + power[last, -1]) + 0.003
        nearby, total = range(max(0, i - 3), min(n, i + 4)), 0.0
        for j in nearby:
            total += power[j, -1]
        row[column + 2] = power[i, -1] * (nearby.stop - nearby.start) / total
        row[column + 3] = sharpness / width / power[i, -1]
        row[column + 4] = similar_share[i] ** 2
        row[column + 5] = (cut[BEFORE + 12] - template[BEFORE + 12]) ** 2 / qrs + 1e-3

        for r in range(n_regions):
            size, own = BOUNDS[r, 1] - BOUNDS[r, 0], detrended[i, r]
            repeating = detrend(template[BOUNDS[r, 0] : BOUNDS[r, 1]], model)
            shared = mean_product(own, model, size)
            row[3 * r] = shared / np.sqrt(power[i, r] * repeating)
            for k, j in ((1, last), (2, last_2)):
                scale = np.sqrt(power[i, r] * power[j, r])
                row[3 * r + k] = mean_product(own, detrended[j, r], size) / scale
            row[FIRST_SIZE + 2 * r] = repeating / qrs
            row[FIRST_SIZE + 2 * r + 1] = (power[i, r] + repeating - 2 * shared) / qrs

        for k in range(LENGTH):
            residual[k] = cut[k] - template[k]
        column = FIRST_SIZE + 2 * n_regions
        for side in range(2):
            for scale in SCALES:
                first, stop = OUTSIDE_QRS[side, 0] + scale, OUTSIDE_QRS[side, 1] - scale
                left, middle, right = (
                    residual[first - scale :],
                    residual[first:],
                    residual[first + scale :],
                )
                curvature = np.float32(0)
                for k in range(stop - first):
                    curvature += (left[k] - middle[k] - middle[k] + right[k]) ** 2
                row[column] = curvature / (stop - first) / qrs
                column += 1

        spread = np.sqrt(detrend(template[OUTLINE[0] : OUTLINE[-1] + 1], model) + 1e-4 * qrs)
        for k in range(len(OUTLINE)):
            row[FIRST_OUTLINE + k] = np.sign(skew) * model[2 * k] / spread


@compiled
def _write_waveform(cuts: Table, templates: Table, rows: Table) -> None:
    """Write the waveform to the end of each row, with the QRS complex upright."""
    detrended, residual = np.empty(LENGTH, np.float32), np.empty(LENGTH, np.float32)
    for i in range(len(cuts)):
        cut, template, out = cuts[i], templates[i], rows[i, -2 * LENGTH :]
        highest, lowest, skew = template[BEFORE], template[BEFORE], np.float32(0)
        for value in template[QRS[0] : QRS[1]]:
            highest, lowest, skew = max(highest, value), min(lowest, value), skew + value**3
        gain = np.float32(np.sign(skew) / (LINEAR_RANGE * (highest - lowest) + 1e-6))
        for k in range(LENGTH):
            residual[k] = cut[k] - template[k]
        detrend(residual, detrended)
        for k in range(LENGTH):
            out[k], out[LENGTH + k] = gain * template[k], gain * detrended[k]
        for k in range(2 * LENGTH):  # as arcsinh would, at a fraction of its cost
            value = min(max(out[k], np.float32(-20)), np.float32(20))
            out[k] = value / np.sqrt(np.float32(1) + np.abs(value))
