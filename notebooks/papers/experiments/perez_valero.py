"""The protocols of Pérez-Valero et al. 2019."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from paper_tables import CLEAN, PROTOCOL, QUICK
from scipy.special import entr
from scipy.stats import t
from sklearn.metrics import make_scorer, recall_score
from sklearn.model_selection import GroupKFold, KFold, LeaveOneGroupOut, cross_validate

from afplug import Recording, make
from afplug.base import IntArray
from afplug_features import srqa
from experiments.storage import describe, every, stored

SIZES = [200] if QUICK else [30, 60, 120, 200]
SHUFFLED = "ours, shuffled"
SPLITTERS = {
    PROTOCOL: KFold(10),
    SHUFFLED: KFold(10, shuffle=True, random_state=0),
    CLEAN: GroupKFold(10),
}
_SCORING = {
    "threshold": lambda model, X, y: model.threshold_,
    "Se": make_scorer(recall_score, zero_division=np.nan),
    "Sp": make_scorer(recall_score, pos_label=0, zero_division=np.nan),
    "ACC": "accuracy",
}


class Table(NamedTuple):
    """The features of all windows of one size, their labels and their patients."""

    X: pd.DataFrame
    y: IntArray
    patients: Any


def training_scores(table: Table) -> pd.Series:
    """The threshold and scores of a model on the windows that it was fitted on."""
    rows = np.arange(len(table.y))
    return _scores(table, [(rows, rows)]).iloc[0]


def fold_scores(tables: Mapping[int, Table]) -> pd.DataFrame:
    """The threshold and scores of each of ten folds, by protocol and window size."""
    parts = every(protocol=SPLITTERS, w=tables)
    found = _stored("perez-valero-folds", partial(_fold_scores, tables), parts, tables)
    return found.set_index(["protocol", "w"]).sort_index()


def coefficients(tables: Mapping[int, Table], windows: Mapping[int, Any]) -> pd.DataFrame:
    """The coefficients with their stars: a column for each reading and window size."""

    def long_line_shares() -> dict[int, list[float]]:
        return {w: [_share_of_long_lines(window) for window in X] for w, X in windows.items()}

    compute = partial(_coefficients, tables)
    found = _stored("perez-valero-terms", compute, every(w=tables), tables, long_line_shares)
    stars = np.select([found.p_value < 0.01, found.p_value < 0.05], [" **", " *"], "")
    found["text"] = found.coefficient.map("{:.2f}".format) + stars
    return found.pivot(index="term", columns=["reading", "w"], values="text")


def _stored(
    name: str,
    compute: Callable[..., pd.DataFrame],
    parts: list[dict[str, Any]],
    tables: Mapping[int, Table],
    prepare: Callable[[], Any] | None = None,
) -> pd.DataFrame:
    counts = ", ".join(str(len(table.y)) for table in tables.values())
    arrays = [a for X, y, patients in tables.values() for a in (X, y, pd.factorize(patients)[0])]
    data = describe(f"AFDB, {counts} windows", *arrays)
    settings = {"model": "logistic", "seed": 0}
    return stored(name, compute, parts, settings=settings, data=data, prepare=prepare)


def _scores(table: Table, cv: Any) -> pd.DataFrame:
    groups = table.patients if isinstance(cv, GroupKFold) else None
    folds = cross_validate(make("logistic"), *table[:2], groups=groups, cv=cv, scoring=_SCORING)
    return pd.DataFrame({name: folds[f"test_{name}"] for name in _SCORING})


def _fold_scores(tables: Mapping[int, Table], protocol: str, w: int) -> pd.DataFrame:
    return _scores(tables[w], SPLITTERS[protocol])


def _coefficients(
    tables: Mapping[int, Table], long_line_shares: Mapping[int, list[float]], w: int
) -> pd.DataFrame:
    def fitted(X: pd.DataFrame, y: IntArray) -> pd.DataFrame:
        return make("logistic").fit(X, y).coefficient_table()[["coefficient", "p_value"]]

    (X, y, patients), q = tables[w], np.array(long_line_shares[w])
    by_window = fitted(X, y)
    without_one = pd.DataFrame(
        fitted(X.iloc[rows], y[rows]).coefficient
        for rows, _ in LeaveOneGroupOut().split(X, y, patients)
    )
    freedom = len(without_one) - 1
    ratio = by_window.coefficient.abs() / (without_one.std(ddof=0) * np.sqrt(freedom))
    readings = {
        PROTOCOL: by_window,
        CLEAN: by_window.assign(p_value=2 * t.sf(ratio, freedom)),
        "all lines": fitted(X.assign(srqa_ent_d=q * X.srqa_ent_d + entr(q)), y),
    }
    return pd.concat(readings, names=["reading", "term"]).reset_index()


def _share_of_long_lines(window: Recording) -> float:
    one = ~np.ma.getmaskarray(srqa.recurrence_plot(window.rr))
    np.fill_diagonal(one, False)
    two = one[1:, 1:] & one[:-1, :-1]  # two recurrences in a row, along a diagonal
    three = two[1:, 1:] & two[:-1, :-1]
    return (two.sum() - three.sum()) / (one.sum() - two.sum())
