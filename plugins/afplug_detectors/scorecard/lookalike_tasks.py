"""The model card's tests of what mimics AF: flutter, pacing, premature beats, other rhythms."""

from __future__ import annotations

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import afplug
from afplug import Detection, Recording
from afplug.evaluation import Task, score_predictions
from afplug_detectors._outputs import nearest_beat
from afplug_detectors.training.sources import HOSPITALS, VITALDB, Source, aami_classes, rhythm_at

VERSION = 1  # raise it when a score is computed differently, so that none is taken from the cache
POOLED = "pooled"
OTHER_IRREGULAR = ("MAT", "SND", "SVTA", "SR-mPAC-BT")
TYPED = {"svdb": ("svdb", True), "svdb, from beats": ("svdb", False), "mitdb": ("mitdb", True)}
TOLERANCE = 0.15  # seconds between a beat and its reference


def lookalike_tasks() -> list[Task]:
    scored: dict[str, tuple[Any, Any]] = {
        "hospital": (_hospital_strips, _of_strips),
        "vitaldb": (partial(afplug.datasets.load, VITALDB), _of_vitaldb),
    }
    for name, (database, ecg) in TYPED.items():
        scored[f"types on {name}"] = partial(_untyped, database, ecg), partial(_of_types, database)
    return [
        Task(name, load, score=score, version=VERSION) for name, (load, score) in scored.items()
    ]


def _hospital_strips() -> list[Recording]:
    """Lead II. challenge-2021 contains two of the others, whose patients count once."""
    own = [strip for name in HOSPITALS[:-1] for strip in afplug.datasets.load(name, lead=1)]
    known = {strip.subject for strip in own}
    return own + [s for s in afplug.datasets.load(HOSPITALS[-1], lead=1) if s.subject not in known]


def _of_strips(found: list[Detection]) -> pd.DataFrame:
    strips = [Source("", each.recording) for each in found]
    subjects = np.array([strip.recording.subject for strip in strips])
    labels = np.array([strip.label for strip in strips])
    is_paced = np.array([strip.is_paced for strip in strips])
    af = np.array([each.verdict == "af" for each in found])
    flutter, pacing = (
        np.array([any(finding.kind == kind for finding in each.findings) for each in found])
        for kind in ("flutter", "pacing")
    )
    settled = ~np.char.startswith(labels, "?") & (labels != "AFIB/AFL")
    cases = {
        "flutter": (settled, labels == "AFL", flutter),
        "flutter or AF": (settled, labels == "AFL", flutter | af),
        "pacing": (settled, is_paced, pacing),
    }
    for name in (*HOSPITALS, POOLED):
        chosen = np.char.startswith(subjects, "" if name == POOLED else f"{name}/")
        cases[name] = chosen & settled & (labels != "AFL"), labels == "AFIB", af
    return _scores(subjects, cases)


def _of_vitaldb(found: list[Detection]) -> pd.DataFrame:
    """By beat. "AFIB/AFL" counts as AF."""
    beats = [each.recording.beats for each in found]
    pairs = list(zip(found, beats, strict=True))
    subjects = np.repeat([each.recording.subject for each in found], [len(b) for b in beats])
    labels = np.concatenate([rhythm_at(each.recording, times) for each, times in pairs])
    af = np.concatenate([each.timeline.at(times) >= each.threshold for each, times in pairs])
    truth = labels == "AFIB/AFL"
    return _scores(
        subjects,
        {
            "sinus": (truth | (labels == "N"), truth, af),
            "irregular": (truth | np.isin(labels, OTHER_IRREGULAR), truth, af),
        },
    )


@cache
def _references(database: str) -> list[Recording]:
    return afplug.datasets.load(database, signals=True)


def _untyped(database: str, ecg: bool) -> list[Recording]:
    return [
        record.with_beats() if ecg else Recording.from_beats(record.beats, subject=record.subject)
        for record in _references(database)
    ]


def _of_types(database: str, found: list[Detection]) -> pd.DataFrame:
    """Missed and false beats count against a type. Fusion and unclassified beats are left out."""
    subjects, truths, predictions = [], [], []
    for each, record in zip(found, _references(database), strict=True):
        true = aami_classes(np.asarray(record.beat_types))
        nearest = nearest_beat(record.beats, each.beats)
        matched = np.abs(record.beats[nearest] - each.beats) <= TOLERANCE
        matched[1:] &= ~(matched[:-1] & (np.diff(nearest) == 0))
        missed = np.delete(true, nearest[matched])
        truths.append(np.append(np.where(matched, true[nearest], ""), missed))
        predictions.append(np.append(each.beat_types, np.full(len(missed), "")))
        subjects += [record.subject] * len(truths[-1])
    truth, predicted = np.concatenate(truths), np.concatenate(predictions)
    cases = {kind: (truth != "Q", truth == kind, predicted == kind) for kind in "SV/"}
    return _scores(np.array(subjects), cases)


def _scores(subjects: Any, cases: dict[str, tuple[Any, Any, Any]]) -> pd.DataFrame:
    """For each name: which cases count, their truth, and the predictions."""
    tables = []
    for name, (chosen, truth, predicted) in cases.items():
        if truth[chosen].any():
            columns = {"subject": subjects, "truth": truth * 1, "predicted": predicted * 1}
            scores = score_predictions(pd.DataFrame(columns)[chosen])
            counts = {"positives": truth[chosen].sum(), "negatives": (~truth[chosen]).sum()}
            totals = pd.DataFrame({"metric": list(counts), "value": list(counts.values())})
            scores = pd.concat([scores, totals])
            tables.append(scores.assign(metric=f"{name} " + scores["metric"]))
    return pd.concat(tables)
