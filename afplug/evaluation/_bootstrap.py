"""Metrics under resampling of subjects.

A draw is a row of weights: how often each subject was drawn. Row 0 has every subject once, and
gives the score itself.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from afplug._errors import InputError
from afplug.base import FloatArray, IntArray

PERCENTILES = (2.5, 97.5)
CELLS = 2_000_000  # of the largest array in the AUC's computation


def draws(n_subjects: int, n_resamples: int, random_state: int | None) -> FloatArray:
    """Shape (1 + n_resamples, n_subjects). One subject alone has nothing to resample."""
    if not isinstance(n_resamples, int | np.integer) or n_resamples < 0:
        raise InputError(f"n_resamples must be a whole number from 0, not {n_resamples}")
    drawn = np.random.default_rng(random_state).multinomial(
        n_subjects, np.full(n_subjects, 1 / n_subjects), n_resamples if n_subjects > 1 else 0
    )
    return np.vstack([np.ones(n_subjects), drawn])


def ratio(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    """NaN where there is nothing to count."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def class_metrics(
    weights: FloatArray,
    subject: IntArray,
    truth: NDArray[np.bool_],
    predicted: NDArray[np.bool_],
    score: FloatArray,
) -> dict[str, FloatArray]:
    """Each metric under each draw, for cases that belong to the subjects numbered `subject`."""
    counts = np.bincount(4 * subject + 2 * truth + predicted, minlength=4 * weights.shape[1])
    tn, fp, fn, tp = (weights @ counts.reshape(-1, 4)).T
    return {
        "sensitivity": ratio(tp, tp + fn),
        "specificity": ratio(tn, tn + fp),
        "ppv": ratio(tp, tp + fp),
        "f1": ratio(2 * tp, 2 * tp + fp + fn),
        "accuracy": ratio(tp + tn, tp + tn + fp + fn),
        "auc": _auc(weights, subject, truth, score),
    }


def _auc(
    weights: FloatArray, subject: IntArray, truth: NDArray[np.bool_], score: FloatArray
) -> FloatArray:
    """`roc_auc_score` with sample weights, but sorted once for all draws."""
    if not len(score) or np.isnan(score).any():
        return np.full(len(weights), np.nan)
    levels, level = np.unique(score, return_inverse=True)
    shape = len(levels), weights.shape[1]
    positives, negatives = (
        sparse.csr_array((np.ones(mask.sum()), (level[mask], subject[mask])), shape=shape)
        for mask in (truth, ~truth)
    )
    areas = []
    step = max(1, CELLS // len(levels))
    for first in range(0, len(weights), step):
        some = weights[first : first + step].T
        above, below = positives @ some, negatives @ some
        ordered = (above * (below.cumsum(axis=0) - below / 2)).sum(axis=0)
        areas.append(ratio(ordered, above.sum(axis=0) * below.sum(axis=0)))
    return np.concatenate(areas)


def tidy(metrics: Mapping[str, FloatArray], **labels: Any) -> pd.DataFrame:
    """A row a metric, with its value and its 95% interval over the draws that define it."""
    rows = []
    for metric, values in metrics.items():
        resampled = values[1:][~np.isnan(values[1:])]
        low, high = np.percentile(resampled, PERCENTILES) if len(resampled) else (np.nan, np.nan)
        rows.append({**labels, "metric": metric, "value": values[0], "low": low, "high": high})
    return pd.DataFrame(rows)
