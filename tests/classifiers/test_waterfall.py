import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline

import afplug
from afplug import make

LABELS = np.array(["N", "PAF", "AF"] * 12)
TABLE = pd.DataFrame(
    {"irregular": 1.0 * (LABELS == "AF"), "long_pr": 1.0 * (LABELS != "N")}
) + np.random.default_rng(0).normal(0, 0.05, (36, 2))


def stage(column, classifier="knn", **params):
    chosen = make_column_transformer(("passthrough", [column]))
    return make_pipeline(chosen, make(classifier, **params))


@pytest.mark.parametrize("names", [("N", "PAF", "AF"), (0, 1, 2), ("n", "paf", "afib")])
def test_each_stage_uses_its_own_features(names):
    y = np.array(names * 12)
    model = make("waterfall", diagnosis=stage("irregular"), prediction=stage("long_pr")).fit(
        TABLE, y
    )
    assert model.af_label_ == names[2]
    assert model.prediction_[-1].n_samples_fit_ == 24
    np.testing.assert_array_equal(model.predict(TABLE), y)
    np.testing.assert_array_equal(model.predict_proba(TABLE), y[:, None] == model.classes_)
    assert model.predict(TABLE[2:3]).tolist() == [names[2]]


def test_stages_may_come_from_two_databases():
    diagnosis = FrozenEstimator(stage("irregular").fit(TABLE, LABELS == "AF"))
    rest = LABELS != "AF"
    prediction = FrozenEstimator(stage("long_pr").fit(TABLE[rest], LABELS[rest]))
    model = make("waterfall", diagnosis=diagnosis, prediction=prediction)
    assert model.fit(TABLE[:3], LABELS[:3]).score(TABLE, LABELS) == 1
    with pytest.raises(afplug.InputError, match="frozen diagnosis"):
        model.set_params(diagnosis=prediction).fit(TABLE, LABELS)


def test_groups_reach_the_stages_that_take_them():
    swarm = stage("long_pr", "iqpso_svm", n_particles=2, n_iterations=1)
    model = make("waterfall", diagnosis=stage("irregular"), prediction=swarm)
    assert not hasattr(model, "predict_proba")
    with pytest.raises(afplug.InputError, match="one group"):
        model.fit(TABLE, LABELS, groups=LABELS == "AF")


def test_the_default_is_the_papers_on_recordings():
    settings = {"N": {}, "PAF": {"ectopy": 0.2, "heart_rate": 95}, "AF": {"af": True}}
    X = [afplug.simulate(40, seed=seed, **settings[label]) for seed, label in enumerate(LABELS)]
    model = make("waterfall", random_state=0).fit(X[:24], LABELS[:24])
    assert model.diagnosis_[-1].n_features_in_ == 6 < model.prediction_[-1].n_features_in_
    assert model.score(X[24:], LABELS[24:]) > 0.8
    assert afplug.detect(afplug.simulate(160, af=True, seed=99), model=model).burden > 0.7


def test_the_default_takes_a_table_and_two_labels():
    y = np.where(LABELS == "AF", "AF", "N")
    assert make("waterfall", random_state=0).fit(TABLE, y).score(TABLE, y) == 1


def test_a_guess_at_the_label_of_af_is_told():
    model = make("waterfall", diagnosis=stage("irregular"), prediction=stage("long_pr"))
    spelt_out = np.where(LABELS == "AF", "Atrial fibrillation", LABELS)
    assert model.fit(TABLE, spelt_out).af_label_ == "Atrial fibrillation"
    with pytest.warns(afplug.InputWarning, match="'PAF' is taken to mean AF"):
        model.fit(TABLE, np.where(LABELS == "AF", "Fib", LABELS))
