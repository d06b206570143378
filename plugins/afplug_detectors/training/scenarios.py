"""Synthetic strips of the rhythms that the real ECGs have too few of."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_opening

from afplug.base import FloatArray
from afplug_detectors.training import lookalikes, noise, synthetic
from afplug_detectors.training.sources import Source
from afplug_detectors.training.templates import Templates, sample_templates


class Strip(NamedTuple):
    """An ECG with its true beats. A label is NaN, and a type "Q", where it is not known."""

    ecg: FloatArray
    fs: float
    beats: FloatArray
    af: FloatArray
    types: NDArray[np.str_]
    flutter: float = 0.0
    paced: bool = False  # an untyped strip whose diagnoses name a pacemaker
    labelled_noisy: bool = False


class Rhythm(NamedTuple):
    """What `render` makes an ECG of. `types` and `in_af` describe the beat that ends each `rr`."""

    rr: FloatArray
    types: NDArray[np.str_]
    in_af: NDArray[np.bool_]
    atria: str = "conducted"  # or "silent", "dissociated" or "flutter"
    flutter_cycle: float = 0.0


def render(rhythm: Rhythm, fold: int, rng: np.random.Generator) -> Strip:
    """With Gaussian waves, or with the median beats of patients of `fold`."""
    rr, types, in_af, atria, cycle = rhythm
    times, fs = rng.uniform(0.2, 0.8) + np.cumsum(rr) - rr[0], rng.uniform(120, 400)
    templates: Templates | None = sample_templates(fold, rng) if rng.random() < 0.65 else None
    ecg = synthetic.synthetic_ecg(
        times, types, in_af, fs, rng, p_waves=atria == "conducted", templates=templates
    )
    if atria == "flutter":
        ecg += synthetic.flutter_waves(len(ecg), fs, cycle, rng)
    elif atria == "dissociated":
        synthetic.add_dissociated_p_waves(ecg, fs, rng)
    ecg += noise.sample_noise(len(ecg), fs, rng) * noise.noise_size(1, rng.uniform(20, 40))
    # Under steady pacing nothing but faint f waves tells AF, so there it is called pacing.
    af = in_af & ~binary_opening(types == "/", np.ones(8))
    return Strip(ecg, fs, times, af.astype(float), types, float(atria == "flutter"))


def recorded(source: Source, rng: np.random.Generator) -> Rhythm | None:
    """A cut of audited beats, from a database that has no signals here."""
    cut = source.sample_cut(int(rng.choice([12, 40, 100])), rng, near_events=0.75)
    rr = np.clip(np.diff(source.recording.beats[cut]) * np.exp(rng.normal(0, 0.1)), 0.24, 2.5)
    in_af, types = source.in_af[cut][1:], source.types[cut][1:].copy()
    if len(rr) < 5 or not source.is_labelled[cut].all():
        return None
    types[(source.rhythms[cut][1:] == "MAT") & (rng.random(len(rr)) < 0.7) & (types == "N")] = "Q"
    if in_af.all() and rng.random() < 0.4:
        rr = np.minimum(lookalikes.less_irregular(rr, rng), 2.5)
    if in_af.all() and rng.random() < 0.2:
        escape = max(np.quantile(rr, rng.uniform(0.3, 0.85)), 0.7)  # when a pacemaker steps in
        if len(rr) > 30 and rng.random() < 0.6:  # conduction slows, and it takes over for a while
            rr[slice(*np.sort(rng.integers(len(rr), size=2)))] *= rng.uniform(1.5, 3)
        types[rr > escape] = "/"
        rr = np.minimum(rr, escape)
    return Rhythm(rr, types, in_af)


def flutter(rng: np.random.Generator) -> Rhythm:
    rr, cycle = lookalikes.flutter(_length(rng), rng)
    types = np.where(rng.random(len(rr)) < rng.choice([0, 0, 0, 0.12]), "V", "N")
    return Rhythm(rr, types, np.zeros(len(rr), dtype=bool), "flutter", cycle)


def paced(rng: np.random.Generator) -> Rhythm:
    """A fixed rate in the ventricles, or one that tracks the sinus node, with some own beats."""
    n, tracking = _length(rng), rng.random() < 0.3
    own = rng.random(n) < rng.choice([0, 0.05, 0.25, 0.5])
    rr = _regular(n, rng.uniform(0.65, 1.2), rng, 0.04 if tracking else 0.01)
    rr = np.where(own, rr * rng.uniform(0.55, 1, n), rr) + rng.normal(0, rng.uniform(0, 0.02), n)
    types = np.where(own, np.where(rng.random(n) < rng.random(), "V", "N"), "/")
    atria = "conducted" if tracking else rng.choice(["dissociated", "silent"], p=[0.8, 0.2])
    if atria == "silent":  # own beats without any P wave would be AF
        types[types == "N"] = "V"
    return Rhythm(rr, types, np.zeros(n, dtype=bool), atria)


def fast(rng: np.random.Generator) -> Rhythm:
    """Sinus, junctional and ventricular tachycardias, which 2:1 flutter has to be told from."""
    n, kind = _length(rng), rng.choice(["N", "S", "V"], p=[0.5, 0.25, 0.25])
    rr = _regular(n, rng.uniform(0.38, 0.6) if kind == "N" else rng.uniform(0.27, 0.44), rng, 0.02)
    return Rhythm(rr, np.full(n, kind), np.zeros(n, bool), "conducted" if kind == "N" else "silent")


def slow(rng: np.random.Generator) -> Rhythm:
    """Sinus bradycardia, an escape rhythm, complete AV block, or slow AF."""
    n, usual, kind = int(rng.choice([4, 5, 7, 20])), rng.uniform(1.2, 2.5), rng.random()
    rr, in_af = _regular(n, usual, rng, 0.015 if kind < 0.35 else 0.07), kind > 0.75
    if in_af:
        rr = min(usual, 1.9) * np.exp(rng.normal(0, rng.uniform(0.12, 0.25), n))
    atria = "silent" if kind < 0.15 else "dissociated" if kind < 0.35 else "conducted"
    return Rhythm(np.minimum(rr, 2.9), np.full(n, "N"), np.full(n, in_af), atria)


def _length(rng: np.random.Generator) -> int:
    return int(rng.choice([12, 20, 40, 80]))


def _regular(n: int, usual: float, rng: np.random.Generator, variability: float) -> FloatArray:
    return usual * np.exp(rng.uniform(0, variability) * lookalikes.drift(n, 0.8, rng))
