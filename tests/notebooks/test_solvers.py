"""The notebooks' fast forest and SVM solvers give what scikit-learn's do."""

import numpy as np
import pytest
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import StratifiedKFold
from sklearn.svm import SVC

from afplug import make
from tests.classifiers.tables import blobs


@pytest.mark.parametrize(
    "settings", [{}, {"min_samples_split": 2, "min_samples_leaf": 3, "max_depth": 2}]
)
def test_the_small_forest_has_scikit_learns_probabilities(experiment, settings):
    X, y = blobs(140, columns=16, distance=0.7)
    X[:, 6:] *= np.random.default_rng(0).random((140, 10)) < 0.1  # rare words, often constant
    X[:, 12:] = 0
    ours = experiment("small_forest").SmallForest(20_000, **settings, random_state=0)
    theirs = make("random_forest", n_estimators=800, **settings, random_state=0)
    a, b = (forest.fit(X[:40], y[:40]).predict_proba(X[40:]) for forest in (ours, theirs))
    assert np.abs(a - b).mean() < 0.016  # two of scikit-learn's own differ by about as much
    assert np.abs(a - 0.5).mean() > 0.1


def test_the_small_forest_draws_rows_by_weight(experiment):
    X, y = np.zeros((40, 3)), np.arange(40) % 2
    forest = experiment("small_forest").SmallForest(500, random_state=0).fit(X, y, 1.0 + 2 * y)
    assert forest.predict_proba(X)[0, 1] == pytest.approx(0.75, abs=0.02)


def test_every_cell_of_a_shared_grid_is_an_svc(experiment):
    X, y = blobs(300, distance=0.8)
    trains = [np.arange(120) % 3 != fold for fold in (0, 1)]
    gammas, Cs = [0.01, 0.5, 5], [1e-3, 1, 100, 1e4, 1e6]
    cells = list(experiment("svm_grid").SharedSVM(X, y[:120]).grid(trains, gammas, Cs))
    assert len(cells) == 30
    for cell in cells:
        if (cell.gamma, cell.C) != (0.01, 1e6):  # where SVC is slow; see the next test
            rows = np.flatnonzero(trains[cell.fold])
            expected = SVC(C=cell.C, gamma=cell.gamma).fit(X[rows], y[rows]).decision_function(X)
            clear = np.abs(expected) > (0.05 if cell.C > 1e3 else 3e-3)
            np.testing.assert_array_equal(cell.predicted[clear], expected[clear] > 0)


@pytest.mark.parametrize(("gamma", "C"), [(1e-4, 1e9), (0.01, 1e9), (0.01, 1e6), (1, 1)])
def test_the_interior_point_method_meets_the_optimality_conditions(experiment, gamma, C):
    X, y = blobs(200, columns=2, distance=0.8)
    kernel, signs = rbf_kernel(X, gamma=gamma), 2.0 * y - 1
    dual, intercept = experiment("svm_grid").interior_point(kernel, signs, C)
    margins, shares = signs * (kernel @ dual + intercept), signs * dual / C
    assert abs(dual.sum()) < 1e-6 * C
    assert ((shares > 0) & (shares < 1 + 1e-9)).all()
    assert (shares[margins < 0.998] > 0.999).all()
    assert (shares[margins > 1.002] < 0.001).all()


def test_the_shared_swarm_finds_what_the_plugin_does(experiment):
    X, y = blobs(90, distance=0.8)
    settings = {"n_particles": 6, "n_iterations": 3, "cv": StratifiedKFold(3), "random_state": 0}
    ours = experiment("wang").SharedSwarm(**settings).fit(X, y)
    assert ours.best_params_ == make("iqpso_svm", **settings).fit(X, y).best_params_
