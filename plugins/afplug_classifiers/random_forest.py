"""The random forest of Ganapathy et al. 2021."""

from typing import Any

from sklearn.ensemble import RandomForestClassifier

_TABLE_2 = {"n_estimators": 100, "max_features": "sqrt", "min_samples_split": 10}


def random_forest(**params: Any) -> RandomForestClassifier:
    """scikit-learn's `RandomForestClassifier`, with any of its parameters.

    The defaults are Table 2 of Ganapathy et al. (Sensors 21:3542): 100 trees of any depth, which
    try the square root of the columns at each split and do not split fewer than ten rows.
    """
    return RandomForestClassifier(**(_TABLE_2 | params))
