"""A few seconds of a result on ECG paper, with its beats and episodes marked."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from afplug._text import elapsed
from afplug.detection._detection import Detection
from afplug.recording import _spans
from afplug.report import _series, _style
from afplug.report._paper import Paper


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
        _mark_beats(axes, found, paper, (begins, ends), top)


def _mark_beats(
    axes: Axes, found: Detection, paper: Paper, row: tuple[float, float], top: float
) -> None:
    """A tick for each beat, and between two the interval in milliseconds."""
    beats = found.beats[slice(*np.searchsorted(found.beats, row))]
    x = paper.x(beats - row[0], 0)
    axes.vlines(x, top - 3.4, top - 1.2, color=_style.MUTED, linewidth=0.7)
    broken = _spans.overlap(found.recording.gaps, beats[:-1], beats[1:]) > _spans.TOLERANCE
    for left, right, seconds, gap in zip(x, x[1:], np.diff(beats), broken, strict=False):
        if not gap and right - left > 6:
            label = f"{1000 * seconds:.0f}"
            _style.write(axes, (left + right) / 2, top - 3.2, label, ha="center", fontsize=6.5)
