"""`afplug evaluate`: cross-validates pipelines of plugins on labelled recordings."""

from __future__ import annotations

import json
import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from afplug._errors import InputError
from afplug._registry import is_installed
from afplug._text import printable
from afplug.cli._models import as_baseline, fitting_errors, make_models, needs_signals, open_model
from afplug.cli._options import (
    Content,
    Jobs,
    Lead,
    Rate,
    ReaderName,
    Scheduler,
    Unit,
    option,
    plain_errors,
    workers,
)
from afplug.cli._segments import (
    Beats,
    Cut,
    Labels,
    Seconds,
    Whole,
    described,
    require_both_classes,
    segments,
)

if TYPE_CHECKING:
    import pandas as pd

    from afplug.recording._recording import Recording


def evaluate(
    databases: Annotated[
        list[str],
        typer.Argument(help="Such as afdb or mitdb, or a folder of your own.", metavar="DATABASES"),
    ],
    classifier: Annotated[
        list[str] | None,
        typer.Option(
            "--classifier",
            "-c",
            help="A classifier, such as knn or knn:n_neighbors=9. Repeat it to compare.",
            metavar="NAME",
        ),
    ] = None,
    features: Annotated[
        list[str] | None,
        typer.Option(
            "--features",
            "-f",
            help="A family, such as dsa, dsa:n_symbols=5 or dsa+srqa. Repeat it to compare. "
            "Leave it out for af_net, or a classifier of the raw ECG.",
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
    labels: Labels = None,
    beats: Beats = None,
    seconds: Seconds = None,
    whole: Whole = False,
    folds: Annotated[int, typer.Option(help="Folds of subjects.", metavar="N")] = 5,
    repeats: Annotated[int, typer.Option(help="Draws of the folds.", metavar="N")] = 1,
    mix_subjects: Annotated[
        bool,
        typer.Option("--mix-subjects", help="Put a subject in training and test, which flatters."),
    ] = False,
    scale: Annotated[bool, typer.Option(help="Standardise features inside each fold.")] = True,
    records: Annotated[
        str | None, typer.Option(help="Only these records, with commas between.", metavar="NAMES")
    ] = None,
    folder: Annotated[
        Path | None, typer.Option(help="Where the data is. Default: AFPLUG_DATA.", metavar="PATH")
    ] = None,
    seed: Annotated[
        int, typer.Option(help="Seeds folds, models and intervals.", metavar="N", min=0)
    ] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the scores as JSON.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the scores as CSV.")] = False,
    lead: Lead = None,
    fs: Rate = None,
    unit: Unit = None,
    content: Content = None,
    reader: ReaderName = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Score feature families, classifiers and detectors on unseen patients.

    Every family is tried with every classifier; `afplug plugins` lists their names. A database is
    taken from --folder or AFPLUG_DATA, or else downloaded from PhysioNet. In a folder of your own,
    strips of up to 60 s are taken whole.
    """
    from afplug import datasets, evaluation

    with plain_errors():
        cut = Cut(beats, seconds, whole)
        cut.check()
        if as_json and as_csv:
            raise InputError("give --json or --csv, not both")
        if records is not None and len(databases) > 1:
            raise InputError("--records goes with one database")
        if not classifier and (features or not model):
            raise InputError("name what to score: --classifier with any --features, or --model")
        public = [name for name in dict.fromkeys(databases) if not _is_folder(name)]
        folders = [name for name in dict.fromkeys(databases) if name not in public]
        if labels is not None and len(folders) != 1:
            hint = f"; write ./{public[0]} for a folder of that name" if not folders else ""
            raise InputError(f"--labels goes with one folder of your own{hint}")
        reading = {"lead": lead, "fs": fs, "unit": unit, "content": content, "reader": reader}
        if not folders and any(value is not None for value in (fs, unit, content, reader)):
            raise InputError("--fs, --unit, --content and --reader go with a folder of your own")
        pipelines = make_models(features, classifier or [], scale, seed)
        pipelines |= {name: as_baseline(open_model(name, trusted)) for name in model or []}
        names = None if records is None else [name.strip() for name in records.split(",")]
        signals = needs_signals(pipelines.values())
        load = partial(datasets.load, records=names, signals=signals, lead=lead or 0, folder=folder)
        X, y, groups = segments(
            cut,
            public=[r for name in public for r in load(name)],
            own=[r for name in folders for r in _load_folder(name, labels, names, reading)],
        )
        require_both_classes(y)
        with workers(jobs, scheduler) as n_jobs, fitting_errors(features, classifier or []):
            scores = evaluation.compare(
                pipelines,
                X,
                y,
                groups,
                cv=folds,
                repeats=repeats,
                subjects_apart=not mix_subjects,
                random_state=seed,
                n_jobs=n_jobs,
            )
    if as_json:
        print(json.dumps(json.loads(scores.to_json(orient="records")), indent=2))
    elif as_csv:
        print(scores.to_csv(index=False, lineterminator="\n"), end="")
    else:
        protocol = "shuffled segments, with subjects mixed" if mix_subjects else "subjects"
        fitted = f", in {folds} folds of {protocol}" if classifier else ""
        print(f"{described(y, groups)}{fitted}. 95% intervals from resampling subjects.")
        print_scores(scores)


def _is_folder(name: str) -> bool:
    """A database's name wins. What looks like a path is one, even if nothing is there."""
    if is_installed(name, "datasets"):
        return False
    return Path(name).expanduser().exists() or Path(name).name != name


def _load_folder(
    folder: str, labels: Path | None, records: list[str] | None, reading: dict[str, Any]
) -> list[Recording]:
    from afplug.datasets import load_folder
    from afplug.datasets._selection import select

    by_name = {str(r.name): r for r in load_folder(folder, labels, **reading)}
    return [by_name[name] for name in (select(folder, by_name, records) if records else by_name)]


def print_scores(scores: pd.DataFrame) -> None:
    """Two lines a pipeline, the values over their intervals, to fit a narrow terminal."""
    headings = ("Se", "Sp", "PPV", "F1", "Accuracy", "AUC")
    print("\n  " + "".join(f"{heading:<13}" for heading in headings).rstrip())
    for name, rows in scores.groupby("pipeline", sort=False):
        seen = rows["seen"].iloc[0] if "seen" in rows else None
        share = "" if seen is None else "unknown" if math.isnan(seen) else f"{seen:.0%}"
        print(printable(name) + f"  (seen: {share})" * bool(share))
        print("  " + "".join(f"{value:<13.3f}" for value in rows["value"]).rstrip())
        print("  " + "  ".join(f"{a:.3f}-{b:.3f}" for a, b in rows[["low", "high"]].to_numpy()))
    if "seen" in scores and scores["seen"].ne(0).any():
        print("\nSeen: the share of these subjects that trained a model, which raises its scores.")
