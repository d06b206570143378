import json

import numpy as np
import pytest

import afplug
from afplug.base import Timeline

STEADY = afplug.Recording.from_rr([1.0] * 200)


class Scripted:
    """A detector that gives these (seconds, probability) spans."""

    def __init__(self, *spans):
        self.lengths, self.probability = np.array(spans, dtype=float).T

    def af_probability(self, recording):
        end = np.cumsum(self.lengths)
        return Timeline(end - self.lengths, end, self.probability)


def spans_of(found):
    return [(episode.start, episode.end) for episode in found.episodes]


def test_short_episodes_count_unless_a_minimum_is_set():
    model = Scripted((50, 0.1), (10, 0.9), (50, 0.1), (20, 0.7), (10, 1.0), (60, 0.0))
    found = afplug.detect(STEADY, model=model)
    assert (found.verdict, spans_of(found), found.burden) == ("af", [(50, 60), (110, 140)], 0.2)
    assert found.episodes[1].probability == pytest.approx(0.8)
    clinical = afplug.detect(STEADY, model=model, min_duration=30)
    assert (spans_of(clinical), clinical.burden) == ([(110, 140)], 0.15)
    assert spans_of(afplug.detect(STEADY, model=model, threshold=0.95)) == [(130, 140)]


def test_burden_is_a_share_of_readable_time():
    found = afplug.detect(STEADY, model=Scripted((30, 1), (100, np.nan), (30, 1), (40, 0)))
    assert (spans_of(found), found.burden) == ([(0, 30), (130, 160)], 0.6)
    assert (found.unreadable.tolist(), found.readable_seconds) == ([[30, 130]], 100)


def test_a_moment_of_noise_does_not_split_an_episode():
    found = afplug.detect(STEADY, model=Scripted((100, 1), (4, np.nan), (96, 1)))
    assert (spans_of(found), found.burden) == ([(0, 200)], 1.0)


def test_a_recording_that_is_mostly_lost_is_never_cleared():
    found = afplug.detect(STEADY, model=Scripted((180, np.nan), (20, 0)))
    assert found.verdict == "unreadable"
    assert "only 20 s of 200 s" in found.reason
    assert afplug.detect(STEADY, model=Scripted((180, np.nan), (20, 1))).verdict == "af"


def test_a_strip_too_short_for_a_verdict_still_has_a_heart_rate():
    found = afplug.detect(afplug.simulate(4, heart_rate=75).with_beats())
    assert (found.verdict, found.episodes, found.burden) == ("unreadable", [], 0)
    assert "too short" in found.reason
    assert found.heart_rate == pytest.approx(75, abs=4)


def test_a_result_is_strict_json():
    flat = afplug.Recording.from_ecg(np.zeros(5000), 250)
    row = json.loads(json.dumps(afplug.detect(flat).to_dict(), allow_nan=False))
    assert (row["verdict"], row["heart_rate"], row["unreadable"]) == ("unreadable", None, [[0, 20]])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"recording": np.ones(100)}, "from_ecg"),
        ({"recording": "absent.csv"}, "absent.csv: there is no such file"),
        ({"recording": STEADY, "threshold": 50}, "between 0 and 1"),
        ({"recording": STEADY, "min_duration": -1}, "0 seconds or more"),
        ({"recording": STEADY, "model": 3}, "afplug.load"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(afplug.InputError, match=cause):
        afplug.detect(**arguments)


@pytest.mark.parametrize("spans", [([0, 1], [2, 3], [0, 0]), ([0], [1], [1.5]), ([0], [1], [0, 0])])
def test_a_malformed_timeline_is_refused(spans):
    with pytest.raises(ValueError, match="timeline"):
        Timeline(*spans)


def test_a_strip_shorter_than_the_minimum_episode_is_not_cleared():
    found = afplug.detect(STEADY.slice(0, 25), model=Scripted((25, 1)), min_duration=30)
    assert (found.verdict, found.reason[:9]) == ("unreadable", "too short")


class Typed:
    """A detector that also gives beat types and findings."""

    weights = "mine-1"

    def __init__(self, types, *findings):
        self.types, self.findings = types, findings

    def af_probability(self, recording):
        return Timeline([0], [recording.duration], [0], self.types, self.findings)


def test_beat_types_and_findings_come_from_the_detector():
    flutter, types = afplug.Finding("flutter", 20, 60), ["N"] * 200 + ["V"]
    found = afplug.detect(STEADY, model=Typed(types, flutter))
    assert (found.beat_types.tolist(), found.findings) == (types, [flutter])
    assert found.weights == "mine-1"
    with pytest.raises(afplug.PluginError, match="3 beat types for 201 beats"):
        afplug.detect(STEADY, model=Typed(["N"] * 3))


def test_reference_beat_types_are_never_passed_off_as_predictions():
    labelled = afplug.Recording.from_beats(np.arange(201), types=["V"] * 201)
    found = afplug.detect(labelled, model=Scripted((200, 0)))
    assert (found.beat_types.tolist(), found.findings, found.weights) == (["Q"] * 201, [], None)
