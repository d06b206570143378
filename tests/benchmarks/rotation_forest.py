"""The rotation forest beside sktime's: time on a DSA table, and accuracy on real tables."""

import time

import numpy as np
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.model_selection import GroupKFold, StratifiedKFold, cross_val_score
from sktime.classification.sklearn import RotationForest

import afplug

TREES = 100
TREES_FOR_ACCURACY = 25


def pair(n_estimators):
    settings = {"n_estimators": n_estimators, "random_state": 0}
    return afplug.make("rotation_forest", **settings), RotationForest(**settings)


def fit_time(forest, X, y):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        forest.fit(X, y)
        times.append(time.perf_counter() - start)
    return min(times)


def run():
    segments, y, groups = afplug.windows(afplug.datasets.load("afdb", signals=False), beats=300)
    rng = np.random.default_rng(0)
    rows = np.concatenate([rng.choice(np.flatnonzero(y == label), 40, False) for label in (0, 1)])
    wide = afplug.make("dsa", n_symbols=7, word_size=3).transform(segments[rows])
    ours, theirs = (fit_time(forest, wide, y[rows]) for forest in pair(TREES))

    shuffled = {"cv": StratifiedKFold(5, shuffle=True, random_state=0)}
    patients_apart = {"cv": GroupKFold(5), "groups": groups[::4]}
    tables = {
        "that table": (wide, y[rows], shuffled),
        "afdb SRQA": (afplug.make("srqa").transform(segments[::4]), y[::4], patients_apart),
        "breast cancer": (*load_breast_cancer(return_X_y=True), shuffled),
        "wine": (*load_wine(return_X_y=True), shuffled),
    }
    scores = []
    for name, (X, labels, folds) in tables.items():
        a, b = (cross_val_score(f, X, labels, **folds).mean() for f in pair(TREES_FOR_ACCURACY))
        scores.append(f"{name} {a:.3f} and {b:.3f}")
    return [
        {
            "work": f"rotation forest, {TREES} decision trees, {wide.shape[0]} x {wide.shape[1]}",
            "beside": "sktime's",
            "ours": ours,
            "theirs": theirs,
            "target": 5,
            "note": f"5-fold accuracy with {TREES_FOR_ACCURACY} trees, ours and theirs: "
            + "; ".join(scores),
        }
    ]
