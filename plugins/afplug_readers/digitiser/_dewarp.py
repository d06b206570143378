"""Maps a photographed page onto its own grid, which undoes perspective, curl and creases.

A homography comes first. What it leaves is measured by complex demodulation, as in fringe analysis:
the local phase of the grid's harmonics says how far each square lies from its place.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache, reduce

import numpy as np
from PIL import Image, ImageChops
from scipy import ndimage, sparse
from scipy.linalg import solveh_banded

from afplug.base import FloatArray
from afplug_readers.digitiser._ink import Levels, Mask, darkness_of
from afplug_readers.digitiser._perspective import find_perspective, project

SQUARE = 5  # mm
WORKING_PIXELS = 1600  # on the longer side
SAMPLES = 20  # along a square; the millimetre's harmonics then alias only onto each other
MOST_ROUNDS = 12
MOST_SQUARES, LONGEST_SIDE = 20_000, 220  # squares
MARGIN = 2  # squares beyond the grid that may hold trace
STIFFNESS = 0.3
LEAST_COHERENCE = 0.6
FEWEST_SQUARES = 60


@dataclass(frozen=True, eq=False)
class Mesh:
    """Where the paper's squares are in a picture.

    Attributes:
        nodes: The (x, y) of the middle of each square, in pixels. Shape (rows, columns, 2).
        measured: Where the grid showed. The other nodes are interpolated.
        coverage: The share of the picture's tiles with a grid that the mesh reaches.
    """

    nodes: FloatArray
    measured: Mask
    coverage: float

    @property
    def mm(self) -> float:
        """The pixels in a typical millimetre along the rows."""
        steps = np.linalg.norm(np.gradient(self.nodes, axis=1), axis=2)
        return float(np.median(steps[self.measured])) / SQUARE

    @property
    def skew(self) -> float:
        """In degrees."""
        x, y = np.median(np.gradient(self.nodes, axis=1)[self.measured], axis=0)
        return float(np.degrees(np.arctan2(y, x)))

    @property
    def distortion(self) -> float:
        """The mm by which the grid departs from one that is only rotated and scaled.

        Each row of squares may lie at any height, as some reports draw a grid for each trace.
        """
        cos, sin = np.cos(np.radians(self.skew)), np.sin(np.radians(self.skew))
        x, y = (self.nodes[self.measured] @ np.array([[cos, -sin], [sin, cos]])).T
        rows, columns = np.nonzero(self.measured)
        across = x - np.polynomial.Polynomial.fit(columns, x, 1)(columns)
        down = y - np.bincount(rows, y)[rows] / np.bincount(rows)[rows]
        return float(np.quantile(np.hypot(across, down), 0.95)) / self.mm


def find_mesh(page: Image.Image, *, may_crop: bool = True) -> Mesh | None:
    """None if the picture shows no grid."""
    zoom = max(1.0, max(page.size) / WORKING_PIXELS)
    size = max(1, round(page.width / zoom)), max(1, round(page.height / zoom))
    channels = page.resize(size, Image.Resampling.BILINEAR, reducing_gap=2).split()
    darkness = darkness_of(reduce(ImageChops.darker, channels))
    blackness = darkness_of(reduce(ImageChops.lighter, channels))
    everywhere = np.ones(darkness.shape, dtype=bool)
    if (plane := find_perspective(_grid_alone(darkness, blackness, everywhere))) is None:
        return None
    outline = plane.outline(*size)
    if may_crop and zoom > 1.2 and np.ptp(outline, axis=0).max() < 0.8 * max(size):
        # A page that is small in the picture deserves more of the working pixels.
        left, top, right, bottom = (zoom * np.r_[outline.min(0), outline.max(0)]).astype(int)
        if mesh := find_mesh(page.crop((left, top, right, bottom)), may_crop=False):
            return replace(mesh, nodes=mesh.nodes + np.array([left, top]))
    corners = project(plane.to_squares, outline)
    first, sides = corners.min(axis=0) - 1, np.ptp(corners, axis=0) + 3
    if not FEWEST_SQUARES < sides.prod() < MOST_SQUARES or sides.max() > LONGEST_SIDE:
        return None
    on_paper, reach = ~everywhere, plane.tile_size // 4
    for x, y in plane.tiles.astype(int):
        on_paper[y - reach : y + reach, x - reach : x + reach] = True
    squares = first + np.stack(np.meshgrid(*map(np.arange, sides)), axis=-1)
    grid = _grid_alone(darkness, blackness, on_paper)
    nodes, measured = _fitted(grid, np.linalg.inv(plane.to_squares).astype(float), squares)
    if not measured.any():
        return None
    near = ndimage.maximum_filter(measured, 2 * MARGIN + 3)
    columns, rows = np.rint(project(plane.to_squares, plane.tiles) - first).astype(int).T
    (box,) = ndimage.find_objects(near.astype(int))
    nodes = (nodes[box] + 0.5) * np.divide(page.size, size) - 0.5
    return Mesh(nodes, measured[box], coverage=float(near[rows, columns].mean()))


def _fitted(grid: Levels, to_pixels: FloatArray, squares: FloatArray) -> tuple[FloatArray, Mask]:
    """The nodes that bring the grid into phase, and where they do."""
    shape = squares.shape[:2]
    shifts = np.zeros((2, *shape))

    def nodes() -> FloatArray:
        return project(to_pixels, squares + shifts.transpose(1, 2, 0))

    # Higher harmonics are more exact, but only once the lower ones have removed most of the error.
    for count in (2, 3):
        shifts += [_unwrapped(harmonics) for harmonics in _harmonics(grid, nodes(), count)]
    # Where the paper bends sharply, each round reaches a little further from the part that fits.
    fits = np.zeros(shape, dtype=bool)
    for _ in range(MOST_ROUNDS):
        errors, coherence, match = np.stack([_locked(h) for h in _harmonics(grid, nodes(), 4)], 1)
        before, fits = fits.sum(), _without_specks(coherence.min(axis=0) > LEAST_COHERENCE)
        weights = coherence**4 * ndimage.binary_dilation(fits)
        for shift, error, weight in zip(shifts, errors, weights, strict=True):
            shift[:] = _smoothest(sparse.identity(fits.size), shift + error, weight, shape)
        if fits.sum() <= 1.005 * before:
            break
    if not fits.any():
        return nodes(), fits
    # Where a report draws a grid for each trace, only the vertical lines need be in phase.
    fits = ndimage.binary_propagation(fits, mask=_without_specks(coherence[0] > LEAST_COHERENCE))
    # Smoothing carries the harmonics past the grid's edge, though they fall off quickly there.
    inside = match[0] > 0.25 * ndimage.maximum_filter(match[0], 5)
    usual = np.median(match[0][fits])
    inside &= (match[0] > 0.15 * usual) & (match[0] < 4 * usual)  # more is the paper's edge
    return nodes(), _without_specks(fits & inside, least=0.1 * fits.sum())


def resampled(levels: Levels, nodes: FloatArray, samples: int, fill: float = np.nan) -> Levels:
    """The picture with `samples` pixels along each square, and `fill` beyond its edges."""
    rows, columns = nodes.shape[:2]
    size, box = (columns * samples, rows * samples), (1, 1, columns + 1, rows + 1)
    padded = np.pad(nodes, ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd").astype("f4")
    places = [
        np.asarray(Image.fromarray(padded[..., axis]).resize(size, Image.Resampling.BILINEAR, box))
        for axis in (1, 0)
    ]
    return ndimage.map_coordinates(levels, places, order=1, cval=fill)


def _grid_alone(darkness: Levels, blackness: Levels, on_paper: Mask) -> Levels:
    """The grid's darkness about its local mean, and 0 where black or coloured ink hides it."""
    sample = on_paper[::3, ::3]
    line, darkest = np.quantile(darkness[::3, ::3][sample], [0.93, 0.98])
    ink = blackness > 1.25 * np.quantile(blackness[::3, ::3][sample], 0.93) + 0.1
    clear = ~ndimage.binary_dilation(ink | (darkness > 2 * line + 0.1))
    darkness = np.minimum(darkness, max(float(darkest), 0.03))
    mean, share = (ndimage.uniform_filter(a, 41) for a in (darkness * clear, clear.astype("f4")))
    return (darkness - mean / np.maximum(share, 0.1)) * clear


def _harmonics(grid: Levels, nodes: FloatArray, count: int) -> list[FloatArray]:
    """The harmonics around each node, along x and y. Complex, of shape (count, rows, columns)."""
    rows, columns = nodes.shape[:2]
    squares = resampled(grid, nodes, SAMPLES, 0).reshape(rows, SAMPLES, columns, SAMPLES)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(1, count + 1), np.arange(SAMPLES)) / SAMPLES)
    profiles = squares.mean(axis=1), squares.mean(axis=3).transpose(0, 2, 1)
    return [
        ndimage.gaussian_filter(np.einsum("ks,rcs->krc", waves, p), (0, 1, 1), mode="constant")
        for p in profiles
    ]


def _unwrapped(harmonics: FloatArray) -> FloatArray:
    """Each node's shift in squares, integrated from the steps of the phase between neighbours."""
    orders = np.arange(1, len(harmonics) + 1)[:, None, None]
    rows, columns = harmonics.shape[1:]
    steps, weights = [], []
    for products in (
        harmonics[:, 1:] * harmonics[:, :-1].conj(),
        harmonics[:, :, 1:] * harmonics[:, :, :-1].conj(),
    ):
        power = np.abs(products) * orders + 1e-12
        steps.append(np.average(-np.angle(products) / orders, 0, power).ravel() / (2 * np.pi))
        weights.append(power.sum(axis=0).ravel())
    weight = np.concatenate(weights)
    weight = np.minimum(weight / np.quantile(weight, 0.8), 1) ** 2
    operator = sparse.vstack([_differences(rows, columns, 1, 0), _differences(rows, columns, 0, 1)])
    return _smoothest(operator, np.concatenate(steps), weight, (rows, columns))


def _locked(harmonics: FloatArray) -> FloatArray:
    """Each node's shift from the mean square, their coherence (up to 1) and their covariance."""
    mean = harmonics.mean(axis=(1, 2), keepdims=True)
    trials = np.linspace(-0.3, 0.3, 61)
    turns = np.exp(2j * np.pi * np.outer(trials, np.arange(1, len(harmonics) + 1)))
    matches = np.einsum("tk,krc->trc", turns, harmonics * mean.conj()).real
    match = matches.max(axis=0) / (np.linalg.norm(mean) + 1e-12)
    coherence = match / (np.linalg.norm(harmonics, axis=0) + 0.1 * np.linalg.norm(mean) + 1e-12)
    return np.array([trials[matches.argmax(axis=0)], coherence.clip(0), match])


def _without_specks(mask: Mask, least: float = FEWEST_SQUARES / 2) -> Mask:
    labels, _ = ndimage.label(ndimage.binary_opening(mask, np.ones((3, 3))))
    return (labels > 0) & (np.bincount(labels.ravel())[labels] >= least)


def _differences(rows: int, columns: int, down: int, across: int) -> sparse.spmatrix:
    """The operator that takes differences of those orders from a flattened array."""
    factors = (np.diff(np.eye(n), order, axis=0) for n, order in ((rows, down), (columns, across)))
    return sparse.kron(*map(sparse.csr_matrix, factors))


def _smoothest(
    operator: sparse.spmatrix, values: FloatArray, weights: FloatArray, shape: tuple[int, ...]
) -> FloatArray:
    """The thin-plate surface whose image under the operator fits the weighted values."""
    weighted = operator.T @ sparse.diags(weights.ravel())
    upper = sparse.triu(weighted @ operator + _bending(*shape)).tocoo()
    bands = np.zeros((2 * shape[1] + 1, shape[0] * shape[1]))
    bands[upper.row - upper.col - 1, upper.col] = upper.data
    return solveh_banded(bands, weighted @ values.ravel(), check_finite=False).reshape(shape)


@lru_cache(maxsize=1)
def _bending(rows: int, columns: int) -> sparse.spmatrix:
    """The quadratic form of a surface's second differences, made positive definite."""
    bends = sparse.vstack([_differences(rows, columns, n, 2 - n) for n in range(3)])
    return STIFFNESS * bends.T @ bends + 1e-7 * sparse.identity(rows * columns)
