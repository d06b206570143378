"""The swarm beside the 100 x 100 grid of Wang et al., on their diagnosis task."""

import time

import numpy as np
from sklearn.model_selection import GridSearchCV, GroupShuffleSplit, StratifiedGroupKFold
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import afplug

GRID = np.arange(1, 10_000, 100)
SAMPLE = GRID[::11]  # ten values from the first to the last, so a hundredth of the cells
TRAINING_SEGMENTS = 1800
TEST_PATIENTS = 6


def task():
    """Five-minute segments of afdb, AF where any of it is, with six patients left for the test."""
    recordings = afplug.datasets.load("afdb", signals=False)
    segments, y, groups = afplug.windows(recordings, seconds=300, label="any")
    X = afplug.make("rr_stats", statistics="wang").transform(segments)
    split = GroupShuffleSplit(1, test_size=TEST_PATIENTS, random_state=0)
    train, test = next(split.split(X, y, groups))
    train = train[np.linspace(0, len(train) - 1, TRAINING_SEGMENTS).astype(int)]
    X = StandardScaler().fit(X[train]).transform(X)
    return (X[train], y[train], groups[train]), (X[test], y[test])


def timed_fit(search, X, y, groups):
    start = time.perf_counter()
    search.fit(X, y, groups=groups)
    return time.perf_counter() - start


def run():
    train, test = task()
    folds = StratifiedGroupKFold(3)
    swarm = afplug.make("iqpso_svm", cv=folds, random_state=0)
    grid = GridSearchCV(SVC(), {"C": SAMPLE, "gamma": SAMPLE}, cv=folds)
    ours, sampled = timed_fit(swarm, *train), timed_fit(grid, *train)
    return [
        {
            "work": f"IQPSO on Wang's diagnosis task, {TRAINING_SEGMENTS} segments, 3 folds",
            "beside": "the paper's 100 x 100 grid",
            "ours": ours,
            "theirs": sampled * (len(GRID) / len(SAMPLE)) ** 2,
            "target": 20,
            "note": "the grid is timed and scored on an even 10 x 10 of its cells, and its time "
            f"multiplied by 100; inner accuracy {swarm.best_score_:.3f} and "
            f"{grid.best_score_:.3f}; on {TEST_PATIENTS} new patients "
            f"{swarm.score(*test):.3f} and {grid.score(*test):.3f}",
        }
    ]
