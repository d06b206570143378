"""Every estimator of scikit-learn loads with no `trusted=`, and its indices are checked."""

import inspect
import shutil
from functools import partial

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils import all_estimators, get_tags

import afplug

pytestmark = pytest.mark.filterwarnings("ignore")

X = np.random.default_rng(0).uniform(0.1, 1, (40, 4))
Y = 1 + (X[:, 0] > 0.5)
# Birch is refused by skops, and these three transform labels, not segments' features.
LEFT_OUT = {"Birch", "LabelBinarizer", "LabelEncoder", "MultiLabelBinarizer"}
METHODS = ("predict_proba", "predict", "transform")
ESTIMATORS = [
    pytest.param(estimator, id=name)
    for name, estimator in all_estimators()
    if name not in LEFT_OUT and any(hasattr(estimator, method) for method in METHODS)
]


def quick(estimator):
    name = estimator.__name__
    inner = Ridge() if "Regress" in name else LogisticRegression()
    required = {
        "estimator": inner.fit(X, Y) if name == "FrozenEstimator" else inner,
        "estimators": [("inner", inner)],
        "steps": [("inner", inner)],
        "param_grid": {"C": [1]},
        "param_distributions": {"C": [1]},
        "transformers": [("scale", StandardScaler(), [0, 1])],
        "transformer_list": [("scale", StandardScaler())],
        "dictionary": X[:3],
    }
    small = {"n_estimators": 2, "max_iter": 3, "n_components": 1, "min_samples_leaf": 5}
    params = {}
    for key, parameter in inspect.signature(estimator).parameters.items():
        needs_inner = key == "estimator" and name.startswith("SelfTraining")
        if key in required and (parameter.default is parameter.empty or needs_inner):
            params[key] = required[key]
        elif key in small:
            params[key] = small[key]
    return estimator(**params)


def data_for(model):
    tags = get_tags(model)
    if tags.input_tags.dict:
        return [{"a": 1.0}, {"b": 2.0}], None
    if not tags.input_tags.two_d_array and tags.input_tags.string:
        return ["sinus rhythm", "atrial fibrillation"], None
    if tags.input_tags.three_d_array:
        return X.reshape(1, 10, 16), None
    if tags.input_tags.pairwise:
        return X @ X.T, Y
    if not tags.input_tags.two_d_array:
        return X[:, 0], Y
    return X, (Y if tags.target_tags.single_output else np.column_stack([Y, 3 - Y]) - 1)


def dense(values):
    return values.toarray() if hasattr(values, "toarray") else np.asarray(values)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_it_loads_as_it_is(estimator, tmp_path):
    model = quick(estimator)
    if "random_state" in model.get_params(deep=False):
        model.set_params(random_state=0)
    if estimator.__name__ == "LocalOutlierFactor":
        model.set_params(novelty=True)
    inputs, labels = data_for(model)
    model.fit(inputs, labels)
    afplug.save(model, tmp_path / "model.skops")
    loaded = afplug.load(tmp_path / "model.skops")
    method = next(method for method in METHODS if hasattr(model, method))
    before, after = (dense(getattr(each, method)(inputs)) for each in (model, loaded))
    np.testing.assert_allclose(after, before, rtol=1e-9, atol=1e-12)


def test_what_skops_refuses_is_named(tmp_path):
    birch = dict(all_estimators())["Birch"]().fit(X)
    with pytest.raises(afplug.InputError, match=r"skops refuses it.*Birch"):
        afplug.save(birch, tmp_path / "model.skops")


def assert_refused(model, tmp_path):
    afplug.save(Pipeline([("last", model)]), tmp_path / "model.skops")
    with pytest.raises(afplug.InputError, match="outside itself"):
        afplug.load(tmp_path / "model.skops")


@pytest.mark.parametrize("algorithm", ["kd_tree", "ball_tree"])
@pytest.mark.parametrize("fault", ["order", "idx_start", "idx_end", "is_leaf", "bounds"])
def test_a_tree_of_neighbours_that_points_outside_itself_is_refused(algorithm, fault, tmp_path):
    model = KNeighborsClassifier(algorithm=algorithm, leaf_size=5).fit(X, Y)
    state = list(model._tree.__getstate__())
    if fault == "order":
        state[1][0] = 10**9
    elif fault == "bounds":
        state[3] = state[3][:, :1].copy()
    else:
        state[2][fault][-1] = {"idx_start": -5, "idx_end": 10**9, "is_leaf": 0}[fault]
    model._tree.__setstate__(tuple(state))
    assert_refused(model, tmp_path)


@pytest.mark.parametrize("field", ["left", "right", "feature_idx", "is_categorical"])
def test_a_boosted_tree_that_points_outside_itself_is_refused(field, tmp_path):
    model = HistGradientBoostingClassifier(max_iter=2, min_samples_leaf=5).fit(X, Y)
    model._predictors[1][0].nodes[field][0] = 200
    assert_refused(model, tmp_path)


def test_boosting_on_categories_loads(tmp_path):
    table = np.column_stack([X[:, 1], np.floor(6 * X[:, 0])])
    model = HistGradientBoostingClassifier(max_iter=2, min_samples_leaf=5, categorical_features=[1])
    afplug.save(model.fit(table, Y), tmp_path / "model.skops")
    loaded = afplug.load(tmp_path / "model.skops")
    np.testing.assert_array_equal(loaded.predict_proba(table), model.predict_proba(table))


def test_a_partial_function_is_no_way_around_trust(tmp_path):
    afplug.save(FunctionTransformer(partial(shutil.which, path="")), tmp_path / "model.skops")
    with pytest.raises(afplug.InputError, match=r"trusted=\['shutil.which'\]"):
        afplug.load(tmp_path / "model.skops")
