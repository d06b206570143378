"""`afplug evaluate`: cross-validates pipelines of plugins on public databases."""

from __future__ import annotations

import ast
import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from afplug._errors import InputError
from afplug._text import printable
from afplug.cli._options import Jobs, Scheduler, complain, plain_errors, workers

if TYPE_CHECKING:
    import pandas as pd

    from afplug.recording._recording import Recording

DEFAULT_BEATS = 60


def evaluate(
    databases: Annotated[
        list[str], typer.Argument(help="Such as afdb, ltafdb or mitdb.", metavar="DATABASES")
    ],
    classifier: Annotated[
        list[str],
        typer.Option(
            "--classifier",
            "-c",
            help="A classifier, such as knn or knn:n_neighbors=9. Repeat it to compare.",
            metavar="NAME",
        ),
    ],
    features: Annotated[
        list[str] | None,
        typer.Option(
            "--features",
            "-f",
            help="A family, such as dsa, dsa:n_symbols=5 or dsa+srqa. Repeat it to compare. "
            "Leave it out for a classifier of the raw ECG.",
            metavar="NAME",
        ),
    ] = None,
    beats: Annotated[
        int | None,
        typer.Option(help=f"RR intervals a window. Default: {DEFAULT_BEATS}.", metavar="N"),
    ] = None,
    seconds: Annotated[float | None, typer.Option(help="Or seconds a window.", metavar="S")] = None,
    whole: Annotated[
        bool, typer.Option("--whole", help="Or one segment a record, for short strips.")
    ] = False,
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
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Score feature families and classifiers on unseen patients.

    Every family is tried with every classifier; `afplug plugins` lists their names. A database is
    taken from --folder or AFPLUG_DATA, or else downloaded from PhysioNet.
    """
    from afplug import datasets, evaluation
    from afplug.recording._windows import check_window

    with plain_errors():
        if (beats is not None) + (seconds is not None) + whole > 1:
            raise InputError("give only one of --beats, --seconds and --whole")
        if as_json and as_csv:
            raise InputError("give --json or --csv, not both")
        if records is not None and len(databases) > 1:
            raise InputError("--records goes with one database")
        beats = DEFAULT_BEATS if beats is None and seconds is None else beats
        check_window(beats, seconds, None)
        pipelines = {
            f"{family} > {model}" if family else model: _pipeline(family, model, scale, seed)
            for family in features or [""]
            for model in classifier
        }
        signals = not features or any(map(_needs_ecg, pipelines.values()))
        names = None if records is None else [name.strip() for name in records.split(",")]
        recordings = [
            recording
            for database in dict.fromkeys(databases)
            for recording in datasets.load(database, records=names, signals=signals, folder=folder)
            if recording.rhythms
        ]
        X, y, groups = _segments(recordings, beats, seconds, whole)
        with workers(jobs, scheduler) as n_jobs:
            try:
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
            except ValueError as error:  # how scikit-learn refuses a parameter or too few rows
                raise InputError(str(error)) from error
            except TypeError as error:
                if features:
                    raise
                raise InputError("this classifier takes a table; give it --features") from error
    if as_json:
        print(json.dumps(json.loads(scores.to_json(orient="records")), indent=2))
    elif as_csv:
        print(scores.to_csv(index=False, lineterminator="\n"), end="")
    else:
        protocol = "shuffled segments, with subjects mixed" if mix_subjects else "subjects"
        print(
            f"{len(y):,} segments ({sum(y):,} AF) of {len(set(groups)):,} subjects, "
            f"in {folds} folds of {protocol}. 95% intervals from resampling subjects."
        )
        _print_scores(scores)


def _pipeline(families: str, classifier: str, scale: bool, seed: int) -> Any:
    from sklearn.pipeline import make_pipeline, make_union
    from sklearn.preprocessing import StandardScaler

    if not families:
        return _make(classifier, "classifiers", seed)
    # A plus sign before a digit is part of a number, as in 1e+3.
    made = [_make(family, "features", seed) for family in re.split(r"\+(?!\d)", families)]
    return make_pipeline(
        made[0] if len(made) == 1 else make_union(*made),
        *([StandardScaler()] if scale else []),
        _make(classifier, "classifiers", seed),
    )


def _make(text: str, kind: str, seed: int) -> Any:
    """The plugin that "name" or "name:key=value,key=value" describes."""
    from afplug._registry import find_plugin

    name, _, settings = text.partition(":")
    params = {}
    for setting in filter(None, re.split(r",(?=\s*\w+=)", settings)):
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"write the parameters in {text} as {name}:key=value,key=value")
        try:
            params[key] = ast.literal_eval(value)
        except (ValueError, SyntaxError):
            params[key] = value
    try:
        plugin = find_plugin(name.strip(), kind).load()(**params)
        if hasattr(plugin, "names"):
            plugin.names()  # checks its parameters before any data is loaded
    except (TypeError, ValueError) as error:
        raise InputError(f"{text}: {error}") from error
    unseeded = [
        key
        for key, value in plugin.get_params().items()
        if key.rpartition("__")[2] == "random_state" and value is None
    ]
    return plugin.set_params(**dict.fromkeys(unseeded, seed))


def _needs_ecg(pipeline: Any) -> bool:
    from afplug.base import ECGFeatures

    return any(isinstance(part, ECGFeatures) for part in pipeline.get_params().values())


def _segments(
    recordings: list[Recording], beats: int | None, seconds: float | None, whole: bool
) -> tuple[Any, Any, Any]:
    from afplug.recording._windows import mostly_af, windows

    if whole:
        y = [int(mostly_af(recording)) for recording in recordings]
        return recordings, y, [recording.subject for recording in recordings]
    cut = windows(recordings, beats=beats, seconds=seconds)
    if not len(cut.X):
        raise InputError("no record is as long as one window; shorten it, or use --whole")
    subjects = {recording.subject for recording in recordings}
    if lost := subjects - set(cut.groups):  # those with a fast heart stay, which skews the scores
        complain(
            f"{len(lost):,} of {len(subjects):,} subjects have no whole window, and are left out; "
            "shorten it, or use --whole",
            "warning",
        )
    return cut


def _print_scores(scores: pd.DataFrame) -> None:
    """Two lines a pipeline, the values over their intervals, to fit a narrow terminal."""
    headings = ("Se", "Sp", "PPV", "F1", "Accuracy", "AUC")
    print("\n  " + "".join(f"{heading:<13}" for heading in headings).rstrip())
    for name, rows in scores.groupby("pipeline", sort=False):
        print(printable(name))
        print("  " + "".join(f"{value:<13.3f}" for value in rows["value"]).rstrip())
        print("  " + "  ".join(f"{a:.3f}-{b:.3f}" for a, b in rows[["low", "high"]].to_numpy()))
