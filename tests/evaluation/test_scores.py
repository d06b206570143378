import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

import afplug
from afplug.evaluation import score_predictions, summarise
from afplug.evaluation._bootstrap import class_metrics, draws


def predictions(seed, n=200, subjects=10):
    rng = np.random.default_rng(seed)
    truth = np.arange(n) % 2
    score = (truth + rng.normal(size=n)).round(1)  # rounded, so that there are ties
    subject = rng.integers(subjects, size=n)
    return pd.DataFrame(
        {"subject": subject, "truth": truth, "predicted": (score > 0.5) * 1, "score": score}
    )


@given(st.integers(0, 1000))
def test_each_draw_equals_scikit_learn_with_sample_weights(seed):
    rows = predictions(seed)
    weights = draws(10, 1, seed)
    subject, truth, predicted, score = (rows[name].to_numpy() for name in rows)
    ours = class_metrics(weights, subject, truth == 1, predicted == 1, score)
    for draw, weight in enumerate(weights[:, subject]):
        given = {"sample_weight": weight}
        theirs = {
            "sensitivity": metrics.recall_score(truth, predicted, **given),
            "specificity": metrics.recall_score(truth, predicted, pos_label=0, **given),
            "ppv": metrics.precision_score(truth, predicted, **given),
            "f1": metrics.f1_score(truth, predicted, **given),
            "accuracy": metrics.accuracy_score(truth, predicted, **given),
            "auc": metrics.roc_auc_score(truth, score, **given),
        }
        assert {name: values[draw] for name, values in ours.items()} == pytest.approx(theirs)


def test_more_windows_of_the_same_subjects_do_not_narrow_an_interval():
    rows = predictions(0)
    scores = score_predictions(rows)
    pd.testing.assert_frame_equal(scores, score_predictions(pd.concat([rows] * 20)))
    assert (scores.low < scores.value).all()
    assert (scores.value < scores.high).all()


def test_more_subjects_do():
    few, many = (score_predictions(predictions(0, 20 * n, n)) for n in (10, 160))
    assert ((many.high - many.low) < (few.high - few.low) / 2).all()


def test_what_is_undefined_is_nan():
    rows = pd.DataFrame({"subject": "a", "truth": [0, 0], "predicted": [0, 0]})
    scores = score_predictions(rows).set_index("metric")
    assert scores.value.dropna().to_dict() == {"specificity": 1, "accuracy": 1}
    assert scores.low.isna().all()


def test_a_summary_keeps_the_order():
    table = pd.concat([predictions(0).assign(pipeline=name) for name in "ba"])
    scores = score_predictions(table)
    summary = summarise(scores)
    assert list(summary.index) == ["b", "a"]
    assert list(summary) == ["sensitivity", "specificity", "ppv", "f1", "accuracy", "auc"]
    value, low, high = scores.iloc[0, 2:]
    assert summary.iloc[0, 0] == f"{value:.3f} ({low:.3f}–{high:.3f})"


def test_bad_predictions_are_named():
    with pytest.raises(afplug.InputError, match="no column subject"):
        score_predictions(predictions(0).drop(columns="subject"))
    with pytest.raises(afplug.InputError, match="positive="):
        score_predictions(predictions(0), positive="AF")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"predicted": [0.1, 0.9]}, "probabilities in the column score"),
        ({"predicted": ["no_af", "af"]}, "same labels"),
        ({"truth": [np.nan, 1]}, "no truth"),
        ({"pipeline": [None, "b"]}, "no pipeline"),
    ],
)
def test_predictions_that_would_score_wrongly_are_refused(change, message):
    with pytest.raises(afplug.InputError, match=message):
        score_predictions({"subject": [1, 2], "truth": [0, 1], "predicted": [0, 1]} | change)


def test_a_class_that_no_segment_has_may_be_predicted():
    rows = pd.DataFrame({"subject": [1, 2, 3], "truth": "N", "predicted": ["N", "PAF", "AF"]})
    scores = score_predictions(rows, positive="AF").set_index("metric")
    assert scores.value["specificity"] == pytest.approx(2 / 3)


def test_a_summary_drops_no_scores():
    scores = score_predictions(pd.DataFrame({"subject": [1, 2], "truth": 1, "predicted": [0, 1]}))
    with pytest.raises(afplug.InputError, match="a name of its own"):
        summarise(pd.concat([scores, scores]))
