import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import afplug
from afplug import Recording

LABELLED = Recording.from_rr([1.0] * 40, rhythms=[(0, 14, "N"), (14, 22, "AFIB"), (22, 40, "N")])


@pytest.mark.parametrize("length", [{"beats": 10}, {"seconds": 10}])
@pytest.mark.parametrize(("rule", "y"), [("majority", [0, 1, 0, 0]), ("any", [0, 1, 1, 0])])
def test_labelling_rules(length, rule, y):
    assert afplug.windows(LABELLED, label=rule, **length).y.tolist() == y


def test_exactly_half_is_no_majority():
    recording = Recording.from_rr([1.0] * 10, rhythms=[(0, 5, "AFIB"), (5, 10, "N")])
    assert afplug.windows(recording, beats=10).y.tolist() == [0]


@given(st.lists(st.integers(1, 40), min_size=1, max_size=4), st.integers(1, 12), st.integers(1, 12))
def test_windows_by_beats_fill_each_run_and_span_no_gap(run_lengths, beats, stride):
    rng = np.random.default_rng(0)
    runs = [rng.uniform(0.4, 1.5, length) for length in run_lengths]
    recording = Recording.from_rr(np.concatenate([np.append(run, 20.0) for run in runs])[:-1])
    expected = [
        run[i : i + beats].tolist() for run in runs for i in range(0, len(run) - beats + 1, stride)
    ]
    X = afplug.windows(recording, beats=beats, stride=stride).X
    assert [window.rr.tolist() for window in X] == expected


def test_ecg_windows_have_their_length():
    heart = afplug.simulate(65, fs=257.3).with_beats()
    assert {len(window.rr) for window in afplug.windows(heart, beats=8).X} == {8}
    by_time = afplug.windows(heart, seconds=10, stride=5).X
    assert [len(window.ecg) for window in by_time] == pytest.approx([2573] * 11, abs=1)


def test_unlabelled_time_is_left_out_and_no_labels_give_minus_one():
    partly = Recording.from_rr([1.0] * 40, rhythms=[(0, 25, "N")])
    assert afplug.windows(partly, seconds=10).y.tolist() == [0, 0]
    assert afplug.windows(Recording.from_rr([1.0] * 20), seconds=10).y.tolist() == [-1, -1]


def test_groups_are_subjects_or_else_recordings():
    one = LABELLED.with_details(subject="a")
    groups = afplug.windows([one, one, LABELLED, LABELLED], beats=40).groups
    assert groups[0] == groups[1] == "a"
    assert len(set(groups)) == 3


@pytest.mark.parametrize(
    "settings",
    [{}, {"beats": 5, "seconds": 5}, {"beats": 0}, {"beats": 2.5}, {"beats": 5, "label": "most"}],
)
def test_bad_settings(settings):
    with pytest.raises(afplug.InputError):
        afplug.windows(LABELLED, **settings)
