"""What a saved model may be made of, beyond the estimators and arrays that skops trusts."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from afplug._errors import InputError
from afplug._registry import list_plugins
from afplug.models._stored_names import with_aliases

_LOSSES = (
    "AbsoluteError ExponentialLoss HalfBinomialLoss HalfGammaLoss HalfMultinomialLoss "
    "HalfPoissonLoss HalfSquaredError HalfTweedieLoss HalfTweedieLossIdentity HuberLoss PinballLoss"
)
# Named one by one: trusting all of a package would let a file call any function in it.
_SCIKIT_LEARN = {
    "_loss._loss": " ".join(f"Cy{loss}" for loss in _LOSSES.split()),
    "_loss.link": "HalfLogitLink IdentityLink Interval LogLink LogitLink MultinomialLogit",
    "_loss.loss": _LOSSES,
    "calibration": "_CalibratedClassifier _SigmoidCalibration _TemperatureScaling",
    "cluster._bisect_k_means": "_BisectingTree",
    "cluster._kmeans": "_kmeans_single_elkan _kmeans_single_lloyd",
    "compose._column_transformer": "make_column_selector",
    "ensemble._hist_gradient_boosting.binning": "_BinMapper",
    "ensemble._hist_gradient_boosting.predictor": "TreePredictor",
    "feature_selection._mutual_info": "mutual_info_classif mutual_info_regression",
    "feature_selection._univariate_selection": "chi2 f_classif f_regression r_regression",
    "gaussian_process._gpc": "_BinaryGaussianProcessClassifierLaplace",
    "gaussian_process.kernels": (
        "CompoundKernel ConstantKernel DotProduct ExpSineSquared Exponentiation Matern "
        "PairwiseKernel Product RBF RationalQuadratic Sum WhiteKernel"
    ),
    "metrics._classification": (
        "accuracy_score balanced_accuracy_score f1_score fbeta_score log_loss matthews_corrcoef "
        "precision_score recall_score"
    ),
    "metrics._dist_metrics": (
        "BrayCurtisDistance64 CanberraDistance64 ChebyshevDistance64 EuclideanDistance64 "
        "HammingDistance64 MahalanobisDistance64 ManhattanDistance64 MinkowskiDistance64 "
        "SEuclideanDistance64"
    ),
    "metrics._ranking": "average_precision_score roc_auc_score",
    "metrics._scorer": "_CurveScorer _MultimetricScorer _PassthroughScorer _Scorer",
    "model_selection._split": (
        "GroupKFold GroupShuffleSplit KFold LeaveOneGroupOut LeaveOneOut LeavePGroupsOut "
        "PredefinedSplit RepeatedKFold RepeatedStratifiedKFold ShuffleSplit StratifiedGroupKFold "
        "StratifiedKFold StratifiedShuffleSplit TimeSeriesSplit"
    ),
    "multiclass": "_ConstantPredictor",
    "neighbors._ball_tree": "BallTree",
    "neighbors._kd_tree": "KDTree",
    "neural_network._stochastic_optimizers": "AdamOptimizer SGDOptimizer",
    "tree._tree": "Tree",
    "utils._bunch": "Bunch",
    "utils._metadata_requests": "MetadataRequest MethodMetadataRequest",
    "utils.validation": "check_array",
}
_OTHERS = {
    "builtins.dict",
    "functools.partial",  # whose function has to be trusted in its turn
    "numpy.dtype",
    "numpy.mean",
    "scipy._lib.array_api_compat.numpy._aliases.asarray",
    "scipy.interpolate._bsplines.BSpline",
    "scipy.sparse._csc.csc_matrix",
    "scipy.sparse._csr.csr_array",
    "scipy.sparse._csr.csr_matrix",
}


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
