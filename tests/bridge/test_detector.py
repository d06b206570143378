import warnings

import numpy as np
import pandas as pd
import pytest
from sktime.performance_metrics.detection import DirectedHausdorff
from sktime.utils.estimator_checks import check_estimator

import afplug
from afplug import InputError, InputWarning, make, to_sktime
from tests.models.segments import fitted

pytestmark = pytest.mark.filterwarnings("error::afplug.InputWarning")


@pytest.fixture(scope="module")
def recording():
    return afplug.simulate(600, af=[(100, 220), (400, 500)], seed=3)


@pytest.fixture(scope="module")
def rr(recording):
    return pd.Series(recording.rr, index=np.arange(len(recording.rr)) + 1000)


def test_passes_sktimes_checks():
    with warnings.catch_warnings(action="ignore"):  # its series are noise
        results = check_estimator(to_sktime(make("pretrained")), verbose=False)
    assert len(results) > 30
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


def test_a_row_an_episode_as_left_closed_positions(rr):
    detector = to_sktime("pretrained").fit(rr)
    segments = pd.IntervalIndex(detector.predict(rr)["ilocs"])
    found = afplug.detect(afplug.Recording.from_rr(rr))
    assert segments.closed == "left"
    assert len(segments) == 2
    np.testing.assert_allclose(found.beats[segments.left], [e.start for e in found.episodes])
    np.testing.assert_allclose(found.beats[segments.right], [e.end for e in found.episodes])
    assert detector.predict_scores(rr)["scores"].tolist() == [e.probability for e in found.episodes]

    labels = detector.transform(rr)["labels"]
    assert labels.index.equals(rr.index)
    assert labels.tolist() == (segments.get_indexer(range(len(rr))) >= 0).astype(int).tolist()
    assert labels.equals(detector.fit_transform(rr)["labels"])
    assert labels.tolist() == (detector.transform_scores(rr)["scores"] >= 0.5).tolist()

    onsets = pd.DataFrame({"ilocs": found.beats.searchsorted([100, 400])})
    assert DirectedHausdorff()(onsets, detector.predict_points(rr)) < 10


def test_no_episode_gives_empty_tables(rr):
    calm = rr[:100]
    detector = to_sktime("pretrained").fit(calm)
    assert detector.predict(calm).empty
    assert detector.predict_points(calm).empty
    assert detector.transform(calm.to_numpy())["labels"].tolist() == [0] * 100


def test_missing_values_keep_the_positions(rr):
    detector = to_sktime("pretrained").fit(rr)
    holed = rr.mask(rr.index.isin([1010, 1011, 1012]))
    with pytest.warns(InputWarning, match="3 of .* count as gaps"):
        assert (detector.transform(holed) != detector.transform(rr)).sum().item() <= 2


def test_an_ecg_and_a_users_own_model(recording, rr):
    ecg = pd.Series(recording.slice(60, 160).ecg)
    detector = to_sktime("pretrained").set_params(fs=recording.fs)
    (episode,) = detector.fit_predict(ecg)["ilocs"]
    assert episode.left / recording.fs == pytest.approx(40, abs=5)
    own = to_sktime(afplug.WindowDetector(fitted())).clone()
    assert own.fit_transform(rr)["labels"].mean() == pytest.approx(0.45, abs=0.15)


def test_wrong_input_is_explained(rr):
    detector = to_sktime("pretrained").fit(rr)
    with pytest.raises(InputError, match="milliseconds"):
        detector.predict(rr * 1000)
    with pytest.raises(InputError, match="one column"):
        detector.predict(pd.DataFrame({"a": rr, "b": rr}))
    with pytest.warns(InputWarning, match="unreadable: too short"):
        detector.predict(rr[:3])
