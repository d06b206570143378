"""A result as one picture."""

from __future__ import annotations

import os
from pathlib import Path
from textwrap import wrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from afplug._errors import InputError
from afplug._files import replacing
from afplug.detection._detection import DISCLAIMER, Detection
from afplug.report import _charts, _excerpt, _paper, _series, _style, _words

FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
WIDTH, LEFT, RIGHT = 11.0, 0.75, 0.3  # inches
OVERVIEW_HEIGHT = 4.3
LINE_LENGTH = 130  # characters
CLOSE_UP_SECONDS = 120.0


def plot(found: Detection) -> Figure:
    """The episodes, the RR tachogram, the probability of AF, and the ECG at an onset.

    Without an ECG, the last is a close-up of the RR intervals. The figure is not pyplot's, so it
    needs no closing: save it with its `savefig`.
    """
    recording, rr = found.recording, _series.Intervals.of(found)
    time, what = _series.most_telling(found)
    paper, detail = None, 0.0
    if recording.fs:
        start, end = _series.excerpt(found, time, before=4, seconds=10)
        paper = _excerpt.paper_for(found, start, end)
        detail = (WIDTH - LEFT - RIGHT) * paper.n_rows * paper.row_height / _paper.WIDTH
    elif recording.duration > CLOSE_UP_SECONDS:
        start, end = _series.excerpt(found, time, CLOSE_UP_SECONDS / 2, CLOSE_UP_SECONDS)
        detail = 1.9
    lines = [(line, _style.MUTED) for line in wrap(_words.finding(found), LINE_LENGTH)]
    if look_at := _words.to_look_at(found.to_dict()):
        lines += [(line, _style.FINDING) for line in wrap(f"Look at: {look_at}.", LINE_LENGTH)]
    header, footer = 0.6 + 0.2 * len(lines), 0.4
    height = header + OVERVIEW_HEIGHT + (detail and detail + 0.4) + footer
    figure = blank(height)

    def write(inches_down: float, text: str, **style: object) -> None:
        _style.write(figure, LEFT / WIDTH, 1 - inches_down / height, text, **style)

    name = f"{_style.shortened(recording.name)}: " if recording.name else ""
    write(0.45, name + _words.HEADLINES[found.verdict], color=_style.INK, fontsize=14)
    for number, (line, colour) in enumerate(lines):
        write(0.72 + 0.2 * number, line, color=colour, fontsize=10)
    write(height - 0.15, DISCLAIMER)
    draw_overview(figure, found, rr, header)
    if detail:
        top = header + OVERVIEW_HEIGHT + 0.4
        caption = f"{what}, at {_words.moment(recording, time)}"
        if paper:
            caption += (
                f"; {_words.leads_between(found, start, end)}{paper.scale}; RR intervals in ms"
            )
            _excerpt.draw_excerpt(panel(figure, top, detail), found, paper, start)
        else:
            _charts.tachogram(panel(figure, top, detail - 0.45), found, rr, start, end)
        write(top - 0.1, caption, color=_style.INK, fontsize=9.5)
    return figure


def write_plot(found: Detection, path: str | os.PathLike[str]) -> None:
    """Save `plot(found)` as a PNG, or as the PDF, SVG or JPEG that the suffix asks for."""
    kind = Path(path).suffix.lower().removeprefix(".") or "png"
    if kind not in FORMATS:
        raise InputError(f"{os.fspath(path)}: a plot is a .png, .pdf, .svg or .jpg file")
    with replacing(path) as partial:
        mark = {"Software": "afplug plot"} if kind == "png" else None  # a folder run skips it
        plot(found).savefig(partial, format=kind, dpi=150, metadata=mark)


def blank(height: float) -> Figure:
    return _style.canvas(WIDTH, height)


def panel(figure: Figure, top: float, height: float) -> Axes:
    """Axes of the full width. `top` and `height` are in inches, counted downwards."""
    whole = figure.get_figheight()
    width = 1 - (LEFT + RIGHT) / WIDTH
    return figure.add_axes((LEFT / WIDTH, 1 - (top + height) / whole, width, height / whole))


def draw_overview(figure: Figure, found: Detection, rr: _series.Intervals, top: float) -> None:
    """The state, the tachogram and the probability over one time axis."""
    _charts.rhythm_band(panel(figure, top + 0.3, 0.18), found)
    intervals = panel(figure, top + 0.6, 2.05)
    _charts.tachogram(intervals, found, rr, 0, found.recording.duration)
    intervals.set_xlabel("")
    intervals.tick_params(labelbottom=False)
    _charts.probability(panel(figure, top + 2.8, 1.0), found)
