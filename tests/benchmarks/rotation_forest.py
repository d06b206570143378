"""The rotation forest beside sktime's: time on a DSA table, and accuracy on real tables."""

from functools import partial

import numpy as np
from sklearn.datasets import load_breast_cancer, load_wine, make_classification
from sklearn.model_selection import GroupKFold, StratifiedKFold, cross_val_score
from sktime.classification.sklearn import RotationForest

import afplug
from tests.benchmarks.day import in_turn

TREES = 100
TREES_FOR_ACCURACY = 25


def pair(n_estimators):
    settings = {"n_estimators": n_estimators, "random_state": 0}
    return afplug.make("rotation_forest", **settings), RotationForest(**settings)


def timed(kind, X, y, note=""):
    fits = [partial(forest.fit, X, y) for forest in pair(TREES)]
    ours, theirs = in_turn(*fits, repeat=3)
    work = f"rotation forest, {TREES} decision trees, {X.shape[0]} x {X.shape[1]}, {kind}"
    cells = {"beside": "sktime's", "target": 5, "note": note}
    return {"work": work, "ours": ours, "theirs": theirs, **cells}


def run():
    segments, y, groups = afplug.windows(afplug.datasets.load("afdb", signals=False), beats=300)
    rng = np.random.default_rng(0)
    rows = np.concatenate([rng.choice(np.flatnonzero(y == label), 40, False) for label in (0, 1)])
    wide = afplug.make("dsa", n_symbols=7, word_size=3).transform(segments[rows])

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
    note = f"5-fold accuracy with {TREES_FOR_ACCURACY} trees, ours and theirs: {'; '.join(scores)}"
    # Where the classes overlap, trees grow deep, and both forests spend their time in scikit-learn.
    hard = make_classification(80, wide.shape[1], n_informative=20, flip_y=0.2, random_state=0)
    return [timed("easy", wide, y[rows], note), timed("hard", *hard, "dense, with noisy labels")]
