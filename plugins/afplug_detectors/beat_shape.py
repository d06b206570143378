"""How each beat compares with its neighbours: the pretrained detector's view of the ECG."""

from __future__ import annotations

import numpy as np

from afplug import Recording
from afplug.base import ECGFeatures, FloatArray, compiled
from afplug_beats.filters import reduce_rate
from afplug_beats.network import Table

STEP = 0.01  # seconds between the samples of a cut beat
BEFORE, AFTER = 38, 42  # steps
LENGTH = BEFORE + AFTER
NEIGHBOURS = 7  # beats on each side that make a beat's template

QRS = (BEFORE - 7, BEFORE + 9)
REGIONS = {  # first and stop index in a cut beat
    "p": (BEFORE - 27, BEFORE - 6),
    "late_p": (BEFORE - 19, BEFORE - 5),
    "early_p": (0, BEFORE - 18),
    "st": (BEFORE + 9, BEFORE + 27),
    "t": (BEFORE + 16, LENGTH),
}
BOUNDS = np.array(list(REGIONS.values()))
QUIET = np.array([(BEFORE - 29, BEFORE - 6), (BEFORE + 9, BEFORE + 34)])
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
FAINT = 0.1  # of the QRS height: the waveform is linear below, so that P and f waves stand out
TINY = 1e-12


class BeatShape(ECGFeatures):
    """Atrial activity, ectopy and signal quality. A segment's row is the mean over its beats.

    Each beat is cut from 380 ms before its peak to 420 ms after, below 30 Hz, and compared with a
    template: the mean of the 14 beats about it, weighted towards clean ones with its own QRS form.
    No column depends on gain or polarity. Sizes are logarithms, relative to the QRS complex.

    | columns | what they tell |
    |---|---|
    | `*_like_*` | correlation with the template and with earlier beats: a repeating P wave |
    | `*_template`, `*_residual` | the size of what repeats in a region, and of what does not |
    | `*_wiggle_*` | what is left once the template is taken off: muscle noise, f waves, motion |
    | `qrs_*` | how the complex differs from its neighbours: ectopic and false beats |
    | `drift` | how far the baseline moves |
    | `p_outline_*` | the template's form before the QRS complex |
    | `template_at_*`, `residual_at_*` | the template, and the beat less it, sample by sample |

    Args:
        waveform: Add the last kind, 160 columns, to the other 51.
        fs: The sampling rate in hertz of segments that are plain arrays.
        n_jobs: The threads that share the segments, as in joblib.
    """

    min_intervals = 3

    def __init__(
        self, *, waveform: bool = False, fs: float | None = None, n_jobs: int | None = None
    ) -> None:
        super().__init__(fs=fs, n_jobs=n_jobs)
        self.waveform = waveform

    def names(self) -> list[str]:
        return [f"shape_{name}" for name in (NAMES + WAVEFORM if self.waveform else NAMES)]

    def extract(self, segment: Recording) -> FloatArray:
        return self.transform_beats(segment).mean(axis=0, dtype=np.float64)

    def transform_beats(self, segment: Recording) -> Table:
        """A row for each beat of a gap-free recording. Shape (n_beats, n_columns)."""
        rows = beat_shapes(np.asarray(segment.ecg), float(segment.fs or 0), segment.beats)
        return rows if self.waveform else rows[:, : len(NAMES)]


def beat_shapes(ecg: FloatArray, fs: float, beats: FloatArray) -> Table:
    """The features of the beat at each of `beats`, in seconds. Shape (n, 211)."""
    signal, factor = reduce_rate(ecg, fs)
    if not np.isfinite(signal.sum()):  # the odd missing sample, too short to be a gap
        known = np.flatnonzero(np.isfinite(ecg))
        filled = np.interp(np.arange(len(ecg)), known, ecg[known]) if len(known) else 0 * signal
        signal, factor = reduce_rate(filled, fs)
    rows = np.zeros((len(beats), len(NAMES) + len(WAVEFORM)), dtype=np.float32)
    if len(beats) and len(signal) > 1:
        cuts = _cut(signal, (beats * fs - (factor - 1) / 2) / factor, STEP * fs / factor)
        scaled = (cuts / (np.abs(cuts[:, slice(*QRS)]).mean() or 1.0)).astype(np.float32)
        templates, kin = _templates(scaled)
        _describe(scaled, templates, kin, rows)
        _trace(scaled, templates, rows)
    sizes = rows[:, FIRST_SIZE:FIRST_OUTLINE]
    sizes[:] = 0.5 * np.log(np.clip(sizes, 2e-5, 30))  # they were powers
    return rows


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
        cut -= (cut[QRS[0] - 2] + cut[QRS[0] - 1] + cut[QRS[0]]) / 3
    return cuts


@compiled
def _level(cut: Table, first: int, stop: int, out: Table) -> float:
    """Write a region less its mean and tilt to the start of `out`, and give its mean power."""
    n = stop - first
    middle = np.float32((n - 1) / 2)
    mean, tilt, power = np.float32(0), np.float32(0), np.float32(0)
    region = cut[first:stop]
    for k in range(n):
        mean += region[k]
        tilt += region[k] * (np.float32(k) - middle)
    mean, tilt = mean / np.float32(n), tilt / np.float32(n * (n * n - 1) / 12)
    for k in range(n):
        out[k] = region[k] - mean - tilt * (np.float32(k) - middle)
        power += out[k] * out[k]
    return float(power / n) + TINY


@compiled
def _product(a: Table, b: Table, n: int) -> float:
    total = np.float32(0)
    for k in range(n):
        total += a[k] * b[k]
    return float(total / n)


@compiled
def _templates(cuts: Table) -> tuple[Table, Table]:
    """Each beat's template, made without it, and how many of its neighbours have its QRS form."""
    n, width = len(cuts), QRS[1] - QRS[0]
    complexes, scratch = np.empty((n, width), np.float32), np.empty(LENGTH, np.float32)
    power, calm = np.empty(n), np.empty(n)
    for i in range(n):
        power[i] = _level(cuts[i], QRS[0], QRS[1], complexes[i])
        calm[i] = 1 / (_level(cuts[i], QUIET[0, 0], QUIET[0, 1], scratch) + 0.01 * power[i])
    templates, kin = np.zeros_like(cuts), np.zeros(n, np.float32)
    for i in range(n):
        template, total, others = templates[i], 0.0, 0
        for j in range(max(0, i - NEIGHBOURS), min(n, i + NEIGHBOURS + 1)):
            if j != i:
                unlike = 1 - 2 * _product(complexes[i], complexes[j], width) / (power[i] + power[j])
                alike = 1 / (1 + (unlike / 0.15) ** 2)
                weight, other = np.float32(alike * calm[j]), cuts[j]
                for k in range(LENGTH):
                    template[k] += weight * other[k]
                total, others = total + float(weight), others + 1
                kin[i] += alike
        if others:
            template *= np.float32(1 / total)
            kin[i] /= others
    return templates, kin


@compiled
def _describe(cuts: Table, templates: Table, kin: Table, rows: Table) -> None:
    n, n_regions, width = len(cuts), len(BOUNDS), QRS[1] - QRS[0]
    levelled = np.empty((n, n_regions + 1, 32), np.float32)
    power = np.empty((n, n_regions + 1))
    for i in range(n):
        for r in range(n_regions):
            power[i, r] = _level(cuts[i], BOUNDS[r, 0], BOUNDS[r, 1], levelled[i, r])
        power[i, -1] = _level(cuts[i], QRS[0], QRS[1], levelled[i, -1])
    model, residual = np.empty(32, np.float32), np.empty(LENGTH, np.float32)
    for i in range(n):
        row, cut, template = rows[i], cuts[i], templates[i]
        last = i - 1 if i >= 1 else min(i + 1, n - 1)
        last_2 = i - 2 if i >= 2 else min(i + 2, n - 1)

        qrs = _level(template, QRS[0], QRS[1], model)
        own, lean, sharpness = levelled[i, -1], 0.0, 0.0
        for k in range(1, width):
            lean += model[k] ** 3
            sharpness += (own[k] - own[k - 1]) ** 2
        column = FIRST_OUTLINE - 6
        row[column] = 1 - 2 * _product(own, model, width) / (power[i, -1] + qrs) + 0.003
        shared = _product(own, levelled[last, -1], width)
        row[column + 1] = 1 - 2 * shared / (power[i, -1] + power[last, -1]) + 0.003
        row[column + 2] = power[i, -1] / power[max(0, i - 3) : i + 4, -1].mean()
        row[column + 3] = sharpness / width / power[i, -1]
        row[column + 4] = kin[i] ** 2
        row[column + 5] = (cut[BEFORE + 12] - template[BEFORE + 12]) ** 2 / qrs + 1e-3

        for r in range(n_regions):
            size, own = BOUNDS[r, 1] - BOUNDS[r, 0], levelled[i, r]
            repeating = _level(template, BOUNDS[r, 0], BOUNDS[r, 1], model)
            shared = _product(own, model, size)
            row[3 * r] = shared / np.sqrt(power[i, r] * repeating)
            for k, j in ((1, last), (2, last_2)):
                scale = np.sqrt(power[i, r] * power[j, r])
                row[3 * r + k] = _product(own, levelled[j, r], size) / scale
            row[FIRST_SIZE + 2 * r] = repeating / qrs
            row[FIRST_SIZE + 2 * r + 1] = (power[i, r] + repeating - 2 * shared) / qrs

        for k in range(LENGTH):
            residual[k] = cut[k] - template[k]
        column = FIRST_SIZE + 2 * n_regions
        for side in range(2):
            for scale in SCALES:
                first, stop = QUIET[side, 0] + scale, QUIET[side, 1] - scale
                left, middle, right = (
                    residual[first - scale :],
                    residual[first:],
                    residual[first + scale :],
                )
                bend = np.float32(0)
                for k in range(stop - first):
                    bend += (left[k] - middle[k] - middle[k] + right[k]) ** 2
                row[column] = bend / (stop - first) / qrs
                column += 1

        spread = np.sqrt(_level(template, OUTLINE[0], OUTLINE[-1] + 1, model) + 1e-4 * qrs)
        for k in range(len(OUTLINE)):
            row[FIRST_OUTLINE + k] = np.sign(lean) * model[2 * k] / spread


@compiled
def _trace(cuts: Table, templates: Table, rows: Table) -> None:
    """Write the waveform to the end of each row, with the QRS complex upright."""
    level, residual = np.empty(LENGTH, np.float32), np.empty(LENGTH, np.float32)
    for i in range(len(cuts)):
        cut, template, out = cuts[i], templates[i], rows[i, -2 * LENGTH :]
        highest, lowest, lean = template[BEFORE], template[BEFORE], np.float32(0)
        for value in template[QRS[0] : QRS[1]]:
            highest, lowest, lean = max(highest, value), min(lowest, value), lean + value**3
        gain = np.float32(np.sign(lean) / (FAINT * (highest - lowest) + 1e-6))
        for k in range(LENGTH):
            residual[k] = cut[k] - template[k]
        _level(residual, 0, LENGTH, level)
        for k in range(LENGTH):
            out[k], out[LENGTH + k] = gain * template[k], gain * level[k]
        for k in range(2 * LENGTH):  # as arcsinh would, at a fraction of its cost
            value = min(max(out[k], np.float32(-20)), np.float32(20))
            out[k] = value / np.sqrt(np.float32(1) + np.abs(value))
