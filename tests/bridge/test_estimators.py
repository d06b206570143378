import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline, make_union
from sktime.classification.model_selection import TSCGridSearchCV
from sktime.datatypes import convert
from sktime.utils.estimator_checks import check_estimator

import afplug
from afplug import InputError, InputWarning, make, to_sktime
from tests.models.segments import paroxysm, rr_pipeline, training

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def panel(mtype="df-list", **window):
    X, y = training(**window)
    rr = [segment.rr for segment in X[::2]]
    return convert([pd.DataFrame(s) for s in rr], "df-list", mtype, "Panel"), y[::2], rr


@pytest.mark.parametrize("estimator", [make("srqa"), make_pipeline(make("dsa"), make("logistic"))])
def test_passes_sktimes_checks(estimator):
    with warnings.catch_warnings(action="ignore"):  # its series are noise, and few samples long
        results = check_estimator(to_sktime(estimator), verbose=False)
    assert len(results) > 30
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


@pytest.mark.parametrize(
    ("mtype", "window"),
    [("numpy3D", {"beats": 30})]
    + [
        (mtype, window)
        for mtype in ("df-list", "pd-multiindex", "nested_univ")
        for window in ({"beats": 30}, {"seconds": 30})
    ],
)
def test_every_panel_gives_what_scikit_learn_gives(mtype, window):
    X, y, rr = panel(mtype, **window)
    table = to_sktime("dsa").fit_transform(X)
    np.testing.assert_array_equal(table, make("dsa").transform(rr))
    assert list(table.columns) == make("dsa").names()
    expected = make_pipeline(make("dsa"), make("knn")).fit(rr, y).predict_proba(rr)
    for model in to_sktime("dsa") * make("knn"), to_sktime(make_pipeline(make("dsa"), make("knn"))):
        np.testing.assert_array_equal(model.fit(X, y).predict_proba(X), expected)


def test_rows_keep_the_order_and_names_of_the_instances():
    rr = panel(seconds=30)[2][-3:]
    X = pd.concat({name: pd.DataFrame(s) for name, s in zip("cab", rr, strict=True)})
    table = to_sktime("rr_stats").fit_transform(X)
    np.testing.assert_array_equal(table.loc[list("cab")], make("rr_stats").transform(rr))


def test_a_single_series_gives_one_row():
    rr = panel(beats=30)[2][0]
    np.testing.assert_array_equal(
        to_sktime("srqa").fit_transform(pd.Series(rr)), make("srqa").transform([rr])
    )


@pytest.mark.parametrize("window", [{"beats": 30}, {"seconds": 30}])
def test_beside_sktimes_own_transformers(window):
    from sktime.transformations.series.summarize import SummaryTransformer

    X, y, rr = panel("pd-multiindex", **window)
    union = to_sktime("dsa") + to_sktime("srqa") + SummaryTransformer(("mean",), None)
    table = union.fit_transform(X)
    assert table.shape == (len(y), len(make("dsa").names()) + 12 + 1)
    np.testing.assert_allclose(table.iloc[:, -1], [s.mean() for s in rr])
    assert (union * make("rotation_forest", random_state=0)).fit(X, y).score(X, y) == 1


def test_a_sum_that_sktime_made_takes_unequal_lengths_quietly():
    from sktime.transformations.series.summarize import SummaryTransformer

    X, y, _ = panel(seconds=30)
    union = to_sktime(SummaryTransformer(("mean",), None) + to_sktime("dsa"))
    assert (union * make("knn", n_neighbors=1)).fit(X, y).score(X, y) == 1


def test_tuning_reaches_the_familys_parameters():
    X, y, _ = panel("numpy3D", beats=30)
    model = to_sktime(make_pipeline(make("dsa"), make("svm")))
    search = TSCGridSearchCV(model, {"estimator__dsa__n_symbols": [5, 7]}, cv=KFold(2)).fit(X, y)
    assert search.best_estimator_.estimator_[0].n_symbols in (5, 7)
    assert search.score(X, y) > 0.9
    assert model.estimator[0].n_symbols == make("dsa").n_symbols
    product = to_sktime("dsa") * make("svm")
    (name,) = [name for name in product.get_params() if name.endswith("estimator__n_symbols")][:1]
    tuned = TSCGridSearchCV(product, {name: [5]}, cv=KFold(2)).fit(X, y).best_estimator_
    assert tuned.transformers_.transform(X).shape[1] == len(make("dsa", n_symbols=5).names())


@pytest.mark.parametrize("padding", [0.0, np.nan])
def test_padding_is_no_interval(padding):
    rr = panel(seconds=30)[2]
    X = np.array([np.pad(s, (0, 99 - len(s)), constant_values=padding) for s in rr])[:, None]
    with pytest.warns(InputWarning, match="no RR intervals"):
        table = to_sktime("rr_stats").fit_transform(X)
    np.testing.assert_array_equal(table, make("rr_stats").transform(rr))


def test_rr_and_ecg_families_share_an_ecg_panel():
    ecg = np.array([segment.ecg for segment in training(seconds=20)[0][:3]])
    union = make_union(make("rr_stats"), make("hos", fs=250))
    expected = union.fit_transform([afplug.Recording.from_ecg(samples, 250) for samples in ecg])
    np.testing.assert_array_equal(to_sktime(union).fit_transform(ecg[:, None]), expected)


def test_an_sktime_model_detects():
    X, y, _ = panel(beats=30)
    for model in to_sktime("dsa") * make("knn"), to_sktime(rr_pipeline(make("svm"))):
        with pytest.raises(InputError, match="not fitted"):
            afplug.detect(paroxysm(), model=model)
        found = afplug.detect(paroxysm(), model=model.fit(X, y))
        assert found.burden == pytest.approx(150 / 400, abs=0.1)


@pytest.mark.parametrize(
    "model", [make("af_net"), make_pipeline(make("embedding"), make("knn"))], ids=["net", "rows"]
)
def test_the_pretrained_networks_work_in_sktime(model):
    X, y, rr = panel(seconds=30)
    expected = clone(model).fit(rr, y).predict_proba(rr)
    wrapped = to_sktime(model).fit(X, y)
    np.testing.assert_allclose(wrapped.predict_proba(X), expected)
    padded = np.array([np.pad(s, (0, 99 - len(s))) for s in rr])[:, None]
    with pytest.warns(InputWarning, match="no RR intervals"):
        np.testing.assert_allclose(wrapped.predict_proba(padded), expected)


def test_wrong_input_is_explained():
    with pytest.raises(InputError, match="feature family"):
        to_sktime(make("pan_tompkins"))
    with pytest.raises(InputError, match="milliseconds"):
        to_sktime("dsa").fit_transform(np.full((2, 1, 30), 800.0))
