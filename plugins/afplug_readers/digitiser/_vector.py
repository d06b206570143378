"""Finds the traces among the paths of a PDF page, by their shape and not by their colour."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter1d

from afplug.base import FloatArray
from afplug_readers.digitiser import _grid, _pdf
from afplug_readers.digitiser._pulses import without_pulses
from afplug_readers.digitiser._sheet import Phrase, Pulse, Row, Ruling, Sheet, assembled, chained

PROFILE_BINS = 8192
FEWEST_SLOPES = 8
PICTURE_PIXELS = 1800


@dataclass(frozen=True, eq=False)
class _Line:
    """A stroke that keeps going one way, as time does."""

    pen: _pdf.Pen
    points: FloatArray
    axis: int
    wiggles: bool


def vector_sheet(path: Path, page: Any, number: int) -> Sheet | None:
    """None where no path is a trace."""
    strokes, to_display = _pdf.strokes(page), _pdf.to_display(page)
    lines = [
        line
        for stroke in strokes
        if stroke.pen[0] >= 0 and len(stroke.points) > 2 and (line := _one_way(stroke, page))
    ]
    if not any(line.wiggles for line in lines):
        return None
    turn = _upright(lines, to_display)
    segments = _uprights(strokes, turn)
    millimetre = _millimetre(segments, page, turn)
    to_mm = np.diag([*[1 / (millimetre or _pdf.POINTS_PER_MM)] * 2, 1]) @ turn
    rows, pulses = _rows(lines, to_mm)
    if millimetre:
        rows = _on_paper(rows, segments[:, :3] / millimetre)
    if not rows:
        return None
    text, boxes = _pdf.characters(page)
    return Sheet(
        number=number,
        rows=rows,
        pulses=pulses,
        exact=True,
        ruling=_ruling(strokes, turn, millimetre),
        picture=partial(_picture, path, number, to_display @ np.linalg.inv(to_mm)),
        text=text,
        phrases=_phrases(text, boxes, to_mm),
    )


def _moved(points: FloatArray, matrix: FloatArray) -> FloatArray:
    return points @ matrix[:2, :2].T + matrix[:2, 2]


def _one_way(stroke: _pdf.Stroke, page: Any) -> _Line | None:
    points = np.array(stroke.points)
    if not np.all(np.abs(points) < 1e9):
        return None
    steps = np.abs(np.diff(points, axis=0))
    progress = np.abs(points[-1] - points[0])
    steady = progress > 0.98 * steps.sum(axis=0)
    if not steady.any():
        return None
    axis = int(np.argmax(progress * steady))
    wiggles = not steady.all() and (steps.min(axis=1) > 1e-3).sum() >= FEWEST_SLOPES
    if wiggles:  # some programs draw the whole signal in every row, and clip it
        for box in filter(None, (stroke.clip, page.get_bbox())):
            along = points[:, axis]
            points = points[(along >= box[axis] - 0.02) & (along <= box[axis + 2] + 0.02)]
    return _Line(stroke.pen, points, axis, wiggles) if len(points) > 2 else None


def _upright(lines: list[_Line], to_display: FloatArray) -> FloatArray:
    """The matrix that makes time run to the right. On its side, a trace was drawn forwards."""
    travel = [_moved(line.points[[0, -1]], to_display) for line in lines if line.wiggles]
    moves = np.diff(travel, axis=1)[:, 0]
    across, down = np.abs(moves).sum(axis=0)
    if across >= down:
        return to_display
    return _pdf.quarter_turns(-1 if moves[:, 1].sum() > 0 else 1) @ to_display


def _uprights(strokes: list[_pdf.Stroke], turn: FloatArray) -> FloatArray:
    """The x, bottom, top and ink of each vertical line and each dot."""
    counts = [len(stroke.points) for stroke in strokes]
    points = np.array([point for stroke in strokes for point in stroke.points])
    points = _moved(np.nan_to_num(points).clip(-1e9, 1e9), turn)
    pens = np.array([stroke.pen for stroke in strokes])
    ink = np.maximum(np.nan_to_num(pens[:, 0]).clip(0, 100), 0.1) * (255 - pens[:, 1:].min(axis=1))
    owner = np.repeat(np.arange(len(strokes)), counts)
    start, end = points[:-1], points[1:]
    move = np.abs(end - start)
    alone = np.array(counts)[owner[1:]] <= 5
    upright = np.where(alone, move[:, 0] < 0.05, (move[:, 0] < 0.05) & (move[:, 1] > 30))
    upright &= owner[1:] == owner[:-1]
    heights = np.sort([start[upright, 1], end[upright, 1]], axis=0)
    weight = ink[owner[1:]][upright] * np.maximum(move[upright, 1], 0.3)
    return np.column_stack([start[upright, 0], *heights, weight])


def _millimetre(uprights: FloatArray, page: Any, turn: FloatArray) -> float | None:
    corners = _moved(np.reshape(page.get_bbox(), (2, 2)), turn)
    left, right = np.sort(corners[:, 0])
    place = (uprights[:, 0] - left) / (right - left) * (PROFILE_BINS - 1)
    inside = (place >= 0) & (place < PROFILE_BINS - 1)
    if inside.sum() < _grid.FEWEST_LINES:
        return None
    # A few heavy rules must not outweigh the grid.
    weight = np.minimum(uprights[inside, 3], np.quantile(uprights[inside, 3], 0.9))
    whole, part = np.divmod(place[inside], 1)
    profile = np.bincount(whole.astype(int), weight * (1 - part), PROFILE_BINS)
    profile += np.bincount(whole.astype(int) + 1, weight * part, PROFILE_BINS)
    if (repeat := _grid.period(gaussian_filter1d(profile, 4))) is None:
        return None
    repeat *= (right - left) / (PROFILE_BINS - 1)
    return _grid.millimetre(repeat, max(page.get_size()), _pdf.POINTS_PER_MM)


def _ruling(strokes: list[_pdf.Stroke], turn: FloatArray, millimetre: float | None) -> Ruling:
    if millimetre is None:
        return Ruling.NONE
    heights = np.unique(_uprights(strokes, _pdf.quarter_turns(1) @ turn)[:, 0] / millimetre)
    first, stop = np.searchsorted(heights, [heights + 4.85, heights + 5.15])
    return Ruling.SQUARES if np.sum(stop > first) > max(3, 0.4 * len(heights)) else Ruling.LINES


def _rows(lines: list[_Line], to_mm: FloatArray) -> tuple[list[Row], list[Pulse]]:
    pens = {line.pen for line in lines if line.wiggles}
    pulses: list[Pulse] = []
    chains: list[list[Row]] = []
    wiggling: set[int] = set()
    for line in lines:
        x, y = _moved(line.points, to_mm).T
        if x[-1] < x[0]:
            x, y = x[::-1], y[::-1]
        if not 0 < 0.98 * np.abs(np.diff(x)).sum() < x[-1] - x[0] < 1e5:
            continue
        piece = Row(np.maximum.accumulate(x), y)
        if 0.8 < piece.width < 25 and np.ptp(y) > 1.8:
            rest, found = without_pulses(piece, exact=True)
            if found and (rest is None or np.ptp(rest.y) < 0.01):
                pulses += found
                continue
        if line.pen in pens:
            if chains and _runs_on(chains[-1][-1], piece):
                chains[-1].append(piece)
            else:
                chains.append([piece])
            # A lead that is off gives a flat line, but of as many points as any other.
            if line.wiggles or (len(x) > 50 and len(x) > 2.5 * piece.width):
                wiggling.add(len(chains) - 1)
    rows = []
    for row in assembled(chained(chains[index]) for index in sorted(wiggling)):
        rest, found = without_pulses(row, exact=True)
        pulses += found
        rows += [rest] if rest else []
    return rows, pulses


def _runs_on(before: Row, after: Row) -> bool:
    return -0.05 < after.left - before.right < 0.6 and abs(after.y[0] - before.y[-1]) < 8


def _on_paper(rows: list[Row], uprights: FloatArray) -> list[Row]:
    """The rows that have the grid behind them, as a chart of the heart rate has not."""
    x, bottom, top = uprights.T
    kept = []
    for row in rows:
        behind = (bottom < row.level + 6) & (top > row.level - 6) & (x > row.left) & (x < row.right)
        if len(np.unique(x[behind].round())) >= row.width // 11 * 2 - 1:
            kept.append(row)
    return kept or rows


def _phrases(text: str, boxes: FloatArray, to_mm: FloatArray) -> list[Phrase]:
    corners = np.stack([_moved(boxes[:, :2], to_mm), _moved(boxes[:, 2:], to_mm)])
    (left, bottom), (right, top) = corners.min(axis=0).T, corners.max(axis=0).T
    groups: list[list[int]] = []
    for index in (match.start() for match in re.finditer(r"\S", text)):
        last = groups[-1][-1] if groups else index
        reach = max(top[index] - bottom[index], top[last] - bottom[last], 2.0)
        beside = -reach < left[index] - right[last] < 1.3 * reach
        if groups and beside and abs(bottom[index] - bottom[last]) < 0.8 * reach:
            groups[-1].append(index)
        else:
            groups.append([index])
    return [
        Phrase(text[group[0] : group[-1] + 1], left[group[0]], (bottom + top)[group[0]] / 2)
        for group in groups
    ]


def _picture(path: Path, number: int, to_display: FloatArray) -> tuple[Image.Image, FloatArray]:
    with _pdf.opened(path) as document:
        page = document[number - 1]
        _pdf.scan_scale(page)  # refuses a picture that is too large to draw
        width, height = page.get_size()
        picture = _pdf.rendered(page, PICTURE_PIXELS / max(width, height)).convert("L")
    across, down = picture.width / width, picture.height / height
    return picture, np.array([[across, 0, 0], [0, -down, picture.height], [0, 0, 1]]) @ to_display
