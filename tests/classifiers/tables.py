import numpy as np


def blobs(n=60, columns=4, classes=2, distance=3.0, seed=0):
    y = np.arange(n) % classes
    return np.random.default_rng(seed).normal(size=(n, columns)) + distance * y[:, None], y
