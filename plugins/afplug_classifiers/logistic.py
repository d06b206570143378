"""Unpenalised logistic regression, with a threshold from the ROC curve and Wald tests."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgWarning
from scipy.special import expit, log_expit, logit, ndtr, softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression
from sklearn.utils.validation import check_is_fitted, validate_data

from afplug import InputError
from afplug.base import FloatArray
from afplug_classifiers._checks import encode_classes

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Logistic"]

Mask = NDArray[np.bool_]

_THRESHOLDS = np.arange(1, 1000) / 1000
_RANK_TOLERANCE = 1e-7  # of the largest singular value; below it a direction is rounding noise


class Logistic(ClassifierMixin, BaseEstimator):
    """The logistic model of Pérez-Valero et al. 2019 (J. Clin. Med. 8:1840).

    Coefficients are maximum-likelihood estimates in the columns' own units, so it needs no scaler.
    `predict` gives the second class above `threshold_`. Of the thresholds 0.001 to 0.999,
    that is the one whose training ROC point lies closest to no false alarms and no misses.

    scikit-learn requires `predict` to give the class that `predict_proba` favours, so the latter is
    centred on the threshold. `model_probability` is the paper's probability. With `threshold=0.5`
    the two agree.

    Choices that the paper leaves open:

    - Among equally good thresholds, the one nearest to 0.5 is taken.
    - Columns that are constant, or that others determine, do no harm. They share their effect, and
      have no standard error or p-value.
    - If a plane separates the classes, the likelihood has no maximum. The fit stops at such a
      plane, and no coefficient has a standard error or p-value.
    - With more than two classes, each has its own model against the rest. The attributes then have
      a row a class, and the class that lies furthest above its threshold wins.

    Args:
        threshold: A fixed probability to use in place of the ROC corner's.

    Attributes:
        coef_: Shape (1, n_columns).
        intercept_: Shape (1,).
        standard_errors_: Of the intercept, then of each coefficient; NaN where there is none.
            Shape (1, 1 + n_columns).
        threshold_: The model probability above which a row is of `classes_[1]`.
    """

    def __init__(self, *, threshold: float | None = None) -> None:
        self.threshold = threshold

    def fit(self, X: Any, y: Any) -> Self:
        """Fit on a table of shape (n_rows, n_columns)."""
        if self.threshold is not None and not 0 < self.threshold < 1:
            raise InputError(f"threshold must lie between 0 and 1, not {self.threshold}")
        X, y = validate_data(self, X, y, dtype=np.float64)
        self.classes_, codes = encode_classes(y)
        n_classes = len(self.classes_)
        targets = [codes == code for code in (range(n_classes) if n_classes > 2 else [1])]
        whitened = _whiten(X)
        fits = np.array([_maximum_likelihood(*whitened, target) for target in targets])
        self.intercept_, self.coef_ = fits[:, 0, 0], fits[:, 0, 1:]
        self.standard_errors_ = fits[:, 1]
        fitted = expit(X @ self.coef_.T + self.intercept_).T
        thresholds = [
            float(self.threshold or _roc_corner(probability, target))
            for probability, target in zip(fitted, targets, strict=True)
        ]
        self.threshold_ = np.array(thresholds) if n_classes > 2 else thresholds[0]
        return self

    def model_probability(self, X: Any) -> FloatArray:
        """The regression's own probability of the second class, to which `threshold_` applies."""
        return expit(self._log_odds(X))

    def decision_function(self, X: Any) -> FloatArray:
        """The log odds of the second class, less those of `threshold_`."""
        return self._log_odds(X) - logit(self.threshold_)

    def predict_proba(self, X: Any) -> FloatArray:
        """Probabilities whose odds are scaled so that `threshold_` lies at 0.5."""
        return softmax(log_expit(self._margins(X)), axis=1)

    def predict(self, X: Any) -> NDArray[Any]:
        """The second class above `threshold_`, and else the first."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def coefficient_table(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """A row a coefficient, with its "std_error", Wald "z" and two-sided "p_value".

        The tests take rows as independent. Windows of one patient are not, so their p-values are
        too small.

        Args:
            names: Of the columns, such as `pipeline[:-1].get_feature_names_out()`. By default
                those of the DataFrame that was fitted.
        """
        import pandas as pd

        check_is_fitted(self)
        if names is None:
            numbered = [f"x{column}" for column in range(self.n_features_in_)]
            names = getattr(self, "feature_names_in_", numbered)
        if len(names) != self.n_features_in_:
            raise InputError(f"there are {self.n_features_in_} columns but {len(names)} names")
        estimates = np.column_stack([self.intercept_, self.coef_]).ravel()
        errors = self.standard_errors_.ravel()
        z = estimates / errors
        rows = ["intercept", *names]
        return pd.DataFrame(
            {"coefficient": estimates, "std_error": errors, "z": z, "p_value": 2 * ndtr(-abs(z))},
            rows if len(self.coef_) == 1 else pd.MultiIndex.from_product([self.classes_, rows]),
        )

    def _log_odds(self, X: Any) -> FloatArray:
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        log_odds = X @ self.coef_.T + self.intercept_
        return log_odds[:, 0] if len(self.coef_) == 1 else log_odds

    def _margins(self, X: Any) -> FloatArray:
        decision = self.decision_function(X)
        return np.column_stack([-decision, decision]) if decision.ndim == 1 else decision


def _maximum_likelihood(
    design: FloatArray, to_columns: FloatArray, identified: Mask, target: Mask
) -> tuple[FloatArray, FloatArray]:
    """The intercept and coefficients, and their standard errors."""
    model = LogisticRegression(C=np.inf, fit_intercept=False, solver="newton-cholesky", tol=1e-9)
    with warnings.catch_warnings():
        # Near separation the solver falls back to L-BFGS, which needs no warning.
        warnings.simplefilter("ignore", LinAlgWarning)
        warnings.filterwarnings("ignore", "Line search of Newton|The inner solver")
        weights = model.set_params(max_iter=1000).fit(design, target).coef_[0]
    fitted = expit(design @ weights)
    errors = np.full(len(to_columns), np.nan)
    if np.any((fitted > 0.5) != target):
        information, axes = np.linalg.eigh((design.T * (fitted * (1 - fitted))) @ design)
        information = np.maximum(information, np.finfo(np.float64).eps * information[-1])
        errors[identified] = np.sqrt((to_columns[identified] @ axes) ** 2 @ (1 / information))
    return to_columns @ weights, errors


def _whiten(X: FloatArray) -> tuple[FloatArray, FloatArray, Mask]:
    """A well-conditioned design that spans the same models as a constant and the columns of X.

    Also the matrix that takes its weights to an intercept and coefficients, and which of those
    the data determine.
    """
    mean, spread = X.mean(axis=0), X.std(axis=0)
    varying = np.flatnonzero(spread > 1e-12 * np.abs(mean))
    standard = (X[:, varying] - mean[varying]) / spread[varying]
    scores, sizes, axes = np.linalg.svd(standard, full_matrices=False)
    kept = sizes > _RANK_TOLERANCE * sizes.max(initial=0.0)
    axes, root_n = axes[kept], np.sqrt(len(X))
    to_columns = np.zeros((1 + X.shape[1], 1 + len(axes)))
    to_columns[1 + varying, 1:] = axes.T * (root_n / sizes[kept]) / spread[varying, None]
    to_columns[0] = np.append(1.0, -mean @ to_columns[1:, 1:])
    identified = np.zeros(len(to_columns), dtype=bool)
    identified[1 + varying] = (axes**2).sum(axis=0) > 1 - 1e-9
    origin = mean[varying] / spread[varying]
    identified[0] = np.allclose(origin @ axes.T @ axes, origin, atol=1e-6)
    return np.column_stack([np.ones(len(X)), scores[:, kept] * root_n]), to_columns, identified


def _roc_corner(probability: FloatArray, target: Mask) -> float:
    negatives, positives = np.sort(probability[~target]), np.sort(probability[target])
    false_alarms = 1 - np.searchsorted(negatives, _THRESHOLDS, "right") / len(negatives)
    misses = np.searchsorted(positives, _THRESHOLDS, "right") / len(positives)
    distance = np.hypot(false_alarms, misses)
    best = _THRESHOLDS[distance <= distance.min() + 1e-12]
    return float(best[np.abs(best - 0.5).argmin()])
