"""Beats, and the whole job, on 24 hours of ECG: mitdb's first leads end to end."""

import os
import subprocess
import sys
import timeit
from contextlib import contextmanager, nullcontext
from unittest.mock import patch

import numpy as np

import afplug

FS = 360


def times(work, repeat=5):
    return timeit.repeat(work, number=1, repeat=repeat)


def in_turn(*works, repeat=5):
    """The times of each. Taking turns keeps a change in the machine's speed out of the ratios."""
    return np.array([[times(work, 1)[0] for work in works] for _ in range(repeat)]).T


@contextmanager
def one_core_busy():
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


def run():
    import neurokit2
    import sleepecg
    from wfdb.processing import xqrs_detect

    day = np.concatenate([record.ecg for record in afplug.datasets.load("mitdb", lead=0)])
    noise = np.random.default_rng(0).normal(0, 0.3, len(day))
    works = (
        lambda: afplug.find_beats(day, FS),
        lambda: afplug.detect(afplug.Recording.from_ecg(day, FS)),
        lambda: sleepecg.detect_heartbeats(day, FS),
    )
    works[1]()
    conditions = {
        "": (nullcontext(), 7, 2.5),
        ", one core busy": (one_core_busy(), 4, 1.4),
        ", one thread": (patch.dict(os.environ, OMP_NUM_THREADS="1"), None, None),
    }
    rows = []
    for name, (condition, for_beats, for_whole) in conditions.items():
        with condition:
            beats, whole, sleep = in_turn(*works)
        rows += [
            (f"beats in 24 h{name}", "SleepECG", beats, sleep, for_beats, ""),
            (f"24 h, ECG to findings{name}", "SleepECG's beats alone", whole, sleep, for_whole, ""),
        ]
    beats, sleep = rows[0][2:4]
    on_noise = times(lambda: afplug.detect(afplug.Recording.from_ecg(noise, FS)))
    kit = times(lambda: neurokit2.ecg_peaks(neurokit2.ecg_clean(day, FS), FS), 1)
    xqrs = 24 * times(lambda: xqrs_detect(day[: len(day) // 24], FS, verbose=False), 1)[0]
    rows += [
        ("beats in 24 h", "NeuroKit2", beats, kit, None, "cleaning and peaks"),
        ("beats in 24 h", "XQRS", beats, xqrs, None, "XQRS timed on the first hour, times 24"),
        ("24 h of white noise", "SleepECG's beats in the ECG", on_noise, sleep, None, ""),
    ]
    keys = ("work", "beside", "ours", "theirs", "target", "note")
    return [dict(zip(keys, row, strict=True)) for row in rows]
