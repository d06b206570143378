import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier

from afplug import InputError, make
from afplug_classifiers.rotation_forest import _covariances, _principal_axes
from tests.classifiers.tables import blobs


def test_is_the_mean_of_members_behind_block_rotations():
    X, y = blobs(columns=6, classes=3, distance=1.0)
    new = blobs(columns=6, classes=3, distance=1.0, seed=1)[0]
    forest = make("rotation_forest", random_state=0).fit(X, y)
    scaled = (new - X.min(axis=0)) / np.ptp(X, axis=0)
    expected = []
    for member, groups, axes in zip(forest.estimators_, forest.groups_, forest.axes_, strict=True):
        rotation = np.zeros((6, 6))
        rotation[groups[0], :3], rotation[groups[1], 3:] = axes
        np.testing.assert_allclose(rotation.T @ rotation, np.eye(6), atol=1e-12)
        expected.append(member.predict_proba(scaled @ rotation))
    np.testing.assert_allclose(forest.predict_proba(new), np.mean(expected, axis=0))
    assert len({groups.tobytes() for groups in forest.groups_}) > 5


def test_axes_are_the_principal_components_of_a_subset_of_classes():
    rng = np.random.default_rng(0)
    codes = np.arange(400) % 2
    X = rng.normal(size=(400, 3)) * np.where(codes[:, None], [4, 2, 1], [1, 2, 3]) + 5
    groups = np.tile([0, 1, 2], (30, 1))
    covariances = _covariances(X.T, codes, np.ones(400), groups, 1000, rng)
    axes = _principal_axes(covariances, np.ones(groups.shape, bool))
    subsets = [PCA().fit(rows).components_[::-1] for rows in (X[::2], X[1::2], X)]
    agree = np.array([[np.abs(np.diag(s @ a)).min() > 0.999 for s in subsets] for a in axes])
    assert agree.any(axis=1).all()
    assert agree.any(axis=0).all()


@pytest.mark.parametrize("projection", ["pca", "random"])
def test_groups_of_mixed_sizes_are_rotated_and_cover_every_column(projection):
    X, y = blobs(columns=11)
    forest = make("rotation_forest", group_size=(2, 5), projection=projection, random_state=0)
    assert forest.fit(X, y).score(*blobs(columns=11, seed=1)) > 0.85
    sizes = set()
    for member, groups, axes in zip(forest.estimators_, forest.groups_, forest.axes_, strict=True):
        used = np.abs(axes).max(axis=2) > 1e-9
        np.testing.assert_allclose(axes @ axes.mT, used[:, :, None] * np.eye(5), atol=1e-9)
        assert set(groups[used]) == set(range(11))
        assert member.n_features_in_ == used.sum()
        sizes |= set(used.sum(axis=1))
    assert sizes - {0} == {2, 3, 4, 5}


def test_random_axes_do_not_follow_the_data():
    X = np.random.default_rng(0).normal(size=(80, 1)) + np.zeros(2)
    aligned = {}
    for projection in ("pca", "random"):
        forest = make("rotation_forest", projection=projection, random_state=0)
        aligned[projection] = np.isclose(forest.fit(X, X[:, 0] > 0).axes_ ** 2, 0.5).mean()
    assert aligned == {"pca": 1, "random": 0}


@pytest.mark.parametrize(
    "wrong", [{"group_size": (3, 2)}, {"group_size": (0, 2)}, {"projection": "ica"}]
)
def test_wrong_groups_and_projections_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        make("rotation_forest", **wrong).fit(*blobs())


def test_beats_a_random_forest_on_a_slanted_boundary():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1100, 1)) * 10 + rng.normal(size=(1100, 3))
    y = X[:, 0] > X[:, 1]
    ours, plain = (
        forest.fit(X[:100], y[:100]).score(X[100:], y[100:])
        for forest in (
            make("rotation_forest", random_state=0),
            RandomForestClassifier(10, random_state=0),
        )
    )
    assert ours > max(0.88, plain + 0.1)


@pytest.mark.parametrize(
    "base", [None, make("random_forest", n_estimators=3), make("knn"), make("svm")]
)
def test_any_base_estimator_follows_the_weights_on_any_number_of_threads(base):
    X, y = blobs(100)
    twice, flipped = np.vstack([X, X]), np.append(y, 1 - y)
    weights = np.repeat([0.01, 2.0], 100)
    one, two = (
        make("rotation_forest", estimator=base, n_jobs=n, random_state=0).fit(
            twice, flipped, weights
        )
        for n in (1, 2)
    )
    assert one.score(X, 1 - y) > 0.95
    np.testing.assert_array_equal(one.predict_proba(X), two.predict_proba(X))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("columns", [1, 2, 4])
def test_two_rows_are_enough(columns):
    X, y = blobs(2, columns)
    assert make("rotation_forest").fit(X, y).predict(X).tolist() == [0, 1]


def test_a_class_without_weight_keeps_its_column():
    X, y = blobs(classes=3)
    shares = make("rotation_forest").fit(X, y, y != 1).predict_proba(X)
    assert not shares[:, 1].any()
    assert (shares[y == 2, 2] == 1).all()
