"""The charts, each drawn on axes that it is handed."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from afplug._text import clock, elapsed
from afplug.base import FloatArray
from afplug.detection._detection import Detection
from afplug.recording import _spans
from afplug.recording._recording import Recording
from afplug.report import _series, _style
from afplug.report._series import Intervals
from afplug.report._words import DAY, HOUR, MINUTE

STATES = {
    _series.UNREADABLE: ("unreadable", _style.UNREADABLE),
    _series.NOT_AF: ("not AF", _style.NOT_AF),
    _series.AF: ("AF", _style.AF),
}
MOST_DOTS = 200_000  # more would only paint the same pixels again
MOST_STEPS = 1500

_TICK_STEPS = [1, 2, 5, 10, 15, 30]
_TICK_STEPS += [n * MINUTE for n in _TICK_STEPS] + [n * HOUR for n in (1, 2, 3, 6, 12)]
_TICK_STEPS += [n * DAY for n in (1, 2, 4, 7, 14, 28, 365)]


def seconds_since_midnight(recording: Recording) -> float:
    start = recording.start_time
    return start.hour * HOUR + start.minute * MINUTE + start.second if start else 0.0


def time_ticks(recording: Recording, start: float, end: float) -> tuple[FloatArray, list[str], str]:
    """Round times from `start` to `end`, their labels, and the name of the axis."""
    step = next((step for step in _TICK_STEPS if end - start <= 10 * step), end - start)
    by_clock = recording.start_time is not None and recording.duration > 2 * MINUTE
    origin = seconds_since_midnight(recording) if by_clock else 0.0
    ticks = np.arange(np.ceil((start + origin) / step), (end + origin) // step + 1) * step - origin
    if by_clock:
        pattern = "%d %b" if step >= DAY else "%H:%M" if step >= MINUTE else "%H:%M:%S"
        labels = [clock(recording.start_time, tick, pattern) or "" for tick in ticks]
        for midnight in np.flatnonzero((ticks + origin) % DAY == 0):
            labels[midnight] = clock(recording.start_time, ticks[midnight], "%d %b") or ""
        return ticks, labels, "Clock time"
    if end <= 2 * MINUTE or step >= HOUR:
        unit, name = (DAY, "d") if step >= DAY else (HOUR, "h") if step >= HOUR else (1, "s")
        return ticks, [f"{tick / unit:g} {name}" for tick in ticks], "Time from the start"
    return ticks, [elapsed(tick) for tick in ticks], "Time from the start (h:mm:ss)"


def time_axis(axes: Axes, recording: Recording, start: float, end: float) -> None:
    ticks, labels, name = time_ticks(recording, start, end)
    axes.set_xticks(ticks, labels)
    axes.set_xlim(start, max(end, start + 1e-3))
    axes.set_xlabel(name)


def rhythm_band(axes: Axes, found: Detection) -> None:
    """The state over time. An outline keeps the briefest episode visible."""
    duration = found.recording.duration
    for state in (_series.NOT_AF, _series.UNREADABLE, _series.AF):
        spans = _series.spans_in(found, state)
        colour, outline = STATES[state][1], 0.5 * (state == _series.AF)
        axes.broken_barh([(a, b - a) for a, b in spans], (0, 1), color=colour, linewidth=outline)
    entries = list(STATES.values())
    if len(spans := _series.finding_spans(found)):
        bars = [(a, b - a) for a, b in spans]
        axes.broken_barh(bars, (-0.55, 0.4), color=_style.FINDING, linewidth=0.8, clip_on=False)
        entries.insert(0, ("finding", _style.FINDING))
    axes.set(xlim=(0, max(duration, 1e-3)), ylim=(0, 1))
    axes.set_axis_off()
    keys = [Line2D([], [], ls="", marker="s", color=c, label=n) for n, c in entries]
    axes.legend(
        handles=keys[::-1],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=len(keys),
        frameon=False,
        fontsize=8.5,
        labelcolor=_style.MUTED,
        handletextpad=0,
        borderaxespad=0,
    )


def tachogram(axes: Axes, found: Detection, rr: Intervals, start: float, end: float) -> None:
    _style.tidy(axes, ylabel="RR interval (s)")
    shown = slice(*np.searchsorted(rr.end, [start, end + _spans.TOLERANCE]))
    times, seconds = rr.end[shown], rr.seconds[shown]
    if len(times) < 400:
        breaks = np.flatnonzero(np.diff(times) > seconds[1:] + 1e-3) + 1
        line = np.insert(times, breaks, np.nan), np.insert(seconds, breaks, np.nan)
        axes.plot(*line, color=_style.UNREADABLE, linewidth=0.7)
    _dots(axes, times, seconds, rr.state[shown])
    axes.set_ylim(*_rr_limits(seconds))
    time_axis(axes, found.recording, start, end)


def probability(axes: Axes, found: Detection) -> None:
    _style.tidy(axes, ylabel="Probability of AF")
    timeline, duration = found.timeline, found.recording.duration
    # Each step shows its highest value, so that a brief episode does not vanish in a long day.
    edges = np.linspace(0, duration, MOST_STEPS + 1)
    highest = timeline.at((edges[:-1] + edges[1:]) / 2)
    step = np.searchsorted(edges[1:-1], (timeline.start + timeline.end) / 2)
    np.fmax.at(highest, step, timeline.probability)
    for colour, part in (
        (_style.NOT_AF, highest < found.threshold),
        (_style.AF, highest >= found.threshold),
    ):
        axes.stairs(np.where(part, highest, 0), edges, fill=True, color=colour, alpha=0.3, lw=0)
        axes.stairs(np.where(part, highest, np.nan), edges, baseline=None, color=colour, lw=0.8)
    axes.axhline(found.threshold, color=_style.MUTED, linewidth=0.7, linestyle=(0, (4, 3)))
    axes.set_yticks([0, found.threshold, 1], ["0", f"{found.threshold:.2g}", "1"])
    axes.set_ylim(-0.03, 1.03)
    axes.grid(False)
    time_axis(axes, found.recording, 0, duration)


def poincare(axes: Axes, rr: Intervals) -> None:
    _style.tidy(axes, "RR interval (s)", "Next RR interval (s)")
    adjacent = np.abs(np.diff(rr.end) - rr.seconds[1:]) < 1e-3
    limits = _rr_limits(rr.seconds)
    axes.plot(limits, limits, color=_style.RULE, linewidth=0.8)
    _dots(axes, rr.seconds[:-1][adjacent], rr.seconds[1:][adjacent], rr.state[1:][adjacent])
    axes.grid(axis="x", color=_style.RULE, linewidth=0.7)
    axes.set(xlim=limits, ylim=limits, aspect="equal")


def histogram(axes: Axes, rr: Intervals) -> None:
    _style.tidy(axes, "RR interval (s)", "Intervals")
    low, high = _rr_limits(rr.seconds)
    width = 0.02 if len(rr.seconds) > 300 else 0.04
    # Bins that hold unequal numbers of sampling steps would draw a comb.
    steps = np.diff(np.unique(rr.seconds.round(5)))
    grain = float(np.median(steps)) if len(steps) > 20 else 0.001
    width = max(1, round(width / grain)) * grain
    edges = np.arange(low // grain * grain + grain / 2, high + width, width)
    for state, (_, colour) in STATES.items():
        counts = np.histogram(rr.seconds[rr.state == state], edges)[0]
        if counts.any():
            axes.stairs(counts, edges, fill=True, color=colour, alpha=0.6, linewidth=0)
    axes.set_xlim(low, high)
    axes.locator_params(axis="y", integer=True, nbins=5)


def burden_by_period(axes: Axes, found: Detection, period: float) -> None:
    """The share of each hour or day that was AF, and above it the share that was unreadable."""
    _style.tidy(axes, ylabel=f"Share of each {'day' if period == DAY else 'hour'}")
    recording = found.recording
    first = -(seconds_since_midnight(recording) % period)
    edges = np.arange(first, recording.duration + period, period).clip(0, recording.duration)
    edges = np.unique(edges)
    start, width = edges[:-1], np.diff(edges)
    below = np.zeros(len(start))
    for state in (_series.AF, _series.UNREADABLE):
        share = _spans.overlap(_series.spans_in(found, state), start, edges[1:]) / width
        axes.bar(start + width / 2, share, 0.88 * width, below, color=STATES[state][1])
        below = below + share
    axes.set_ylim(0, min(1.0, max(0.05, 1.1 * below.max())))
    axes.yaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    axes.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])
    time_axis(axes, recording, 0, recording.duration)


def _dots(axes: Axes, x: FloatArray, y: FloatArray, states: np.typing.NDArray[np.int_]) -> None:
    every = len(x) // MOST_DOTS + 1
    x, y, states = x[::every], y[::every], states[::every]
    crowd = np.log10(max(len(x), 1))
    size = float(np.interp(crowd, [1.5, 3, 5], [5, 2.8, 1.1]))
    alpha = float(np.interp(crowd, [2, 3.5, 5], [0.95, 0.6, 0.3]))
    for state, (_, colour) in STATES.items():
        these = states == state
        style = {"color": colour, "alpha": alpha, "markersize": size, "markeredgewidth": 0}
        axes.plot(x[these], y[these], "o", rasterized=len(x) > 1000)[0].set(**style)


def _rr_limits(seconds: FloatArray) -> tuple[float, float]:
    """Never so narrow that a steady rhythm would look irregular."""
    if not len(seconds):
        return 0.2, 1.4
    low, high = np.quantile(seconds, [0.0002, 0.9998])
    return max(0.0, min(0.3, float(low) - 0.05)), max(1.3, float(high) + 0.1)
