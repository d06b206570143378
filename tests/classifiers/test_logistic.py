import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.linear_model import LogisticRegression

from afplug import make
from tests.classifiers.tables import blobs

pytestmark = pytest.mark.filterwarnings("error")


def test_a_two_by_two_table_gives_the_odds_ratio_and_woolfs_error():
    counts = np.array([40, 10, 15, 35])
    X = pd.DataFrame({"exposed": np.repeat([0, 0, 1, 1], counts)})
    table = make("logistic").fit(X, np.repeat([0, 1, 0, 1], counts)).coefficient_table()
    log_ratio, error = np.log(40 * 35 / (10 * 15)), np.sqrt((1 / counts).sum())
    expected = [log_ratio, error, log_ratio / error, 2 * norm.sf(log_ratio / error)]
    np.testing.assert_allclose(table.loc["exposed"], expected, rtol=1e-5)
    np.testing.assert_allclose(table.loc["intercept"][:2], [np.log(1 / 4), np.sqrt(1 / 8)], 1e-5)


def test_is_unpenalised_in_any_units():
    X, y = blobs(200, distance=0.8)
    plain = LogisticRegression(C=1e12, tol=1e-10).fit(X, y)
    units = np.array([1e-6, 1, 1e3, 1e6])
    model = make("logistic").fit(X * units, y)
    np.testing.assert_allclose(model.coef_ * units, plain.coef_, rtol=1e-4)
    np.testing.assert_allclose(
        model.model_probability(X * units), plain.predict_proba(X)[:, 1], atol=1e-5
    )


def test_threshold_is_closest_to_the_roc_corner():
    X, y = blobs(900, distance=0.7)
    rows = (y == 0) | (np.arange(900) < 150)
    X, y = X[rows], y[rows]
    model = make("logistic").fit(X, y)
    probability = model.model_probability(X)

    def distance(said):
        return np.hypot(said[y == 0].mean(), 1 - said[y == 1].mean())

    best = min(distance(probability > step / 1000) for step in range(1001))
    assert distance(model.predict(X)) == pytest.approx(best)
    assert model.threshold_ < 0.3
    np.testing.assert_array_equal(model.predict(X), probability > model.threshold_)
    np.testing.assert_array_equal(model.predict(X), model.predict_proba(X)[:, 1] > 0.5)
    plain = make("logistic", threshold=0.5).fit(X, y)
    np.testing.assert_allclose(plain.predict_proba(X)[:, 1], probability)


def test_redundant_columns_have_no_p_value_and_leave_the_others_theirs():
    X, y = blobs(200, 2, distance=0.8)
    lean = make("logistic").fit(X, y).coefficient_table()
    padded = np.column_stack([X, 2 * X[:, 1], np.full(200, 0.1)])
    table = make("logistic").fit(padded, y).coefficient_table(list("abcd"))
    np.testing.assert_allclose(table.loc[["intercept", "a"]], lean[:2], rtol=1e-5)
    assert table.p_value[["b", "c", "d"]].isna().all()


def test_separated_classes_are_told_apart_without_p_values():
    X, y = blobs(distance=10)
    model = make("logistic").fit(X, y)
    assert (model.score(X, y), model.threshold_) == (1, 0.5)
    assert model.coefficient_table().p_value.isna().all()


def test_each_of_three_classes_has_its_own_model():
    X, y = blobs(150, classes=3, distance=1.0)
    table = make("logistic").fit(X, y).coefficient_table()
    pd.testing.assert_frame_equal(table.loc[2], make("logistic").fit(X, y == 2).coefficient_table())
