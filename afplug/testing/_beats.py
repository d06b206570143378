"""The checks of a beat detector."""

import numpy as np

from afplug.base import BeatDetector, FloatArray, IntArray
from afplug.recording._beats import SHORTEST_STRETCH
from afplug.recording._signal import read_only
from afplug.recording._simulate import simulate
from afplug.testing._common import Check, bound, given, require, require_same, sent

_FS = 250.0
_TOLERANCE = 0.15  # seconds, as in ANSI/AAMI EC57


def checks(detector: BeatDetector) -> list[Check]:
    rules = [
        finds_plain_beats,
        leaves_input_unchanged,
        gives_the_same_twice,
        survives_poor_signals,
        works_in_processes,
    ]
    return bound(rules, detector)


def finds_plain_beats(detector: BeatDetector) -> None:
    for fs in (128.0, _FS, 500.0):
        with given(f"a clean ECG at {fs:g} Hz"):
            recording = simulate(30, fs=fs)
            found = _found(detector, np.asarray(recording.ecg), fs) / fs
            near = np.abs(recording.beats[:, None] - found) <= _TOLERANCE
            hits, expected = near.any(axis=1).sum(), len(recording.beats)
            require(
                hits >= 0.9 * max(expected, len(found)),
                f"it gives {len(found)} sample indices, which match {hits} of {expected} beats",
            )


def leaves_input_unchanged(detector: BeatDetector) -> None:
    ecg = _ecg()
    detector.find(ecg, _FS)
    require(np.array_equal(ecg, _ecg()), "the ECG was changed in place: work on a copy")


def gives_the_same_twice(detector: BeatDetector) -> None:
    first = _found(detector, _ecg(), _FS)
    _found(detector, 5 * _ecg(seed=1), _FS)
    require_same(_found(detector, _ecg(), _FS), first, "its beats depend on earlier calls")


def survives_poor_signals(detector: BeatDetector) -> None:
    with given("a flat line"):
        require(not len(_found(detector, np.zeros(2500), _FS)), "it finds beats")
    with given("noise"):
        _found(detector, np.random.default_rng(0).normal(0, 0.2, 2500), _FS)
    with given(f"{SHORTEST_STRETCH} s of ECG"):
        _found(detector, _ecg()[: round(SHORTEST_STRETCH * _FS)], _FS)


def works_in_processes(detector: BeatDetector) -> None:
    expected = _found(detector, _ecg(), _FS)
    require_same(_found(sent(detector), _ecg(), _FS), expected, "pickling changes its beats")


def _ecg(seed: int = 0) -> FloatArray:
    return np.array(simulate(20, af=True, fs=_FS, seed=seed).ecg)


def _found(detector: BeatDetector, ecg: FloatArray, fs: float) -> IntArray:
    found = np.array(detector.find(read_only(ecg), fs))
    require(found.ndim == 1, f"find must give a 1-D array, not shape {found.shape}")
    require(not len(found) or found.dtype.kind in "iu", "find must give whole sample indices")
    require(np.all(found[1:] > found[:-1]), "the indices must rise, without repeats")
    require(np.all((found >= 0) & (found < len(ecg))), "an index lies outside the ECG")
    return found
