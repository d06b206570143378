"""The checks of a detector."""

from contextlib import suppress

import numpy as np

from afplug._errors import InputError
from afplug.base import Detector, FloatArray, Timeline
from afplug.recording._recording import Recording
from afplug.recording._simulate import simulate
from afplug.testing._common import Check, bound, given, require, require_same, sent

_TIMES = np.arange(0.5, 240)


def checks(detector: Detector) -> list[Check]:
    rules = [
        has_a_valid_threshold,
        judges_a_plain_recording,
        leaves_gaps_unjudged,
        gives_the_same_twice,
        survives_poor_recordings,
        works_in_processes,
    ]
    return bound(rules, detector)


def has_a_valid_threshold(detector: Detector) -> None:
    threshold = getattr(detector, "threshold", 0.5)
    require(0 < threshold < 1, f"threshold must lie between 0 and 1, not at {threshold}")


def judges_a_plain_recording(detector: Detector) -> None:
    judged = np.isfinite(_probabilities(detector, _recording())).mean()
    require(judged >= 0.5, f"it judges only {judged:.0%} of four clean minutes")


def leaves_gaps_unjudged(detector: Detector) -> None:
    ecg = np.array(_recording().ecg)
    ecg[100 * 250 : 130 * 250] = np.nan
    probabilities = _probabilities(detector, Recording.from_ecg(ecg, 250))
    require(np.isnan(probabilities[101:129]).all(), "it judges missing signal: go through runs()")


def gives_the_same_twice(detector: Detector) -> None:
    first = _probabilities(detector, _recording())
    _probabilities(detector, simulate(60, af=True, seed=1))
    require_same(_probabilities(detector, _recording()), first, "it depends on earlier calls")


def survives_poor_recordings(detector: Detector) -> None:
    poor = {
        "two seconds": simulate(2),
        "a flat line": Recording.from_ecg(np.zeros(5000), 250),
        "noise": Recording.from_ecg(np.random.default_rng(0).normal(0, 0.2, 5000), 250),
    }
    for what, recording in poor.items():
        with given(what):
            _probabilities(detector, recording)
    with given("RR intervals without an ECG"), suppress(InputError):  # it may need one
        _probabilities(detector, Recording.from_rr(_recording().rr))


def works_in_processes(detector: Detector) -> None:
    expected = _probabilities(detector, _recording())
    require_same(_probabilities(sent(detector), _recording()), expected, "pickling changes it")


def _recording() -> Recording:
    return simulate(240, af=[(80, 160)], fs=250)


def _probabilities(detector: Detector, recording: Recording) -> FloatArray:
    timeline = detector.af_probability(recording)
    require(isinstance(timeline, Timeline), f"it gives a {type(timeline).__name__}, not a Timeline")
    inside = (timeline.start >= -1e-6) & (timeline.end <= recording.duration + 1e-6)
    require(inside.all(), "a span lies outside the recording: times are seconds from its start")
    return timeline.at(_TIMES)
