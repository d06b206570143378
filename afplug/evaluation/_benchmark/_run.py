"""Runs every pipeline on every task, and ranks them."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from afplug._errors import InputError, InputWarning, PluginError
from afplug._text import printable
from afplug.detection._detect import detect
from afplug.evaluation import _baselines
from afplug.evaluation._benchmark._cache import ResultCache
from afplug.evaluation._benchmark._digests import data_digest, model_digest
from afplug.evaluation._benchmark._pipelines import baseline_pipelines
from afplug.evaluation._benchmark._tasks import TRAINING_ONLY, Task, built_in_tasks
from afplug.evaluation._bootstrap import draws, tidy
from afplug.evaluation._compare import cross_predict, name_models
from afplug.evaluation._scores import ANNOTATIONS, metrics_under_draws, share_seen
from afplug.models._fitted_model import needs_equal_lengths
from afplug.recording._recording import Recording

COLUMNS = ["task", "pipeline", "metric", "value", "low", "high", *ANNOTATIONS]
METRICS = ("sensitivity", "specificity", "ppv", "f1", "accuracy", "auc")
N_RESAMPLES = 1000
PANEL_RATE = 100.0  # hertz, of the ECG that an sktime classifier gets


def benchmark(
    pipelines: Any = None,
    *,
    quick: bool = False,
    tasks: str | Task | Iterable[str | Task] | None = None,
    baselines: bool = True,
    cache: bool | str | os.PathLike[str] = True,
    folder: str | os.PathLike[str] | None = None,
    download: bool = True,
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Score pipelines on fixed tasks with fixed folds of patients, beside the built-in ones.

    Args:
        pipelines: Models by name, a list of them, or one: whatever `compare` takes.
        quick: Use fewer records. The scores compare only with those of other quick runs.
        tasks: Some of "rr-windows", "rr-transfer", "holter", "hand-held", "hospital", "prediction"
            and "simulated", or `Task`s of your own. By default those seven.
        baselines: False leaves out the built-in pipelines.
        cache: A folder for results, or False for none. By default `benchmark` in `AFPLUG_CACHE`, or
            in the user's cache. A result is reused while the model's settings, code and weights,
            the task and the data are the same.
        folder: Where the databases are, as in `datasets.load`.
        download: False never uses the network.
        n_jobs: Workers, as in joblib.
        progress: Print each task and pipeline to standard error as it starts.

    Returns:
        A row for each `task`, `pipeline` and `metric`, with its `value` and 95% interval, `low` to
        `high`. `difference`, `difference_low` and `difference_high` are the paired difference from
        `best`: the best built-in pipeline of those that none of the task's patients trained.
        `built_in` marks the built-in ones, `seen` is as in `compare`, and `version` is the task's.
        What could not run has one row, with no value and a `reason`.
    """
    known = built_in_tasks(quick=quick, folder=folder, download=download)
    chosen = _chosen_tasks(tasks, known)
    none_given = pipelines is None or (isinstance(pipelines, dict | list) and not pipelines)
    own = {} if none_given and baselines else name_models({} if none_given else pipelines)
    built_in = {
        f"{name} (built-in)" if name in own else name: model
        for name, model in (baseline_pipelines() if baselines else {}).items()
    }
    models = own | built_in
    digests = {name: model_digest(model) for name, model in models.items()}
    results = ResultCache(cache)
    tables = []
    for task in chosen:
        outcomes = _run_task(task, models, digests, results, n_jobs, progress)
        table = _ranked(task, outcomes, list(built_in))
        version = f"{task.version}, quick" if quick and task in known.values() else task.version
        tables.append(table.assign(task=task.name, version=str(version)))
    table = pd.concat(tables, ignore_index=True).reindex(columns=COLUMNS)
    table["built_in"] = table["pipeline"].isin(list(built_in))
    return table.astype({"best": object, "reason": object}).fillna({"best": "", "reason": ""})


def _chosen_tasks(tasks: Any, known: Mapping[str, Task]) -> list[Task]:
    named = known if tasks is None else [tasks] if isinstance(tasks, str | Task) else list(tasks)
    for task in named:
        if not isinstance(task, Task) and task not in list(known):
            raise InputError(f"there is no task {task!r}; the tasks are {', '.join(known)}")
    chosen = [task if isinstance(task, Task) else known[task] for task in dict.fromkeys(named)]
    if not chosen or len({task.name for task in chosen}) < len(chosen):
        raise InputError("give one task or more, each with a name of its own")
    if odd := [task for task in chosen if not task.score and task.metric not in METRICS]:
        raise InputError(f"{odd[0].name}: the metric is one of {', '.join(METRICS)}")
    return chosen


def _run_task(
    task: Task,
    models: Mapping[Any, Any],
    digests: Mapping[Any, str | None],
    results: ResultCache,
    n_jobs: int | None,
    progress: bool,
) -> dict[Any, pd.DataFrame | str]:
    """Each model's predictions (or scores, for a task with its own), or why there are none."""
    try:
        data = list(task.load())
    except InputError as error:
        return dict.fromkeys(models, f"no data: {error}")
    _check_data(task, data)
    digest = lru_cache(partial(data_digest, *([data] if task.score else data)))
    outcomes: dict[Any, pd.DataFrame | str] = {}
    for name, model in models.items():
        if progress:
            print(printable(f"{task.name}: {name}"), file=sys.stderr, flush=True)
        try:
            on_ecg = not task.score and _signal_for(model, data[0])
            uses_beats = getattr(model, "uses_beats", not on_ecg)
            key = [task.name, task.version, digest(beats=uses_beats), digests[name]]
            outcomes[name] = results.get(key, partial(_run_model, task, name, model, data, n_jobs))
        except (InputError, PluginError) as error:
            outcomes[name] = str(error)
        except Exception as error:  # one model's fault must not cost the others' results
            outcomes[name] = f"{type(error).__name__}: {error}"
    return outcomes


def _check_data(task: Task, data: list[Any]) -> None:
    if task.score:
        if not data or not all(isinstance(recording, Recording) for recording in data):
            raise InputError(f"{task.name}: with score=, load must give Recordings")
    elif len(data) != 4 or {np.shape(column) for column in data[1:]} != {(len(data[0]),)}:
        raise InputError(f"{task.name}: load must give X, y, groups and folds, all equally long")


def _run_model(task: Task, name: Any, model: Any, data: Any, n_jobs: int | None) -> pd.DataFrame:
    is_detector = _baselines.is_detector(model)
    if task.prognostic and is_detector:
        raise InputError("a detector tells whether AF is there, not whether it is to come")
    if task.score and not is_detector:
        raise InputError("this task fits nothing, and takes only detectors")
    # A task has poor segments on purpose, and its user can do nothing about them.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        if task.score:
            found = [detect(r, model=_baselines.without_subject(model, r.subject)) for r in data]
            return task.score(found)[["metric", "value", "low", "high"]]
        X, y, groups, folds = data
        folds = np.asarray(folds)
        tested = np.unique(folds[folds != TRAINING_ONLY])
        splits = [(np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)) for fold in tested]
        signal = _signal_for(model, X)
        predictions = cross_predict({name: model}, X, y, groups, cv=splits, n_jobs=n_jobs, **signal)
    return predictions.drop(columns=["pipeline", "repeat"])


def _signal_for(model: Any, X: Sequence[Any]) -> dict[str, Any]:
    """An sktime classifier gets RR intervals, unless only the ECGs have the one length it needs."""
    on_ecg = (
        needs_equal_lengths(_baselines.first_sktime_step(model))
        and all(isinstance(segment, Recording) and segment.fs for segment in X)
        and len({len(segment.rr) for segment in X}) > 1
    )
    return {"signal": "ecg", "fs": PANEL_RATE} if on_ecg else {}


def _ranked(
    task: Task, outcomes: Mapping[Any, pd.DataFrame | str], built_in: list[str]
) -> pd.DataFrame:
    """The rows of one task."""
    scored = {} if task.score else {n: o for n, o in outcomes.items() if not isinstance(o, str)}
    drawn = {name: _under_draws(predictions) for name, predictions in scored.items()}
    unseen = [name for name in built_in if name in scored and share_seen(scored[name]) == 0]
    values = {name: drawn[name][task.metric][0] for name in unseen}
    best = max((n for n in values if not np.isnan(values[n])), key=values.__getitem__, default=None)
    tables = []
    for name, outcome in outcomes.items():
        if isinstance(outcome, str):
            table = pd.DataFrame({"metric": [task.metric], "value": np.nan, "reason": outcome})
        elif task.score:
            table = outcome
        else:
            table = tidy(drawn[name]).assign(seen=share_seen(outcome))
            if best is not None:
                paired = tidy({key: row - drawn[best][key] for key, row in drawn[name].items()})
                table = table.assign(
                    difference=paired["value"],
                    difference_low=paired["low"],
                    difference_high=paired["high"],
                    best=best,
                )
        tables.append(table.assign(pipeline=[name] * len(table)))
    return pd.concat(tables, ignore_index=True)


def _under_draws(predictions: pd.DataFrame) -> dict[str, Any]:
    """Every pipeline has the same subjects and the same seed, so the draws are paired."""
    numbers, subjects = pd.factorize(predictions["subject"], sort=True)
    weights = draws(len(subjects), N_RESAMPLES, random_state=0)
    return metrics_under_draws(predictions.assign(subject=numbers), weights, positive=1)
