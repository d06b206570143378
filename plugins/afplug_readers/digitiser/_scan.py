"""From a page of pixels to its rows: straighten, measure, remove the grid, threshold, trace."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from PIL import Image, ImageChops

from afplug import InputError
from afplug.base import FloatArray
from afplug_readers.digitiser import _grid, _ink, _likeness, _tracing
from afplug_readers.digitiser._layout import ANOTHER_LEAD
from afplug_readers.digitiser._limits import MOST_PIXELS
from afplug_readers.digitiser._pulses import all_without_pulses
from afplug_readers.digitiser._scale import USUAL_SPEED
from afplug_readers.digitiser._sheet import (
    RESCAN,
    RETAKE,
    NoTraceError,
    Pulse,
    Row,
    Ruling,
    Sheet,
    UntracedError,
    assembled,
)

AMPLE_PIXELS = 2300  # on the shorter side; twice this and more is reduced
LEAST_PIXELS_A_MM = 2.8
THICKEST_PEN, THINNEST_PEN = 1.3, 0.09  # mm; beyond them the grid's squares were misjudged
MOST_STRETCH = 0.03
MOST_MISSING = 0.2
SCRAPS = 0.2  # rows that are a smaller share of the page's lines are not its trace


@dataclass(frozen=True, eq=False)
class Traced:
    rows: list[Row]
    mm: float
    pen: float
    share: float
    hums: bool
    page: Image.Image
    sideways: bool

    @property
    def length(self) -> float:
        return sum(row.width for row in self.rows)


@dataclass(frozen=True, eq=False)
class Scan:
    """A picture that is taken to be flat, with its skew corrected.

    Attributes:
        nominal: The pixels a millimetre that the file claims, which only a grid bears out.
        darkest: Its darkest channel, rotated by `angle` degrees.
    """

    page: Image.Image
    nominal: float | None
    angle: float
    darkest: Image.Image
    darkness: _ink.Levels

    @classmethod
    def of(cls, page: Image.Image, nominal: float | None) -> Scan:
        if (factor := min(page.size) // AMPLE_PIXELS) > 1:
            page, nominal = page.reduce(factor), nominal and nominal / factor
        darkness = _ink.darkness_of(darkest := darkest_channel(page))
        angle = _grid.skew(darkness)
        if abs(np.radians(angle)) * max(page.size) > 0.7:
            darkness = _ink.darkness_of(darkest := _straightened(darkest, angle))
        else:
            angle = 0.0
        return cls(page, nominal, angle, darkest, darkness)


def scanned_sheet(scan: Scan, number: int, text: str) -> Sheet:
    measured = _measure(scan.darkness, scan.nominal)
    if (mm := measured or scan.nominal) is None:
        raise NoTraceError(f"it shows no ECG grid to take the scale from; {RESCAN}")
    # Any ink shows in the darkest channel, but in the red one a red grid is all but gone.
    views, red, green = [scan.darkest], scan.page.getchannel("R"), scan.page.getchannel("G")
    if _pattern(red) < 0.7 * _pattern(green):
        views.insert(0, _straightened(red, scan.angle))
    if (traced := best_tracing(views, mm)) is None:
        raise (UntracedError if measured else NoTraceError)(
            f"no ECG trace can be told from its grid, text and hum; if it has one, {RESCAN}"
        )
    sheet = sheet_of(traced, number, text, advice=RESCAN)
    ruling = Ruling.SQUARES if measured else Ruling.NONE
    notes = ["skew corrected"] if abs(scan.angle) >= 0.1 else []
    return replace(sheet, ruling=ruling, notes=(*notes, *sheet.notes))


def sheet_of(traced: Traced, number: int, text: str, *, advice: str) -> Sheet:
    rows, pulses, turned = _upright(traced)
    if not rows:
        raise UntracedError(f"it shows calibration pulses, but no ECG trace; {advice}")
    notes = ["the page was turned upright"] if traced.sideways or turned else []
    if traced.hums:
        notes.append("the trace is a band, as from hum; its middle was taken, which lowers peaks")
    missing = np.concatenate([np.isnan(row.y) for row in rows]).mean()
    if missing > MOST_MISSING:
        raise InputError(f"{missing:.0%} of the trace is too faint or broken to follow; {advice}")
    sign = -1 if turned else 1
    to_pixels = np.diag([sign * traced.mm, -sign * traced.mm, 1])
    picture = traced.page
    return Sheet(
        number=number,
        rows=rows,
        pulses=pulses,
        exact=False,
        ruling=Ruling.SQUARES,
        picture=lambda: (picture, to_pixels),
        traced=traced.share,
        text=text,
        notes=tuple(notes),
    )


def grid_millimetre(page: Image.Image, nominal: float) -> float | None:
    """The pixels in a millimetre of a straight page's grid; None without one."""
    return _measure(_ink.darkness_of(darkest_channel(page)), nominal)


def darkest_channel(page: Image.Image) -> Image.Image:
    return reduce(ImageChops.darker, page.split())


def _straightened(channel: Image.Image, angle: float) -> Image.Image:
    if max(channel.size) ** 2 * abs(np.sin(np.radians(angle))) > MOST_PIXELS:  # its new corners
        raise InputError(f"it is too long to be straightened by {abs(angle):.1f}°; {RESCAN}")
    paper = int(np.median(np.asarray(channel)[::7, ::7]))
    return channel.rotate(angle, Image.Resampling.BICUBIC, expand=True, fillcolor=paper)


def _pattern(channel: Image.Image) -> float:
    """How much of a fine pattern, such as a grid, shows in a channel."""
    lines = np.asarray(channel)[::17].astype(np.int16)
    return float(np.minimum(np.abs(lines[:, 2:] - lines[:, :-2]), 60).mean())


def _profile(darkness: _ink.Levels) -> FloatArray:
    return _grid.without_blocks(_grid.subdued(darkness).mean(axis=0, dtype=np.float64))


def _measure(darkness: _ink.Levels, nominal: float | None) -> float | None:
    """The pixels in a millimetre of the grid."""
    profile = _profile(darkness)
    across, down = _grid.period(profile), _grid.period(_profile(darkness.T))
    if across and down and not _grid.same_paper(across, down):
        # The teeth of hum repeat as a grid does, but not in the space between the rows.
        shades = darkness.mean(axis=1)
        between = _profile(darkness[shades <= np.median(shades)])
        if (again := _grid.period(between)) and _grid.same_paper(again, down):
            profile, across = between, again
    if (repeat := across or down) is None:
        return None
    left, right = (_grid.period(half) for half in np.array_split(profile, 2))
    if left and right and MOST_STRETCH < abs(np.log(left / right)) < 0.17:
        raise UntracedError(
            f"it was photographed at an angle, and its grid is too unclear to undo that; {RETAKE}"
        )
    return _grid.millimetre(repeat, max(darkness.shape), nominal)


def best_tracing(views: list[Image.Image], mm: float, *, photo: bool = False) -> Traced | None:
    """Of the first view that shows a trace. In a scan, the pen's width may correct `mm`."""
    if mm < LEAST_PIXELS_A_MM:
        # A small cutting has as few squares as a coarse page has large ones, but a stouter trace.
        cutting = _traced(views[0], 5 * mm, sideways=False) if 5 * mm > LEAST_PIXELS_A_MM else None
        if cutting and cutting.pen > 0.27:
            return cutting
        raise UntracedError(
            f"at {mm * 25.4:.0f} dpi it is too coarse to trace, as that takes "
            f"{LEAST_PIXELS_A_MM * 25.4:.0f}; {RESCAN}"
        )
    for view in views:
        best = _traced(view, mm, sideways=False, photo=photo)
        # Traces that run down the page leave only scraps when they are followed across it.
        if not best or max(row.width for row in best.rows) * best.mm < 0.4 * view.width:
            turned = view.transpose(Image.Transpose.ROTATE_90)
            other = _traced(turned, mm, sideways=True, photo=photo)
            best = max(filter(None, (best, other)), key=lambda found: found.length, default=None)
        if best:
            return best
    return None


def _traced(
    view: Image.Image, mm: float, *, sideways: bool, sure: bool = False, photo: bool = False
) -> Traced | None:
    darkness = _ink.darkness_of(view)
    strength = _ink.without_grid(darkness, mm)
    ink = _ink.ink_of(strength, darkness, mm)
    if ink.runs_down or not 0 < ink.mask.mean() < 0.25:
        return None
    runs = _tracing.Runs.of(ink.mask, strength, ink.threshold)
    if photo:
        runs = runs.with_pale(strength, mm)
    paths = _tracing.follow(runs, mm)
    if photo:
        paths = [path for path in paths if not _tracing.is_crease(runs, path, mm)]
    if not paths:
        return None
    pen = _tracing.pen_width(runs, paths) / mm
    if pen > THICKEST_PEN:
        pen = min(pen, _tracing.upstroke_width(runs, paths) / mm)
    if not (sure or photo) and not THINNEST_PEN < pen < THICKEST_PEN:
        mm *= 5 if pen > THINNEST_PEN else 0.2
        return _traced(view, mm, sideways=sideways, sure=True) if mm >= LEAST_PIXELS_A_MM else None
    rows = _without_marks(assembled(_tracing.pieces(runs, paths, mm, blurred=photo)))
    n_runs = float(ink.n_runs)
    if photo and rows:  # creases, and the table beside the page, are not lines that were missed
        left, right = min(row.left for row in rows) * mm, max(row.right for row in rows) * mm
        n_runs *= np.mean(~runs.pale & (runs.column >= left) & (runs.column <= right))
    share = min(1.0, sum(row.width for row in rows) * mm / max(n_runs, 1))
    hums = any(_tracing.is_band(runs.height[path], mm) for path in paths)
    return Traced(rows, mm, pen, share, hums, view, sideways) if rows and share > SCRAPS else None


def _without_marks(rows: list[Row]) -> list[Row]:
    """Without short lines, such as creases, alongside a row. A last row starts at the margin."""
    return [
        row
        for row in rows
        if not any(
            other.width > 2 * row.width
            and other.left < (row.left + row.right) / 2 < other.right
            and abs(other.left - row.left) > 1.5
            and abs(other.level - row.level) < 9
            for other in rows
        )
    ]


def _upright(traced: Traced) -> tuple[list[Row], list[Pulse], bool]:
    """The rows without their pulses, the pulses, and whether the page was upside down.

    Pulses point upwards. Without any, T waves follow their QRS complexes, which is too weak a
    sign to turn a page that is not on its side, unless its rhythm strip is on top as well.
    """
    ways = [
        all_without_pulses(rows) for rows in (traced.rows, [r.turned() for r in traced.rows[::-1]])
    ]
    if len(ways[0][1]) != len(ways[1][1]):
        turned = len(ways[1][1]) > len(ways[0][1])
    else:
        may_be_turned = traced.sideways or _has_strip_on_top(traced.rows)
        turned = may_be_turned and _likeness.runs_backwards(traced.rows)
    return *ways[turned], turned


def _has_strip_on_top(rows: list[Row]) -> bool:
    """Whether a row of one lead stands above three rows of four leads."""
    if len(rows) != 4:
        return False
    top, *others = (_likeness.column_change(row, 4, USUAL_SPEED) for row in rows)
    return top < ANOTHER_LEAD / 2 and min(others) > ANOTHER_LEAD
