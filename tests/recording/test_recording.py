import pickle
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import afplug
from afplug import InputError, Recording

intervals = st.lists(st.floats(0.2, 2.9) | st.floats(3.1, 90), min_size=1, max_size=60)


@dataclass
class WatchedSignal:
    samples: np.ndarray
    reads: list = field(default_factory=list)

    def __len__(self):
        return len(self.samples)

    def read(self, start, stop):
        self.reads.append((start, stop))
        return self.samples[start:stop]


@given(intervals)
def test_from_rr_keeps_the_clock_and_leaves_out_gaps(rr):
    recording = Recording.from_rr(rr)
    assert_allclose(recording.beats, np.append(0, np.cumsum(rr)))
    assert recording.duration == pytest.approx(sum(rr))
    assert recording.rr.tolist() == [value for value in rr if value < 3]
    assert np.diff(recording.gaps).sum() == pytest.approx(sum(value for value in rr if value > 3))
    assert (recording.ecg, recording.fs) == (None, None)


@given(intervals)
def test_runs_hold_every_interval_once(rr):
    recording = Recording.from_rr(rr)
    runs = recording.runs()
    assert [value for _, run in runs for value in run.rr] == recording.rr.tolist()
    assert not any(len(run.gaps) for _, run in runs)


@given(intervals, st.floats(0, 0.9), st.floats(0.05, 1))
def test_a_slice_has_the_beats_and_gaps_of_its_time(rr, first, share):
    whole = Recording.from_rr(rr)
    start = first * whole.duration
    end = start + share * (whole.duration - start)
    part = whole.slice(start, end)
    inside = (whole.beats >= start - 1e-6) & (whole.beats <= end + 1e-6)
    assert_allclose(part.beats + start, whole.beats[inside], atol=2e-6)
    assert all(value < 3 for value in part.rr)


def test_equal_intervals_stay_exactly_equal():
    late = 360 * 86_400 * 10 + np.arange(100) * 287
    assert len(set(Recording.from_beats(late, fs=360).rr)) == 1


def test_no_interval_spans_missing_signal():
    heart = afplug.simulate(60)
    ecg = heart.ecg.copy()
    ecg[5000:5300] = np.nan
    recording = Recording.from_ecg(ecg, 250)
    assert_allclose(recording.gaps, [[20, 21.2]])
    assert recording.rr.max() < 1
    assert [np.isfinite(run.ecg).all() for _, run in recording.runs()] == [True, True]


def test_the_odd_missing_sample_is_no_gap():
    heart = afplug.simulate(30)
    ecg = heart.ecg.copy()
    ecg[::97] = np.nan
    recording = Recording.from_ecg(ecg, 250)
    assert not len(recording.gaps)
    assert_allclose(recording.beats, heart.beats, atol=0.01)


def test_runs_keep_beats_that_lie_between_samples():
    heart = afplug.simulate(60, fs=100)
    recording = heart.with_beats(np.delete(heart.beats, slice(20, 30)))
    assert sum(len(run.beats) for _, run in recording.runs()) == len(recording.beats)


def test_a_slice_reads_only_its_part():
    heart = afplug.simulate(120)
    signal = WatchedSignal(heart.ecg)
    part = Recording.from_ecg(signal, 250).slice(40, 100).slice(10, 20)
    assert signal.reads == []
    assert_array_equal(part.ecg, heart.ecg[12_500:15_000])
    assert signal.reads == [(12_500, 15_000)]


def test_a_slice_carries_labels_and_clock():
    whole = Recording.from_rr(
        [1.0] * 100,
        rhythms=[(0, 30, "N"), (30, 100, "AFIB")],
        subject="s",
        start_time=datetime(2020, 1, 1, 23, 59, 50),
    )
    part = whole.slice(20, 50)
    assert part.rhythms == ((0, 10, "N"), (10, 30, "AFIB"))
    assert (part.subject, part.start_time) == ("s", datetime(2020, 1, 2, 0, 0, 10))


def test_beats_are_found_once():
    signal = WatchedSignal(afplug.simulate(60).ecg)
    recording = Recording.from_ecg(signal, 250)
    count = len(recording.beats)
    later = recording.with_details(name="x").slice(0, 60)
    assert (len(later.beats), len(signal.reads)) == (count, 1)


def test_a_window_is_sent_without_its_whole_recording():
    window = afplug.simulate(600).slice(0, 10)
    assert len(pickle.dumps(window)) < 30_000
    assert_array_equal(pickle.loads(pickle.dumps(window)).ecg, window.ecg)


def test_arrays_are_read_only_and_the_callers_stay_writable():
    rr = np.full(10, 0.8)
    recording = Recording.from_rr(rr)
    with pytest.raises(ValueError, match="read-only"):
        recording.rr[0] = 1
    rr[0] = 2
    assert recording.rr[0] == 0.8


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Recording.from_rr([]), "no RR"),
        (lambda: Recording.from_rr([0.8, 0, 0.8]), "number 2 is 0"),
        (lambda: Recording.from_rr([0.8, np.nan]), "positive"),
        (lambda: Recording.from_rr([800, 810]), "milliseconds"),
        (lambda: Recording.from_rr(["a"]), "real numbers"),
        (lambda: Recording.from_ecg([], 250), "no samples"),
        (lambda: Recording.from_ecg(np.zeros((3, 500)), 250), "1-D"),
        (lambda: Recording.from_ecg(np.zeros(500), 0), "sampling rate"),
        (lambda: Recording.from_ecg(np.zeros(500), np.nan), "sampling rate"),
        (lambda: Recording.from_ecg(np.zeros(500), None), "sampling rate"),
        (lambda: Recording.from_beats([1, 2, 2]), "beat 3"),
        (lambda: Recording.from_rr([1, 1]).slice(5, 6), "nothing lies"),
        (lambda: Recording.from_rr([1, 1]).with_beats(), "has none"),
        (lambda: afplug.simulate(10).with_beats([250, 500]), "in seconds"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_an_implausible_amplitude_only_warns():
    with pytest.warns(afplug.InputWarning, match="millivolts"):
        recording = Recording.from_ecg(afplug.simulate(10).ecg * 1000, 250)
    assert_allclose(recording.beats, afplug.simulate(10).beats, atol=0.01)


def test_given_beats_do_not_hide_missing_signal():
    heart = afplug.simulate(120)
    signal = WatchedSignal(heart.ecg.copy())
    signal.samples[5000:25_000] = np.nan
    recording = Recording.from_ecg(signal, 250).with_beats(heart.beats)
    assert_allclose(recording.slice(10, 30).gaps, [[10, 20]])
    assert signal.reads == [(2500, 7500)]
    assert_allclose(recording.gaps, [[20, 100]])
    assert afplug.detect(recording).verdict == "unreadable"


def test_a_gap_shorter_than_a_sample_is_still_one():
    heart = afplug.simulate(60).with_beats()
    beat = heart.beats[30]
    found = afplug.detect(heart.with_details(gaps=[(beat, beat + 0.001)]))
    assert (found.verdict, len(found.recording.runs())) == ("no_af", 2)


def test_details_are_taken_as_meant():
    recording = Recording.from_rr([1, 1], subject=0, notes="one note")
    assert (recording.subject, recording.notes) == ("0", ("one note",))
    for details in ({"start_time": "2020-01-01"}, {"gaps": [1, 2, 3]}):
        with pytest.raises(InputError):
            recording.with_details(**details)


def test_beat_times_passed_as_intervals_are_warned_of():
    times = afplug.simulate(20).beats
    with pytest.warns(afplug.InputWarning, match="from_beats"):
        Recording.from_rr(times)
    with pytest.warns(afplug.InputWarning, match="from_beats"):
        afplug.make("rr_stats").transform([times])
