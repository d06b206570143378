import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import VotingClassifier
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    TunedThresholdClassifierCV,
)
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

import afplug
from afplug import InputError, Recording, WindowDetector, make
from afplug.base import ECGFeatures, RRFeatures
from afplug.models import _window_detector
from tests.models.segments import fitted, paroxysm, rr_pipeline, training


def assert_finds_the_paroxysm(model):
    (episode,) = afplug.detect(paroxysm(), model=model).episodes
    assert (episode.start, episode.end) == pytest.approx((100, 250), abs=30)


class Spy(ClassifierMixin, BaseEstimator):
    """Notes the intervals of each window that it is asked about."""

    def fit(self, X=None, y=None):
        self.classes_, self.seen_ = np.array([0, 1]), []
        return self

    def predict(self, X):
        self.seen_ += [segment.rr for segment in X]
        return np.ones(len(X), int)


CLASSIFIERS = {
    "probabilities": make("knn"),
    "margins": make("svm"),
    "labels": VotingClassifier([("svm", make("svm"))]),
    "logistic": make("logistic"),
}


@pytest.mark.parametrize("kind", CLASSIFIERS)
@pytest.mark.parametrize(
    "labels", [(0, 1), (False, True), (-1, 1), ("N", "AF"), ("N", "AFIB"), ("N", "A")]
)
def test_finds_an_episode_with_any_answers_and_labels(kind, labels):
    assert_finds_the_paroxysm(fitted(CLASSIFIERS[kind], labels))


@pytest.mark.parametrize("labels", [(0, 1), ("N", "AF")])
@pytest.mark.parametrize(
    "classifier",
    [
        make("logistic", threshold=0.2),
        make("svm"),
        FixedThresholdClassifier(make("logistic"), threshold=0.8),
        FixedThresholdClassifier(make("svm"), threshold=0.5),
        TunedThresholdClassifierCV(make("logistic"), cv=2, thresholds=10),
    ],
)
def test_each_window_gets_the_models_own_verdict(classifier, labels):
    rng = np.random.default_rng(0)
    spread = rng.uniform(0.02, 0.1, 150)
    rr = rng.normal(0.8, spread[:, None], (150, 20))
    y = np.array(labels)[1 * (spread + rng.normal(0, 0.02, 150) > 0.07)]
    model = rr_pipeline(classifier).fit(rr, y)
    found = afplug.detect(Recording.from_rr(rr.ravel()), model=model)
    expected = model.predict(rr) == labels[1]
    assert 0 < expected.mean() < 1
    np.testing.assert_array_equal(found.timeline.probability >= found.threshold, expected)


@pytest.mark.parametrize("stage", ["knn", "svm"])
@pytest.mark.parametrize("labels", [("N", "PAF", "AF"), (0, 1, 2)])
def test_only_the_waterfalls_af_is_af(stage, labels):
    X, y = training(beats=30)
    model = make(
        "waterfall", diagnosis=rr_pipeline(make(stage)), prediction=rr_pipeline(make(stage))
    )
    assert_finds_the_paroxysm(model.fit(X, np.array(labels)[np.where(y, 2, np.arange(len(y)) % 2)]))


def test_margins_of_three_classes():
    X, y = training(beats=30)
    assert_finds_the_paroxysm(
        rr_pipeline(make("svm")).fit(X, np.where(y, "A", np.resize(["N", "O"], len(y))))
    )


def test_unclear_labels_have_to_be_named():
    model = fitted(labels=("well", "ill"))
    with pytest.raises(InputError, match="af_label"):
        WindowDetector(model)
    assert_finds_the_paroxysm(WindowDetector(model, af_label="ill"))


@pytest.mark.parametrize("window", [{"beats": 40}, {"seconds": 20}])
@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(make_union(make("hos"), make("rr_stats")), make("knn")),
        GridSearchCV(rr_pipeline(make("svm")), {"svc__C": [1]}, cv=2),
        CalibratedClassifierCV(rr_pipeline(make("svm")), cv=2),
    ],
)
def test_the_window_is_found_wherever_the_families_are(model, window):
    detector = WindowDetector(model.fit(*training(**window)))
    assert (detector.beats, detector.seconds) == (window.get("beats"), window.get("seconds"))
    assert afplug.detect(paroxysm(), model=detector).readable_seconds == pytest.approx(400)


def test_a_template_that_was_fitted_on_other_windows_is_not_asked():
    template = fitted(beats=30)
    for model in (
        GridSearchCV(template, {}, cv=2),
        CalibratedClassifierCV(template, cv=2),
        make("waterfall", diagnosis=template),
    ):
        assert WindowDetector(model.fit(*training(seconds=20))).seconds == 20


@given(st.lists(st.integers(1, 70), min_size=1, max_size=4), st.integers(1, 20))
def test_runs_of_half_a_window_or_more_are_judged_whole_and_none_across_a_gap(lengths, stride):
    rng = np.random.default_rng(0)
    runs = [rng.uniform(0.5, 1, length) for length in lengths]
    recording = Recording.from_rr(np.concatenate([[*run, 20.0] for run in runs])[:-1])
    spy = Spy().fit()
    timeline = WindowDetector(spy, beats=20, stride=stride).af_probability(recording)
    judged = [run for run in runs if len(run) >= 10]
    assert (timeline.end - timeline.start).sum() == pytest.approx(sum(run.sum() for run in judged))
    expected = []
    for run in judged:
        firsts = {*range(0, len(run) - 19, stride), max(0, len(run) - 20)}
        expected += [run[first : first + 20] for first in sorted(firsts)]
    np.testing.assert_equal(spy.seen_, expected)


def test_spans_with_a_tail_and_with_a_stride():
    recording = Recording.from_rr(np.ones(70))
    abutting = WindowDetector(Spy().fit(), seconds=30).af_probability(recording)
    assert (abutting.start.tolist(), abutting.end.tolist()) == ([0, 30, 60], [30, 60, 70])
    sliding = WindowDetector(Spy().fit(), seconds=30, stride=20).af_probability(recording)
    assert sliding.end.tolist() == [25, 45, 70]


@pytest.mark.parametrize("window", [{"beats": 30}, {"seconds": 30}])
def test_a_strip_shorter_than_the_window(window):
    model, strip = fitted(**window), afplug.simulate(16, af=True, seed=9)
    assert afplug.detect(strip, model=model).burden == 1
    assert afplug.detect(strip.slice(0, 7.5), model=model).verdict == "unreadable"
    assert afplug.detect(strip, model=WindowDetector(model, min_fraction=1)).verdict == "unreadable"
    assert (
        afplug.detect(Recording.from_ecg(np.zeros(9000), 250), model=model).verdict == "unreadable"
    )


class Choosy(RRFeatures):
    min_intervals = 8

    def names(self):
        return ["spread"]

    def extract(self, rr):
        return np.array([np.nan if rr.max() < 0.3 else rr.std()])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_windows_that_a_family_cannot_use_are_unreadable(n_jobs):
    model = make_pipeline(make_union(Choosy(), make("dsa")), make("knn"))
    model.fit(*training(seconds=20)).set_params(featureunion__n_jobs=n_jobs)
    rr = np.repeat([1.0, 3.0, 2.0, 1.0, 0.25, 1.0], [20, 6, 1, 20, 80, 20])
    found = afplug.detect(Recording.from_rr(rr), model=model)
    assert found.unreadable.tolist() == [[20, 40], [60, 80]]


def test_other_warnings_get_through():
    def noisy(table):
        warnings.warn("mind this", stacklevel=1)
        return table

    with pytest.warns(UserWarning, match="mind this"):
        model = make_pipeline(make("dsa"), FunctionTransformer(noisy), make("knn")).fit(
            *training(beats=30)
        )
    with pytest.warns(UserWarning, match="mind this"):
        afplug.detect(paroxysm(), model=model)


def test_models_fitted_on_plain_arrays():
    X, y = training(beats=30)
    rr = np.array([segment.rr for segment in X])
    assert_finds_the_paroxysm(rr_pipeline(make("knn")).fit(rr, y))
    clipped = make_pipeline(FunctionTransformer(np.abs), rr_pipeline(make("knn")))
    assert_finds_the_paroxysm(clipped.fit(rr, y))
    bare = make_pipeline(FunctionTransformer(lambda rr: rr.std(1, keepdims=True)), make("knn"))
    with pytest.raises(InputError, match="beats="):
        WindowDetector(bare.fit(rr, y))
    assert_finds_the_paroxysm(WindowDetector(bare, beats=30))
    with pytest.raises(InputError, match="beats=30"):
        afplug.detect(paroxysm(), model=WindowDetector(bare, beats=20))


def test_ecg_models_fitted_on_plain_arrays():
    X, y = training(seconds=20)
    ecg = np.array([segment.ecg for segment in X])
    faster = afplug.simulate(60, af=True, fs=500, seed=9)
    model = make_pipeline(make("hos", fs=250), make("knn"))
    detector = WindowDetector(model.fit(ecg, y))
    assert detector.seconds == 20
    assert afplug.detect(faster, model=detector).readable_seconds == 60
    with pytest.raises(InputError, match="beats only"):
        afplug.detect(Recording.from_rr(faster.rr), model=detector)
    bare = WindowDetector(make("knn", n_neighbors=1).fit(ecg, y), seconds=20)
    assert afplug.detect(X[-1], model=bare).verdict == "af"
    with pytest.raises(InputError, match="250 Hz"):
        afplug.detect(faster, model=bare)


class Looped:
    """Hours of ECG that exist only while they are read."""

    def __init__(self, ecg, times):
        self.ecg, self.times = ecg, times

    def __len__(self):
        return len(self.ecg) * self.times

    def read(self, start, stop):
        return self.ecg[np.arange(start, stop) % len(self.ecg)]


class Power(ECGFeatures):
    def names(self):
        return ["power"]

    def extract(self, segment):
        return np.array([segment.ecg.var()])


def test_a_long_ecg_is_never_held_whole(monkeypatch):
    monkeypatch.setattr(_window_detector, "BATCH_SAMPLES", 200_000)
    model = make_pipeline(Power(), make("knn")).fit(*training(seconds=20))
    signal = Looped(paroxysm().ecg, times=54)
    recording = Recording.from_ecg(signal, 250).with_beats(np.arange(0.4, 6 * 3600, 0.8))
    tracemalloc.start()
    found = afplug.detect(recording, model=model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.readable_seconds == pytest.approx(6 * 3600)
    assert peak < 8 * len(signal) / 5


def test_what_cannot_detect_says_why():
    for unfitted in rr_pipeline(make("knn")), make("waterfall"), make("cnn"):
        with pytest.raises(InputError, match="not fitted"):
            afplug.detect(paroxysm(), model=unfitted)
    with pytest.raises(InputError, match="only the label"):
        WindowDetector(fitted(labels=(0, 0)))
    with pytest.raises(InputError, match="either beats= or seconds="):
        WindowDetector(fitted(), beats=30, seconds=30)


def test_a_new_patient_of_afdb(data):
    records = ["04043", "04048", "04126", "04746", "04936", "07879"]
    *known, new = afplug.datasets.load("afdb", records=records, signals=False, folder=data)
    X, y, _ = afplug.windows(known, beats=60)
    model = make_pipeline(make_union(make("srqa"), make("rr_stats")), make("logistic")).fit(X, y)
    in_af = sum(r.end - r.start for r in new.rhythms if r.label == "AFIB")
    assert afplug.detect(new, model=model).burden == pytest.approx(in_af / new.duration, abs=0.1)
