"""The cohorts, classifiers and long runs of Ganapathy, Baumgärtel and Deserno 2021."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from copy import copy
from functools import cache, partial
from itertools import combinations, combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from paper_tables import CLEAN, PROTOCOL, QUICK
from sklearn import config_context, metrics
from sklearn.feature_selection import VarianceThreshold
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.tree import DecisionTreeClassifier

import afplug
from afplug import Recording, make
from afplug.base import FloatArray, IntArray
from afplug.evaluation import cross_predict
from afplug_features import dsa
from experiments.small_forest import SmallForest
from experiments.storage import describe, every, stored

REPEATS, FOLDS = (1, 2) if QUICK else (10, 5)
SYMBOLS, WORDS, MINUTES = ([3, 7], [3], [1]) if QUICK else ([3, 5, 7, 9], [3, 4, 5], [1, 2, 3, 4])
# The letters of the cells that win in the paper's Table 5, with W = 3 and a rotation forest.
BEST_SYMBOLS = {"AFPDB": 7, "AFTDB": 3} if QUICK else {"AFPDB": 9, "AFTDB": 5}
FALSE_POSITIVE_RATES = np.linspace(0, 1, 26)

TABLE_2 = {
    "SVM": {"kernel": "linear", "C": 0.01, "gamma": 0.1},
    "kNN": {"n_neighbors": 5, "weights": "uniform", "metric": "euclidean"},
    "RF": {"n_estimators": 100, "max_depth": None, "min_samples_split": 10, "min_samples_leaf": 1},
    "RoF": {"member": "RF", "group_size": (3, 3), "projection": "pca"},
    "EL": {"members": ("SVM", "RF", "RoF"), "n_estimators": 3},
}
# Its max_features is "auto" or "sqrt", which are the same for a classifier.
RANGES: dict[str, dict[str, Iterable[Any]]] = {
    "SVM": {
        "kernel": ["linear", "poly", "rbf"],
        "C": [0.001, 0.01, 0.1, 1],
        "gamma": [0.01, 0.1, 1],
    },
    "kNN": {
        "n_neighbors": range(1, 11),
        "weights": ["uniform", "distance"],
        "metric": ["euclidean", "manhattan", "minkowski"],
    },
    "RF": {
        "n_estimators": range(100, 501, 100),
        "max_depth": [10, 20, 30, 40, 50, None],
        "min_samples_split": range(2, 13, 2),
        "min_samples_leaf": [1, 2, 3],
    },
    "RoF": {
        "member": ["RF", "J48", "tree"],
        "group_size": list(combinations_with_replacement(range(1, 11), 2)),
        "projection": ["pca", "random"],
    },
    "EL": {
        "members": [c for n in range(1, 5) for c in combinations(["SVM", "kNN", "RF", "RoF"], n)],
        "n_estimators": range(1, 11),
    },
}
# Each step keeps those before it.
STEPS = ["min-max scaling", "the authors' top letter", "empty columns kept", "fully grown trees"]
_SETTINGS = {"repeats": REPEATS, "folds": FOLDS, "seed": 0, "classifiers": TABLE_2}


class Cohort(NamedTuple):
    """Segments, their labels (1 for AF) and their subjects' numbers."""

    X: list[Any]
    y: IntArray
    groups: IntArray

    def intervals(self) -> Cohort:
        """The same with plain RR intervals, which are cheap to send to a worker."""
        return self._replace(X=[make("dsa").longest_run(segment) for segment in self.X])


@cache
def _afpdb() -> dict[str, Recording]:
    return {record.name: record for record in afplug.datasets.load("afpdb", signals=True)}


def _cohort(sinus: list[Recording], af: list[Recording]) -> Cohort:
    subjects = pd.factorize(np.array([segment.subject for segment in sinus + af]))[0]
    return Cohort(sinus + af, np.repeat([0, 1], [len(sinus), len(af)]), subjects)


def afpdb(minutes: int = 5) -> Cohort:
    """The start of each even p record, against the AF that follows it."""
    names = [f"p{number:02}" for number in range(2, 51, 2)]
    ends = ("", "c")
    return _cohort(*([_afpdb()[n + end].slice(0, 60 * minutes) for n in names] for end in ends))


def aftdb() -> Cohort:
    """The first minute of AFPDB's n01 to n30, against AFTDB's 30 learning records."""
    names = [f"{kind}{number:02}" for kind in "nst" for number in range(1, 11)]
    sinus = [_afpdb()[f"n{number:02}"].slice(0, 60) for number in range(1, 31)]
    return _cohort(sinus, list(afplug.datasets.load("aftdb", records=names)))


def classifier(name: str, table: Mapping[str, Mapping[str, Any]] = TABLE_2) -> Any:
    """One of the paper's five, with the settings in `table`."""
    settings = dict(table[name])
    if name == "SVM":
        return make_pipeline(StandardScaler(), make("svm", **settings))
    if name == "kNN":
        return make("knn", **settings)
    if name == "RF":
        return SmallForest(**settings, random_state=0)
    if name == "RoF":
        members = {
            "RF": classifier("RF", table),
            "J48": DecisionTreeClassifier(criterion="entropy", min_samples_leaf=2),
            "tree": DecisionTreeClassifier(),
        }
        member = members[settings.pop("member")]
        return make("rotation_forest", estimator=member, **settings, random_state=0)
    members = [classifier(member, table) for member in settings.pop("members")]
    return make("adaboost", estimators=members, **settings, random_state=0)


def paper_scores(rows: pd.DataFrame) -> dict[str, float]:
    """Precision and recall are means over both classes, and F is their harmonic mean."""
    P, R, _, _ = metrics.precision_recall_fscore_support(
        rows.truth, rows.predicted, average="weighted", zero_division=0
    )
    ACC = metrics.accuracy_score(rows.truth, rows.predicted)
    AUC = metrics.roc_auc_score(rows.truth, rows.score)
    scores = {"ACC": ACC, "P": P, "R": R, "F": 2 * P * R / (P + R), "AUC": AUC}
    return {name: round(100 * value, 2) for name, value in scores.items()}


def by_words(cohorts: Mapping[str, Cohort]) -> pd.DataFrame:
    """Every classifier's scores, by protocol, database, word size and number of letters."""
    parts = every(protocol=[PROTOCOL, CLEAN], database=cohorts, W=WORDS, symbols=SYMBOLS)
    return _stored("ganapathy-words", _by_words, cohorts, parts)


def by_length() -> pd.DataFrame:
    """The same on AFPDB, with three letters and W = 3, by protocol and length."""
    cohorts = {f"AFPDB, {minutes} min": afpdb(minutes) for minutes in MINUTES}
    parts = every(protocol=[PROTOCOL, CLEAN], minutes=MINUTES)
    return _stored("ganapathy-lengths", _by_length, cohorts, parts)


def search(cohorts: Mapping[str, Cohort]) -> pd.DataFrame:
    """Table 2's grid search on each database, with three letters and W = 3, in shuffled folds."""
    parts = every(database=cohorts, classifier=TABLE_2)
    ranges = {name: {k: list(v) for k, v in grid.items()} for name, grid in RANGES.items()}
    return _stored("ganapathy-search", _search, cohorts, parts, repeats=1, ranges=ranges)


def long_words(cohort: Cohort, symbols: int, W: int) -> pd.DataFrame:
    """Scores on AFTDB in shuffled folds, as one reading of the paper after another is added."""
    compute = partial(_long_words, symbols=symbols, W=W)
    parts, cohorts = every(step=STEPS), {"AFTDB": cohort}
    return _stored("ganapathy-steps", compute, cohorts, parts, symbols=symbols, W=W)


def across_databases(train: Cohort, test: Cohort) -> pd.DataFrame:
    """Scores on one cohort of the classifiers fitted on another, with W = 3."""
    X, y = train.X + test.X, np.append(train.y, test.y)
    split = np.split(np.arange(len(y)), [len(train.y)])
    tables = {symbols: make("dsa", n_symbols=symbols).transform(X) for symbols in SYMBOLS}
    how = {"cv": [split], "subjects_apart": False}
    runs = {v: _scores(cross_predict(_pipelines(), table, y, **how)) for v, table in tables.items()}
    return pd.concat(runs, names=["symbols"]).droplevel(1).set_index("classifier", append=True)


def _stored(
    name: str, compute: Any, cohorts: Mapping[str, Cohort], parts: list[Any], **settings: Any
) -> pd.DataFrame:
    plain = {key: cohort.intervals() for key, cohort in cohorts.items()}
    text = "; ".join(f"{key}, {len(cohort.y)} segments" for key, cohort in plain.items())
    arrays = [array for c in plain.values() for array in (_words(c, 5, 3), c.y, c.groups)]
    data, settings = describe(text, *arrays), _SETTINGS | settings
    table = stored(name, partial(compute, plain), parts, settings=settings, data=data)
    return table.set_index(list(dict.fromkeys([*parts[0], "classifier"])))


def _words(cohort: Cohort, symbols: int, W: int) -> FloatArray:
    table = make("dsa", n_symbols=symbols, word_size=W).transform(cohort.X)
    return table[:, table.any(axis=0)]


def _pipelines() -> dict[str, Any]:
    return {name: make_pipeline(VarianceThreshold(), classifier(name)) for name in TABLE_2}


def _cross_validate(
    models: Mapping[str, Any], table: FloatArray, cohort: Cohort, protocol: str
) -> pd.DataFrame:
    how = {"cv": FOLDS, "repeats": REPEATS, "subjects_apart": protocol == CLEAN}
    with config_context(assume_finite=True, skip_parameter_validation=True):
        return _scores(cross_predict(models, table, cohort.y, cohort.groups, **how))


def _scores(predictions: pd.DataFrame) -> pd.DataFrame:
    """A row a classifier. "roc" and "errors" are lists: by false positive rate, and by segment."""
    table = []
    for name, rows in predictions.groupby("pipeline", sort=False):
        false, true, _ = metrics.roc_curve(rows.truth, rows.score)
        roc = " ".join(f"{100 * rate:.0f}" for rate in np.interp(FALSE_POSITIVE_RATES, false, true))
        errors = " ".join(map(str, (rows.truth != rows.predicted).groupby(rows.segment).sum()))
        table.append({"classifier": name, **paper_scores(rows), "roc": roc, "errors": errors})
    return pd.DataFrame(table)


def _by_words(
    cohorts: Mapping[str, Cohort], protocol: str, database: str, W: int, symbols: int
) -> pd.DataFrame:
    cohort = cohorts[database]
    return _cross_validate(_pipelines(), _words(cohort, symbols, W), cohort, protocol)


def _by_length(cohorts: Mapping[str, Cohort], protocol: str, minutes: int) -> pd.DataFrame:
    scores = _by_words(cohorts, protocol, f"AFPDB, {minutes} min", W=3, symbols=3)
    return scores.drop(columns=["roc", "errors"])


def _long_words(cohorts: Mapping[str, Cohort], step: str, symbols: int, W: int) -> pd.DataFrame:
    (cohort,), taken = cohorts.values(), STEPS[: STEPS.index(step) + 1]

    def shares(rr: FloatArray) -> FloatArray:
        letters = dsa.symbols(rr, symbols)
        if "the authors' top letter" in taken:
            letters[letters > symbols // 2] = symbols - 1
        words = np.convolve(letters, symbols ** np.arange(W), mode="valid")
        return np.bincount(words, minlength=symbols**W) / len(words)

    table, settings = np.array([shares(rr) for rr in cohort.X]), dict(TABLE_2)
    if "fully grown trees" in taken:
        settings["RF"] = TABLE_2["RF"] | {"min_samples_split": 2}
    models = {name: classifier(name, settings) for name in TABLE_2}
    models["SVM"].set_params(standardscaler=MinMaxScaler())
    models["EL"].estimators[0] = models["SVM"]
    models["kNN"] = make_pipeline(MinMaxScaler(), models["kNN"])
    if "empty columns kept" not in taken:
        table = table[:, table.any(axis=0)]
        models = {name: make_pipeline(VarianceThreshold(), model) for name, model in models.items()}
    return _cross_validate(models, table, cohort, PROTOCOL).drop(columns=["roc", "errors"])


def _first_rounds(boosted: Any, rounds: int) -> Any:
    model, votes = copy(boosted), boosted.estimator_weights_[:rounds]
    model.estimators_ = boosted.estimators_[:rounds]
    model.estimator_weights_ = votes if votes.any() else np.ones(rounds)
    return model


def _search(cohorts: Mapping[str, Cohort], database: str, **part: str) -> pd.DataFrame:
    name, cohort = part["classifier"], cohorts[database]
    X, y = _words(cohort, 3, 3), cohort.y
    splits = list(StratifiedKFold(FOLDS, shuffle=True, random_state=0).split(X, y))

    @cache
    def fitted(**setting: Any) -> list[Any]:
        return [classifier(name, TABLE_2 | {name: setting}).fit(X[a], y[a]) for a, _ in splits]

    def accuracy(setting: Mapping[str, Any]) -> float:
        if name == "EL":  # fewer rounds of boosting are the start of more
            longest = fitted(members=setting["members"], n_estimators=10)
            models = [_first_rounds(model, setting["n_estimators"]) for model in longest]
        else:
            models = fitted.__wrapped__(**setting)
        right = [m.predict(X[b]) == y[b] for m, (_, b) in zip(models, splits, strict=True)]
        return 100 * np.concatenate(right).mean()

    grid = [TABLE_2[name]] if QUICK else every(**RANGES[name])
    with config_context(assume_finite=True, skip_parameter_validation=True):
        scores = np.array([accuracy(setting) for setting in grid])
    row = {
        "settings": len(grid),
        "median": np.median(scores),
        "Table 2's": scores[grid.index(TABLE_2[name])],
        "best": scores.max(),
        "ties for best": np.sum(scores == scores.max()),
        "first of those": ", ".join(map(str, grid[scores.argmax()].values())),
    }
    return pd.DataFrame([row])
