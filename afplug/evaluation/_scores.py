"""From held-out predictions to a table of scores."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from afplug._errors import InputError
from afplug.base import FloatArray
from afplug.evaluation._bootstrap import class_metrics, draws, tidy
from afplug.evaluation._long import COUNTS

# Columns that say more of a score, where any other column says whose score it is.
ANNOTATIONS = (
    "difference",
    "difference_low",
    "difference_high",
    "best",
    "built_in",
    "seen",
    "version",
    "reason",
)


def score_predictions(
    predictions: pd.DataFrame,
    *,
    positive: Any = 1,
    n_resamples: int = 1000,
    random_state: int | None = 0,
) -> pd.DataFrame:
    """Score the predictions of `cross_predict`, pooled over folds and repeats.

    Args:
        predictions: With the columns `subject`, `truth` and `predicted`, and optionally
            `pipeline`, `score` and `seen`.
        positive: The label that is scored against all others.
        n_resamples: Draws of subjects behind each 95% interval; 0 for none. Every pipeline
            gets the same draws.
        random_state: Seeds the draws.

    Returns:
        The columns `pipeline`, `metric`, `value`, `low` and `high`. The metrics are sensitivity,
        specificity, ppv, f1, accuracy and auc. One that is undefined is NaN, as is the auc of
        scores that are all 0 or 1 and have errors: they do not rank the segments. If the
        predictions have `seen`, so has the table, as a share of the subjects.
    """
    predictions = pd.DataFrame(predictions)
    _check_predictions(predictions, positive)
    defaults = {"pipeline": "model", "score": np.nan}
    table = predictions.assign(**{k: v for k, v in defaults.items() if k not in predictions})
    table["subject"], subjects = pd.factorize(table["subject"], sort=True)
    weights = draws(len(subjects), n_resamples, random_state)
    parts = []
    for name, rows in table.groupby("pipeline", sort=False, observed=True):
        part = tidy(metrics_under_draws(rows, weights, positive), pipeline=name)
        if "seen" in rows:
            part["seen"] = share_seen(rows)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def share_seen(rows: pd.DataFrame) -> float:
    """The share of the subjects in one pipeline's predictions that trained its shipped weights."""
    if "seen" not in rows:
        return 0.0
    return float(rows["seen"].astype(np.float64).groupby(rows["subject"]).max().mean())


def metrics_under_draws(
    rows: pd.DataFrame, weights: FloatArray, positive: Any
) -> dict[str, FloatArray]:
    """The metrics of one pipeline's predictions, whose subjects are numbered as in `weights`."""
    truth = (rows["truth"] == positive).to_numpy()
    score = rows["score"].to_numpy(dtype=np.float64)
    # Any ranking that agrees with flawless labels has an AUC of 1. With errors it is unknown.
    if np.isin(score, (0, 1)).all() and np.any(score != truth):
        score = np.full(len(score), np.nan)
    predicted = (rows["predicted"] == positive).to_numpy()
    return class_metrics(weights, rows["subject"].to_numpy(), truth, predicted, score)


def summarise(scores: pd.DataFrame, *, digits: int = 3) -> pd.DataFrame:
    """A table of scores for reading: a column a metric, with cells like "0.954 (0.931–0.972)"."""

    def cell(metric: str, value: float, low: float, high: float) -> str:
        if np.isnan(value):
            return ""
        if metric in COUNTS:
            return f"{value:,.0f}"
        interval = "" if np.isnan(low) else f" ({low:.{digits}f}–{high:.{digits}f})"
        return f"{value:.{digits}f}{interval}"

    figures = ["metric", "value", "low", "high"]
    # Only the benchmark's table has them all. In another, such a column is the user's own label.
    annotations = ANNOTATIONS if set(ANNOTATIONS) <= set(scores.columns) else ("seen",)
    keys = [name for name in scores if name not in (*figures, *annotations)]
    cells = scores.assign(value=[cell(*row) for row in scores[figures].to_numpy()])
    if cells.duplicated([*keys, "metric"]).any() or cells[keys].isna().any(axis=None):
        raise InputError(
            "each set of scores needs a name of its own; before joining tables, name them with "
            "assign(pipeline=...), and join only those that have the same columns"
        )
    table = cells.pivot_table("value", keys, "metric", aggfunc="first", sort=False, fill_value="")
    table = table[scores["metric"].unique()].rename_axis(columns=None)
    if "seen" in scores:
        shares = scores.groupby(keys, sort=False)["seen"].first()
        table["seen"] = shares.map(lambda share: "" if np.isnan(share) else f"{share:.0%}")
    if "reason" in annotations and scores["reason"].fillna("").any():
        table["reason"] = scores.groupby(keys, sort=False)["reason"].first()
    return table


def _check_predictions(predictions: pd.DataFrame, positive: Any) -> None:
    if missing := sorted({"subject", "truth", "predicted"} - set(predictions.columns)):
        raise InputError(f"the predictions have no column {', '.join(missing)}")
    if predictions.empty:
        raise InputError("there are no predictions to score")
    for name in ("pipeline", "subject", "truth", "predicted"):
        if name in predictions and predictions[name].isna().any():
            raise InputError(f"some rows have no {name}; fill it in, or leave those rows out")
    labels, predicted = (predictions[name].unique().tolist() for name in ("truth", "predicted"))
    if positive not in labels and len(labels) > 1:
        raise InputError(f"no segment has the label {positive!r}; name AF's label with positive=")
    # A class may be predicted that no segment has, but not one of another kind.
    texts = {isinstance(label, str) for label in [*labels, positive]}
    for label in set(predicted) - {*labels, positive}:
        if isinstance(label, str) not in texts or (isinstance(label, float) and label % 1):
            raise InputError(
                f"{label!r} is predicted, but the true labels are {labels}; use the same labels "
                "in both, and put probabilities in the column score"
            )
