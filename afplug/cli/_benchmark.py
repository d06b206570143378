"""`afplug benchmark`: ranks pipelines of plugins beside the built-in ones, on fixed tasks."""

from __future__ import annotations

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from afplug._errors import InputError
from afplug._text import printable
from afplug.cli._models import as_baseline, make_models, open_model
from afplug.cli._options import (
    Jobs,
    Scheduler,
    option,
    plain_errors,
    refuse_overwriting,
    workers,
)

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_CLASSIFIER = "logistic"


def benchmark(
    features: Annotated[
        list[str] | None,
        typer.Option(
            "--features",
            "-f",
            help="A family, such as dsa, dsa:n_symbols=5 or dsa+srqa. Repeat it to compare.",
            metavar="NAME",
        ),
    ] = None,
    classifier: Annotated[
        list[str] | None,
        typer.Option(
            "--classifier",
            "-c",
            help=f"A classifier, such as knn:n_neighbors=9. Default: {DEFAULT_CLASSIFIER}.",
            metavar="NAME",
        ),
    ] = None,
    model: Annotated[
        list[str] | None,
        option("A detector's name or a saved model, to score as it is. Repeat it.", "FILE"),
    ] = None,
    trusted: Annotated[
        list[str] | None,
        option("Another package's class that the model may use. Repeat it for more.", "TYPE"),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Use fewer records.")] = False,
    task: Annotated[
        list[str] | None,
        option(
            "Only this task: rr-windows, rr-transfer, holter, hand-held, hospital, prediction or "
            "simulated. Repeat it for more.",
            "NAME",
        ),
    ] = None,
    figure: Annotated[Path | None, option("Draw the scores: .png, .svg or .pdf.", "FILE")] = None,
    scale: Annotated[bool, typer.Option(help="Standardise features inside each fold.")] = True,
    seed: Annotated[int, typer.Option(help="Seeds your models.", metavar="N", min=0)] = 0,
    folder: Annotated[
        Path | None, option("Where the data is. Default: AFPLUG_DATA.", "PATH")
    ] = None,
    download: Annotated[bool, typer.Option(help="Fetch records that are not on disk.")] = True,
    cache: Annotated[bool, typer.Option(help="Reuse and store results.")] = True,
    as_json: Annotated[bool, typer.Option("--json", help="Print the scores as JSON.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the scores as CSV.")] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Rank your method beside the built-in ones, on fixed tasks and patients.

    Every family is tried with every classifier. Results are cached, so a second run, or one that
    was interrupted, costs only what is new.
    """
    from afplug import evaluation
    from afplug.evaluation._benchmark._figure import check_format

    with plain_errors():
        if as_json and as_csv:
            raise InputError("give --json or --csv, not both")
        if figure is not None:
            check_format(figure)
            refuse_overwriting([figure], map(Path, model or []))
            if not figure.expanduser().parent.is_dir():
                raise InputError(f"{figure}: cannot be written (its folder does not exist)")
        classifiers = classifier or ([DEFAULT_CLASSIFIER] if features else [])
        own = make_models(features, classifiers, scale, seed)
        own |= {name: as_baseline(open_model(name, trusted)) for name in model or []}
        with workers(jobs, scheduler) as n_jobs:
            table = evaluation.benchmark(
                own,
                quick=quick,
                tasks=task or None,
                cache=cache,
                folder=folder,
                download=download,
                n_jobs=n_jobs,
                progress=sys.stderr.isatty(),
            )
        if as_json:
            print(json.dumps(json.loads(table.to_json(orient="records")), indent=2))
        elif as_csv:
            print(table.to_csv(index=False, lineterminator="\n"), end="")
        else:
            _print_ranking(table)
        scored = set(table["pipeline"][table["reason"] == ""])
        if not scored:
            raise InputError("no task could run")
        if figure is not None:
            evaluation.plot_benchmark(table, figure)
        if failed := [name for name in own if name not in scored]:
            raise InputError(f"{', '.join(failed)} ran on no task")


def _print_ranking(table: pd.DataFrame) -> None:
    from afplug.evaluation._benchmark._figure import headline_rows
    from afplug.evaluation._benchmark._tasks import built_in_tasks

    tasks = built_in_tasks()
    width = max(len(printable(name)) for name in table["pipeline"])
    for name, rows in headline_rows(table, None):
        task = tasks[name]
        print(f"{name} (version {rows['version'].iloc[0]}): {task.description}")
        if rows["reason"].nunique() == 1 and rows["reason"].iloc[0]:
            print(f"  not run: {printable(rows['reason'].iloc[0])}\n")
            continue
        best = max(rows["best"])
        print(f"  {'':<{width}}  {task.metric.upper():<21}{f'minus {best}' * bool(best)}".rstrip())
        for row in rows.sort_values("value", ascending=False, kind="stable").to_dict("records"):
            mark = " " if row["built_in"] else ">"
            print(f"{mark} {printable(row['pipeline']):<{width}}  {_scores(row)}".rstrip())
        print()
    print("In brackets are 95% intervals from resampling patients. Differences are paired.")
    if (table["seen"] > 0).any():
        print("Seen: the share of the task's patients that trained a model's weights.")


def _scores(row: dict[str, Any]) -> str:
    if row["reason"]:
        return f"not run: {printable(row['reason'])}"
    if math.isnan(row["value"]):
        return "undefined"
    text = "{value:.3f} ({low:.3f}-{high:.3f})  ".format(**row)
    if row["best"] not in ("", row["pipeline"]):
        text += "{difference:+.3f} ({difference_low:+.3f} to {difference_high:+.3f})".format(**row)
    return text + f"  seen {row['seen']:.0%}" * (row["seen"] > 0)
