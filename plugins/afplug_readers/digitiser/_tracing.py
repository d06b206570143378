"""Follows each trace through the ink, column by column. `mm` is the pixels in a millimetre."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from afplug.base import FloatArray, IntArray, compiled
from afplug_readers.digitiser._ink import Levels, Mask
from afplug_readers.digitiser._limits import MOST_ROWS
from afplug_readers.digitiser._sheet import NARROWEST_PIECE, NARROWEST_ROW, WIDEST_FILLED_GAP, Row

BAND = 45.0  # mm that a trace may stray from its baseline
LONGEST_LEAP = 6.0  # mm without ink, within one piece
WIDEST_PEN = 0.55  # mm; more is hum, or up to as much again is a photo's blur
THINNEST_HUM, THICKEST_HUM = 2.0, 25.0  # mm; the height of a trace that hum has made a band
HUM_CYCLE = 0.5  # mm, at 50 Hz and 25 mm/s
PALE = 0.62  # of the trace's strength
MOST_RUNS = 60  # in a band's column
MOST_VAIN_ATTEMPTS = 50  # in a row, or a page of ink without a line would take minutes to refuse
SKIP_COST, JUMP_COST = 0.7, 1.0  # for a pixel without ink, where a column with ink earns 1


@dataclass(frozen=True, eq=False)
class Runs:
    """The vertical runs of ink, column after column, with their edges to a part of a pixel.

    `pale` marks those that are more like a crease or a shadow than like the trace.
    """

    column: IntArray
    top: FloatArray
    bottom: FloatArray
    pale: Mask

    @classmethod
    def of(cls, mask: Mask, strength: Levels, threshold: float) -> Runs:
        column, edge = np.nonzero(np.diff(mask.T, axis=1, prepend=False, append=False))
        column, first, last = column[::2], edge[::2], edge[1::2] - 1

        def beyond(row: IntArray, side: int) -> FloatArray:
            inside = strength[row, column]
            outside = strength[(row + side).clip(0, len(mask) - 1), column]
            return ((inside - threshold) / np.maximum(inside - outside, 1e-3)).clip(0, 1)

        top, bottom = first + 0.5 - beyond(first, -1), last + 0.5 + beyond(last, 1)
        return cls(column, top, bottom, np.zeros(len(column), dtype=bool))

    def with_pale(self, strength: Levels, mm: float) -> Runs:
        """A steep stroke is paler than the rest of its trace, so only short runs count as pale."""
        rows = np.linspace(self.top, self.bottom, 7).astype(int).clip(0, len(strength) - 1)
        peak = strength[rows, self.column].max(axis=0)
        pale = (peak < PALE * np.quantile(peak, 0.8)) & (self.height < 2.5 * mm)
        return replace(self, pale=pale)

    @property
    def middle(self) -> FloatArray:
        return (self.top + self.bottom) / 2

    @property
    def height(self) -> FloatArray:
        return self.bottom - self.top


def follow(runs: Runs, mm: float) -> list[IntArray]:
    """The runs of each piece of trace. The plainest baseline is followed first."""
    middle = runs.middle
    height = middle.astype(np.int64)
    used = np.zeros(len(middle), dtype=bool)
    tried = used.copy()
    paths = []
    last_find = 0
    for attempt in range(3 * MOST_ROWS):
        if attempt - last_find > MOST_VAIN_ATTEMPTS:
            break
        crowd = ndimage.uniform_filter1d(np.bincount(height, ~tried, 1), max(1, round(3 * mm)))
        anchor = int(np.argmax(crowd))
        if crowd[anchor] * 3 < 0.6 * NARROWEST_PIECE:
            break
        near = np.flatnonzero((runs.bottom > anchor - BAND * mm) & (runs.top < anchor + BAND * mm))
        away = np.maximum(runs.top[near] - anchor, anchor - runs.bottom[near]).clip(0) / mm
        reward = np.where(used[near], -0.3, np.maximum(1 - 0.05 * away, 0.1))
        reward += 0.3 * np.minimum(runs.height[near] / (2 * mm), 1)  # not a speck
        reward[runs.pale[near] & ~used[near]] *= 0.3
        reward[tried[near] & ~used[near]] *= 0.2
        column = runs.column[near]
        path = near[
            _best_path(column, runs.top[near], runs.bottom[near], reward, round(LONGEST_LEAP * mm))
        ]
        fresh = ~tried[path]
        if fresh.sum() < NARROWEST_PIECE * mm:
            tried |= np.abs(middle - anchor) < 2 * mm
        elif (fresh & ~runs.pale[path]).mean() > 0.6 and _is_line(
            runs, path, near[~used[near]], mm
        ):
            dark = np.flatnonzero(~runs.pale[path])
            path = path[dark[0] : dark[-1] + 1]
            paths.append(_without_strays(path, runs.column[path], mm))
            used[path], last_find = True, attempt
        tried[path] = True
    return paths


def pen_width(runs: Runs, paths: list[IntArray]) -> float:
    """In pixels."""
    # Tremor thickens a trace, but hardly all of it.
    return float(np.quantile(runs.height[np.concatenate(paths)], 0.1))


def upstroke_width(runs: Runs, paths: list[IntArray]) -> float:
    """In pixels. Hum makes all of a trace taller, but leaves its steep strokes thin."""
    path = max(paths, key=len)
    top, bottom = runs.top[path], runs.bottom[path]
    levels = np.arange(int(top.min()), bottom.max())[:, None] + 0.5
    inked = (levels >= top) & (levels <= bottom)
    edges = np.nonzero(np.diff(inked, prepend=False, append=False))[1]
    return float(np.quantile(edges[1::2] - edges[::2], 0.25))


def is_crease(runs: Runs, path: IntArray, mm: float) -> bool:
    """Whether a path runs steadily up or down the page, where a trace returns to its baseline."""
    quarters = np.array([np.median(part) for part in np.array_split(runs.middle[path], 4)])
    steps = np.diff(quarters) * np.sign(quarters[-1] - quarters[0])
    return bool(steps.min() > max(2 * mm, 0.3 * len(path) / 4))


def is_band(heights: FloatArray, mm: float) -> bool:
    return bool(np.median(heights) > THINNEST_HUM * mm)


def pieces(runs: Runs, paths: list[IntArray], mm: float, *, blurred: bool) -> list[Row]:
    """The middle line of each path's ink, in mm from the top left corner."""
    pen, heights = pen_width(runs, paths), runs.height
    short = 2 * NARROWEST_ROW * mm  # and thick: a word that blur has run together
    paths = [
        path for path in paths if len(path) > short or np.quantile(heights[path], 0.25) < 2 * pen
    ]
    if not paths:
        return []
    paths = _uncrossed(runs, paths, mm)
    levels = np.array([np.median(runs.middle[path]) for path in paths])
    shared = np.bincount(np.concatenate(paths), minlength=len(heights)) > 1
    owned = [path[~_crossed(shared[path], heights[path] > 2.5 * pen)] for path in paths]
    contested = np.bincount(np.concatenate(owned), minlength=len(heights)) > 1
    rows = []
    for path, own, level in zip(paths, owned, levels, strict=True):
        # Where two peaks run into each other, neither tip shows, so they meet half way.
        ceiling = (level + levels[levels < level - 5 * mm].max(initial=-np.inf)) / 2
        floor = (level + levels[levels > level + 5 * mm].min(initial=np.inf)) / 2
        edges = runs.top[own], runs.bottom[own]
        top, bottom = (np.where(contested[own], e.clip(ceiling, floor), e) for e in edges)
        column = runs.column[path]
        every = np.arange(column[0], column[-1] + 1)
        top, bottom = (np.interp(every, runs.column[own], edge) for edge in (top, bottom))
        if is_band(bottom - top, mm):
            y = _centre_of_band(top, bottom, mm)
        else:
            y = _centre(top, bottom, min(pen, WIDEST_PEN * mm * (2 if blurred else 1)))
        breaks = np.flatnonzero(np.diff(column) > 1)
        for before, after in zip(column[breaks], column[breaks + 1], strict=True):
            if after - before > WIDEST_FILLED_GAP * mm:
                y[before + 1 - column[0] : after - column[0]] = np.nan
        lifts = (np.column_stack([column[breaks], column[breaks + 1]]) + 0.5) / mm
        rows.append(Row((every + 0.5) / mm, -y / mm, tuple(map(tuple, lifts.tolist()))))
    return rows


def _uncrossed(runs: Runs, paths: list[IntArray], mm: float) -> list[IntArray]:
    """Two paths can change places where their traces touch, but rows keep their order."""
    middle = runs.middle
    paths = sorted(paths, key=lambda path: np.median(middle[path]))
    for above in range(len(paths) - 1):
        upper, lower = paths[above], paths[above + 1]
        if not len(meetings := np.intersect1d(upper, lower)):
            continue
        uppers, lowers = (
            np.split(path, np.searchsorted(path, meetings)) for path in (upper, lower)
        )
        for n, (a, b) in enumerate(zip(uppers, lowers, strict=True)):
            if min(len(a), len(b)) > 6 * mm and np.median(middle[a]) > np.median(middle[b]):
                uppers[n], lowers[n] = b, a
        paths[above : above + 2] = np.concatenate(uppers), np.concatenate(lowers)
    return paths


def _crossed(shared: Mask, steep: Mask) -> Mask:
    """Where another trace cuts through this one, which is level both before and after."""
    crossed = np.zeros_like(shared)
    for first, stop in np.flatnonzero(np.diff(shared, prepend=False, append=False)).reshape(-1, 2):
        if first > 0 and stop < len(shared):
            crossed[first:stop] = not (steep[first - 1] or steep[stop])
    return crossed


def _centre(top: FloatArray, bottom: FloatArray, pen: float) -> FloatArray:
    """Where the pen went, given the outline of its ink.

    A round pen that is rolled along the upper outline is right at a peak, and along the lower one
    in a trough. On a slope they agree. A column's middle alone would halve every R wave.
    """
    radius = pen / 2
    reach = int(radius)
    offsets = np.arange(-reach, reach + 1)
    disc = np.sqrt(radius**2 - offsets**2)
    upper = ndimage.grey_dilation(top, structure=disc, mode="nearest")
    lower = ndimage.grey_erosion(bottom, structure=disc, mode="nearest")
    middle, doubt = (upper + lower) / 2, np.maximum(lower - upper, 0) / 2
    bend = middle - ndimage.gaussian_filter1d(middle, max(1.0, radius), mode="nearest")
    return middle + np.clip(1.5 * bend, -doubt, doubt)


def _centre_of_band(top: FloatArray, bottom: FloatArray, mm: float) -> FloatArray:
    """Half way between the crests and the troughs of hum, which is the signal without it."""
    cycle = round(HUM_CYCLE * mm) | 1
    return (ndimage.grey_opening(top, cycle) + ndimage.grey_closing(bottom, cycle)) / 2


def _is_line(runs: Runs, path: IntArray, around: IntArray, mm: float) -> bool:
    """Whether the path is one wavy, almost unbroken line, unlike text, a rule or specks."""
    column, middle = runs.column[path], runs.middle[path]
    width = column[-1] - column[0] + 1
    if len(path) < (0.7 if width > NARROWEST_ROW * mm else 0.92) * width:
        return False
    # Words that have run together are as thick as a band of hum, but have spaces between them.
    unbroken = width > NARROWEST_ROW * mm and len(path) > 0.98 * width
    if np.median(runs.height[path]) > (THICKEST_HUM if unbroken else 2.5) * mm:
        return False
    trend = np.polynomial.Polynomial.fit(column, middle, 1)(column)
    if np.quantile(np.abs(middle - trend), 0.96) < 0.15 * mm:
        return False
    beside = np.interp(runs.column[around], column, middle, left=np.inf, right=np.inf)
    return bool((np.abs(runs.middle[around] - beside) < 2.5 * mm).sum() < 1.4 * len(path))


def _without_strays(path: IntArray, column: IntArray, mm: float) -> IntArray:
    """Without a letter or a mark that stands a little off either end."""
    parts = np.split(path, np.flatnonzero(np.diff(column) > 0.5 * mm + 1) + 1)
    solid = [number for number, part in enumerate(parts) if len(part) > 3 * mm]
    return np.concatenate(parts[solid[0] : solid[-1] + 1]) if solid else path


@compiled
def _best_path(
    column: IntArray, top: FloatArray, bottom: FloatArray, reward: FloatArray, leap: int
) -> NDArray[np.int64]:
    """The runs, at most one a column, whose rewards less the gaps between them are the most."""
    score = reward.copy()
    previous = np.full(len(column), -1)
    ceiling = np.zeros(len(column))  # the best score so far, to stop looking back early
    for run in range(len(column)):
        best = 0.0
        for other in range(run - 1, max(-1, run - MOST_RUNS * 10), -1):
            skipped = column[run] - column[other] - 1
            if skipped > leap or ceiling[other] - SKIP_COST * skipped <= best:
                break
            if skipped >= 0:
                jump = max(0.0, top[run] - bottom[other] - 1, top[other] - bottom[run] - 1)
                value = score[other] - SKIP_COST * skipped - JUMP_COST * jump / (1 + 0.1 * skipped)
                if value > best:
                    best, previous[run] = value, other
        score[run] += best
        ceiling[run] = max(score[run], ceiling[run - 1])
    path = np.empty(len(column), np.int64)
    count, run = 0, int(np.argmax(score))
    while run >= 0:
        path[count], run = run, previous[run]
        count += 1
    return path[:count][::-1].copy()
