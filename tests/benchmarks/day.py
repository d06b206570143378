"""Beats, and the whole job, on 24 hours of ECG: mitdb's first leads end to end."""

import timeit

import numpy as np

import afplug

FS = 360


def best(work, repeat=5):
    return min(timeit.repeat(work, number=1, repeat=repeat))


def run():
    import neurokit2
    import sleepecg
    from wfdb.processing import xqrs_detect

    day = np.concatenate([record.ecg for record in afplug.datasets.load("mitdb", lead=0)])
    noise = np.random.default_rng(0).normal(0, 0.3, len(day))
    beats = best(lambda: afplug.find_beats(day, FS))
    whole = best(lambda: afplug.detect(afplug.Recording.from_ecg(day, FS)))
    on_noise = best(lambda: afplug.detect(afplug.Recording.from_ecg(noise, FS)), 2)
    sleep = best(lambda: sleepecg.detect_heartbeats(day, FS))
    kit = best(lambda: neurokit2.ecg_peaks(neurokit2.ecg_clean(day, FS), FS), 1)
    xqrs = 24 * best(lambda: xqrs_detect(day[: len(day) // 24], FS, verbose=False), 1)
    rows = [
        ("beats in 24 h", "SleepECG", beats, sleep, 3, ""),
        ("beats in 24 h", "NeuroKit2", beats, kit, None, "cleaning and peaks"),
        ("beats in 24 h", "XQRS", beats, xqrs, None, "XQRS timed on the first hour, times 24"),
        ("24 h, ECG to episodes", "SleepECG's beats alone", whole, sleep, 1, ""),
        (
            "24 h of white noise, to a verdict",
            "SleepECG's beats in the ECG",
            on_noise,
            sleep,
            None,
            "",
        ),
    ]
    keys = ("work", "beside", "ours", "theirs", "target", "note")
    return [dict(zip(keys, row, strict=True)) for row in rows]
