from functools import cache

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import afplug


@cache
def training(**window):
    """Windows of eight simulated hearts, half of them in AF."""
    hearts = [
        afplug.simulate(200, af=bool(seed % 2), heart_rate=60 + 5 * seed, seed=seed)
        for seed in range(8)
    ]
    return afplug.windows(hearts, **window)[:2]


def rr_pipeline(classifier):
    return make_pipeline(afplug.make("dsa", n_symbols=3, word_size=1), StandardScaler(), classifier)


def fitted(classifier=None, labels=(0, 1), **window):
    X, y = training(**(window or {"beats": 30}))
    pipeline = rr_pipeline(afplug.make("knn") if classifier is None else classifier)
    return pipeline.fit(X, np.array(labels)[y])


@cache
def paroxysm():
    return afplug.simulate(400, af=[(100, 250)], seed=50)
