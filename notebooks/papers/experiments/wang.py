"""The tasks, protocols and long runs of Wang et al. 2021."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from paper_tables import CLEAN, PROTOCOL, QUICK
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.inspection import permutation_importance
from sklearn.model_selection import GroupShuffleSplit, StratifiedGroupKFold, StratifiedKFold
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

import afplug
from afplug import Recording, make
from afplug.base import FloatArray, IntArray
from afplug.evaluation import cross_predict
from afplug_classifiers.iqpso_svm import IQPSOSVM
from experiments.storage import describe, every, stored
from experiments.svm_grid import SharedSVM

FOLDS, DRAWS, EVERY = (2, 3, 10) if QUICK else (5, 40, 1)
INNER_FOLDS, SEEDS = ([3], [0, 1]) if QUICK else ([3, 5, 10], [0, 1, 2])
SWARM = {"n_particles": 4, "n_iterations": 2} if QUICK else {"n_particles": 20, "n_iterations": 30}
GRID = list(range(1, 10_000, 2500 if QUICK else 100))  # of both C and gamma
FORMS = ["pdf"] if QUICK else ["pdf", "png"]  # of a printed report
SHUFFLED = "ours, segments shuffled"

Split = tuple[IntArray, IntArray]


class Task(NamedTuple):
    """Segments with their features, and the outer folds of each protocol."""

    name: str
    segments: Sequence[Recording]
    X: pd.DataFrame
    y: NDArray[np.str_]
    patients: IntArray
    folds: dict[str, list[Split]]

    def describe(self) -> str:
        tests = [test for splits in self.folds.values() for _, test in splits]
        text = f"{self.name}, {len(self.y)} segments of {len(set(self.patients))} subjects"
        return describe(text, self.X, self.y, self.patients, *tests)


class SharedSwarm(IQPSOSVM):
    """`iqpso_svm`, with its particles scored by the grid's solver, so that their times compare."""

    def _folds(self, X: FloatArray, codes: IntArray, splits: list[Split]) -> Any:
        return _SharedFolds(SharedSVM(X, codes), codes, splits)


class _SharedFolds(NamedTuple):
    svm: SharedSVM
    y: IntArray
    splits: list[Split]

    def count_errors(self, pair: FloatArray, limit: float) -> int:
        C, gamma = pair
        kernel, errors = self.svm.kernel(gamma), 0
        for train, test in self.splits:
            if errors < limit:
                predicted = self.svm.predict(
                    kernel, np.bincount(train, minlength=len(self.y)) > 0, C
                )
                errors += np.sum(predicted[test] != self.y[test])
        return errors


def features(segments: Sequence[Recording], *, p_wave: bool) -> pd.DataFrame:
    """The paper's six RR statistics and, on request, its eight of the P wave, by its names."""
    families = [make("rr_stats", statistics="wang"), *[make("p_wave")] * p_wave]
    union = make_union(*families, verbose_feature_names_out=False).set_output(transform="pandas")
    table = union.fit_transform(segments).drop(columns="p_share", errors="ignore")
    table = table.rename(columns={"p_amplitude": "Pamp", "p_pr": "PR"})
    return table.rename(columns=lambda name: name.removeprefix("p_").replace("rr_", "RR_"))


def diagnosis() -> Task:
    """Five-minute segments of 21 AFDB records, AF if any part is."""
    records = afplug.datasets.load("afdb", signals=False)
    records = [r for r in records if r.name not in ("00735", "03665", "04936", "05091")]
    segments, af, subjects = (a[::EVERY] for a in afplug.windows(records, seconds=300, label="any"))
    y, patients = np.where(af, "AF", "N"), pd.factorize(subjects)[0]
    train, test = draws_of_six(patients)[0]
    order = np.random.default_rng(0).permutation(len(y))
    folds = {
        PROTOCOL: [(train, test)],
        CLEAN: list(StratifiedGroupKFold(FOLDS).split(y, y, patients)),
        SHUFFLED: [(order[train], order[test])],
    }
    return Task("AFDB", segments, features(segments, p_wave=False), y, patients, folds)


def draws_of_six(patients: IntArray) -> list[Split]:
    """Random splits with six test patients, as the paper has."""
    return list(
        GroupShuffleSplit(DRAWS, test_size=6, random_state=0).split(patients, groups=patients)
    )


@cache
def afpdb() -> dict[str, Recording]:
    return {record.name: record for record in afplug.datasets.load("afpdb", signals=True)}


def prediction() -> Task:
    """Five-minute segments of AFPDB's 100 half-hours without AF."""
    records = [record for name, record in afpdb().items() if not name.endswith("c")]
    records = [record.with_beats(method="pan_tompkins") for record in records[:: 5 if QUICK else 1]]
    segments, _, subjects = afplug.windows(records, seconds=300)
    names, patients = np.array([segment.name for segment in segments]), pd.factorize(subjects)[0]
    y = np.where(np.char.startswith(names, "p"), "PAF", "N")
    folds = {
        PROTOCOL: list(StratifiedGroupKFold(FOLDS).split(y, y, names)),
        CLEAN: list(StratifiedGroupKFold(FOLDS).split(y, y, patients)),
        SHUFFLED: list(StratifiedKFold(FOLDS, shuffle=True, random_state=0).split(y, y)),
    }
    return Task("AFPDB", segments, features(segments, p_wave=True), y, patients, folds)


def swarm_settings(task: Task) -> pd.DataFrame:
    """The C and gamma that the swarm chooses, by protocol and fold, and for all the segments."""
    counts = {protocol: len(splits) for protocol, splits in task.folds.items()} | {"all": 1}
    parts = [{"protocol": name, "fold": k} for name, count in counts.items() for k in range(count)]
    compute = partial(_swarm_settings, task._replace(segments=()))
    name, settings = f"wang-swarm-{task.name.lower()}", SWARM | {"inner folds": 3, "seed": 0}
    table = stored(name, compute, parts, settings=settings, data=task.describe())
    return table.set_index(["protocol", "fold"])


def svm(setting: Mapping[str, float]) -> Any:
    """The model that the swarm ends with, given what it chose."""
    return make_pipeline(StandardScaler(), make("svm", C=setting["C"], gamma=setting["gamma"]))


def waterfall(first_stage: Any, setting: Mapping[str, float]) -> Any:
    """The three-class model, whose second stage is that SVM."""
    return make("waterfall", diagnosis=first_stage, prediction=svm(setting))


def predictions(
    task: Task, settings: pd.DataFrame, model: Callable[[Any], Any] = svm
) -> dict[str, pd.DataFrame]:
    """For each protocol, what `cross_predict` gives with the swarm's settings for each fold."""
    data, positive = (task.X, task.y, task.patients), next(y for y in task.y if y != "N")
    how = {"positive": positive, "subjects_apart": False}
    return {
        protocol: pd.concat(
            cross_predict(
                {protocol: model(settings.loc[protocol, k])}, *data, cv=[split], **how
            ).assign(fold=k)
            for k, split in enumerate(splits)
        )
        for protocol, splits in task.folds.items()
    }


def searches(task: Task) -> pd.DataFrame:
    """The whole grid and the swarm on the paper's split. A seed draws inner folds and particles.

    "curve" is a list of the best inner accuracy: by gamma for the grid, by iteration for the swarm.
    """
    parts = every(seed=SEEDS, folds=INNER_FOLDS, search=["grid", "swarm"])
    settings = SWARM | {"grid": f"{len(GRID)} x {len(GRID)}, from 1 to {GRID[-1]}"}
    compute = partial(_search, task._replace(segments=()))
    return stored("wang-searches", compute, parts, settings=settings, data=task.describe())


def over_seeds(searches: pd.DataFrame, **columns: str) -> pd.DataFrame:
    """Columns of `searches` under new names, as "mean ± deviation", with accuracies in per cent."""
    table = searches.assign(accuracy=100 * searches.accuracy, unseen=100 * searches.unseen)

    def text(values: pd.Series) -> str | None:
        return f"{values.mean():.1f} ± {values.std():.1f}" if values.notna().any() else None

    return table.groupby(["folds", "search"]).agg(**{k: (v, text) for k, v in columns.items()})


def accuracy(rows: pd.DataFrame) -> float:
    """Of what `cross_predict` gives, in per cent."""
    return 100 * (rows.truth == rows.predicted).mean()


def confusions(runs: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The confusion matrix of each run of `cross_predict`."""
    return {name: pd.crosstab(rows.truth, rows.predicted) for name, rows in runs.items()}


def importances(task: Task) -> dict[str, pd.DataFrame]:
    """A decision tree's own, and the accuracy that it loses on new patients without a feature."""
    tree, X, y = DecisionTreeClassifier(random_state=0), task.X, task.y
    losses = [
        permutation_importance(tree.fit(X.iloc[a], y[a]), X.iloc[b], y[b], random_state=0)
        for a, b in task.folds[CLEAN]
    ]
    values = {
        PROTOCOL: tree.fit(X, y).feature_importances_,
        CLEAN: np.mean([loss.importances_mean for loss in losses], axis=0),
    }
    return {name: pd.DataFrame({"importance": v}, X.columns) for name, v in values.items()}


def three_classes(task: Task) -> Task:
    """The prediction task with AFPDB's 25 AF records, each in its subject's fold."""
    numbers = {s.subject: number for s, number in zip(task.segments, task.patients, strict=True)}
    af = [afpdb()[f"p{number:02}c"] for number in range(2, 51, 2)]
    af = [record.with_beats(method="pan_tompkins") for record in af if record.subject in numbers]
    X = pd.concat([task.X, features(af, p_wave=True)], ignore_index=True)
    patients = np.append(task.patients, [numbers[record.subject] for record in af])
    tested = [np.isin(patients, task.patients[test]) for _, test in task.folds[CLEAN]]
    folds = {CLEAN: [(np.flatnonzero(~test), np.flatnonzero(test)) for test in tested]}
    y = np.append(task.y, ["AF"] * len(af))
    return Task(task.name, [*task.segments, *af], X, y, patients, folds)


def frozen(task: Task, settings: pd.DataFrame) -> FrozenEstimator:
    """The waterfall's first stage, fitted on all of the task. It picks its own six columns."""
    own_columns = make_column_transformer(("passthrough", list(task.X)))
    model = make_pipeline(own_columns, svm(settings.loc["all", 0]))
    return FrozenEstimator(model.fit(task.X, (task.y == "AF").astype(np.int64)))


def printed_and_read(segment: Recording, suffix: str) -> Recording:
    """The segment, drawn on ECG paper as a PDF or a picture, and read back."""
    with tempfile.TemporaryDirectory() as folder:
        afplug.report.draw_strip(segment, path := Path(folder, f"report.{suffix}"), dpi=200)
        return afplug.read(path).with_beats(method="pan_tompkins")


def round_trips(task: Task, model: Any) -> pd.DataFrame:
    """Beats and class of two segments a class from the first test fold, before and after print."""
    train, test = task.folds[CLEAN][0]
    model.fit(task.X.iloc[train], task.y[train])
    held_out = pd.DataFrame({"truth": task.y, "record": [s.name for s in task.segments]}).iloc[test]
    chosen = held_out.drop_duplicates("record").groupby("truth").head(2)[: 1 if QUICK else None]

    def compute(form: str) -> pd.DataFrame:
        copies = [task.segments[row] for row in chosen.index]
        copies = copies if form == "original" else [printed_and_read(c, form) for c in copies]
        classes = model.predict(features(copies, p_wave=True))
        return chosen.assign(beats=[len(copy.beats) for copy in copies], **{"class": classes})

    parts = every(form=["original", *FORMS])
    data = describe(task.describe(), model.predict(task.X))
    table = stored("wang-printed", compute, parts, settings={"dpi": 200}, data=data)
    return table.pivot(index=["truth", "record"], columns="form")


def _swarm_settings(task: Task, protocol: str, fold: int) -> pd.DataFrame:
    train = np.arange(len(task.y)) if protocol == "all" else task.folds[protocol][fold][0]
    groups = task.patients[train] if protocol in (CLEAN, "all") else None
    scaled = StandardScaler().fit_transform(task.X.iloc[train])
    swarm = SharedSwarm(**SWARM, random_state=0).fit(scaled, task.y[train], groups)
    return pd.DataFrame([swarm.best_params_ | {"inner accuracy": swarm.best_score_}])


def _search(task: Task, seed: int, folds: int, search: str) -> pd.DataFrame:
    ((train, test),) = task.folds[PROTOCOL]
    scaled, af = StandardScaler().fit(task.X.iloc[train]).transform(task.X), task.y == "AF"
    X, y = scaled[train], af[train].astype(np.int64)
    cv = StratifiedKFold(folds, shuffle=True, random_state=seed)
    start, row = time.process_time(), {}
    if search == "swarm":
        swarm = SharedSwarm(**SWARM, cv=cv, random_state=seed).fit(X, y)
        best, curves = swarm.best_params_, {"curve": swarm.history_["accuracy"]}
    else:
        tested = [np.isin(np.arange(len(y)), rows) for _, rows in cv.split(X, y)]
        right, row["unshared seconds"] = [], 0.0
        for cell in SharedSVM(X, y).grid([~mask for mask in tested], GRID, GRID):
            right.append(np.count_nonzero((cell.predicted == y) & tested[cell.fold]))
            row["unshared seconds"] += cell.seconds
        surface = np.reshape(right, (len(GRID), folds, len(GRID))).sum(axis=1) / len(y)
        gamma, C = np.unravel_index(surface.argmax(), surface.shape)
        best = {"C": GRID[C], "gamma": GRID[gamma]}
        curves = {"curve": surface.max(axis=1), "worst": surface.min(axis=1)}
    row["seconds"], row["accuracy"] = time.process_time() - start, curves["curve"].max()
    row["unseen"] = make("svm", **best).fit(X, y).score(scaled[test], af[test])
    lists = {name: " ".join(f"{100 * a:.1f}" for a in curve) for name, curve in curves.items()}
    return pd.DataFrame([best | row | lists])
