"""Cuts recordings into the segments that feature families take."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afplug._errors import InputError, InputWarning
from afplug._text import elapsed
from afplug.recording import _spans
from afplug.recording._recording import Recording
from afplug.recording._types import FloatArray, IntArray

UNLABELLED = -1
UNKNOWN = "?"  # the first character of a label that does not say what the rhythm is
_ABOVE = {"majority": 0.5 + 1e-9, "any": 1e-9}  # the share of a window that gives it a 1


class Windows(NamedTuple):
    """Segments, labels and subjects, as scikit-learn takes them."""

    X: NDArray[np.object_]
    y: IntArray
    groups: NDArray[np.str_]


def windows(
    recordings: Recording | Iterable[Recording],
    *,
    beats: int | None = None,
    seconds: float | None = None,
    stride: float | None = None,
    label: Literal["majority", "any"] = "majority",
    rhythm: str = "AFIB",
) -> Windows:
    """Cut recordings into windows that span no gap.

    Args:
        recordings: One or several.
        beats: The RR intervals in a window. Give this or `seconds`.
        seconds: The length of a window.
        stride: From one window's start to the next, in the same unit. By default they abut.
        label: "majority" gives 1 where more than half of the window (its intervals, for windows
            by beats) has the rhythm, and "any" where some of it has.
        rhythm: The label that counts as 1.

    Returns:
        `X`, an array of `Recording`s; `y`; and `groups`, each window's subject, or else its
        recording. Windows that reach into a labelled recording's unlabelled time are left out.
        So are, with an `InputWarning`, those whose label leaves the rhythm open: "AFIB/AFL",
        "Unclassifiable", or one that starts with "?". A recording without any labels gives a `y`
        of -1.
    """
    check_window(beats, seconds, stride)
    if label not in _ABOVE:
        raise InputError(f"label must be 'majority' or 'any', not {label!r}")
    segments: list[Recording] = []
    labels: list[int] = []
    groups: list[str] = []
    undecided: list[Recording] = []
    left_out = 0
    for number, recording in enumerate(
        [recordings] if isinstance(recordings, Recording) else recordings
    ):
        if not isinstance(recording, Recording):
            raise InputError(
                f"windows takes Recordings, not {type(recording).__name__}; "
                "make them with afplug.read or Recording.from_rr"
            )
        subject = recording.subject or f"{recording.name or 'recording'} #{number}"
        for _, run, spans in spans_by_run(recording, beats, seconds, stride):
            if recording.rhythms:
                spans = spans[_covered(_spans.labelled(run.rhythms), spans)]
                if undecided_seconds([run], rhythm):
                    kept = _covered(decided_spans(run, rhythm), spans)
                    spans, left_out = spans[kept], left_out + int((~kept).sum())
                    undecided.append(run)
                share = _share(run, spans, rhythm, by_beats=beats is not None)
                labels.extend(share > _ABOVE[label])
            else:
                labels.extend([UNLABELLED] * len(spans))
            segments.extend(cut(run, spans, by_beats=beats is not None))
            groups.extend([subject] * len(spans))
    if left_out:
        what = f"{left_out:,} of {left_out + len(segments):,} windows"
        warn_undecided(what, undecided_seconds(undecided, rhythm), rhythm)
    X = np.fromiter(segments, dtype=object, count=len(segments))
    return Windows(X, np.array(labels, dtype=np.int64), np.array(groups, dtype=np.str_))


def decides(label: str, rhythm: str = "AFIB") -> bool:
    """Whether time with this label is known to have `rhythm`, or known not to have it."""
    if label == "AFIB/AFL" and rhythm in ("AFIB", "AFL"):
        return False
    return label == rhythm or not (str(label).startswith(UNKNOWN) or label == "Unclassifiable")


def decided_spans(recording: Recording, rhythm: str = "AFIB") -> FloatArray:
    return _spans.labelled(r for r in recording.rhythms if decides(r.label, rhythm))


def undecided_seconds(recordings: Iterable[Recording], rhythm: str = "AFIB") -> dict[str, float]:
    """The time of each label that leaves `rhythm` open."""
    seconds: dict[str, float] = {}
    for start, end, label in (r for recording in recordings for r in recording.rhythms):
        if not decides(label, rhythm):
            seconds[label] = seconds.get(label, 0.0) + end - start
    return seconds


def warn_undecided(what: str, seconds: Mapping[str, float], rhythm: str = "AFIB") -> None:
    longest = sorted(seconds, key=seconds.__getitem__, reverse=True)
    listed = ", ".join(f"{label!r} ({elapsed(seconds[label])})" for label in longest[:5])
    name = "AF" if rhythm == "AFIB" else rhythm
    message = f"{what} are left out, as these labels do not settle {name}: {listed}"
    warnings.warn(message + " and others" * (len(longest) > 5), InputWarning, stacklevel=3)


def mostly_af(recording: Recording) -> bool:
    """The "majority" label of a whole recording, over the time whose labels settle AF."""
    spans = decided_spans(recording)
    shares = _share(recording, spans, "AFIB", by_beats=False)
    return bool(np.average(shares, weights=spans[:, 1] - spans[:, 0]) > _ABOVE["majority"])


def check_window(beats: int | None, seconds: float | None, stride: float | None) -> None:
    if (beats is None) == (seconds is None):
        raise InputError("give a window's length as either beats= or seconds=")
    for name, value in {"beats": beats, "seconds": seconds, "stride": stride}.items():
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{name} must be positive, not {value}")
        if value is not None and beats is not None and not isinstance(value, Integral):
            raise InputError(f"{name} must be a whole number of beats, not {value}")


def spans_by_run(
    recording: Recording, beats: int | None, seconds: float | None, stride: float | None
) -> Iterator[tuple[float, Recording, FloatArray]]:
    """Each gap-free run's start, the run, and its windows' spans counted from that start."""
    for offset, run in recording.runs():
        if beats is not None:
            firsts = np.arange(0, len(run.beats) - beats, int(stride or beats))
            yield offset, run, np.column_stack([run.beats[firsts], run.beats[firsts + beats]])
        elif seconds is not None:
            starts = np.arange(0, run.duration - seconds + _spans.TOLERANCE, stride or seconds)
            yield offset, run, np.column_stack([starts, starts + seconds])


def cut(run: Recording, spans: FloatArray, *, by_beats: bool) -> list[Recording]:
    return [run._part(start, end, closed=by_beats) for start, end in spans.tolist()]


def _covered(labelled: FloatArray, spans: FloatArray) -> NDArray[np.bool_]:
    return _spans.overlap(labelled, *spans.T) > 0.99 * (spans[:, 1] - spans[:, 0])


def _share(run: Recording, spans: FloatArray, rhythm: str, *, by_beats: bool) -> FloatArray:
    positive = _spans.labelled(run.rhythms, rhythm)
    if not by_beats:
        return _spans.overlap(positive, *spans.T) / (spans[:, 1] - spans[:, 0])
    in_rhythm = _spans.overlap(positive, run.beats[:-1], run.beats[1:]) > run.rr / 2
    so_far = np.append(0, np.cumsum(in_rhythm))
    first, last = np.searchsorted(run.beats, spans.T)
    return (so_far[last] - so_far[first]) / (last - first)
