from typing import ClassVar

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.ensemble import StackingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneGroupOut,
    cross_val_predict,
)
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import afplug
from afplug.base import RRFeatures
from afplug.evaluation import compare, cross_predict


@pytest.fixture(scope="module")
def fingerprints():
    """Features that tell who the subject is, and nothing of the label."""
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(40), 6)
    X = rng.normal(size=(40, 5))[groups] + rng.normal(scale=0.01, size=(240, 5))
    return np.column_stack([X, groups * 1e-6]), groups % 2, groups


@pytest.fixture(scope="module")
def windows():
    recordings = [
        afplug.simulate(120, af=[(0, 60)], seed=seed).with_details(subject=f"s{seed}")
        for seed in range(6)
    ]
    return afplug.windows(recordings, beats=20)


def pipelines():
    return {
        name: make_pipeline(afplug.make(name), StandardScaler(), LogisticRegression())
        for name in ("dsa", "rr_stats")
    }


def accuracy(scores):
    return scores.set_index("metric").value["accuracy"]


def test_recognising_the_patient_earns_nothing_unless_asked_for(fingerprints):
    model = KNeighborsClassifier(1)
    assert accuracy(compare(model, *fingerprints)) < 0.7
    assert accuracy(compare(model, *fingerprints, subjects_apart=False)) == 1


def test_every_segment_is_tested_once_a_repeat_and_with_its_subject(fingerprints):
    rows = cross_predict(LogisticRegression(), *fingerprints, repeats=3)
    assert (rows.groupby(["repeat", "segment"]).size() == 1).all()
    assert len(rows) == 3 * 240
    assert (rows.groupby(["repeat", "subject"]).fold.nunique() == 1).all()
    assert (rows.groupby(["repeat", "fold"]).truth.mean() == 0.5).all()
    partitions = {frozenset(fold.subject) for _, fold in rows.groupby(["repeat", "fold"])}
    assert len(partitions) == 15


def test_shared_features_give_what_scikit_learn_gives(windows):
    X, y, groups = windows
    models = pipelines()
    union = make_union(afplug.make("dsa"), afplug.make("srqa"))
    models["both"] = make_pipeline(union, StandardScaler(), LogisticRegression())
    rows = cross_predict(models, X, y, groups, cv=GroupKFold(3))
    for name, model in models.items():
        theirs = cross_val_predict(
            model, X, y, groups=groups, cv=GroupKFold(3), method="predict_proba"
        )
        ours = rows[rows.pipeline == name].sort_values("segment").score
        np.testing.assert_allclose(ours, theirs[:, 1], atol=1e-6)


class Counted(RRFeatures):
    extracted: ClassVar = []

    def names(self):
        return ["spread"]

    def extract(self, rr):
        self.extracted.append(len(rr))
        return np.array([rr.std()])


class Learning(Counted):
    fitted_on: ClassVar = []

    def fit(self, X, y=None):
        self.fitted_on.append(len(X))
        return super().fit(X, y)


def test_a_family_runs_once_unless_it_learns(windows):
    compare([make_pipeline(Counted(), model) for model in (SVC(), SVC(C=2))], *windows, cv=3)
    assert len(Counted.extracted) == len(windows.X)
    compare(make_pipeline(Learning(), SVC()), *windows, cv=3)
    assert len(Learning.fitted_on) == 3
    assert max(Learning.fitted_on) < len(windows.X)


class Suspicious(KNeighborsClassifier):
    """Fails if it is scored on a subject that it was fitted on."""

    def fit(self, X, y):
        self.seen_ = set(X[:, -1])
        return super().fit(X, y)

    def predict(self, X):
        assert not self.seen_ & set(X[:, -1])
        return super().predict(X)


@pytest.mark.parametrize("inner", [None, 3, GroupKFold(2)])
def test_a_search_keeps_subjects_apart_too(fingerprints, inner):
    order = np.random.default_rng(0).permutation(240)
    shuffled = [part[order] for part in fingerprints]
    search = GridSearchCV(Suspicious(), {"n_neighbors": [1, 3]}, cv=inner, error_score="raise")
    assert accuracy(compare(make_pipeline("passthrough", search), *shuffled, cv=2)) < 0.75


class Grouped(LogisticRegression):
    def fit(self, X, y, groups=None):
        assert np.allclose(groups, X[:, -1] * 1e6)
        return super().fit(X, y)


def test_a_fit_that_takes_groups_gets_them(fingerprints):
    assert len(compare(make_pipeline("passthrough", Grouped()), *fingerprints)) == 6


def test_groups_arrive_with_metadata_routing_on(fingerprints):
    with config_context(enable_metadata_routing=True):
        assert len(compare(make_pipeline("passthrough", Grouped()), *fingerprints)) == 6


def test_a_stack_of_classifiers_is_a_classifier(windows):
    stack = StackingClassifier([("svm", SVC())])
    scores = compare(make_pipeline(afplug.make("rr_stats"), stack), *windows, cv=2)
    assert scores.set_index("metric").value["auc"] > 0.9


def test_subjects_come_from_the_recordings(windows):
    X, y, groups = windows
    scores = compare(pipelines(), X, y, cv=LeaveOneGroupOut())
    pd.testing.assert_frame_equal(scores, compare(pipelines(), X, y, groups, cv=LeaveOneGroupOut()))
    assert list(scores) == ["pipeline", "metric", "value", "low", "high"]
    assert scores[scores.metric == "auc"].value.min() > 0.95


@pytest.mark.parametrize("model", [SVC(), LogisticRegression()])
def test_the_score_is_for_the_positive_label(model):
    y = np.array(["AF", "N"] * 20)
    X = pd.DataFrame({"x": (y == "AF") + np.linspace(0, 0.1, 40)}, index=np.arange(40)[::-1])
    assert (compare(model, X, y, np.arange(40), positive="AF").value == 1).all()


def test_workers_change_nothing(windows):
    with joblib.parallel_config(backend="threading"):
        shared = compare(pipelines(), *windows, cv=3, n_jobs=2)
    pd.testing.assert_frame_equal(shared, compare(pipelines(), *windows, cv=3))


def test_dask_changes_nothing(windows):
    distributed = pytest.importorskip("distributed")
    settings = {"processes": False, "n_workers": 2, "dashboard_address": None}
    with (
        distributed.Client(host="127.0.0.1", protocol="tcp://", **settings),
        joblib.parallel_config(backend="dask"),
    ):
        shared = compare(pipelines(), *windows, cv=3, n_jobs=-1)
    pd.testing.assert_frame_equal(shared, compare(pipelines(), *windows, cv=3))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cv": KFold(5, shuffle=True, random_state=0)}, "subjects_apart=False"),
        ({"cv": 41}, "the 40 subjects"),
        ({"cv": GroupKFold(), "repeats": 2}, "splitter has its own"),
        ({"cv": None}, "cannot split"),
        ({"groups": None}, "needs groups"),
        ({"groups": [1, 2]}, "each of the 240"),
        ({"y": np.zeros(240)}, "two classes"),
        ({"y": np.arange(240) % 3 - 1}, "without labels"),
        ({"y": np.arange(240) < 6}, "one class only"),
        ({"y": ["AF", "N"] * 120}, "positive="),
        ({"pipelines": "dsa"}, "cannot predict"),
        ({"pipelines": SVC}, "is a class"),
        ({"n_resamples": 1e3}, "whole number"),
        ({"pipelines": []}, "no pipelines"),
    ],
)
def test_bad_input_is_named(fingerprints, change, message):
    arguments = dict(zip(("X", "y", "groups"), fingerprints, strict=True), pipelines=SVC())
    with pytest.raises(afplug.InputError, match=message):
        compare(**arguments | change)


def test_a_search_by_groups_runs_with_subjects_mixed():
    y = np.arange(40) % 2
    search = GridSearchCV(afplug.make("knn"), {"n_neighbors": [1, 3]}, cv=GroupKFold(2))
    scores = afplug.evaluation.compare(search, y[:, None] * 1.0, y, subjects_apart=False)
    assert scores.set_index("metric").value["accuracy"] == 1
