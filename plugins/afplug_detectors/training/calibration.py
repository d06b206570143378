"""Fits the calibration and the thresholds, on patients that each fold's model has not seen."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import precision_recall_curve

from afplug_beats.network import Network
from afplug_detectors._model import NETWORKS, Model
from afplug_detectors._outputs import MIN_BEATS, SYMBOLS, Outputs, nearest_beat
from afplug_detectors._shipped import folder_of
from afplug_detectors.training import ecg_examples, ecg_recipe, rhythm_recipe
from afplug_detectors.training.sources import (
    DOUBTFUL_AF,
    HOSPITAL,
    UNAUDITED,
    VITALDB,
    Source,
    rhythm_at,
    sources,
)

FIXED: dict[str, Any] = {
    "outputs": {"rhythm": rhythm_recipe.OUTPUTS, "ecg": ecg_examples.OUTPUTS},
    "min_intervals": ecg_examples.MIN_INTERVALS,
    "max_logit": ecg_recipe.MAX_LOGIT,
    "lowest_pooled": -4.5,  # the log-odds of a ventricular beat; most beats lie below
    # Of the fused lasso. At 15, an episode needs over five beats at the largest log-odds.
    "penalties": {"af": 15.0, "noise": 4.0, "flutter": 15.0, "pacing": 10.0},
    "thresholds": {"rhythm": {}, "ecg": {"noise": -0.5, "pacing": 0.0, "paced": 0.0}},
}
DATABASES = {
    "rhythm": ("ltafdb", UNAUDITED, "nsrdb"),
    "ecg": ("afpdb", "aftdb", "challenge-2017", HOSPITAL),
}
# The share of time in AF at which the probabilities hold. It puts 0.5 about where sensitivity plus
# specificity peaks on held-out ltafdb, and where F1 peaks on held-out strips.
PREVALENCE = {"rhythm": 1 / 3, "ecg": 1 / 6}
MOST_BEATS = 2000  # from one recording; it weighs the same however long it is
TYPED = {"rhythm": ("svdb", VITALDB), "ecg": ("svdb",)}
FALSE_FLUTTER = 0.007  # the share of the other hospital strips


def fit_settings() -> dict[str, Any]:
    thresholds = {kind: FIXED["thresholds"][kind] | _type_thresholds(kind) for kind in DATABASES}
    thresholds["ecg"]["flutter"] = _flutter_threshold()
    calibration = {kind: _calibration(kind) for kind in DATABASES}
    return FIXED | {"thresholds": thresholds, "calibration": calibration}


@cache
def held_out(source: Source, kind: str) -> Outputs:
    """From the ECG, that is of lead II or else the first lead, with our own beats."""
    recording = source.recording
    if kind == "ecg":
        recording = source.leads[1 if len(source.leads) == 12 else 0].with_beats()
    return _model(source.fold).outputs(recording, kind)


@cache
def _model(fold: int) -> Model:
    return Model({n: Network.load(folder_of(fold) / f"{n}.npz") for n in NETWORKS}, FIXED)


def _calibration(kind: str) -> list[float]:
    """The slope and the intercept."""
    logits, labels, shares = [], [], []
    for source in (source for database in DATABASES[kind] for source in sources(database)):
        if source.recording.name in DOUBTFUL_AF:
            continue
        start, end, _, outputs = held_out(source, kind)
        rhythm = rhythm_at(source.recording, (start + end) / 2)
        settled = ~np.isin(rhythm, ["", "AFL", "AFIB/AFL"]) & ~np.char.startswith(rhythm, "?")
        known = np.flatnonzero(~np.isnan(outputs["af"]) & settled)
        if len(known := known[:: len(known) // MOST_BEATS + 1]):
            logits.append(outputs["af"][known])
            labels.append(rhythm[known] == "AFIB")
            shares.append(np.full(len(known), 1 / len(known)))
    y, weight, af = np.concatenate(labels), np.concatenate(shares), PREVALENCE[kind]
    weight *= len(y) * np.where(y, af / weight[y].sum(), (1 - af) / weight[~y].sum())
    model = LogisticRegression(C=1e6).fit(np.concatenate(logits)[:, None], y, weight)
    return [round(model.coef_.item(), 3), round(model.intercept_.item(), 3)]


def _type_thresholds(kind: str) -> dict[str, float]:
    """Where the F1 of each type of premature beat peaks."""
    records = [source for database in TYPED[kind] for source in sources(database)]
    found = [held_out(source, kind) for source in records]
    truth = np.concatenate([_nearest_types(*pair) for pair in zip(records, found, strict=True)])
    thresholds = {}
    for name in ("supraventricular", "ventricular"):
        logits = np.nan_to_num(np.concatenate([f.logits[name] for f in found]), nan=-99).round(1)
        typed = truth != "Q"
        ppv, sensitivity, levels = precision_recall_curve(
            truth[typed] == SYMBOLS[name], logits[typed]
        )
        f1 = 2 * ppv * sensitivity / np.maximum(ppv + sensitivity, 1e-9)
        thresholds[name] = round(float(levels[f1[:-1].argmax()]), 1)
    return thresholds


def _nearest_types(source: Source, found: Outputs) -> Any:
    beats = source.recording.beats
    nearest = nearest_beat(beats, found.beats)
    return np.where(np.abs(beats[nearest] - found.beats) < 0.15, source.types[nearest], "N")


def _flutter_threshold() -> float:
    """The log-odds that all but a small share of the strips without flutter stay under."""
    others = [held_out(source, "ecg") for source in sources(HOSPITAL) if "AFL" not in source.label]
    logits = (np.nan_to_num(found.logits["flutter"], nan=-99) for found in others)
    peaks = [np.sort(values)[-MIN_BEATS] if len(values) >= MIN_BEATS else -99 for values in logits]
    return round(float(np.quantile(peaks, 1 - FALSE_FLUTTER)), 1)
