import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union
from sklearn.tree import DecisionTreeClassifier
from sktime.classification.distance_based import KNeighborsTimeSeriesClassifier
from sktime.classification.interval_based import TimeSeriesForestClassifier

import afplug
from afplug.base import RRFeatures, Timeline
from afplug.evaluation import compare, cross_predict, summarise


@pytest.fixture(scope="module")
def recordings():
    return [
        afplug.simulate(100, af=[(0, 50)], seed=seed).with_details(subject=f"s{seed}")
        for seed in range(4)
    ]


@pytest.fixture(scope="module")
def windows(recordings):
    beats_only = [
        afplug.Recording.from_beats(r.beats, subject=r.subject, rhythms=r.rhythms)
        for r in recordings
    ]
    return afplug.windows(beats_only, beats=20)


class Fixed:
    """Gives each segment 1 s, 3 s and 2 s with these probabilities."""

    def __init__(self, *probabilities):
        self.probabilities = probabilities

    def af_probability(self, recording):
        return Timeline([0, 1, 4], [1, 4, 6], self.probabilities)


class Folded(Fixed):
    """Trained on s0, on which it is sure; its fold without s0 is not."""

    def __init__(self, knows=("s0",)):
        self.knows = knows
        super().__init__(*[0.9 if knows else 0.2] * 3)

    def has_seen(self, subject):
        return subject in self.knows

    def without_subject(self, subject):
        return Folded(()) if subject in self.knows else self


class Pretrained(RRFeatures):
    def names(self):
        return ["spread"]

    def extract(self, rr):
        return np.array([rr.std()])

    def has_seen(self, subject):
        return subject == "s1"


def auc(scores):
    return scores.set_index("metric").value["auc"]


def test_a_detectors_score_is_its_mean_over_readable_time(windows):
    found = cross_predict(Fixed(1.0, 0.2, np.nan), *windows, cv=2, repeats=2)
    assert len(found) == 2 * len(windows.y)
    assert found.score.to_numpy() == pytest.approx(0.4)
    assert not found.predicted.any()
    detector = Fixed(1.0, 0.2, np.nan)
    detector.threshold = 0.3
    assert cross_predict(detector, *windows).predicted.all()


def test_an_unreadable_segment_is_not_af_in_the_users_own_labels(windows):
    X, y, groups = windows
    labels = np.where(y, "AF", "sinus")
    models = {"blind": Fixed(*[np.nan] * 3), "sure": Fixed(1, 1, 1)}
    found = cross_predict(models, X, labels, groups, positive="AF").groupby("pipeline")
    assert found.predicted.unique().map(list).to_dict() == {"blind": ["sinus"], "sure": ["AF"]}
    assert found.score.max()["blind"] == 0


def test_a_detector_leaves_out_the_segments_own_subject_or_else_its_group(windows):
    X, y, groups = windows
    numbers = np.unique(groups, return_inverse=True)[1]
    for segments, names in ((X, numbers), ([x.rr for x in X], groups)):
        found = cross_predict(Folded(), segments, y, names, cv=2).sort_values("segment")
        assert found.score.tolist() == np.where(groups == "s0", 0.2, 0.9).tolist()
        assert not found.seen.any()


def test_seen_is_the_share_of_subjects_that_trained_any_part(windows):
    plain = make_pipeline(afplug.make("rr_stats"), LogisticRegression())
    union = make_pipeline(make_union(afplug.make("dsa"), Pretrained()), LogisticRegression())
    search = GridSearchCV(plain, {"rrstats": [Pretrained()]}, cv=2)
    models = {"plain": plain, "union": union, "search": search, "silent": Fixed(0.1, 0.2, 0.3)}
    scores = compare(models, *windows, cv=2, n_resamples=0)
    assert summarise(scores).seen.to_dict() == {
        "plain": "0%",
        "union": "25%",
        "search": "25%",
        "silent": "",
    }
    assert "seen" not in compare(plain, *windows, cv=2, n_resamples=0)


def test_the_pretrained_detector_is_a_baseline_on_the_same_folds(windows):
    pipeline = make_pipeline(afplug.make("rr_stats"), LogisticRegression())
    found = cross_predict({"ours": pipeline, "shipped": "pretrained"}, *windows, cv=2)
    ours, shipped = (rows for _, rows in found.groupby("pipeline", sort=False))
    assert ours[["fold", "segment"]].values.tolist() == shipped[["fold", "segment"]].values.tolist()
    assert (shipped.predicted == shipped.truth).mean() > 0.9


def test_a_detector_refuses_a_table_of_features(windows):
    table = np.random.default_rng(0).normal(size=(len(windows.y), 5))
    with pytest.raises(afplug.InputError, match="a detector takes Recordings or RR intervals"):
        compare("pretrained", table, *windows[1:])


def test_sktimes_classifiers_get_the_intervals(windows):
    models = {
        "forest": TimeSeriesForestClassifier(n_estimators=10, random_state=0),
        "nearest": KNeighborsTimeSeriesClassifier(distance="euclidean"),
    }
    X, y, groups = windows
    found = cross_predict(models, X, y, groups, cv=2)
    assert found.equals(cross_predict(models, np.array([[x.rr] for x in X]), y, groups, cv=2))
    assert auc(compare(models["forest"], *windows, cv=2)) > 0.9


def test_labels_alone_get_no_auc(windows):
    noise = np.random.default_rng(0).normal(size=(len(windows.y), 3))
    assert np.isnan(auc(compare(DecisionTreeClassifier(), noise, *windows[1:], cv=2)))
    assert auc(compare(DecisionTreeClassifier(), windows.y[:, None], *windows[1:], cv=2)) == 1


def test_unequal_lengths_are_refused_with_the_remedy(recordings):
    forest = TimeSeriesForestClassifier(n_estimators=3, random_state=0)
    by_seconds = afplug.windows(recordings, seconds=10)
    with pytest.raises(afplug.InputError, match=r"equal windows with afplug.windows\(.*beats="):
        compare(forest, *by_seconds, cv=2)
    assert len(compare(forest, *by_seconds, cv=2, signal="ecg", fs=50, n_resamples=0)) == 6
    with pytest.raises(afplug.InputError, match="seconds=10"):
        compare(forest, *afplug.windows(recordings, beats=20), cv=2, signal="ecg")
