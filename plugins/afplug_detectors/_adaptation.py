"""Labelled segments, and the calibration that fits them best."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from afplug import Recording
from afplug.base import FloatArray
from afplug_detectors._model import Model, sigmoid

# Segments of one subject err together, so together they count for at most 1 / this many.
INTRACLASS_CORRELATION = 0.2
PRIOR_SD = np.array([0.3, 0.7])  # of the log slope and of the intercept, about the shipped values
LABEL_NOISE = 0.02  # bounds the pull of a wrong label


class Labelled(NamedTuple):
    recording: Recording
    in_af: bool
    subject: str


def segment_weights(segments: Sequence[Labelled]) -> FloatArray:
    """The inverse of the design effect of each segment's subject (Kish 1965)."""
    counts = Counter(segment.subject for segment in segments)
    sizes = np.array([counts[segment.subject] for segment in segments])
    return 1 / (1 + (sizes - 1) * INTRACLASS_CORRELATION)


def recalibrate(model: Model, kind: str, segments: Sequence[Labelled]) -> Model | None:
    """The model with the likeliest calibration given its present one; None if nothing is readable.

    It fits what `predict_proba` gives: a segment's mean probability over its readable time.
    """
    readable, logits, shares = [], [], []
    for segment in segments:
        start, end, _, outputs = model.outputs(segment.recording, kind)
        smoothed = outputs["af"]
        if (known := ~np.isnan(smoothed)).any():
            levels, index = np.unique(smoothed[known], return_inverse=True)
            seconds = np.bincount(index, (end - start)[known])
            readable.append(segment)
            logits.append(levels)
            shares.append(seconds / seconds.sum())
    if not readable:
        return None
    rows = np.repeat(np.arange(len(readable)), [len(levels) for levels in logits])
    z, share, weights = np.concatenate(logits), np.concatenate(shares), segment_weights(readable)
    in_af = np.array([segment.in_af for segment in readable])
    slope, intercept = model.settings["calibration"][kind]

    def loss(change: FloatArray) -> float:
        mean = np.bincount(
            rows, share * sigmoid(slope * np.exp(change[0]) * z + intercept + change[1])
        )
        likelihood = LABEL_NOISE + (1 - 2 * LABEL_NOISE) * np.where(in_af, mean, 1 - mean)
        return float(-weights @ np.log(likelihood) + ((change / PRIOR_SD) ** 2).sum() / 2)

    best = minimize(loss, np.zeros(2), method="L-BFGS-B", bounds=[(-3, 2), (-15, 15)]).x
    return model.with_calibration(kind, slope * np.exp(best[0]), intercept + best[1])
