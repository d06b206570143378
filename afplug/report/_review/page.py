"""A result as one page on which a person corrects it, and saves the corrections as labels."""

from __future__ import annotations

import base64
import hashlib
import html
import os
import re
from dataclasses import dataclass
from datetime import UTC
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

import afplug
from afplug._files import replacing
from afplug._text import printable
from afplug.base import FloatArray
from afplug.detection._detection import DISCLAIMER, Detection
from afplug.io._read import members_in
from afplug.recording import _spans
from afplug.recording._recording import Recording
from afplug.report import _series
from afplug.report._review.ecg import ecg_data, pack

LARGEST_PAGE = 24_000_000  # bytes
LEAST_FOR_ECG = 10_000_000  # bytes, however many the beats take
# In an order in which each follows those that it imports.
MODULES = "recording labels table state panel ecg tracks pointer commands main"
BEAT_TYPES = "NSV/Q"
AFTER_GAP = 8  # added to the code of a beat that ends no RR interval

DOUBTFUL_SECONDS = 20.0
LEAST_DOUBT = 0.1  # where 1 is at the threshold, and 0 is at a probability of 0 or 1
FEWEST_DOUBTFUL, MOST_DOUBTFUL = 5, 100


@dataclass(frozen=True, repr=False)
class ReviewPage:
    """The page in a frame, which keeps its keys and styles apart from the notebook's."""

    source: str

    def __repr__(self) -> str:
        return "<review page: a notebook shows it, and afplug.report.write_review writes it>"

    def _repr_html_(self) -> str:
        return (
            '<iframe title="afplug review" '
            'style="width: 100%; height: 720px; border: 1px solid #c3c9d1" '
            f'srcdoc="{html.escape(self.source)}"></iframe>'
        )


def review(found: Detection, *, file: str | None = None) -> ReviewPage:
    """The review page, for the end of a notebook's cell.

    Args:
        found: What `afplug.detect` returned.
        file: What the saved labels call the recording. By default the name of its file.
    """
    return ReviewPage(_render(found, file))


def write_review(
    found: Detection, path: str | os.PathLike[str], *, file: str | None = None
) -> None:
    """Write the review page: one HTML file that needs no server and loads nothing.

    Args:
        found: What `afplug.detect` returned.
        path: The HTML file.
        file: What the saved labels call the recording. By default the name of its file.
    """
    with replacing(path) as partial:
        partial.write_text(_render(found, file), encoding="utf-8", newline="\n")


def doubtful_stretches(found: Detection) -> FloatArray:
    """Where the probability stays nearest to the threshold, most doubtful first. Shape (n, 2)."""
    timeline, duration, threshold = found.timeline, found.recording.duration, found.threshold
    if not len(timeline.start):
        return np.empty((0, 2))
    probability = timeline.probability
    doubt = np.nan_to_num(np.minimum(probability / threshold, (1 - probability) / (1 - threshold)))
    area = doubt * (timeline.end - timeline.start)
    so_far = np.column_stack([area.cumsum() - area, area.cumsum()]).ravel()
    edges = np.column_stack([timeline.start, timeline.end]).ravel()
    seconds = min(DOUBTFUL_SECONDS, duration)
    starts = np.append(np.arange(0, duration - seconds, seconds / 4), duration - seconds)
    scores = np.interp(starts + seconds, edges, so_far) - np.interp(starts, edges, so_far)
    chosen: list[float] = []
    for index in np.argsort(-scores, kind="stable"):
        least = LEAST_DOUBT * seconds if len(chosen) >= FEWEST_DOUBTFUL else 0.0
        if scores[index] <= least or len(chosen) == MOST_DOUBTFUL:
            break
        if all(abs(starts[index] - start) >= seconds for start in chosen):
            chosen.append(starts[index])
    return _spans.as_spans([(start, start + seconds) for start in chosen])


def _render(found: Detection, file: str | None) -> str:
    if not isinstance(found, Detection):
        raise afplug.InputError(
            f"a review is of what afplug.detect returns, not of a {type(found).__name__}"
        )
    file = os.fspath(file or _file_name(found.recording))
    script = _script()
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(_source("page.html.jinja")).render(
        name=printable(file),
        reason=found.reason,
        data=_data(found, file),
        style=_source("style.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        disclaimer=DISCLAIMER,
        version=afplug.__version__,
    )


def _source(name: str) -> str:
    return files("afplug.report._review").joinpath(name).read_text(encoding="utf-8")


def _script() -> str:
    """The modules as one, since a page that loads nothing cannot import."""
    joined = "\n".join(_source(f"script/{name}.js") for name in MODULES.split())
    return re.sub(r"^import [^;]*;\n|^export ", "", joined, flags=re.MULTILINE)


def _file_name(recording: Recording) -> str:
    """As `load_folder` finds it. Its folders are left out, since they may name the patient."""
    origin = recording._origin
    members = members_in(origin, {}) if origin and origin.suffix.lower() == ".zip" else None
    if origin is None or (members and len(members.recordings) > 1):
        return recording.name or "recording"
    return origin.name


def _data(found: Detection, file: str) -> dict[str, Any]:
    """What `Data` in script/recording.js describes."""
    recording = found.recording
    episodes, doubtful = _series.episode_spans(found), doubtful_stretches(found)
    findings = [(finding.start, finding.end, finding.kind) for finding in found.findings]
    findings += [(start, end, "chaotic signal") for start, end in found.chaotic.tolist()]
    findings.sort()
    whole = _spans.as_spans([0.0, recording.duration])
    unreadable = whole if found.verdict == "unreadable" else found.unreadable
    series = _series_data(found)
    room = LARGEST_PAGE - sum(len(str(value)) for value in series.values())
    room -= 70 * (len(episodes) + len(findings) + 2 * len(unreadable))
    start = recording.start_time
    identity = f"{file!a} {recording._offset:.3f} {recording.duration:.3f} {series['beats']}"
    return {
        "key": hashlib.sha256(identity.encode()).hexdigest()[:24],
        "file": file,
        "offset": round(recording._offset, 3),
        "duration": round(recording.duration, 3),
        "clock": start and start.replace(tzinfo=UTC).timestamp(),
        "threshold": found.threshold,
        "episodes": _listed(episodes),
        "findings": [
            {"start": round(a, 3), "end": round(b, 3), "label": k} for a, b, k in findings
        ],
        "doubtful": _listed(doubtful),
        "unreadable": _listed(unreadable),
        # So that accepting an episode leaves the burden as it is, and a gap never counts.
        "neverJudged": _listed(
            _spans.intersection(unreadable, _spans.union(episodes, recording.gaps))
        ),
        **series,
        **ecg_data(found, findings, doubtful, max(room, LEAST_FOR_ECG)),
    }


def _series_data(found: Detection) -> dict[str, Any]:
    recording, beats = found.recording, found.beats
    codes = np.select([found.beat_types == kind for kind in BEAT_TYPES], range(len(BEAT_TYPES)))
    codes[:1] += AFTER_GAP
    codes[1:] += AFTER_GAP * (
        _spans.overlap(recording.gaps, beats[:-1], beats[1:]) > _spans.TOLERANCE
    )
    step = max(0.1, min(1.0, recording.duration / 36_000), recording.duration / 1_500_000)
    probability = found.timeline.at(np.arange(step / 2, recording.duration, step))
    longest = np.quantile(recording.rr, 0.995) if len(recording.rr) else 0.0
    return {
        "beats": pack(1000 * beats),
        "beatCodes": pack(codes),
        "longestInterval": float(np.clip(1.1 * longest, 1.3, 3.1)),
        "probability": pack(np.nan_to_num(100 * probability, nan=-1)),
        "probabilityStep": step,
    }


def _listed(spans: FloatArray) -> list[dict[str, float]]:
    return [{"start": start, "end": end} for start, end in spans.round(3).tolist() if start < end]
