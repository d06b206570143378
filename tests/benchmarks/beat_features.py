"""Wavelet, HOS and ULBP on the 2017 Challenge, beside a loop over beats on PyWavelets and SciPy."""

import time
import warnings

import numpy as np
from sklearn.pipeline import make_union

import afplug
from tests.features import literal_ecg

STRIPS = 600
FAMILIES = ("wavelet", "hos", "ulbp")


def loop_over_beats(strips):
    describe = [getattr(literal_ecg, name) for name in FAMILIES]
    return np.array(
        [
            np.mean([np.concatenate([f(beat) for f in describe]) for beat in beats], axis=0)
            for beats in map(literal_ecg.beats, strips)
        ]
    )


def in_memory(recordings):
    """New recordings with their samples and beats, and nothing that a family has kept."""
    return [afplug.Recording.from_ecg(r.ecg, r.fs).with_beats(r.beats) for r in recordings]


def run(clock=time.perf_counter):
    with warnings.catch_warnings(action="ignore", category=afplug.InputWarning):
        everything = afplug.datasets.load("challenge-2017")
    chosen = everything[:: max(1, len(everything) // STRIPS)][:STRIPS]
    chosen = [strip for strip in chosen if not len(strip.gaps)]
    union = make_union(*map(afplug.make, FAMILIES))
    tables, seconds = [], []
    for work, repeats in ((union.fit_transform, 3), (loop_over_beats, 1)):
        work(in_memory(chosen[:2]))
        timings = []
        for _ in range(repeats):
            strips = in_memory(chosen)
            start = clock()
            table = work(strips)
            timings.append(clock() - start)
        tables.append(table)
        seconds.append(np.median(timings))
    np.testing.assert_allclose(*tables, rtol=0, atol=1e-8)
    return [
        {
            "work": "wavelet, HOS and ULBP on challenge-2017",
            "beside": "a loop over beats on PyWavelets and SciPy",
            "ours": float(seconds[0]),
            "theirs": float(seconds[1]),
            "target": 30,
            "note": f"{len(chosen)} gap-free strips spread over the {len(everything)}, with beats "
            "given; both remove the baseline; equal within 1e-8",
        }
    ]
