"""Separates the trace's ink from paper, grid and text. `mm` is the pixels in a millimetre."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage
from skimage.filters import threshold_otsu

from afplug_readers.digitiser._sheet import NARROWEST_ROW

Levels = NDArray[np.float32]
Mask = NDArray[np.bool_]

GAMMA = 0.8  # lifts thin and faint strokes, which Otsu's threshold would give to the paper
FAINTEST, DARKEST = 0.12, 0.7  # bounds on that threshold
GRID_LINE = 30.0  # mm; no stroke of a trace is this straight and this long
TALLEST_LETTER = 8.0  # mm
RULE = 110.0  # mm; nor is a flat stretch, unless the lead is off
EIGHT_WAYS = np.ones((3, 3), dtype=bool)


class Ink(NamedTuple):
    """The pixels that may be trace.

    Attributes:
        threshold: The strength that they passed.
        n_runs: Their vertical runs, but for those of marks as small as a letter.
        runs_down: Whether nearly all are in lines that run down the page.
    """

    mask: Mask
    threshold: float
    n_runs: int
    runs_down: bool


def darkness_of(picture: Image.Image) -> Levels:
    """From 0 for the paper, however it is lit, to 1 for black."""
    cell = max(2, min(picture.size) // 300)
    coarse = np.asarray(picture.reduce(cell), dtype=np.float32)
    paper = ndimage.uniform_filter(ndimage.grey_closing(coarse, size=15), 5)
    paper = np.asarray(Image.fromarray(paper).resize(picture.size, Image.Resampling.BILINEAR))
    return (1 - np.asarray(picture, dtype=np.float32) / np.maximum(paper, 40)).clip(0, 1)


def without_grid(darkness: Levels, mm: float) -> Levels:
    """Take away whatever is long and straight, and put the rest through the gamma curve."""
    cell = max(1, round(mm))
    upright = _straight(_cells(darkness, cell), GRID_LINE * mm / cell)
    across = _cells(darkness.T, cell)
    # A flat stretch of trace looks like a horizontal line, but is darker than any vertical one.
    darkest = np.quantile(upright.max(axis=0), 0.98)
    level = np.minimum(_straight(across, GRID_LINE * mm / cell), darkest)
    level = np.maximum(level, _straight(across, RULE * mm / cell))
    height, width = darkness.shape
    grid = np.maximum(
        np.repeat(upright, cell, axis=0)[:height], np.repeat(level.T, cell, axis=1)[:, :width]
    )
    return ((darkness - grid).clip(0) / np.maximum(1 - grid, 0.5)) ** np.float32(GAMMA)


def ink_of(strength: Levels, darkness: Levels, mm: float) -> Ink:
    sample = strength[::2, ::3]
    sample = sample[sample > 0.02]
    strong = float(np.clip(threshold_otsu(sample), FAINTEST, DARKEST)) if len(sample) else 1.0
    threshold = 0.8 * strong
    mask = strength > threshold
    # Where the trace crosses a grid line, taking the line away has nicked it.
    reach = round(0.35 * mm)
    mask |= _between(mask, reach) & (darkness > (threshold / 2) ** (1 / GAMMA))
    mask |= _between(mask.T, reach).T & (darkness > 0.7)
    labels, count = ndimage.label(mask, EIGHT_WAYS)
    owners = labels[mask]
    area = np.bincount(owners, minlength=count + 1)
    keep = np.bincount(owners, strength[mask] > 1.1 * strong, count + 1) > 0
    keep &= area > max(2, 0.12 * mm * mm)
    runs = np.bincount(labels[1:][mask[1:] & ~mask[:-1]], minlength=count + 1)
    boxes = ndimage.find_objects(labels)
    n_runs = upright_area = 0
    for label in np.flatnonzero(keep):
        height, width = (side.stop - side.start for side in boxes[label - 1])
        solid = area[label] > 0.45 * width * height and height > 1.6 * mm
        if (
            height < TALLEST_LETTER * mm
            and width < 60 * mm
            and (solid or runs[label] > 1.3 * width)
        ):
            keep[label] = False  # a letter or a word
        elif height >= TALLEST_LETTER * mm or width > NARROWEST_ROW * mm:
            n_runs += runs[label]
            upright_area += area[label] * (height > max(3 * width, NARROWEST_ROW * mm))
    return Ink(keep[labels], threshold, n_runs, upright_area > 0.8 * area[keep].sum())


def _between(mask: Mask, reach: int) -> Mask:
    """The pixels that have ink within `reach` both above and below them."""
    above, below = np.zeros_like(mask), np.zeros_like(mask)
    for shift in range(1, reach + 1):
        above[shift:] |= mask[:-shift]
        below[:-shift] |= mask[shift:]
    return above & below


def _cells(darkness: Levels, size: int) -> Levels:
    """The mean of every `size` pixels down each column."""
    padded = np.pad(darkness, ((0, -len(darkness) % size), (0, 0)), mode="edge")
    return padded.reshape(-1, size, padded.shape[1]).mean(axis=1)


def _straight(cells: Levels, length: float) -> Levels:
    """The darkness that lasts for `length` cells down a column."""
    size = round(length) | 1
    lasting = ndimage.minimum_filter1d(ndimage.uniform_filter1d(cells, 3, axis=0), size, axis=0)
    return ndimage.maximum_filter1d(lasting, size + 4, axis=0)
