import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

import afplug
from afplug.base import Timeline
from afplug.evaluation import score_beats, score_detections, summarise

RHYTHMS = [
    (0, 100, "N"),
    (100, 300, "AFIB"),
    (300, 500, "N"),
    (500, 520, "AFIB"),
    (520, 700, "N"),
    (700, 800, "AFL"),
]  # the last 200 s have no label


def reference(**details):
    beats = np.arange(1000) + 0.5
    return afplug.Recording.from_beats(beats, duration=1000, **{"rhythms": RHYTHMS} | details)


class Scripted:
    def __init__(self, af, unreadable=()):
        self.probability = np.zeros(1000)
        for value, spans in ((1, af), (np.nan, unreadable)):
            for start, end in spans:
                self.probability[start:end] = value

    def af_probability(self, recording):
        return Timeline(np.arange(1000), np.arange(1000) + 1, self.probability)


def values(scores):
    return scores.set_index(["level", "metric"]).value


def test_scores_worked_out_by_hand():
    found = afplug.detect(reference(), model=Scripted([(150, 310), (720, 760), (850, 900)]))
    assert values(score_detections([found])).to_dict() == pytest.approx(
        {
            ("beat", "sensitivity"): 150 / 220,
            ("beat", "specificity"): 530 / 580,
            ("beat", "ppv"): 150 / 200,
            ("beat", "f1"): 300 / 420,
            ("beat", "accuracy"): 680 / 800,
            ("beat", "auc"): (150 / 220 + 530 / 580) / 2,
            ("episode", "sensitivity"): 1 / 2,
            ("episode", "ppv"): 1 / 2,
            ("episode", "false_per_day"): 86400 / 800,
            ("duration", "sensitivity"): 150 / 220,
            ("duration", "specificity"): 530 / 580,
            ("duration", "ppv"): 150 / 200,
            ("duration", "unreadable"): 0,
            ("burden", "mean_absolute_error"): 20 / 800,
            ("burden", "bias"): -20 / 800,
        }
    )
    lenient = values(score_detections([found], ignore=["AFL"], min_duration=30))
    assert lenient["episode"].tolist() == [1, 1, 0]
    assert lenient["beat", "ppv"] == pytest.approx(150 / 160)


def test_giving_up_costs_sensitivity():
    found = afplug.detect(reference(), model=Scripted([(100, 300), (500, 520)], [(100, 200)]))
    scores = values(score_detections([found]))
    assert scores["beat", "sensitivity"] == pytest.approx(120 / 220)
    assert scores["duration", "unreadable"] == pytest.approx(100 / 800)
    assert scores["burden", "bias"] == pytest.approx(120 / 700 - 220 / 800)


def test_intervals_are_over_subjects_and_not_recordings():
    found = [afplug.detect(reference(), model=Scripted(af)) for af in ([], [(100, 300)])]
    apart = score_detections(found).iloc[0]
    assert (apart.low, apart.high) == pytest.approx((0, 200 / 220))
    assert score_detections(found, [reference(subject="one")] * 2).low.isna().all()


def test_references_must_fit():
    found = afplug.detect(reference(rhythms=[]), model=Scripted([]))
    with pytest.raises(afplug.InputError, match="no rhythm labels"):
        score_detections([found])
    with pytest.raises(afplug.InputError, match="1 results and 2 references"):
        score_detections([found], [reference()] * 2)
    with pytest.raises(afplug.InputError, match="dividing sample indices"):
        score_beats([np.arange(1000) * 250], [reference()])
    with pytest.raises(afplug.InputError, match="in seconds"):
        score_beats([reference()], [reference()], tolerance=150)


def test_references_in_another_order_are_refused():
    pair = [reference(name=name) for name in "ab"]
    found = [afplug.detect(recording, model=Scripted([])) for recording in pair]
    for score in (score_detections, score_beats):
        with pytest.raises(afplug.InputError, match="same order"):
            score(found, pair[::-1])
    renamed = [reference(name=name) for name in "cd"]
    assert summarise(score_beats(found, renamed)).loc["qrs", "beats"] == "1,600"


def test_beats_match_once_and_flutter_is_left_out():
    rhythms = [(0, 5, "N"), (5, 8, "VFL"), (8, 10, "N")]
    true = afplug.Recording.from_beats([1, 2, 3, 4, 9], duration=20, rhythms=rhythms)
    scores = values(score_beats([[0.95, 1.05, 2.15, 3.16, 6, 7, 9, 15]], [true]))["qrs"]
    assert scores.to_dict() == pytest.approx(
        {"sensitivity": 0.6, "ppv": 0.6, "f1": 0.6, "beats": 5, "missed": 2, "false": 2}
    )


ticks = st.lists(st.integers(0, 60), min_size=1, max_size=20, unique=True).map(sorted)


@given(ticks, ticks)
def test_matching_is_the_largest_possible(true, found):
    near = csr_array(abs(np.subtract.outer(true, found)) <= 3)
    most = (maximum_bipartite_matching(near) >= 0).sum()
    recording = afplug.Recording.from_beats(true, fs=20, duration=4)
    scores = values(score_beats([np.divide(found, 20)], [recording]))
    assert scores["qrs", "missed"] == len(true) - most
