"""Finds the grid in a photo, and the homography that makes its squares square.

Parallel lines show in a tile's spectrum as a row of harmonics. Their fundamental, the wave vector,
is the gradient of the paper's coordinate, counted in squares. Places are (x, y) in pixels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.optimize import least_squares

from afplug.base import FloatArray
from afplug_readers.digitiser._ink import Levels

TILES = 6  # along the longer side, and as many again that overlap them
FEWEST_SQUARES, SMALLEST_SQUARE = 3.0, 9.0  # in a tile; pixels
HARMONICS = np.arange(1, 6)  # the fifth is the millimetre
ANGLES = np.radians(np.arange(0, 180, 1.0))
PEAK_HEIGHTS = 1.5, 6.0  # times the floor; capped, so that many harmonics outweigh a tall one
LEAST_SCORE = 1.8  # the sum of the harmonics' log heights over the spectrum's floor
TOLERANCE = 0.08  # of a wave vector's length
FEWEST_TILES = 5


class Perspective(NamedTuple):
    """The plane of the paper.

    Attributes:
        to_squares: The 3 x 3 homography from pixels to the grid's squares.
        tiles: The middles of the tiles that agree on it. Shape (n, 2).
        tile_size: In pixels.
    """

    to_squares: FloatArray
    tiles: FloatArray
    tile_size: int

    def outline(self, width: int, height: int) -> FloatArray:
        """Places in the picture that enclose those tiles and most of their neighbours."""
        around = 1.2 * self.tile_size * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        return (self.tiles[:, None] + around).reshape(-1, 2).clip(0, [width, height])


def find_perspective(grid: Levels) -> Perspective | None:
    """None if too few tiles agree on a grid."""
    size = min(max(grid.shape) // TILES, *grid.shape)
    if size < 2 * FEWEST_SQUARES * SMALLEST_SQUARE:
        return None
    tops, lefts = (np.linspace(0, n - size, round(1.5 * n / size), dtype=int) for n in grid.shape)
    corners = np.array([(left, top) for top in tops for left in lefts])
    waves = _wave_vectors(np.array([grid[y : y + size, x : x + size] for x, y in corners]))
    found = np.isfinite(waves).all(axis=(1, 2))
    if found.sum() < FEWEST_TILES:
        return None
    middles = corners[found] + (size - 1) / 2
    origin = np.median(middles, axis=0)
    homography, errors = _fit((middles - origin) / size, _ordered(waves[found]) * size)
    agree = errors.max(axis=1) < TOLERANCE
    if agree.sum() < max(FEWEST_TILES, 0.3 * len(agree)):
        return None
    to_tiles = np.array([[1, 0, -origin[0]], [0, 1, -origin[1]], [0, 0, size]]) / size
    return Perspective(homography @ to_tiles, middles[agree], size)


def project(homography: FloatArray, places: FloatArray) -> FloatArray:
    """Places of shape (..., 2) through a homography. Those near its horizon stay finite."""
    mapped = places @ homography[:, :2].T + homography[:, 2]
    return mapped[..., :2] / np.maximum(mapped[..., 2:], 0.05)


def _wave_vectors(tiles: Levels) -> FloatArray:
    """Of each tile's two sets of lines, in cycles a pixel; NaN without any. Shape (n, 2, 2)."""
    size = tiles.shape[1]
    length = fft.next_fast_len(3 * size // 2, real=True)
    window = np.outer(*[np.hanning(size).astype(np.float32)] * 2)
    radii = np.arange(length // 2, step=0.5)
    polar = [np.outer(np.sin(ANGLES), radii), length // 2 + np.outer(np.cos(ANGLES), radii)]
    fundamentals = np.exp(np.arange(np.log(FEWEST_SQUARES / size), -np.log(SMALLEST_SQUARE), 0.01))
    on, between = (
        np.rint(2 * length * np.outer(orders, fundamentals)).astype(int).clip(0, len(radii) - 1)
        for orders in (HARMONICS, HARMONICS - 0.5)
    )
    waves = np.full((len(tiles), 2, 2), np.nan)
    for wave, tile in zip(waves, tiles, strict=True):
        spectrum = np.abs(fft.rfft2((tile - tile.mean()) * window, (length, length), axes=(1, 0)))
        rays = ndimage.map_coordinates(fft.fftshift(spectrum, axes=1), polar, order=1)
        floor = ndimage.uniform_filter1d(np.median(rays[::3], axis=0), 15)
        heights = np.log(np.clip(rays / (floor + 0.05 * floor.mean() + 1e-6), *PEAK_HEIGHTS))
        # Peaks between the harmonics mean that the true fundamental is lower.
        scores = (heights[:, on] - heights[:, between]).sum(axis=1)
        for axis in range(2):
            angle, radius = np.unravel_index(np.argmax(scores), scores.shape)
            if scores[angle, radius] < LEAST_SCORE:
                break
            direction = np.array([np.cos(ANGLES[angle]), np.sin(ANGLES[angle])])
            wave[axis] = fundamentals[radius] * direction
            scores[np.abs(np.sin(ANGLES - ANGLES[angle])) < np.sin(np.radians(55))] = 0
            scores[:, np.abs(np.log(fundamentals / fundamentals[radius])) > np.log(1.6)] = 0
    return waves


def _ordered(waves: FloatArray) -> FloatArray:
    """With the first vector of each tile pointing right, and the second down."""
    turn = np.angle(np.exp(4j * np.arctan2(waves[..., 1], waves[..., 0])).sum()) / 4
    axes = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    along = np.abs(waves @ axes[0]) / np.linalg.norm(waves, axis=2)
    waves = np.where((along[:, 0] < along[:, 1])[:, None, None], waves[:, ::-1], waves)
    return waves * np.sign((waves * axes).sum(axis=2, keepdims=True))


def _fit(places: FloatArray, waves: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The homography whose gradients are the wave vectors, and each vector's relative error."""
    lengths = np.linalg.norm(waves, axis=2, keepdims=True)

    def errors(parameters: FloatArray) -> FloatArray:
        linear, tilt = parameters[:4].reshape(2, 2), parameters[4:]
        depth = np.maximum(1 + places @ tilt, 0.05)[:, None]
        gradients = (linear - (places @ linear.T / depth)[..., None] * tilt) / depth[..., None]
        return (gradients - waves) / lengths

    alike = (np.linalg.norm((waves - waves[:, None]) / lengths, axis=3) < 0.15).all(axis=2)
    start = np.r_[np.median(waves[alike[np.argmax(alike.sum(axis=1))]], axis=0).ravel(), 0, 0]
    best = least_squares(lambda p: errors(p).ravel(), start, loss="cauchy", f_scale=0.03).x
    homography = np.array([[*best[:2], 0], [*best[2:4], 0], [*best[4:], 1]])
    return homography, np.linalg.norm(errors(best), axis=2)
