"""The benchmark's table as one figure."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from afplug._errors import InputError
from afplug._files import replacing
from afplug.evaluation._benchmark._tasks import built_in_tasks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")
METRICS = {"f1": "F1", "auc": "AUC", "ppv": "PPV"}
# In inches.
PANEL, GUTTER, ROW, HEADING, AXIS, FOOT = 2.1, 0.62, 0.26, 0.5, 0.42, 0.42


def plot_benchmark(
    table: pd.DataFrame, path: str | os.PathLike[str] | None = None, *, metric: str | None = None
) -> Figure:
    """Draw the table of `benchmark`: a panel a task, with each pipeline's score and its interval.

    Args:
        table: From `benchmark`. Tasks on which nothing ran are named below the panels.
        path: Also save it there, as PNG, SVG or PDF.
        metric: By default the one that each task ranks by.
    """
    from afplug.report import _style

    if path is not None:
        check_format(path)
    if missing := {"task", "pipeline", "metric", "value", "low", "high"} - set(table.columns):
        raise InputError(f"this is no table from benchmark: it has no column {min(missing)}")
    panels = {task: rows for task, rows in headline_rows(table, metric) if rows.value.count()}
    if not panels:
        raise InputError(f"the table has no {metric or 'score'} to draw")
    names = list(dict.fromkeys(table["pipeline"]))
    labels = [_style.shortened(str(name), 30) for name in names]
    across = min(len(panels), 4 if len(panels) > 6 else 3)
    down = -(-len(panels) // across)
    margin = 0.3 + 0.075 * max(map(len, labels))
    cell = HEADING + ROW * len(names) + AXIS
    notes = _notes(table, panels)
    width = max(margin + across * (PANEL + GUTTER), 6.4)
    height = down * cell + FOOT + 0.16 * (len(notes) - 1)
    figure = _style.canvas(width, height)
    own = set(table["pipeline"][~table.get("built_in", pd.Series(False, table.index))])
    for number, (task, rows) in enumerate(panels.items()):
        row, column = divmod(number, across)
        left, bottom = margin + column * (PANEL + GUTTER), height - (row + 1) * cell + AXIS
        box = left / width, bottom / height, PANEL / width, ROW * len(names) / height
        axes = figure.add_axes(box)
        _draw_panel(axes, task, rows, names, own)
        for y, (name, label) in enumerate(zip(names, labels, strict=True) if not column else ()):
            style = {"color": _style.AF if name in own else _style.INK, "fontsize": 9}
            place = {"ha": "right", "va": "center", "transform": axes.get_yaxis_transform()}
            _style.write(axes, -0.04, y, label, **place, **style)
    for line, note in enumerate(reversed(notes)):
        _style.write(figure, 0.15 / width, (0.12 + 0.16 * line) / height, note)
    if path is not None:
        with replacing(path) as partial:
            figure.savefig(partial, dpi=150)
    return figure


def check_format(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"{os.fspath(path)}: a figure's name ends in {', '.join(FORMATS)}")


def headline_rows(table: pd.DataFrame, metric: str | None) -> list[tuple[Any, pd.DataFrame]]:
    """For each task, the rows of `metric` or else of its own, and those that give a reason."""
    known = built_in_tasks()
    found = []
    for task, rows in table.groupby("task", sort=False):
        wanted = metric or (known[task].metric if task in known else "f1")
        failed = rows.groupby("pipeline", sort=False)["value"].transform("count") == 0
        found.append((task, rows[(rows["metric"] == wanted) | failed]))
    return found


def _draw_panel(axes: Axes, task: Any, rows: pd.DataFrame, names: list[Any], own: set[Any]) -> None:
    from afplug.report import _style

    scored = rows[rows["value"].notna()]
    metric = scored["metric"].iloc[0]
    _style.tidy(axes, METRICS.get(metric, metric))
    lowest = np.floor(10 * np.nanmin(scored[["value", "low"]].to_numpy(dtype=float))) / 10
    lowest = min(lowest, 0.9)
    pad = 0.04 * (1 - lowest)
    axes.set(xlim=(lowest - pad, 1 + pad), ylim=(len(names) - 0.5, -0.8), yticklabels=[])
    axes.set_yticks(range(len(names)))
    axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
    axes.xaxis.labelpad = 1
    across = axes.get_yaxis_transform()
    above = {"transform": axes.transAxes, "va": "bottom"}
    line = 1 / (ROW * len(names))  # an inch, as a share of the panel's height
    heading = _style.shortened(str(task), 28)
    _style.write(
        axes, 0, 1 + 0.2 * line, heading, **above, color=_style.INK, weight="bold", size=10
    )
    if described := built_in_tasks().get(task):
        _style.write(axes, 0, 1 + 0.04 * line, described.description, **above)
    for row in rows.to_dict("records"):
        y = names.index(row["pipeline"])
        if np.isnan(row["value"]):
            _style.write(axes, 1.03, y, "–", va="center", transform=across)
            continue
        colour = _style.AF if row["pipeline"] in own else _style.NOT_AF
        face = "white" if row.get("seen", 0) > 0 else colour
        axes.plot([row["low"], row["high"]], [y, y], color=colour, linewidth=1.6, alpha=0.55)
        axes.plot(row["value"], y, "o", color=colour, markerfacecolor=face, markersize=5.5)
        is_best = row.get("best") == row["pipeline"]
        style = {"color": _style.INK, "weight": "bold"} if is_best else {}
        _style.write(axes, 1.03, y, f"{row['value']:.3f}", va="center", transform=across, **style)
        if row["pipeline"] in own and not np.isnan(row.get("difference", np.nan)):
            paired = "{difference:+.3f} ({difference_low:+.3f} to {difference_high:+.3f})"
            text = paired.format(**row).replace("-", "−")
            _style.write(axes, 0, y - 0.25, text, transform=across, color=colour, size=7)
        if is_best:
            axes.axvline(row["value"], color=_style.MUTED, linewidth=0.8, linestyle=":", zorder=1)


def _notes(table: pd.DataFrame, panels: dict[Any, pd.DataFrame]) -> list[str]:
    shown = pd.concat(panels.values())
    notes = ["Bars are 95% intervals over patients."]
    if "best" in shown and shown["best"].fillna("").any():
        notes[0] += " The dotted line is the best built-in pipeline."
        if not shown["built_in"].all():
            notes.append("Above each of yours is its paired difference from that.")
    if "seen" in shown and (shown["seen"] > 0).any():
        notes.append(
            "A hollow dot's weights were trained on the task's patients, so it is never the best."
        )
    if shown["value"].isna().any():
        notes.append("A dash is a pipeline that cannot take the task, or has no such score.")
    if "version" in shown and shown["version"].astype(str).str.endswith("quick").any():
        notes.append("A quick run, on fewer records.")
    if absent := [str(task) for task in dict.fromkeys(table["task"]) if task not in panels]:
        notes.append(f"Not run: {', '.join(absent)}.")
    return notes
