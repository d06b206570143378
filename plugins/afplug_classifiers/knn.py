"""The nearest-neighbour classifier of Ganapathy et al. 2021."""

from typing import Any

from sklearn.neighbors import KNeighborsClassifier


def knn(**params: Any) -> KNeighborsClassifier:
    """scikit-learn's `KNeighborsClassifier`, with any of its parameters.

    Its own defaults are those of Table 2 of Ganapathy et al. (Sensors 21:3542): five neighbours,
    equal votes and Euclidean distance.
    """
    return KNeighborsClassifier(**params)
