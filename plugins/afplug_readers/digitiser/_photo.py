"""Tells a photo from a scan, and makes of it what a scan with its grid removed would show."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage
from skimage.morphology import convex_hull_image

from afplug import InputError
from afplug.base import FloatArray
from afplug_readers.digitiser import _scan
from afplug_readers.digitiser._dewarp import MARGIN, SQUARE, Mesh, find_mesh, resampled
from afplug_readers.digitiser._grid import MOST_SKEW, is_even
from afplug_readers.digitiser._ink import Levels, Mask, darkness_of
from afplug_readers.digitiser._sheet import (
    RESCAN,
    RETAKE,
    WELL_TRACED,
    NoTraceError,
    Row,
    Sheet,
    UntracedError,
)

FLAT, NEARLY_FLAT = 0.5, 1.5  # mm of distortion
PIXELS_A_MM = 8, 12  # the least and the most at which a photo is traced
LEAST_COVERAGE = 0.85
LEAST_ON_GRID = 0.8  # of a row
# Squares down and across. Few share a line, as a baseline or a tall QRS complex would be in all.
NEIGHBOURS = (-2, 0), (-2, 1), (-1, -1), (-1, 2), (1, -2), (1, 1), (2, -1), (2, 0)


def picture_sheet(page: Image.Image, nominal: float | None, number: int, text: str) -> Sheet:
    """`nominal` is the pixels a millimetre that the file claims, which only a grid bears out."""
    if min(page.size) < 40 or max(page.size) < 200:
        raise NoTraceError(f"{page.width} x {page.height} pixels are too few for an ECG; {RESCAN}")
    if _is_dark_mode(page):
        page = ImageOps.invert(page)
    scan = _scan.Scan.of(page, nominal)
    mesh = cache(partial(find_mesh, page))  # a clean scan never needs it

    def as_scan() -> Sheet:
        return _scan.scanned_sheet(scan, number, text)

    def as_photo() -> Sheet:
        return _photographed_sheet(page, mesh(), number, text)

    if is_even(scan.darkness) or (found := mesh()) is None:
        return _either(as_scan, as_photo)
    if found.distortion > NEARLY_FLAT or abs(found.skew) > MOST_SKEW:
        return as_photo()
    return _either(as_scan, as_photo) if found.distortion < FLAT else _either(as_photo, as_scan)


def _either(first: Callable[[], Sheet], second: Callable[[], Sheet]) -> Sheet:
    """The first reading, or its error, unless it falls short and the second does not."""
    try:
        sheet = first()
    except InputError:
        if other := _if_well_traced(second):
            return other
        raise
    return sheet if sheet.traced >= WELL_TRACED else _if_well_traced(second) or sheet


def _if_well_traced(read: Callable[[], Sheet]) -> Sheet | None:
    with suppress(InputError):
        if (sheet := read()).traced >= WELL_TRACED:
            return sheet
    return None


def _is_dark_mode(page: Image.Image) -> bool:
    """Whether the lines are lighter than their ground. A dim photo or a dark table is not."""
    levels = np.asarray(page.reduce(max(1, max(page.size) // 1500)).convert("L"), np.float32)[::5]
    detail = levels - ndimage.median_filter(levels, (1, 15))
    return bool(np.median(levels) < 90 and (detail**3).sum() > 0)


def _photographed_sheet(page: Image.Image, mesh: Mesh | None, number: int, text: str) -> Sheet:
    if mesh is None or mesh.coverage < LEAST_COVERAGE:
        raise UntracedError(f"its grid is too blurred or creased to take the scale from; {RETAKE}")
    if mesh.mm < _scan.LEAST_PIXELS_A_MM:
        raise UntracedError(f"at {mesh.mm * 25.4:.0f} dpi it is too coarse to trace; {RETAKE}")
    mm = int(np.clip(mesh.mm, *PIXELS_A_MM))
    factor = max(1, round(mesh.mm / mm))
    page = page.reduce(factor)
    darkness = _ink_channel(page)
    nodes = (mesh.nodes + 0.5) / factor - 0.5
    darkness = resampled(darkness, nodes, SQUARE * mm)
    on_grid = _filled(mesh.measured)
    shown = _enlarged(_paper(page, nodes, convex_hull_image(on_grid)), mm) & np.isfinite(darkness)
    ink = np.where(shown, _without_squares(darkness, SQUARE * mm), 0)
    # Blur and dim light make ink pale, and the thresholds expect that of a scan.
    ink /= np.clip(np.quantile(ink[shown][::7], 0.997) / 0.75, 0.2, 1)
    view = Image.fromarray((255 * (1 - ink.clip(0, 1))).astype(np.uint8))
    if (traced := _scan.best_tracing([view], mm, photo=True)) is None:
        raise UntracedError(f"no ECG trace can be told from its grid and shadows; {RETAKE}")
    grid = _enlarged(ndimage.binary_dilation(on_grid, np.ones((3, 3))), SQUARE * mm)
    paper = Image.fromarray((255 * (1 - np.nan_to_num(darkness))).astype(np.uint8))
    if traced.sideways:
        grid, shown, paper = (
            np.rot90(grid),
            np.rot90(shown),
            paper.transpose(Image.Transpose.ROTATE_90),
        )
    if min(_under(row, grid, mm).mean() for row in traced.rows) < LEAST_ON_GRID:
        raise UntracedError(f"the grid is blurred or hidden along a part of the trace; {RETAKE}")
    cut_off = any(not _under(row, shown, mm, beyond=1.5)[[0, -1]].all() for row in traced.rows)
    sheet = _scan.sheet_of(replace(traced, page=paper), number, text, advice=RETAKE)
    note = "read as a photo: the page was flattened and scaled by its grid"
    return replace(sheet, photo=True, cut_off=cut_off, notes=(note, *sheet.notes))


def _ink_channel(page: Image.Image) -> Levels:
    """The darkness in red, where a red grid is faintest, unless the trace is red itself."""
    red, darkest = map(darkness_of, (page.getchannel("R"), _scan.darkest_channel(page)))
    inked = darkest[::2, ::2] >= np.quantile(darkest[::2, ::2], 0.995)
    return (
        red
        if np.median(red[::2, ::2][inked]) > 0.65 * np.median(darkest[::2, ::2][inked])
        else darkest
    )


def _filled(measured: Mask) -> Mask:
    """With the small gaps closed that ink, glare or a crease leaves."""
    return ndimage.binary_closing(np.pad(measured, 3), np.ones((7, 7)))[3:-3, 3:-3]


def _paper(page: Image.Image, nodes: FloatArray, on_grid: Mask) -> Mask:
    """For each millimetre, whether it is on the grid or on its margin, and not on the table."""
    levels = resampled(np.asarray(page.convert("L"), np.float32), nodes, SQUARE, 0)
    levels = ndimage.grey_closing(levels, 3)
    inner = _enlarged(ndimage.binary_erosion(on_grid), SQUARE)
    away, nearest = ndimage.distance_transform_edt(~inner, return_indices=True)
    table = (levels < 0.75 * levels[tuple(nearest)]) & (levels > 0)
    table = ndimage.binary_dilation(table, iterations=2) & ~inner
    return ndimage.binary_propagation(inner, mask=~table & (away <= (MARGIN + 1) * SQUARE))


def _enlarged(mask: Mask, size: int) -> Mask:
    return mask.repeat(size, axis=0).repeat(size, axis=1)


def _without_squares(darkness: Levels, size: int) -> Levels:
    """Without the lines or dots that neighbouring squares show too. NaN is off the picture."""
    padded = np.pad(darkness, 2 * size, constant_values=np.nan)
    grid = np.empty_like(darkness)
    for top in range(0, len(darkness), size):
        around = np.sort(
            [
                padded[top + (2 + down) * size :, (2 + across) * size :][:size, : grid.shape[1]]
                for down, across in NEIGHBOURS
            ],
            axis=0,
        )
        median = np.isfinite(around).sum(axis=0, keepdims=True) // 2
        grid[top : top + size] = np.take_along_axis(around, median, axis=0)[0]
    return np.nan_to_num((darkness - grid) / np.maximum(1 - grid, 0.3)).clip(0, 1)


def _under(row: Row, mask: Mask, mm: float, beyond: float = 0.0) -> Mask:
    """The mask's values along a row's baseline, and `beyond` mm past each end."""
    x = np.linspace(row.left - beyond, row.right + beyond, 200) * mm
    return ndimage.map_coordinates(mask, [np.full(len(x), -row.level * mm), x], order=0)
