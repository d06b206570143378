"""Families among scikit-learn's own tools."""

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import FeatureUnion, make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

import afplug
from afplug import make

BUILT_IN = [plugin for plugin in afplug.list_plugins() if plugin.package == "afplug"]
FAMILIES = [plugin.name for plugin in BUILT_IN if plugin.kind == "features"]
TABLE_CLASSIFIERS = sorted(
    {p.name for p in BUILT_IN if p.kind == "classifiers"} - {"cnn", "af_net"}
)


@pytest.fixture(scope="module")
def task():
    hearts = [afplug.simulate(90, af=[(30, 60)], seed=seed) for seed in range(6)]
    return afplug.windows(hearts, seconds=15)


def mixed_pipeline():
    families = make_union(make("dsa"), make("rr_stats"), make("p_wave"), make("wavelet"))
    return make_pipeline(families, StandardScaler(), make("svm"))


def test_all_families_in_one_union_with_pandas_output(task):
    union = FeatureUnion([(name, make(name)) for name in FAMILIES], verbose_feature_names_out=False)
    X = pd.DataFrame({"segment": task.X[:4]}, index=list("abcd"))
    table = union.set_output(transform="pandas").fit_transform(X)
    assert table.columns.is_unique
    assert table.index.tolist() == list("abcd")
    for name in FAMILIES:
        assert_array_equal(table[make(name).names()], make(name).transform(task.X[:4]))


def test_beats_are_found_once_however_many_families_follow(monkeypatch):
    scans, scan = [], afplug.recording._recording.scan
    monkeypatch.setattr(afplug.recording._recording, "scan", lambda *a: scans.append(1) or scan(*a))
    X = [afplug.Recording.from_ecg(afplug.simulate(15, seed=seed).ecg, 250) for seed in range(3)]
    make_union(*(make(name, n_jobs=2) for name in FAMILIES)).fit_transform(X)
    assert len(scans) == 3


def test_a_clone_is_independent(task):
    pipeline = mixed_pipeline()
    copy = clone(pipeline).set_params(featureunion__dsa__n_symbols=5).fit(task.X, task.y)
    assert pipeline.get_params()["featureunion__dsa__n_symbols"] == 3
    assert len(copy[:-1].get_feature_names_out()) == 125 + 9 + 9 + 23


def test_a_grid_search_over_a_familys_parameters(task):
    grid = {"dsa__n_symbols": np.array([3, 5]), "dsa__output": ["words", "max"]}
    search = GridSearchCV(make_pipeline(make("dsa"), make("knn")), grid, cv=GroupKFold(3))
    search.fit([window.rr for window in task.X], task.y, groups=task.groups)
    assert search.cv_results_["mean_test_score"].min() > 0.9


def test_cross_validation_by_groups_in_processes(task):
    options = {"groups": task.groups, "cv": GroupKFold(2), "scoring": "roc_auc"}
    alone = cross_validate(mixed_pipeline(), task.X, task.y, **options)["test_score"]
    with joblib.parallel_config(backend="loky"):
        shared = cross_validate(mixed_pipeline(), task.X, task.y, n_jobs=2, **options)["test_score"]
    assert_allclose(shared, alone)
    assert alone.min() > 0.9


def test_a_column_of_segments_beside_other_columns(task):
    patients = pd.DataFrame({"segment": task.X[:3], "age": [50, 60, 70]})
    for column in ("segment", ["segment"]):
        columns = make_column_transformer((make("srqa"), column), remainder="passthrough")
        expected = np.column_stack([make("srqa").transform(task.X[:3]), patients.age])
        assert_array_equal(columns.fit_transform(patients), expected)


def small(name):
    classifier = make(name, diagnosis=make("svm")) if name == "waterfall" else make(name)
    quick = {"n_estimators": 3, "n_iterations": 2, "random_state": 0}
    return classifier.set_params(**{k: v for k, v in quick.items() if k in classifier.get_params()})


@pytest.mark.filterwarnings("ignore:.*(separat|converge)")
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_with_every_table_classifier_on_real_records(family, labelled_windows):
    X, y, groups = labelled_windows
    known = groups != groups[-1]
    features = make_pipeline(make(family), StandardScaler()).fit(X[known])
    table = features.transform(X)
    assert np.isfinite(table).all()
    for name in TABLE_CLASSIFIERS:
        classifier = small(name).fit(table[known], y[known])
        assert set(classifier.predict(table[~known])) <= {0, 1}
        assert classifier.score(table[known], y[known]) > 0.6, name
