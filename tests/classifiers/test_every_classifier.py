import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.utils.estimator_checks import check_estimator

import afplug
from afplug import make
from tests.classifiers.tables import blobs

QUICK = {
    "knn": {},
    "svm": {},
    "random_forest": {"n_estimators": 5},
    "rotation_forest": {"n_estimators": 4},
    "adaboost": {
        "estimators": [
            make("svm"),
            make("knn", n_neighbors=1),
            make("rotation_forest", n_estimators=2),
        ]
    },
    "iqpso_svm": {
        "n_particles": 4,
        "n_iterations": 1,
        "C_range": (1, 100),
        "gamma_range": (0.01, 1),
    },
    "logistic": {},
    "waterfall": {"diagnosis": make("svm"), "prediction": make("svm")},
}
# scikit-learn lists these as expected failures of its own SVC and RandomForestClassifier.
WEIGHTS = {f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")}


def test_each_is_made_without_arguments():
    names = {p.name for p in afplug.list_plugins("classifiers") if p.package == "afplug"}
    assert names == {*QUICK, "cnn", "af_net"}
    assert all(is_classifier(clone(make(name))) for name in names)


@pytest.mark.parametrize("name", QUICK)
def test_passes_the_estimator_checks(name):
    results = check_estimator(make(name, **QUICK[name]), on_fail=None, on_skip=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert len(results) > 40
    assert failed.keys() <= (WEIGHTS if name in ("svm", "random_forest") else set()), failed


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", QUICK)
def test_takes_a_table_in_which_nothing_varies(name):
    X, y = np.zeros((12, 5)), ["N", "AF"] * 6
    assert len(set(make(name, **QUICK[name]).fit(X, y).predict(X))) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["rotation_forest", "adaboost", "iqpso_svm", "logistic"])
def test_takes_59049_mostly_empty_columns(name):
    narrow, y = blobs(30, 40)
    X = np.zeros((30, 59_049))
    X[:, ::1500] = narrow / 10
    X[20:, 1] = 0.1  # a word that training never saw
    assert make(name, **QUICK[name]).fit(X[:20], y[:20]).score(X[20:], y[20:]) == 1


def test_defaults_are_ganapathys_table_2():
    forest, knn = make("random_forest"), make("knn")
    assert (forest.n_estimators, forest.min_samples_split, forest.max_features) == (100, 10, "sqrt")
    assert (knn.n_neighbors, knn.weights, knn.p) == (5, "uniform", 2)
    assert make("svm").kernel == "rbf"
    assert make("svm", kernel="linear", C=0.01).C == 0.01


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        ("rotation_forest", "n_estimators", 0),
        ("rotation_forest", "group_size", 1.5),
        ("adaboost", "estimators", ["svm"]),
        ("adaboost", "learning_rate", -1),
        ("iqpso_svm", "C_range", (0, 1)),
        ("iqpso_svm", "cv", 1),
        ("logistic", "threshold", 1.5),
        ("waterfall", "af_label", "AF"),
        ("cnn", "dropout", 1),
    ],
)
def test_a_bad_parameter_is_named(name, parameter, value):
    with pytest.raises(afplug.InputError, match=parameter):
        make(name, **{parameter: value}).fit(*blobs())
