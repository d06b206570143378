import numpy as np
import pytest
from sktime.classification.distance_based import KNeighborsTimeSeriesClassifier
from sktime.classification.feature_based import Catch22Classifier
from sktime.classification.interval_based import TimeSeriesForestClassifier
from sktime.classification.kernel_based import RocketClassifier
from sktime.datatypes import mtype

import afplug
from afplug import InputError, Recording, WindowDetector, to_panel
from afplug.evaluation import cross_predict, score_predictions
from tests.models.segments import paroxysm, training


def sine(fs, seconds=4.0):
    return Recording.from_ecg(1 + np.sin(2 * np.pi * np.arange(round(seconds * fs)) / fs), fs)


@pytest.mark.parametrize(
    ("window", "signal", "kind"),
    [
        ({"beats": 30}, "rr", "numpy3D"),
        ({"seconds": 20}, "rr", "df-list"),
        ({"seconds": 20}, "ecg", "numpy3D"),
        ({"beats": 30}, "ecg", "df-list"),
    ],
)
def test_a_panel_holds_the_segments_unpadded(window, signal, kind):
    X = training(**window)[0][::7]
    panel = to_panel(X, signal)
    assert mtype(panel, as_scitype="Panel") == kind
    for series, segment in zip(panel, X, strict=True):
        np.testing.assert_array_equal(np.ravel(series), getattr(segment, signal))


def test_mixed_rates_are_resampled_on_request_and_refused_otherwise():
    X = [sine(128), sine(250), sine(360)]
    with pytest.raises(InputError, match=r"128, 250, 360 Hz.*fs="):
        to_panel(X, "ecg")
    panel = to_panel(X, "ecg", fs=250)
    assert panel.shape == (3, 1, 1000)
    np.testing.assert_allclose(panel[:, 0, 20:-20], [X[1].ecg[20:-20]] * 3, atol=0.01)


def test_windows_whose_edges_were_rounded_are_equally_long():
    X = afplug.windows(afplug.simulate(30, seed=0), seconds=2.002).X
    assert len({len(segment.ecg) for segment in X}) == 2
    assert to_panel(X, "ecg").shape == (len(X), 1, 500)


def test_a_gap_leaves_the_longest_run():
    gapped = Recording.from_rr([0.8, 0.8, 9.0, 0.5, 0.6, 0.7])
    np.testing.assert_allclose(to_panel([gapped], "rr"), [[[0.5, 0.6, 0.7]]])
    ecg = np.array(afplug.simulate(30, seed=0).ecg)
    ecg[1000:2500] = np.nan
    (series,) = to_panel([Recording.from_ecg(ecg, 250)], "ecg")[:, 0]
    np.testing.assert_array_equal(series[-4000:], ecg[-4000:])
    assert np.isfinite(series).all()


@pytest.mark.parametrize(
    ("X", "settings", "cause"),
    [
        ([[0.8, 0.8]], {"signal": "hr"}, "'rr' or 'ecg'"),
        ([[0.8, 0.8]], {"fs": 250}, "goes with signal='ecg'"),
        ([[0.8, 0.8], []], {}, "the first being segment 1"),
        ([Recording.from_rr([0.8, 0.8])], {"signal": "ecg"}, "segment 0: it has beats only"),
        ([[0.1, 0.2]], {"signal": "ecg", "fs": 100}, "no rate to resample from"),
    ],
)
def test_wrong_input_is_explained(X, settings, cause):
    with pytest.raises(InputError, match=cause):
        to_panel(X, **settings)


@pytest.mark.parametrize(
    "model",
    [
        RocketClassifier(84, rocket_transform="minirocket", random_state=0),
        Catch22Classifier(estimator=afplug.make("random_forest", n_estimators=10, random_state=0)),
        TimeSeriesForestClassifier(n_estimators=10, random_state=0),
        KNeighborsTimeSeriesClassifier(15, distance="euclidean"),
    ],
    ids=lambda model: type(model).__name__,
)
def test_sktimes_classifiers_are_compared_and_detect(model):
    X, y = (part[::2] for part in training(beats=30))
    fitted_model = model.clone().fit(to_panel(X, "rr"), y)
    found = cross_predict(model, X, y, cv=2, subjects_apart=False)
    assert score_predictions(found, n_resamples=0).set_index("metric").value["auc"] > 0.6
    if isinstance(model, RocketClassifier):  # its own probabilities are 0 and 1
        assert found.score.nunique() == len(y)
        assert ((found.score > 0) == found.predicted).all()
    # The first run is shorter than a window, which a model of equal lengths cannot take.
    rr = paroxysm().rr[90:210]
    recording = Recording.from_rr(np.concatenate([rr[:20], [5.0], rr]))
    timeline = WindowDetector(fitted_model, beats=30).af_probability(recording)
    expected = fitted_model.predict_proba(rr.reshape(4, 1, 30))[:, 1]
    np.testing.assert_allclose(timeline.probability[1:], expected)
    assert np.isnan(timeline.probability[0]) != model.get_tag("capability:unequal_length")
