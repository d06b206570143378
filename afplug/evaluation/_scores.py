"""From held-out predictions to a table of scores."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from afplug._errors import InputError
from afplug.evaluation._bootstrap import class_metrics, draws, tidy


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
            `pipeline` and `score`.
        positive: The label that is scored against all others.
        n_resamples: Draws of subjects behind each 95% interval; 0 for none. Every pipeline
            gets the same draws.
        random_state: Seeds the draws.

    Returns:
        The columns `pipeline`, `metric`, `value`, `low` and `high`. The metrics are sensitivity,
        specificity, ppv, f1, accuracy and auc. One that is undefined is NaN.
    """
    if missing := sorted({"subject", "truth", "predicted"} - set(predictions.columns)):
        raise InputError(f"the predictions have no column {', '.join(missing)}")
    if predictions.empty:
        raise InputError("there are no predictions to score")
    if not (predictions["truth"] == positive).any() and predictions["truth"].nunique() > 1:
        raise InputError(f"no segment has the label {positive!r}; name AF's label with positive=")
    defaults = {"pipeline": "model", "score": np.nan}
    table = predictions.assign(**{k: v for k, v in defaults.items() if k not in predictions})
    table["subject"], subjects = pd.factorize(table["subject"], sort=True, use_na_sentinel=False)
    weights = draws(len(subjects), n_resamples, random_state)
    parts = []
    for name, rows in table.groupby("pipeline", sort=False, observed=True):
        metrics = class_metrics(
            weights,
            rows["subject"].to_numpy(),
            (rows["truth"] == positive).to_numpy(),
            (rows["predicted"] == positive).to_numpy(),
            rows["score"].to_numpy(dtype=np.float64),
        )
        parts.append(tidy(metrics, pipeline=name))
    return pd.concat(parts, ignore_index=True)


def summarise(scores: pd.DataFrame, *, digits: int = 3) -> pd.DataFrame:
    """A table of scores for reading: a column a metric, with cells like "0.954 (0.931–0.972)"."""

    def cell(value: float, low: float, high: float) -> str:
        if np.isnan(value):
            return ""
        interval = "" if np.isnan(low) else f" ({low:.{digits}f}–{high:.{digits}f})"
        return f"{value:.{digits}f}{interval}"

    keys = [name for name in scores if name not in ("metric", "value", "low", "high")]
    cells = scores.assign(value=[cell(*row) for row in scores[["value", "low", "high"]].to_numpy()])
    table = cells.pivot_table("value", keys, "metric", aggfunc="first", sort=False, fill_value="")
    return table[scores["metric"].unique()].rename_axis(columns=None)
