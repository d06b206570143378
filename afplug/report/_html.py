"""A result as one self-contained page."""

from __future__ import annotations

import base64
import io
import os
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

import afplug
from afplug._files import replacing
from afplug._text import clock, elapsed, printable
from afplug.detection._detection import DISCLAIMER, Detection
from afplug.recording import _spans
from afplug.report import _charts, _excerpt, _paper, _plot, _series, _style, _words
from afplug.report._series import Intervals
from afplug.report._words import DATE_AND_TIME, DAY, HOUR

WHOLE_STRIP = 65.0  # seconds of ECG that are shown in full
MOST_STRIPS = 6
MOST_LISTED = 500
LISTED_AT_FIRST = 12


@dataclass(frozen=True)
class Strip:
    anchor: str
    title: str
    caption: str
    image: str


def write_html(found: Detection, path: str | os.PathLike[str]) -> None:
    """Write the report: one HTML file that runs no script and loads nothing from elsewhere."""
    with replacing(path) as partial:
        partial.write_text(_render(found, whole_page=True), encoding="utf-8")


def notebook_html(found: Detection) -> str:
    """The same report as a fragment, whose styles touch nothing around it."""
    return _render(found, whole_page=False)


def _render(found: Detection, *, whole_page: bool) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"text": printable, "elapsed": elapsed, "duration": _words.length}
    source = files("afplug.report").joinpath("report.html.jinja").read_text(encoding="utf-8")
    rr = Intervals.of(found)
    strips, result = _strips(found, rr), found.to_dict()
    return environment.from_string(source).render(
        whole_page=whole_page,
        found=found,
        recording=found.recording,
        started=clock(found.recording.start_time, 0, DATE_AND_TIME),
        headline=_words.HEADLINES[found.verdict],
        finding=_words.finding(found),
        look_at=_words.to_look_at(result),
        findings=_findings(found, result["findings"], strips),
        leads=_words.leads(result),
        figures=_key_figures(found) + _premature_figures(result["premature_beats"] or {}),
        timeline=_timeline(found),
        longest=_episodes(found, rr, strips, LISTED_AT_FIRST),
        episodes=_episodes(found, rr, strips, MOST_LISTED),
        charts=_chart_images(found, rr),
        strips=strips,
        short=found.recording.duration <= WHOLE_STRIP,
        colours=_style,
        disclaimer=DISCLAIMER,
        version=afplug.__version__,
    )


def _key_figures(found: Detection) -> list[tuple[str, str, str]]:
    """A name, a value and a remark for each."""
    duration, judged = found.recording.duration, found.verdict != "unreadable"
    lost = duration - found.readable_seconds
    longest = max((episode.duration for episode in found.episodes), default=0.0)
    in_af = _words.length(found.burden * found.readable_seconds)
    rate = f"{found.heart_rate:.0f} /min" if found.heart_rate else "–"
    return [
        ("AF burden", _words.percent(found.burden), f"{in_af} in AF")
        if judged
        else ("AF burden", "–", "not judged"),
        ("Episodes", f"{len(found.episodes):,}", f"longest {_words.length(longest)}")
        if longest
        else ("Episodes", "0" if judged else "–", ""),
        ("Mean heart rate", rate, _words.count(len(found.beats), "beat")),
        (
            "Unreadable time",
            _words.length(lost),
            f"{_words.percent(round(lost / duration, 6) if duration else 1)} "
            f"of {_words.length(duration)}",
        ),
    ]


def _premature_figures(kinds: dict[str, dict[str, Any]]) -> list[tuple[str, str, str]]:
    return [
        (
            kind.capitalize(),
            f"{own['count']:,}",
            f"premature beats, {_words.percent(own['burden'])}",
        )
        for kind, own in kinds.items()
    ]


def _findings(
    found: Detection, findings: list[dict[str, Any]], strips: list[Strip]
) -> list[dict[str, Any]]:
    """The longest of each kind, in order of time."""
    anchors, rows = {strip.anchor for strip in strips}, []
    for kind in _words.BY_URGENCY:
        own = [row for row in findings if row["kind"] == kind]
        own.sort(key=lambda row: row["start"] - row["end"])
        for rank, row in enumerate(own[:LISTED_AT_FIRST]):
            anchor = f"afplug-{kind}"
            time = clock(found.recording.start_time, row["start"], DATE_AND_TIME)
            shown = not rank and anchor in anchors
            rows.append(row | {"clock": time, "anchor": anchor if shown else None})
    return sorted(rows, key=lambda row: row["start"])


def _timeline(found: Detection) -> dict[str, Any]:
    """One bar, or a bar a day, with places in percent of its width."""
    recording = found.recording
    by_day = recording.duration > 1.5 * DAY
    width = DAY if by_day else max(recording.duration, 1e-3)
    first = -_charts.seconds_since_midnight(recording) if by_day else 0.0
    unreadable = _series.spans_in(found, _series.UNREADABLE)
    unreadable = _spans.merge(unreadable[np.diff(unreadable)[:, 0] > width / 5000], width / 5000)
    episodes = _spans.merge(_series.episode_spans(found), within=width / 5000)
    layers = {"clear": np.array([[0, recording.duration]]), "lost": unreadable, "af": episodes}
    layers["finding"] = _spans.merge(_series.finding_spans(found), within=width / 5000)
    bars = []
    for day, start in enumerate(np.arange(first, max(recording.duration, 1e-3), width), start=1):
        parts = [
            {
                "kind": kind,
                "left": round(100 * a / width, 3),
                "width": round(100 * (b - a) / width, 3),
                "when": f"{_words.moment(recording, start + a)}, {_words.length(b - a)}",
            }
            for kind, spans in layers.items()
            for a, b in _spans.crop(spans, start, start + width)
        ]
        name = clock(recording.start_time, start + DAY / 2, "%a %d %b") or f"Day {day}"
        bars.append({"name": name if by_day else "", "parts": parts})
    if by_day:
        ticks = np.arange(0.0, DAY + 1, 3 * HOUR)
        labels = [
            f"{t / HOUR:02.0f}:00" if recording.start_time else f"{t / HOUR:g} h" for t in ticks
        ]
    else:
        ticks, labels, _ = _charts.time_ticks(recording, 0, width)
    places = (100 * ticks / width).round(3).tolist()
    return {"by_day": by_day, "bars": bars, "ticks": list(zip(places, labels, strict=True))}


def _longest(found: Detection, most: int) -> list[int]:
    """The indices of the longest episodes, in order of time."""
    durations = np.array([episode.duration for episode in found.episodes])
    return sorted(np.argsort(-durations, kind="stable")[:most].tolist())


def _episodes(
    found: Detection, rr: Intervals, strips: list[Strip], most: int
) -> list[dict[str, Any]]:
    anchors, rows = {strip.anchor for strip in strips}, []
    for index in _longest(found, most):
        episode, anchor = found.episodes[index], f"afplug-onset-{index + 1}"
        rate = rr.heart_rate(episode.start, episode.end)
        rows.append(
            {
                "number": index + 1,
                "start": elapsed(episode.start),
                "end": elapsed(episode.end),
                "clock": clock(found.recording.start_time, episode.start, DATE_AND_TIME),
                "duration": episode.duration,
                "rate": f"{rate:.0f}" if rate else "–",
                "probability": episode.probability,
                "anchor": anchor if anchor in anchors else None,
            }
        )
    return rows


def _chart_images(found: Detection, rr: Intervals) -> dict[str, str]:
    if not len(rr.seconds):
        return {}
    overview = _plot.blank(_plot.OVERVIEW_HEIGHT)
    _plot.draw_overview(overview, found, rr, top=0)
    scatter = _plot.blank(4.0)
    _charts.poincare(scatter.add_axes((_plot.LEFT / _plot.WIDTH, 0.13, 0.31, 0.85)), rr)
    _charts.histogram(scatter.add_axes((0.48, 0.13, 0.52 - _plot.RIGHT / _plot.WIDTH, 0.85)), rr)
    images = {"overview": _embedded(overview), "poincare": _embedded(scatter)}
    duration = found.recording.duration
    if found.episodes and duration > 3 * HOUR:
        burden = _plot.blank(2.0)
        period = DAY if duration > 4 * DAY else HOUR
        _charts.burden_by_period(_plot.panel(burden, 0.1, 1.4), found, period)
        images["burden"] = _embedded(burden)
    return images


def _strips(found: Detection, rr: Intervals) -> list[Strip]:
    recording = found.recording
    if recording.duration <= (WHOLE_STRIP if recording.fs else _plot.CLOSE_UP_SECONDS):
        if recording.fs is None:  # the tachogram already shows every interval
            return []
        return [_strip(found, rr, "afplug-whole", "The whole recording", 0, recording.duration)]
    times = {
        f"afplug-onset-{i + 1}": (found.episodes[i].start, f"Onset of episode {i + 1}")
        for i in _longest(found, MOST_STRIPS)
    }
    times |= {f"afplug-{n.split()[0].lower()}": (t, n) for t, n in _series.highlights(found)}
    times = times or {"afplug-example": _series.most_telling(found)}
    before, seconds = (7.0, 20.0) if recording.fs else (60.0, _plot.CLOSE_UP_SECONDS)
    return [
        _strip(
            found,
            rr,
            anchor,
            f"{what}, at {_words.moment(recording, time)}",
            *_series.excerpt(found, time, before, seconds),
        )
        for anchor, (time, what) in times.items()
    ]


def _strip(
    found: Detection, rr: Intervals, anchor: str, title: str, start: float, end: float
) -> Strip:
    if found.recording.fs is None:
        figure = _plot.blank(2.0)
        _charts.tachogram(_plot.panel(figure, 0.1, 1.4), found, rr, start, end)
        return Strip(anchor, title, "", _embedded(figure))
    paper = _excerpt.paper_for(found, start, end)
    size = np.array([_paper.WIDTH, paper.n_rows * paper.row_height]) / _paper.MM_PER_INCH
    figure = _style.canvas(*size)
    _excerpt.draw_excerpt(figure.add_axes((0.001, 0.001, 0.998, 0.998)), found, paper, start)
    caption = f"{_words.leads_between(found, start, end)}{paper.scale}; RR intervals in ms"
    return Strip(anchor, title, caption, _embedded(figure))


def _embedded(figure: Figure) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
