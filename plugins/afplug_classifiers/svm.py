"""The support vector machine of Ganapathy et al. 2021 and Montenegro et al. 2022."""

from typing import Any

from sklearn.svm import SVC


def svm(**params: Any) -> SVC:
    """scikit-learn's `SVC`, with its RBF kernel and any of its parameters.

    The SVM in Table 2 of Ganapathy et al. (Sensors 21:3542) is `kernel="linear", C=0.01`. Put a
    scaler before it, and wrap it in `CalibratedClassifierCV` for probabilities.
    """
    return SVC(**params)
