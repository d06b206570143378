"""What a saved model may be made of, beyond the estimators and arrays that skops trusts."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from afplug._errors import InputError
from afplug._registry import list_plugins
from afplug.models._fitted_model import parts
from afplug.models._stored_names import with_aliases

# Named one by one: trusting all of a package would let a file call any function in it.
_SCIKIT_LEARN = {
    "_loss.link": "Interval LogitLink MultinomialLogit",
    "_loss.loss": "HalfBinomialLoss HalfMultinomialLoss",
    "calibration": "_CalibratedClassifier _SigmoidCalibration _TemperatureScaling",
    "feature_selection._mutual_info": "mutual_info_classif",
    "feature_selection._univariate_selection": "chi2 f_classif",
    "metrics._classification": (
        "accuracy_score balanced_accuracy_score f1_score fbeta_score log_loss matthews_corrcoef "
        "precision_score recall_score"
    ),
    "metrics._dist_metrics": (
        "ChebyshevDistance64 EuclideanDistance64 ManhattanDistance64 MinkowskiDistance64"
    ),
    "metrics._ranking": "average_precision_score roc_auc_score",
    "metrics._scorer": "_CurveScorer _MultimetricScorer _PassthroughScorer _Scorer",
    "model_selection._split": (
        "GroupKFold GroupShuffleSplit KFold LeaveOneGroupOut RepeatedStratifiedKFold ShuffleSplit "
        "StratifiedGroupKFold StratifiedKFold StratifiedShuffleSplit"
    ),
    "neighbors._ball_tree": "BallTree",
    "neighbors._kd_tree": "KDTree",
    "neural_network._stochastic_optimizers": "AdamOptimizer SGDOptimizer",
    "tree._tree": "Tree",
    "utils._bunch": "Bunch",
    "utils._metadata_requests": "MetadataRequest MethodMetadataRequest",
}
_OTHERS = {"builtins.dict", "numpy.dtype"}


def built_in() -> set[str]:
    plugins = {
        plugin._entry_point.value.replace(":", ".")
        for plugin in list_plugins()
        if plugin.package == "afplug"
    }
    helpers = {
        f"sklearn.{module}.{name}"
        for module, names in _SCIKIT_LEARN.items()
        for name in names.split()
    }
    return plugins | helpers | _OTHERS


def names_of(trusted: Any) -> set[str]:
    """The full names of what a user trusts."""
    if trusted is None:
        return set()
    items = trusted if isinstance(trusted, Iterable) and not isinstance(trusted, str) else [trusted]
    try:
        names = {i if isinstance(i, str) else f"{i.__module__}.{i.__name__}" for i in items}
    except AttributeError:
        raise InputError(f"trusted lists classes or their full names, not {trusted!r}") from None
    return with_aliases(names)


def check_trees(model: Any) -> None:
    """scikit-learn follows a tree's indices unchecked, which is why skops does not trust trees."""
    for part in parts(model):
        tree: Any = getattr(part, "__dict__", {}).get("tree_")
        if not hasattr(tree, "children_left"):
            continue
        if not 0 < tree.node_count <= tree.capacity:
            raise ValueError("a decision tree has lost nodes")
        forks = np.flatnonzero(tree.children_left != -1)
        children = np.array([tree.children_left[forks], tree.children_right[forks]])
        columns = tree.feature[forks]
        if np.any((children <= forks) | (children >= tree.node_count)) or np.any(
            (columns < 0) | (columns >= part.n_features_in_)
        ):
            raise ValueError("a decision tree points outside itself")
