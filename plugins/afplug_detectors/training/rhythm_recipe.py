"""Trains the network that finds AF and premature beats in RR intervals alone."""

from __future__ import annotations

from collections import defaultdict
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_opening

from afplug.base import FloatArray
from afplug_beats.network import Network
from afplug_detectors._irregularity import irregularity
from afplug_detectors.training import lookalikes
from afplug_detectors.training.fitting import Architecture, Example, Schedule, fit_network
from afplug_detectors.training.sources import HOSPITAL, UNAUDITED, VITALDB, Source, outside, sources

OUTPUTS = ("af", "supraventricular", "ventricular")
LOSS_WEIGHTS = np.array([[1.0], [0.4], [0.4]], dtype=np.float32)
ARCHITECTURE = Architecture(channels=32, dilations=(1, 2, 4, 8, 16, 32, 64, 1, 3))
SCHEDULE = Schedule(muon=True, bfloat16=True)

LONG = 448  # intervals: enough that most see no end of the cut
SHARES = {
    "ltafdb": 0.38,
    UNAUDITED: 0.18,
    VITALDB: 0.22,
    "nsrdb": 0.11,
    "afpdb": 0.06,
    "svdb": 0.05,
}
# Strips are short, but of far more patients than the Holter databases have.
STRIP_SHARES = {"AFIB": 0.35, "OTHER": 0.42, "N": 0.23}

# Intervals, and for each a column of labels, one for each output; NaN where it is not known.
Run = tuple[FloatArray, FloatArray]


def train_rhythm(fold: int | None = None, epochs: int = 17) -> Network:
    pools = [[s for s in outside(fold, database) if _is_usable(s)] for database in SHARES]
    strips: dict[str, list[FloatArray]] = defaultdict(list)
    for home, label, rr in _strip_intervals():
        strips[label] += [rr] * (home != fold)

    def long_run(length: int, rng: np.random.Generator) -> Run:
        if rng.random() < 0.025:
            return _flutter(length, rng)
        if rng.random() < 0.19:
            return lookalikes.sample_lookalike(length, rng), _af_only(length, in_af=False)
        pool = pools[rng.choice(len(pools), p=list(SHARES.values()))]
        return _augmented_cut(pool[rng.integers(len(pool))], length, rng)

    def strip(longest: int, rng: np.random.Generator) -> Run:
        label = rng.choice(list(STRIP_SHARES), p=list(STRIP_SHARES.values()))
        rr = strips[label][rng.integers(len(strips[label]))]
        rr = rr[rng.integers(max(1, len(rr) - longest)) :][:longest]
        return rr * np.exp(rng.normal(0, 0.1)), _af_only(len(rr), in_af=label == "AFIB")

    def example(length: int, rng: np.random.Generator) -> Example:
        from_strip = length < LONG and rng.random() < 0.5
        rr, labels = strip(2 * length, rng) if from_strip else long_run(length, rng)
        if length == LONG and rng.random() < 0.2:  # a stretch of another patient, for more onsets
            inner_rr, inner = long_run(int(np.exp(rng.uniform(2.5, 5.3))), rng)
            at = rng.integers(len(rr))
            inner_rr = inner_rr * (np.median(rr) / np.median(inner_rr)) ** rng.random()
            rr = np.concatenate([rr[:at], inner_rr, rr[at:]])[:LONG]
            labels = np.hstack([labels[:, :at], inner, labels[:, at:]])[:, :LONG]
        rr, labels = _with_detection_errors(rr, labels, rng)
        known = ~np.isnan(labels)
        return Example(
            irregularity(rr), np.nan_to_num(labels).astype(np.float32), known * LOSS_WEIGHTS
        )

    def sample(rng: np.random.Generator) -> list[Example]:
        lengths = [LONG] * 2800 + rng.integers(3, 60, size=4500).tolist()
        return [example(length, rng) for length in lengths]

    return fit_network(sample, ARCHITECTURE, SCHEDULE, epochs, seed=2)


@cache
def _strip_intervals() -> list[tuple[int, str, FloatArray]]:
    """The fold, the label and the intervals of each strip's runs."""
    return [
        (source.fold, source.label, run.rr)
        for source in sources("challenge-2017") + sources(HOSPITAL)
        if source.label in STRIP_SHARES and not source.is_paced
        for _, run in source.leads[source.database != "challenge-2017"].runs()
        if len(run.rr) >= 5
    ]


def _af_only(n: int, *, in_af: bool) -> FloatArray:
    return np.vstack([np.full(n, float(in_af)), np.full((2, n), np.nan)])


def _flutter(length: int, rng: np.random.Generator) -> Run:
    """Timing cannot tell flutter with a changing block from AF, so it gets even odds."""
    rr, labels = lookalikes.flutter(length, rng)[0], _af_only(length, in_af=False)
    labels[0, ~_regular_stretches(rr)] = 0.5
    return rr, labels


def _is_usable(source: Source) -> bool:
    """afpdb says only that an AF record begins in AF, so its AF is left out."""
    if source.database == VITALDB:
        return bool(source.is_labelled.mean() > 0.8 and len(source.recording.rr) > 100)
    return source.database != "afpdb" or not source.in_af.any()


def _augmented_cut(source: Source, length: int, rng: np.random.Generator) -> Run:
    while True:
        cut = source.sample_cut(length + 1, rng, near_events=0.5)
        rr, types = np.diff(source.recording.beats[cut]), source.types[cut][1:]
        labelled = source.is_labelled[cut][1:]
        keep = (rr < 3) & (rr > 0.15) & (labelled | (source.database == "svdb"))
        if keep.mean() > 0.8:
            break
    in_af = source.in_af[cut][1:]
    labels = np.array([in_af, types == "S", types == "V"], dtype=np.float64)
    labels[0, ~labelled], labels[1:, types == "Q"] = np.nan, np.nan
    rr, labels, in_af = rr[keep], labels[:, keep], in_af[keep]
    if in_af.all() and rng.random() < 0.15:
        rr = _with_other_histogram(rr, rng)
    if in_af.all() and rng.random() < 0.1:
        rr, labels[1:] = _with_escape_beats(rr, rng), np.nan
    if in_af.any():
        labels[0, in_af & _regular_stretches(rr)] = np.nan if source.database == VITALDB else 0
    elif rng.random() < 0.2 and source.database != "svdb":
        rr, labels[1:] = lookalikes.with_premature_beats(rr, rng), np.nan
    if rng.random() < 0.4:  # more variability, or less
        rr = np.median(rr) * (rr / np.median(rr)) ** rng.uniform(0.75, 1.25)
    return rr * np.exp(rng.normal(0, 0.13)), labels


def _with_other_histogram(rr: FloatArray, rng: np.random.Generator) -> FloatArray:
    """AF through another AV node: as random, with a histogram that is skewed or has two peaks."""
    knots = np.quantile(rr, np.linspace(0, 1, 6))
    widths = np.diff(knots) * np.exp(rng.normal(0, 0.55, 5))
    return np.minimum(np.interp(rr, knots, knots[0] + np.append(0, np.cumsum(widths))), 3)


def _with_escape_beats(rr: FloatArray, rng: np.random.Generator) -> FloatArray:
    """AF in which a demand pacemaker, or the AV junction, ends the longest intervals."""
    escape = np.quantile(rr, rng.uniform(0.45, 0.9))
    rr = np.minimum(rr, escape + rng.normal(0, rng.uniform(0, 0.008), len(rr)))
    return rr * max(1, rng.uniform(0.75, 1.15) / escape)


def _regular_stretches(rr: FloatArray) -> NDArray[np.bool_]:
    """ltafdb has no label for flutter, and calls some wholly regular stretches AF. We do not."""
    return binary_opening(np.abs(np.diff(rr, prepend=rr[0])) < 0.03, np.ones(30))


def _with_detection_errors(rr: FloatArray, labels: FloatArray, rng: np.random.Generator) -> Run:
    """As an unaudited beat detector would give them: with jitter, and missed and false beats."""
    times = np.append(0, np.cumsum(rr))
    found = times + rng.normal(0, rng.choice([0, 0.002, 0.004, 0.008]), len(times))
    if rng.random() < 0.25:
        where = np.abs(times - rng.uniform(0, times[-1])) < rng.choice([4, 12, 1000])
        most = 0.04 if where.all() else 0.3
        false = (rng.random(len(times)) < most * rng.random() ** 2) & where
        missed = (rng.random(len(times)) < most * rng.random() ** 2) & where
        extra = times[false] + rng.uniform(0.2, 0.6, false.sum())
        found = np.sort(np.append(found[~missed], extra))
        found = found[np.diff(found, prepend=-1) > 0.18]
    if len(found) < 4:
        found = times
    true = np.clip(times.searchsorted(found[1:] - 0.05) - 1, 0, len(rr) - 1)
    labels = labels[:, true]
    labels[1:, np.abs(found[1:] - times[true + 1]) > 0.05] *= 0  # a false beat is not ectopic
    return np.clip(np.diff(found), 0.15, 3), labels
