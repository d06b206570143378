"""The model card's tables, from the benchmark's scores. A cell is text, with its 95% interval."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

import afplug
from afplug.evaluation import benchmark
from afplug_detectors.scorecard.baselines import papers
from afplug_detectors.scorecard.lookalike_tasks import POOLED, TYPED
from afplug_detectors.scorecard.tasks import NOISES, PROBABILITY_BINS, THRESHOLDS, tasks
from afplug_detectors.training.sources import HOSPITALS

Cells = dict[str, str]
Rows = dict[str, Cells]

PRETRAINED = "**pretrained**"
LABELS = {"sensitivity": "Se", "specificity": "Sp", "ppv": "PPV", "f1": "F1"}
OF_LONG_RECORDINGS = {
    "Se": "beat sensitivity",
    "Sp": "beat specificity",
    "PPV": "beat ppv",
    "episode Se": "episode sensitivity",
    "episode PPV": "episode ppv",
    "burden error": "burden mean_absolute_error",
}


@dataclass
class Scores:
    """Runs a task through the benchmark when a table first asks for it."""

    with_papers: bool = True
    cache: bool = True
    _found: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)

    def of(self, task: str, model: str = PRETRAINED) -> pd.DataFrame:
        """One model's scores, by metric."""
        if (task, model) not in self._found:
            self.run(task, [model])
        return self._found[task, model]

    def run(self, task: str, names: list[str]) -> None:
        models = {PRETRAINED: afplug.make("pretrained"), **papers()}
        chosen = {name: models[name] for name in names}
        table = benchmark(chosen, tasks=tasks()[task], baselines=False, cache=self.cache)
        for name, rows in table.groupby("pipeline"):
            if reason := rows["reason"].iloc[0]:
                raise afplug.InputError(f"{task}, {name.strip('*')}: {reason}")
            self._found[task, name] = rows.set_index("metric")


def _beside_papers(
    task: str, cells: Callable[[pd.DataFrame], Cells], scores: Scores, *, ecg: bool = False
) -> Rows:
    able = [name for name, paper in papers().items() if ecg or not paper.needs_ecg]
    names = [PRETRAINED, *(able if scores.with_papers else ())]
    scores.run(task, names)
    return {name: cells(scores.of(task, name)) for name in names}


def _of_long_recordings(scores: pd.DataFrame) -> Cells:
    return {label: _percent(scores.loc[metric]) for label, metric in OF_LONG_RECORDINGS.items()}


def _of_healthy_days(scores: pd.DataFrame) -> Cells:
    clear, days = scores["value"][["days with no episode", "days"]]
    return {
        "Sp": _percent(scores.loc["beat specificity"], digits=2),
        "days with no episode": f"{clear:.0f} of {days:.0f}",
    }


def _of_strips(scores: pd.DataFrame) -> Cells:
    return {label: _percent(scores.loc[metric]) for metric, label in LABELS.items()}


def _beats(scores: Scores) -> Rows:
    found = scores.of("mitdb in detail")
    metrics = ("sensitivity", "ppv", "f1")
    return {"qrs_net": {LABELS[m]: _percent(found.loc[f"qrs {m}"], digits=2) for m in metrics}}


def _hospital(scores: Scores) -> Rows:
    return {name: _counted(scores.of("hospital"), name) for name in (*HOSPITALS, POOLED)}


def _findings(scores: Scores) -> Rows:
    found = scores.of("hospital")
    rows = {name: _counted(found, name) for name in ("flutter", "flutter or AF", "pacing")}
    rows["flutter or AF"] |= {"Sp": "", "PPV": "", "F1": ""}  # strips in AF are rightly called so
    return rows


def _vitaldb(scores: Scores) -> Rows:
    found = scores.of("vitaldb")
    metrics = {
        "Se": "sinus sensitivity",
        "Sp in sinus rhythm": "sinus specificity",
        "Sp in other irregular atrial rhythms": "irregular specificity",
    }
    return {PRETRAINED: {label: _percent(found.loc[m], digits=2) for label, m in metrics.items()}}


def _beat_types(scores: Scores) -> Rows:
    return {
        f"{name}: {kind}": _counted(found, kind)
        for name in TYPED
        for kind in "SV/"
        if f"{kind} f1" in (found := scores.of(f"types on {name}")).index
    }


def _counted(scores: pd.DataFrame, name: str) -> Cells:
    positives, negatives = scores["value"][[f"{name} positives", f"{name} negatives"]]
    cells = {label: _percent(scores.loc[f"{name} {metric}"]) for metric, label in LABELS.items()}
    return {"cases": f"{positives:,.0f} of {positives + negatives:,.0f}"} | cells


def _in_noise(scores: Scores) -> Rows:
    rows = {}
    for kind, task in {"none": "mitdb", **{kind: f"mitdb with {kind}" for kind in NOISES}}.items():
        value = 100 * scores.of(task)["value"]
        rows[kind] = {
            "false AF": f"{100 - value['duration specificity']:.2f}",
            "unreadable": f"{value['duration unreadable']:.1f}",
            "Se": f"{value['duration sensitivity']:.1f}",
        }
    return rows


def _other_thresholds(scores: Scores) -> Rows:
    columns = [("afdb", "Se"), ("afdb", "Sp"), ("mitdb", "Se"), ("mitdb", "PPV")]
    return {
        f"{threshold:g}": {
            f"{name} {label}": _percent(
                scores.of(f"{name} in detail").loc[f"{OF_LONG_RECORDINGS[label]} at {threshold:g}"]
            )
            for name, label in columns
        }
        for threshold in THRESHOLDS
    }


def _calibration(scores: Scores) -> Rows:
    return {
        name: {key: _percent(scores.of(f"{name} in detail").loc[key]) for key in PROBABILITY_BINS}
        for name in ("afdb", "mitdb")
    }


def _percent(row: pd.Series, digits: int = 1) -> str:
    if np.isnan(row["value"]):
        return "none"
    value, low, high = (f"{100 * row[key]:.{digits}f}" for key in ("value", "low", "high"))
    return value if np.isnan(row["low"]) else f"{value} ({low}–{high})"


# By the name that --only takes: the heading, and what makes the rows.
TABLES: dict[str, tuple[str, Callable[[Scores], Rows]]] = {
    "afdb": ("afdb, from `.qrs` beats", partial(_beside_papers, "afdb", _of_long_recordings)),
    "ltafdb": (
        "ltafdb, from beats, cross-validated",
        partial(_beside_papers, "ltafdb", _of_long_recordings),
    ),
    "ltafdb_unaudited": (
        "ltafdb, from unaudited `.qrs` beats, cross-validated",
        partial(_beside_papers, "ltafdb_unaudited", _of_long_recordings),
    ),
    "nsrdb": (
        "nsrdb, from beats, cross-validated",
        partial(_beside_papers, "nsrdb", _of_healthy_days),
    ),
    "mitdb": (
        "mitdb, from the raw first lead",
        partial(_beside_papers, "mitdb", _of_long_recordings, ecg=True),
    ),
    "challenge": (
        "challenge-2017, AF against the rest, cross-validated",
        partial(_beside_papers, "challenge", _of_strips, ecg=True),
    ),
    "ludb": (
        "10 s strips of ludb, leads I and II, cross-validated",
        partial(_beside_papers, "ludb", _of_strips, ecg=True),
    ),
    "holter_cuts": (
        "10 s cuts of afpdb and aftdb, first lead, cross-validated",
        partial(_beside_papers, "holter_cuts", _of_strips, ecg=True),
    ),
    "hospital": ("10 s hospital strips, lead II, flutter aside, cross-validated", _hospital),
    "vitaldb": ("vitaldb-arrhythmia, from beats, cross-validated", _vitaldb),
    "findings": ("findings in those 10 s hospital strips, cross-validated", _findings),
    "beat_types": (
        "beat types, on our own beats in the first lead; svdb cross-validated",
        _beat_types,
    ),
    "mitdb_beats": ("beats, mitdb's first lead, within 150 ms", _beats),
    "mitdb_in_noise": ("mitdb with nstdb's noise at 6 dB throughout", _in_noise),
    "other_thresholds": ("at other thresholds", _other_thresholds),
    "calibration": ("the share of beats in AF, by the probability given to them", _calibration),
}


def markdown(heading: str, rows: Rows) -> str:
    columns = list(next(iter(rows.values())))
    lines = [f"### {heading}\n", f"| | {' | '.join(columns)} |", "|" + "---|" * (len(columns) + 1)]
    lines += [f"| {label} | {' | '.join(cells.values())} |" for label, cells in rows.items()]
    return "\n".join(lines) + "\n"
