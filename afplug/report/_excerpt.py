"""A few seconds of a result on ECG paper, with its beats, episodes and findings marked."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from afplug._text import elapsed
from afplug.detection._detection import Detection
from afplug.recording import _spans
from afplug.report import _series, _style
from afplug.report._paper import Paper

LETTERS = {"S": "S", "V": "V", "/": "P"}


def paper_for(found: Detection, start: float, end: float) -> Paper:
    return Paper.of(found.recording.slice(start, end))


def draw_excerpt(axes: Axes, found: Detection, paper: Paper, start: float) -> None:
    """Draw `paper`, which begins `start` seconds into the recording."""
    paper.draw(axes, range(paper.n_rows))
    marks = [
        (_series.spans_in(found, _series.AF), _style.AF, "AF"),
        (_series.spans_in(found, _series.UNREADABLE), _style.MUTED, "unreadable"),
    ]
    for row in range(paper.n_rows):
        top = -row * paper.row_height
        bottom = top - paper.row_height
        begins = start + row * paper.row_seconds
        ends = min(begins + paper.row_seconds, start + len(paper.trace) / paper.fs)
        _style.write(axes, 0.4, bottom + 1.2, elapsed(begins), fontsize=6)
        for spans, colour, name in marks:
            for span in _spans.crop(spans, begins, ends):
                left, right = paper.x(span, 0)
                axes.fill_between([left, right], bottom + 0.3, bottom + 1.5, color=colour, lw=0)
                if right - left > 2 * len(name):
                    _style.write(axes, left + 2, bottom + 2.3, name, color=colour, weight="bold")
        _mark_findings(axes, found, paper, (begins, ends), bottom)
        _mark_beats(axes, found, paper, (begins, ends), top)


def _mark_findings(
    axes: Axes, found: Detection, paper: Paper, row: tuple[float, float], bottom: float
) -> None:
    """A line above the band of AF, named at its right end, since AF is named at its left."""
    for span in _spans.crop(_series.finding_spans(found), *row):
        start, end = span + row[0]
        kinds = [own.kind for own in found.findings if own.start < end and own.end > start]
        name = ", ".join(dict.fromkeys(kinds)) or "chaotic signal"
        left, right = paper.x(span, 0)
        axes.fill_between([left, right], bottom + 1.6, bottom + 2.1, color=_style.FINDING, lw=0)
        if right - left > 2 * len(name):
            style = {"color": _style.FINDING, "weight": "bold", "ha": "right"}
            _style.write(axes, right - 2, bottom + 2.9, name, **style)


def _mark_beats(
    axes: Axes, found: Detection, paper: Paper, row: tuple[float, float], top: float
) -> None:
    """A tick for each beat, or a letter for its type, and between two the interval in ms."""
    shown = slice(*np.searchsorted(found.beats, row))
    beats, types = found.beats[shown], found.beat_types[shown]
    x, lettered = paper.x(beats - row[0], 0), np.isin(types, list(LETTERS))
    axes.vlines(x[~lettered], top - 3.4, top - 1.2, color=_style.MUTED, linewidth=0.7)
    for place, own in zip(x[lettered], types[lettered], strict=True):
        style = {"color": _style.FINDING, "weight": "bold", "ha": "center"}
        _style.write(axes, place, top - 3.3, LETTERS[own], **style)
    broken = _spans.overlap(found.recording.gaps, beats[:-1], beats[1:]) > _spans.TOLERANCE
    for left, right, seconds, gap in zip(x, x[1:], np.diff(beats), broken, strict=False):
        if not gap and right - left > (8 if lettered.any() else 6):
            label = f"{1000 * seconds:.0f}"
            _style.write(axes, (left + right) / 2, top - 3.2, label, ha="center", fontsize=6.5)
