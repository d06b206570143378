"""Fits the map from steadied log-odds to probabilities, on patients that a model has not seen."""

from __future__ import annotations

import numpy as np
from sklearn.linear_model import LogisticRegression

from afplug_detectors._shipped import shipped
from afplug_detectors.training.sources import DOUBTFUL_AF, UNAUDITED, rhythm_at, sources

DATABASES = {
    "rhythm": ("ltafdb", UNAUDITED, "nsrdb"),
    "ecg": ("afpdb", "aftdb", "challenge-2017", "ludb"),
}
# The share of time in AF at which the probabilities hold. It puts 0.5 about where sensitivity plus
# specificity peaks on held-out ltafdb, and where F1 should peak on Challenge 2017.
PREVALENCE = {"rhythm": 1 / 3, "ecg": 1 / 8}
MOST_BEATS = 2000  # from one recording; it weighs the same however long it is


def calibrate() -> dict[str, list[float]]:
    """A slope and an intercept for each network, from the folds' models."""
    fitted = {}
    for network, databases in DATABASES.items():
        odds, labels, shares = [], [], []
        for source in (source for database in databases for source in sources(database)):
            recording = source.recording
            if recording.name in DOUBTFUL_AF:
                continue
            unaided = recording.with_beats() if source.leads else recording
            spans, steadied = shipped(source.fold).smoothed_logits(unaided, network)
            times = spans.mean(axis=0)
            rhythm = rhythm_at(recording, times)
            known = np.flatnonzero(~np.isnan(steadied) & (rhythm != ""))
            if len(known := known[:: len(known) // MOST_BEATS + 1]):
                odds.append(steadied[known])
                labels.append(rhythm[known] == "AFIB")
                shares.append(np.full(len(known), 1 / len(known)))
        y, weight = np.concatenate(labels), np.concatenate(shares)
        af = PREVALENCE[network]
        weight *= len(y) * np.where(y, af / weight[y].sum(), (1 - af) / weight[~y].sum())
        model = LogisticRegression(C=1e6).fit(np.concatenate(odds)[:, None], y, weight)
        fitted[network] = [round(model.coef_.item(), 3), round(model.intercept_.item(), 3)]
    return fitted
