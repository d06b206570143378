"""Fits the map from steadied log-odds to probabilities, on patients that a model has not seen."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression

from afplug_detectors.pretrained import Pretrained
from afplug_detectors.training.sources import DOUBTFUL_AF, rhythm_at, sources

DATABASES = {"rhythm": ("ltafdb", "nsrdb"), "ecg": ("afpdb", "aftdb", "challenge-2017", "ludb")}
PREVALENCE = 1 / 6  # the share of time in AF at which the probabilities hold
MOST_BEATS = 2000  # from one recording; it weighs the same however long it is


def calibrate(weights: Path) -> dict[str, list[float]]:
    """A slope and an intercept for each network, from the folds' models in `weights`."""
    fitted = {}
    for network, databases in DATABASES.items():
        odds, labels, shares = [], [], []
        for source in (source for database in databases for source in sources(database)):
            recording = source.recording
            if recording.name in DOUBTFUL_AF:
                continue
            detector = Pretrained(weights=weights / f"fold{source.fold}")
            spans, steadied = detector._log_odds(
                recording.with_beats() if source.leads else recording
            )
            rhythm = rhythm_at(recording, spans.mean(axis=0))
            known = np.flatnonzero(~np.isnan(steadied) & (rhythm != ""))
            if len(known := known[:: len(known) // MOST_BEATS + 1]):
                odds.append(steadied[known])
                labels.append(rhythm[known] == "AFIB")
                shares.append(np.full(len(known), 1 / len(known)))
        y, weight = np.concatenate(labels), np.concatenate(shares)
        weight *= len(y) * np.where(
            y, PREVALENCE / weight[y].sum(), (1 - PREVALENCE) / weight[~y].sum()
        )
        model = LogisticRegression(C=1e6).fit(np.concatenate(odds)[:, None], y, weight)
        fitted[network] = [round(model.coef_.item(), 3), round(model.intercept_.item(), 3)]
    return fitted
