"""`afplug train`: from a folder and its labels to a saved model."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import afplug
from afplug._errors import InputError
from afplug._text import printable
from afplug.cli._evaluate import print_scores
from afplug.cli._models import fitting_errors, make_models
from afplug.cli._options import (
    Content,
    Jobs,
    Lead,
    Rate,
    ReaderName,
    Unit,
    plain_errors,
    refuse_overwriting,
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

BASELINE = "pretrained"
N_RESAMPLES = 1000


def train(
    folder: Annotated[Path, typer.Argument(help="Your recordings.", metavar="FOLDER")],
    labels: Labels = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="Where to save the model.", metavar="FILE")
    ] = Path("model.skops"),
    features: Annotated[
        list[str] | None,
        typer.Option(
            "--features",
            "-f",
            help="A family, such as embedding or dsa+srqa, for a pipeline of your own.",
            metavar="NAME",
        ),
    ] = None,
    classifier: Annotated[
        str | None,
        typer.Option(
            "--classifier",
            "-c",
            help="Such as af_net:adapt=weights. Default: af_net or, with --features, logistic.",
            metavar="NAME",
        ),
    ] = None,
    beats: Beats = None,
    seconds: Seconds = None,
    whole: Whole = False,
    folds: Annotated[int, typer.Option(help="Folds of subjects.", metavar="N", min=2)] = 5,
    scale: Annotated[bool, typer.Option(help="Standardise features.")] = True,
    seed: Annotated[
        int, typer.Option(help="Seeds folds, models and intervals.", metavar="N", min=0)
    ] = 0,
    lead: Lead = None,
    fs: Rate = None,
    unit: Unit = None,
    content: Content = None,
    reader: ReaderName = None,
    jobs: Jobs = 1,
) -> None:
    """Adapt the detector to your labelled recordings, or fit a pipeline to them, and save it.

    Strips of up to 60 s are taken whole, and longer recordings are cut into windows. Without
    --labels, WFDB annotations serve. `afplug detect --model` runs the saved model.
    """
    import numpy as np

    from afplug.evaluation._folds import fit_apart

    with plain_errors():
        cut = Cut(beats, seconds, whole)
        cut.check()
        _check_output(output)
        classifiers = [classifier or ("logistic" if features else "af_net")]
        families = ["+".join(features)] if features else None
        ((name, model),) = make_models(families, classifiers, scale, seed).items()
        reading = {"lead": lead, "fs": fs, "unit": unit, "content": content, "reader": reader}
        recordings = afplug.datasets.load_folder(folder, labels, **reading)
        X, y, groups = segments(cut, own=recordings)
        require_both_classes(y)
        truth, subjects = np.array(y), np.unique(np.array(groups), return_inverse=True)[1]
        with workers(jobs, None) as n_jobs, fitting_errors(features, classifiers):
            fitted = fit_apart(model, X, truth, subjects)
            predictions = None
            if splits := _splits(truth, subjects, folds, seed):
                models = {name: model, BASELINE: afplug.make(BASELINE)}
                predictions = afplug.evaluation.cross_predict(
                    models, X, y, groups, cv=splits, n_jobs=n_jobs
                )
        afplug.save(fitted, output)
    if predictions is None:
        print(
            f"{described(y, groups)}.\n\nThe new model is not tested, and may be no better than "
            "the pretrained detector:\ncross-validation needs two subjects with AF and two with "
            "time that is not AF."
        )
    else:
        print(
            f"{described(y, groups)}, in {len(splits)} folds of subjects. "
            "95% intervals from resampling subjects."
        )
        print_scores(afplug.evaluation.score_predictions(predictions, random_state=seed))
        print("\n" + _verdict(predictions, name, seed))
    print(printable(f"Saved. To run it: afplug detect FILE --model {output}"))


def _check_output(output: Path) -> None:
    """Before the work, and so that no recording or table is replaced by a model."""
    import zipfile

    target = output.expanduser()
    refuse_overwriting([target], [])
    if not target.absolute().parent.is_dir():
        raise InputError(f"--output: {target.parent} does not exist; make that folder")
    if target.is_file() and target.stat().st_size:
        is_model = zipfile.is_zipfile(target) and zipfile.Path(target, "schema.json").exists()
        if not is_model:
            raise InputError(f"{output} is not a saved model to replace; choose another name")


def _splits(y: Any, subjects: Any, folds: int, seed: int) -> list[Any]:
    """Folds whose training sets have both classes. Empty if the subjects are too few for that."""
    from afplug.evaluation._folds import outer_splits

    if min(len(set(subjects[y == label])) for label in (0, 1)) < 2:
        return []
    count = int(subjects.max()) + 1
    try:
        return outer_splits(min(folds, count), y, subjects, True, 1, seed)[0]
    except InputError:  # a fold took all subjects of one class
        from sklearn.model_selection import LeaveOneGroupOut

        return outer_splits(LeaveOneGroupOut(), y, subjects, True, 1, seed)[0]


def _verdict(predictions: pd.DataFrame, name: str, seed: int) -> str:
    """Compares F1 on the same draws of subjects."""
    from afplug.evaluation._bootstrap import draws, tidy
    from afplug.evaluation._scores import metrics_under_draws

    numbers, subjects = predictions["subject"].factorize(sort=True)
    table = predictions.assign(subject=numbers)
    weights = draws(len(subjects), N_RESAMPLES, seed)
    new, old = (table[table["pipeline"] == model] for model in (name, BASELINE))
    f1 = [metrics_under_draws(rows, weights, 1)["f1"] for rows in (new, old)]
    gain = tidy({"f1": f1[0] - f1[1]}).iloc[0]
    errors = [int((rows["truth"] != rows["predicted"]).sum()) for rows in (new, old)]
    if gain["low"] > 0:
        verdict = "The new model is better than the pretrained detector on these recordings."
    elif gain["high"] < 0:
        verdict = "The new model is no better than the pretrained detector: it is worse."
    else:
        verdict = "The new model is no better than the pretrained detector, within the interval."
    return (
        f"{verdict}\nErrors: {errors[0]:,} against {errors[1]:,}. Change in F1: "
        f"{gain['value']:+.3f} ({gain['low']:+.3f} to {gain['high']:+.3f})."
    )
