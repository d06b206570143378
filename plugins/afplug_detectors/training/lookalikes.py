"""Rhythms that look like AF and are not. Few training patients have them, so they are generated."""

from __future__ import annotations

import numpy as np
from scipy.signal import lfilter

from afplug.base import FloatArray


def sample_lookalike(n: int, rng: np.random.Generator) -> FloatArray:
    """`n` intervals of an irregular rhythm in which P waves go on."""
    shares = {
        sinus_arrhythmia: 0.3,
        frequent_ectopy: 0.25,
        patterned: 0.2,
        multifocal: 0.15,
        sinus_node_disease: 0.1,
    }
    return list(shares)[rng.choice(len(shares), p=list(shares.values()))](n, rng)


def frequent_ectopy(n: int, rng: np.random.Generator) -> FloatArray:
    return with_premature_beats(_sinus(n, rng), rng)


def multifocal(n: int, rng: np.random.Generator) -> FloatArray:
    """Atrial foci fire at any time before the sinus node would, and reset it."""
    sinus = _sinus(n, rng)
    early = rng.random(n) < rng.uniform(0.25, 0.7)
    earliest = rng.uniform(0.4, 0.65)
    returning = 1 + rng.uniform(0, 0.2) * rng.random(n) * np.roll(early, 1)
    return np.maximum(sinus * np.where(early, rng.uniform(earliest, 1, n), returning), 0.28)


def patterned(n: int, rng: np.random.Generator) -> FloatArray:
    """Two to five intervals that repeat: alternans, bigeminy, trigeminy or Wenckebach block."""
    period = rng.choice([2, 3, 4, 5], p=[0.35, 0.35, 0.2, 0.1])
    depths = rng.uniform(-1, 1, period) * np.exp(rng.uniform(np.log(0.04), np.log(0.45)))
    slips = np.cumsum(rng.random(n) < 0.3 * rng.random() ** 2)
    pattern = depths[(np.arange(n) + slips) % period] * (1 + 0.2 * drift(n, 0.98, rng))
    return np.maximum(_sinus(n, rng) * np.exp(pattern), 0.28)


def sinus_node_disease(n: int, rng: np.random.Generator) -> FloatArray:
    """Steady beats between spells in which the node is late by any amount, and recovers slowly."""
    in_spell = drift(n, rng.uniform(0.7, 0.97), rng) > rng.uniform(-0.5, 0.8)
    late = in_spell & (rng.random(n) < rng.uniform(0.2, 0.7))
    delays = late * rng.uniform(0, rng.uniform(0.2, 0.9), n)
    delays = lfilter([1], [1, -rng.uniform(0, 0.6)], delays)
    return np.minimum(_sinus(n, rng).clip(min=0.65) * (1 + delays), 3)


def sinus_arrhythmia(n: int, rng: np.random.Generator) -> FloatArray:
    """Respiratory sinus arrhythmia, from mild to marked."""
    base, breath = rng.uniform(0.65, 1.3), rng.uniform(2.8, 7.0)
    depth = rng.uniform(0.08, 0.4) * np.exp(rng.uniform(0.1, 0.6) * drift(n, 0.7, rng))
    pace = base * 1.1 / breath * np.exp(rng.uniform(0.04, 0.25) * drift(n, 0.7, rng))
    slowing = (0.5 + 0.5 * np.sin(2 * np.pi * np.cumsum(pace))) ** rng.uniform(0.8, 3)
    wander = rng.uniform(0.02, 0.07) * drift(n, rng.uniform(0.8, 0.98), rng)
    return base * np.exp(np.minimum(depth, 0.55) * slowing + wander + rng.normal(0, 0.012, n))


def with_premature_beats(rr: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Frequent premature beats, singly or in short runs, from up to three foci."""
    rr = rr.copy()
    share, again = rng.uniform(0.03, 0.7), rng.uniform(0, 0.55) * (rng.random() < 0.5)
    couplings = rng.uniform(0.45, 0.85, rng.integers(1, 4))
    scatter, resets = rng.uniform(0.01, 0.08), rng.random()
    i = 0
    while i < len(rr) - 1:
        if rng.random() < share:
            while True:
                early = rr[i] * min(
                    0.95, rng.normal(couplings[rng.integers(len(couplings))], scatter)
                )
                lost, rr[i] = rr[i] - early, max(early, 0.28)
                i += 1
                if i == len(rr) - 1 or rng.random() >= again:
                    break
            rr[i] += lost * (rng.uniform(0.05, 0.5) if rng.random() < resets else 1.0)
        i += 1
    return rr


def flutter(n: int, rng: np.random.Generator) -> tuple[FloatArray, float]:
    """The atria beat steadily, and every second, third or fourth wave gets through.

    Returns:
        The intervals, and the seconds from one atrial wave to the next.
    """
    ratios = rng.choice([2, 3, 4, 5], size=n, p=rng.dirichlet([1.2, 0.6, 0.9, 0.1]))
    change_rate = rng.uniform(0.1, 1) if rng.random() < 0.65 else 0.02
    changes = np.maximum.accumulate(np.arange(n) * (rng.random(n) < change_rate))
    ratios = ratios[changes]
    delay = rng.uniform(0, 0.08) * (4 - ratios) / 2 + rng.normal(0, rng.uniform(0.002, 0.01), n)
    cycle = rng.uniform(0.18, 0.3)
    return ratios * cycle + np.diff(delay, prepend=delay[0]), cycle


def less_irregular(rr: FloatArray, rng: np.random.Generator) -> FloatArray:
    """AF in an old or medicated patient is slow, and may be only a little irregular."""
    return np.median(rr) * rng.uniform(1, 1.25) * (rr / np.median(rr)) ** rng.uniform(0.25, 0.8)


def drift(n: int, memory: float, rng: np.random.Generator) -> FloatArray:
    """A slow random series with a standard deviation of 1."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=n + 50))[50:]


def _sinus(n: int, rng: np.random.Generator) -> FloatArray:
    return rng.uniform(0.55, 1.2) * np.exp(0.04 * drift(n, 0.97, rng) + rng.normal(0, 0.012, n))
