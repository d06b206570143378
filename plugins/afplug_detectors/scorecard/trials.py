"""The tests of the model card. Each gives named figures, as text with 95% intervals."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

import afplug
from afplug.evaluation import score_beats, score_detections, score_predictions
from afplug_detectors.scorecard.contenders import Contender
from afplug_detectors.training import noise
from afplug_detectors.training.sources import DOUBTFUL_AF, UNAUDITED, rhythm_at, sources

Figures = dict[str, str]
Rows = dict[str, Figures]  # a whole table, for a test of ours alone
Case = tuple[afplug.Recording, int]  # with its fold

LABELS = {"sensitivity": "Se", "specificity": "Sp", "ppv": "PPV", "f1": "F1"}


def afdb(contender: Contender) -> Figures:
    """afdb, from `.qrs` beats"""
    return _on_test_set("afdb", contender)


def mitdb(contender: Contender) -> Figures:
    """mitdb, from the raw first lead"""
    return _on_test_set("mitdb", contender)


def ltafdb(contender: Contender) -> Figures:
    """ltafdb, from beats, cross-validated"""
    days = _cases("ltafdb")
    return _by_beat(_held_out(contender, days), [day for day, _ in days])


def ltafdb_unaudited(contender: Contender) -> Figures:
    """ltafdb, from unaudited `.qrs` beats, cross-validated"""
    days = _cases(UNAUDITED)
    return _by_beat(_held_out(contender, days), [day for day, _ in days])


def nsrdb(contender: Contender) -> Figures:
    """nsrdb, from beats, cross-validated"""
    found = _held_out(contender, _cases("nsrdb"))
    clear = sum(not day.episodes for day in found)
    scores = score_detections(found).set_index(["level", "metric"])
    return {
        "Sp": _percent(scores.loc["beat", "specificity"], digits=2),
        "days with no episode": f"{clear} of {len(found)}",
    }


def challenge(contender: Contender) -> Figures:
    """challenge-2017, AF against the rest, cross-validated"""
    return _by_strip(contender, _cases("challenge-2017"))


def ludb(contender: Contender) -> Figures:
    """10 s strips of ludb, leads I and II, cross-validated"""
    leads = [
        (afplug.Recording.from_ecg(lead, 500, subject=r.subject, rhythms=r.rhythms), source.fold)
        for source in sources("ludb")
        for r, lead in zip([source.recording] * 2, source.leads, strict=False)
    ]
    return _by_strip(contender, leads)


def holter_cuts(contender: Contender) -> Figures:
    """10 s cuts of afpdb and aftdb, first lead, cross-validated"""
    return _by_strip(contender, _holter_cuts())


def mitdb_beats(contender: Contender) -> Rows:
    """beats, mitdb's first lead, within 150 ms"""
    records, unaided = _test_set("mitdb")
    scores = score_beats(unaided, records).set_index("metric")
    metrics = ("sensitivity", "ppv", "f1")
    return {"qrs_net": {LABELS[m]: _percent(scores.loc[m], digits=2) for m in metrics}}


def mitdb_in_noise(contender: Contender) -> Rows:
    """mitdb with nstdb's noise at 6 dB throughout"""
    records, unaided = _test_set("mitdb")
    rows = {}
    for kind in ("none", "em", "ma", "bw"):
        inputs = unaided if kind == "none" else (_with_noise(record, kind) for record in records)
        found = [afplug.detect(record, model=contender(None)) for record in inputs]
        table = score_detections(found, records, n_resamples=0)
        time = table[table.level == "duration"].set_index("metric").value
        rows[kind] = {
            "false AF": f"{100 * (1 - time.specificity):.2f}",
            "unreadable": f"{100 * time.unreadable:.1f}",
            "Se": f"{100 * time.sensitivity:.1f}",
        }
    return rows


def other_thresholds(contender: Contender) -> Rows:
    """at other thresholds"""
    rows = {}
    for threshold in (0.2, 0.35, 0.65, 0.8, 0.9):
        af, arrhythmia = (_on_test_set(name, contender, threshold) for name in ("afdb", "mitdb"))
        rows[f"{threshold:g}"] = {f"afdb {m}": af[m] for m in ("Se", "Sp")}
        rows[f"{threshold:g}"] |= {f"mitdb {m}": arrhythmia[m] for m in ("Se", "PPV")}
    return rows


def calibration(contender: Contender) -> Rows:
    """the share of beats in AF, by the probability given to them"""
    rows = {}
    for name in ("afdb", "mitdb"):
        beats = [
            (
                contender(None).af_probability(unaided).at(record.beats),
                rhythm_at(record, record.beats) == "AFIB",
            )
            for record, unaided in zip(*_test_set(name), strict=True)
        ]
        probability, in_af = np.hstack(beats)
        rows[name] = {
            f"{low:g} to {high:g}": f"{100 * in_af[within].mean():.1f}"
            for low, high in pairwise((0, 0.1, 0.3, 0.5, 0.7, 0.9, 1))
            for within in [(probability >= low) & (probability < high)]
        }
    return rows


def _on_test_set(name: str, contender: Contender, threshold: float | None = None) -> Figures:
    records, unaided = _test_set(name)
    found = [afplug.detect(r, model=contender(None), threshold=threshold) for r in unaided]
    return _by_beat(found, records)


@cache
def _test_set(name: str) -> tuple[list[afplug.Recording], list[afplug.Recording]]:
    """The records with their references, and as the detector gets them."""
    records = afplug.datasets.load(name, signals=name == "mitdb")
    return records, [record.with_beats() if record.fs else record for record in records]


def _with_noise(record: afplug.Recording, kind: str) -> afplug.Recording:
    ecg = np.asarray(record.ecg)
    stretch = noise.recorded(kind, 0, training=False)
    size = noise.noise_size(noise.qrs_size(ecg, 360, record.beats[:300]), snr=6)
    there_and_back = np.resize(np.append(stretch, stretch[::-1]), len(ecg))
    return afplug.Recording.from_ecg(ecg + size * there_and_back, 360)


def _cases(database: str) -> list[Case]:
    return [(source.recording, source.fold) for source in sources(database)]


@cache
def _holter_cuts() -> list[Case]:
    """Ten seconds from the end of each minute of aftdb and of afpdb's 5-minute records."""
    cuts = []
    for recording, fold in _cases("afpdb") + _cases("aftdb"):
        if recording.duration <= 300 and recording.name not in DOUBTFUL_AF:
            for end in np.arange(60, recording.duration + 1, 60):
                cut = recording.slice(end - 11, end - 1)
                cuts += [(cut.with_beats(), fold)] * (len(cut.rhythms) == 1)
    return cuts


def _held_out(contender: Contender, cases: Sequence[Case]) -> list[afplug.Detection]:
    return [afplug.detect(recording, model=contender(fold)) for recording, fold in cases]


def _by_beat(found: list[afplug.Detection], references: list[afplug.Recording]) -> Figures:
    scores = score_detections(found, references).set_index(["level", "metric"])
    figures = {LABELS[m]: _percent(scores.loc["beat", m]) for m in list(LABELS)[:3]}
    for metric in ("sensitivity", "ppv"):
        figures[f"episode {LABELS[metric]}"] = _percent(scores.loc["episode", metric])
    return figures | {"burden error": _percent(scores.loc["burden", "mean_absolute_error"])}


def _by_strip(contender: Contender, cases: Sequence[Case]) -> Figures:
    predictions = {
        "subject": [strip.subject for strip, _ in cases],
        "truth": [int(strip.rhythms[0].label == "AFIB") for strip, _ in cases],
        "predicted": [int(found.verdict == "af") for found in _held_out(contender, cases)],
    }
    scores = score_predictions(pd.DataFrame(predictions)).set_index("metric")
    return {label: _percent(scores.loc[metric]) for metric, label in LABELS.items()}


def _percent(row: pd.Series, digits: int = 1) -> str:
    if np.isnan(row["value"]):
        return "none"
    value, low, high = (f"{100 * row[key]:.{digits}f}" for key in ("value", "low", "high"))
    return f"{value} ({low}–{high})"
