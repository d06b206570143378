"""What the four notebooks share: the papers' printed figures, and the look of tables and plots."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

QUICK = bool(os.environ.get("AFPLUG_QUICK"))  # only a check that the cells run

PAPER, PROTOCOL, CLEAN = "paper", "ours, its protocol", "ours, clean"

pd.options.display.max_columns = pd.options.display.max_rows = 100
pd.options.display.max_colwidth = 100
plt.rcParams.update(
    {
        "figure.constrained_layout.use": True,
        "figure.dpi": 90,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": "medium",
        "legend.frameon": False,
    }
)


def printed(name: str, keys: int = 1) -> pd.DataFrame:
    """A table as its authors printed it, indexed by its first `keys` columns."""
    path = Path(__file__).with_name("printed") / f"{name}.csv"
    return pd.read_csv(path, comment="#", index_col=list(range(keys)))


def numbers(lists: pd.Series) -> pd.DataFrame:
    """A stored column of lists, such as "1 2 3", with a column for each place."""
    return lists.str.split(expand=True).astype(np.float64)


def steps(values: Mapping[str, float], name: str = "accuracy (%)") -> pd.DataFrame:
    """Figures that follow one from another, each with its change from the row above."""
    column = pd.Series(values).round(1)
    change = column.diff().map("{:+.1f}".format, na_action="ignore").fillna("")
    return pd.DataFrame({name: column, "change": change})


def side_by_side(tables: Mapping[str, pd.DataFrame], digits: int = 1) -> pd.DataFrame:
    """Under each column of the first table, that column of every table, for its rows."""
    first = next(iter(tables.values()))
    columns = {
        (column, source): table[column].reindex(first.index)
        for column in first
        for source, table in tables.items()
        if column in table
    }

    def cell(value: object) -> str:
        if pd.isna(value):
            return "–"
        return f"{value:.{digits}f}" if isinstance(value, float) else str(value)

    return pd.DataFrame(columns).map(cell)
