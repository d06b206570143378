import tracemalloc

import numpy as np
import pytest
import sklearn
from sklearn.model_selection import KFold, cross_val_predict, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from afplug import InputError, make
from afplug_classifiers import iqpso_svm
from afplug_classifiers._kernel import rbf_kernel
from tests.classifiers.tables import blobs


def small(**params):
    return make("iqpso_svm", n_particles=6, n_iterations=5, random_state=0, **params)


def test_the_swarm_closes_in_on_a_minimum():
    path, costs = iqpso_svm._swarm(
        lambda position, limit: np.hypot(*(position - [1.5, -2])),
        np.array([[-3.0, 4.0], [-3.0, 4.0]]),
        20,
        np.linspace(1, 0.5, 30),
        np.random.default_rng(0),
    )
    np.testing.assert_allclose(path[-1], [1.5, -2], atol=2e-3)
    assert costs[0] > 0.1


def test_history_holds_the_cross_validated_accuracy_of_a_plain_svm():
    X, y = blobs(90, distance=0.8)
    history = small(cv=KFold(3)).fit(X, y).history_
    assert len(history["accuracy"]) == 6
    assert (np.diff(history["accuracy"]) >= 0).all()
    for accuracy, C, gamma in zip(*history.values(), strict=True):
        predicted = cross_val_predict(SVC(C=C, gamma=gamma), X, y, cv=KFold(3))
        assert accuracy == pytest.approx(np.mean(predicted == y))


def test_giving_up_on_beaten_particles_changes_nothing(monkeypatch):
    X, y = blobs(90, distance=1.2)
    quick = small().fit(X, y).history_
    count = iqpso_svm._Folds.count_errors
    monkeypatch.setattr(iqpso_svm._Folds, "count_errors", lambda f, pair, _: count(f, pair, np.inf))
    np.testing.assert_equal(small().fit(X, y).history_, quick)


def test_neither_threads_nor_the_route_for_large_tables_change_the_search(monkeypatch):
    X, y = blobs(90, distance=1.2)
    expected = small().fit(X, y).history_
    np.testing.assert_equal(small(n_jobs=2).fit(X, y).history_, expected)
    monkeypatch.setattr(iqpso_svm, "_MOST_PRECOMPUTED", 0)
    np.testing.assert_equal(small().fit(X, y).history_, expected)


def test_40000_rows_need_no_matrix_of_distances():
    X, y = blobs(40_000, distance=20)
    narrow = {"C_range": (1, 10), "gamma_range": (1e-3, 1e-2)}  # few support vectors, so quick
    tracemalloc.start()
    model = make("iqpso_svm", n_particles=1, n_iterations=1, random_state=0, **narrow).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.best_score_ == 1
    assert peak < 50e6


@pytest.mark.parametrize("gamma", [1e-9, 0.3, 1e4])
def test_the_kernel_is_numpys_exp(gamma):
    distances = np.random.default_rng(0).exponential(30, (40, 70)) * (np.arange(70) > 0)
    rows, columns = np.array([5, 3, 39]), np.arange(69, -1, -1)
    expected = np.exp(np.maximum(-gamma * distances[np.ix_(rows, columns)], -50))
    np.testing.assert_allclose(rbf_kernel(distances, rows, columns, gamma), expected, rtol=1e-14)


def test_distances_are_computed_once(monkeypatch):
    calls, pdist = [], iqpso_svm.pdist
    monkeypatch.setattr(iqpso_svm, "pdist", lambda *args: calls.append(1) or pdist(*args))
    small().fit(*blobs())
    assert len(calls) == 1


def test_inner_folds_do_not_reward_recognising_the_patient():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(30), 4)
    X, y = rng.normal(size=(30, 4))[groups] + rng.normal(0, 0.01, (120, 4)), groups % 2
    assert small().fit(X, y).best_score_ > 0.95
    assert small().fit(X, y, groups).best_score_ < 0.8
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), small())
        fits = cross_validate(
            pipeline, X, y, cv=2, params={"groups": groups}, return_estimator=True
        )
    assert all(fitted[-1].best_score_ < 0.9 for fitted in fits["estimator"])


def test_few_groups_give_fewer_folds_and_one_is_refused():
    X, y = blobs()
    assert small().fit(X, y, np.arange(60) < 30).best_score_ > 0.9
    assert small().fit(X, y, groups=y).best_score_ == 0  # each fold has only the other class
    with pytest.raises(InputError, match="one group"):
        small().fit(X, y, ["a"] * 60)
