import numpy as np
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import AdaBoostClassifier
from sklearn.tree import DecisionTreeClassifier

from afplug import make
from tests.classifiers.tables import blobs

STUMP = DecisionTreeClassifier(max_depth=1)


@pytest.mark.parametrize("classes", [2, 3])
def test_on_stumps_it_is_scikit_learns_adaboost(classes):
    X, y = blobs(200, classes=classes, distance=0.7)
    ours = make("adaboost", estimators=[STUMP], n_estimators=12, learning_rate=0.8).fit(X, y)
    theirs = AdaBoostClassifier(STUMP, n_estimators=12, learning_rate=0.8).fit(X, y)
    np.testing.assert_allclose(ours.estimator_errors_, theirs.estimator_errors_)
    np.testing.assert_allclose(ours.estimator_weights_, theirs.estimator_weights_)
    np.testing.assert_array_equal(ours.predict(X), theirs.predict(X))


def test_goes_on_after_a_perfect_member():
    X, y = blobs(50, distance=10)
    boosted = make("adaboost", random_state=0).fit(X, y)
    kinds = [type(member).__name__ for member in boosted.estimators_]
    assert kinds == ["SVC", "RandomForestClassifier", "RotationForest"]
    assert not boosted.estimator_errors_.any()
    np.testing.assert_allclose(boosted.estimator_weights_, np.log(99))
    assert boosted.score(X, y) == 1


def test_a_member_at_chance_has_no_vote():
    X, y = blobs()
    boosted = make("adaboost", estimators=[DummyClassifier(), STUMP], n_estimators=3).fit(X, y)
    assert boosted.estimator_weights_[0] == 0 < boosted.estimator_weights_[1]
    assert [type(m) for m in boosted.estimators_] == [DummyClassifier, type(STUMP), DummyClassifier]
