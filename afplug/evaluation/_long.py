"""Scores for whole recordings: beats found, and AF by beat, episode, time and burden."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from afplug._errors import InputError
from afplug.base import FloatArray, IntArray
from afplug.detection._detection import Detection
from afplug.evaluation._bootstrap import class_metrics, draws, ratio, tidy
from afplug.recording import _spans
from afplug.recording._recording import Recording
from afplug.recording._signal import as_vector
from afplug.recording._windows import decides, undecided_seconds, warn_undecided

DAY = 86_400.0
AUC_DECIMALS = 4  # so that millions of beats have few distinct probabilities
VENTRICULAR_FLUTTER = "VFL"
COUNTS = ("beats", "missed", "false")


def score_detections(
    detections: Iterable[Detection],
    references: Iterable[Recording] | None = None,
    *,
    rhythm: str = "AFIB",
    ignore: Sequence[str] = (),
    min_duration: float = 0.0,
    n_resamples: int = 1000,
    random_state: int | None = 0,
) -> pd.DataFrame:
    """Score the results of `afplug.detect` against reference rhythms, over labelled time.

    Time that the detector called unreadable counts as no AF, so giving up costs sensitivity.
    Time whose label leaves the rhythm open, as in `afplug.windows`, is left out with a warning.

    Args:
        detections: One for each recording.
        references: The labelled recordings, in the same order. By default the detections' own.
        rhythm: The label that counts as AF.
        ignore: Labels whose time is left out, such as `["AFL"]`.
        min_duration: Count only episodes, true or detected, of at least this many seconds.
        n_resamples: Draws of subjects behind each 95% interval; 0 for none.
        random_state: Seeds the draws.

    Returns:
        The columns `level`, `metric`, `value`, `low` and `high`, pooled over the recordings:

        - "beat": sensitivity, specificity, ppv, f1, accuracy and auc over the reference's beats.
        - "episode": sensitivity and ppv, where any overlap is a match, and false_per_day.
        - "duration": sensitivity, specificity and ppv by time, and the share that is unreadable.
        - "burden": mean_absolute_error and bias of a recording's burden, from 0 to 1.
    """
    detections = [detections] if isinstance(detections, Detection) else list(detections)
    if not all(isinstance(found, Detection) for found in detections):
        raise InputError("detections must be the results of afplug.detect")
    own = [found.recording for found in detections]
    labelled = _paired(own, own if references is None else references)
    subject = _subject_numbers(labelled)
    weights = draws(subject.max() + 1, n_resamples, random_state)
    left_out = [ignore] if isinstance(ignore, str) else ignore
    tallies, beats = [], []
    for number, found, reference in zip(subject, detections, labelled, strict=True):
        if not reference.rhythms:
            raise InputError(f"{reference!r} has no rhythm labels; pass references that have")
        counted = (r for r in reference.rhythms if r.label not in left_out)
        scored = _spans.labelled(r for r in counted if decides(r.label, rhythm))
        true = _spans.labelled(reference.rhythms, rhythm)
        detected = _spans.merge([(episode.start, episode.end) for episode in found.episodes])
        tallies.append(_tally(scored, true, detected, found.unreadable, min_duration))
        times = reference.beats[_inside(scored, reference.beats)]
        probability = np.nan_to_num(found.timeline.at(times)).round(AUC_DECIMALS)
        owner = np.full(len(times), number)
        beats.append((owner, _inside(true, times), _inside(detected, times), probability))
    total = _totals(weights, subject, tallies)
    undecided = {k: v for k, v in undecided_seconds(labelled, rhythm).items() if k not in left_out}
    if lost := sum(undecided.values()):
        what = f"{lost:,.0f} of {lost + total['scored'][0]:,.0f} labelled seconds"
        warn_undecided(what, undecided, rhythm)
    levels = {
        "beat": class_metrics(weights, *map(np.concatenate, zip(*beats, strict=True))),
        "episode": {
            "sensitivity": ratio(total["episodes_found"], total["episodes"]),
            "ppv": ratio(total["alarms"] - total["false_alarms"], total["alarms"]),
            "false_per_day": ratio(total["false_alarms"], total["scored"] / DAY),
        },
        "duration": {
            "sensitivity": ratio(total["both"], total["true"]),
            "specificity": 1
            - ratio(total["detected"] - total["both"], total["scored"] - total["true"]),
            "ppv": ratio(total["both"], total["detected"]),
            "unreadable": ratio(total["unreadable"], total["scored"]),
        },
        "burden": {
            "mean_absolute_error": ratio(total["absolute_error"], total["recordings"]),
            "bias": ratio(total["error"], total["recordings"]),
        },
    }
    parts = [tidy(metrics, level=level) for level, metrics in levels.items()]
    return pd.concat(parts, ignore_index=True)


def score_beats(
    found: Iterable[Recording | Detection | ArrayLike],
    references: Iterable[Recording],
    *,
    tolerance: float = 0.15,
    n_resamples: int = 1000,
    random_state: int | None = 0,
) -> pd.DataFrame:
    """Score a beat detector against reference beats, matched one to one.

    Ventricular flutter, which has no beats to mark, is left out. So is the time after a
    reference's rhythm labels end.

    Args:
        found: For each recording the detected beats: times in seconds, or a `Recording` or
            `Detection` that has them.
        references: The recordings with the true beats, in the same order.
        tolerance: The seconds by which a match may be off.
        n_resamples: Draws of subjects behind each 95% interval; 0 for none.
        random_state: Seeds the draws.

    Returns:
        The columns `level` ("qrs"), `metric`, `value`, `low` and `high`, with sensitivity, ppv
        and f1 pooled over all beats, and the counts beats, missed and false.
    """
    if not 0 < tolerance <= 1:
        raise InputError(f"the tolerance is in seconds, above 0 and at most 1, not {tolerance}")
    detected = [found] if isinstance(found, Recording | Detection) else list(found)
    labelled = _paired([getattr(beats, "recording", beats) for beats in detected], references)
    subject = _subject_numbers(labelled)
    tallies = []
    for beats, reference in zip(detected, labelled, strict=True):
        given: Any = getattr(beats, "beats", beats)
        times = np.sort(as_vector(given, "beat times"))
        if len(times) and not times[-1] <= reference.duration + 1:
            raise InputError(
                f"a beat at {times[-1]:g} s lies after the end of {reference!r}; "
                "give times in seconds, by dividing sample indices by fs"
            )
        end = max((r.end for r in reference.rhythms), default=reference.duration) + tolerance
        flutter = _spans.labelled(reference.rhythms, VENTRICULAR_FLUTTER)
        true, times = (t[~_inside(flutter, t) & (t <= end)] for t in (reference.beats, times))
        matches = _matches(true.tolist(), times.tolist(), tolerance + _spans.TOLERANCE)
        tallies.append({"hits": matches, "true": len(true), "found": len(times)})
    total = _totals(draws(subject.max() + 1, n_resamples, random_state), subject, tallies)
    hits, true, times = total["hits"], total["true"], total["found"]
    rates = {
        "sensitivity": ratio(hits, true),
        "ppv": ratio(hits, times),
        "f1": ratio(2 * hits, true + times),
    }
    counts = dict(zip(COUNTS, np.array([true, true - hits, times - hits])[:, :1], strict=True))
    return tidy(rates | counts, level="qrs")


def _paired(results: Sequence[Any], references: Iterable[Recording]) -> list[Recording]:
    count = len(results)
    labelled: list[Recording] = [references] if isinstance(references, Recording) else [*references]
    if not count or len(labelled) != count:
        raise InputError(f"there are {count} results and {len(labelled)} references; give one each")
    if not all(isinstance(reference, Recording) for reference in labelled):
        raise InputError("references must be Recordings, such as those of afplug.datasets.load")
    names = {reference.name for reference in labelled if reference.name}
    for result, reference in zip(results, labelled, strict=True):
        if isinstance(result, Recording) and result.name != reference.name and result.name in names:
            raise InputError(
                f"the result for {result.name!r} is set against {reference!r}; "
                "give results and references in the same order"
            )
    return labelled


def _subject_numbers(recordings: Sequence[Recording]) -> IntArray:
    names = [recording.subject or f"#{number}" for number, recording in enumerate(recordings)]
    return np.unique(names, return_inverse=True)[1]


def _totals(
    weights: FloatArray, subject: IntArray, tallies: Sequence[dict[str, Any]]
) -> dict[str, FloatArray]:
    """Each count's sum under each draw."""
    return {
        key: weights @ np.bincount(subject, [tally[key] for tally in tallies]) for key in tallies[0]
    }


def _inside(spans: FloatArray, times: FloatArray) -> NDArray[np.bool_]:
    """A beat on a boundary goes with the interval that it ends, as in `Timeline.at`."""
    times = np.maximum(times - _spans.TOLERANCE, 0.0)
    return np.searchsorted(spans.ravel(), times, side="right") % 2 == 1


def _common(first: FloatArray, second: FloatArray) -> FloatArray:
    """The time that two sets of merged spans share."""
    edges = np.unique(np.concatenate([first.ravel(), second.ravel()]))
    pieces = np.column_stack([edges[:-1], edges[1:]])
    middles = pieces.mean(axis=1)
    return _spans.merge(pieces[_inside(first, middles) & _inside(second, middles)])


def _tally(
    scored: FloatArray,
    true: FloatArray,
    detected: FloatArray,
    unreadable: FloatArray,
    min_duration: float,
) -> dict[str, float]:
    def seconds(spans: FloatArray) -> float:
        return float(_spans.overlap(scored, *spans.T).sum())

    def matched(episodes: FloatArray, others: FloatArray) -> NDArray[np.bool_]:
        counted = np.diff(episodes)[:, 0] >= min_duration - _spans.TOLERANCE
        counted &= _spans.overlap(scored, *episodes.T) > _spans.TOLERANCE
        return _spans.overlap(others, *episodes[counted].T) > _spans.TOLERANCE

    episodes, alarms = matched(true, detected), matched(detected, true)
    whole, lost = seconds(scored), seconds(unreadable)
    readable_af = seconds(detected) - seconds(_common(detected, unreadable))
    burden = readable_af / (whole - lost) if whole - lost > _spans.TOLERANCE else 0.0
    error = burden - seconds(true) / whole if whole else 0.0
    return {
        "episodes": len(episodes),
        "episodes_found": episodes.sum(),
        "alarms": len(alarms),
        "false_alarms": (~alarms).sum(),
        "scored": whole,
        "unreadable": lost,
        "true": seconds(true),
        "detected": seconds(detected),
        "both": seconds(_common(true, detected)),
        "recordings": whole > 0,
        "error": error,
        "absolute_error": abs(error),
    }


def _matches(true: list[float], found: list[float], tolerance: float) -> int:
    """The most pairs that two ascending series can form: the earliest partner is never worse."""
    hits = position = 0
    for time in true:
        while position < len(found) and found[position] < time - tolerance:
            position += 1
        if position < len(found) and found[position] <= time + tolerance:
            hits += 1
            position += 1
    return hits
