"""Synthetic phone photos of a drawn page: tilted, curled, creased, shaded, blurred and noisy."""

import numpy as np
from PIL import Image, ImageFilter
from scipy import ndimage
from scipy.spatial.transform import Rotation
from skimage.transform import ProjectiveTransform


def photographed(page, seed, *, pixels=1400, tilt=25, turn=8, fill=0.95, light=1.0, blur=0.6):
    """The page on a wooden table, as a picture with `pixels` on its longer side.

    It is tilted about each axis by up to `tilt` degrees, turned by up to `turn`, and takes up
    `fill` of the picture's width or height. `blur` is in pixels.
    """
    rng = np.random.default_rng(seed)
    page = page.resize(
        np.rint(np.multiply(page.size, 1.3 * pixels * fill / max(page.size))).astype(int).tolist(),
        Image.Resampling.LANCZOS,
    )
    side = max(page.size)
    size = np.rint(np.multiply(page.size, pixels / side)).astype(int)
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * page.size
    rotation = Rotation.from_euler("xyz", rng.uniform(-1, 1, 3) * [tilt, tilt, turn], degrees=True)
    in_space = rotation.apply(np.c_[corners - corners.mean(axis=0), np.zeros(4)] / side)
    seen = in_space[:, :2] / (1.2 + in_space[:, 2:])
    seen -= (seen.min(axis=0) + seen.max(axis=0)) / 2
    seen = seen * fill * (size / np.ptp(seen, axis=0)).min() + size / 2
    pixel = np.stack(np.meshgrid(*map(np.arange, size)), axis=-1)
    place = _homography(seen, corners)(pixel.reshape(-1, 2)).reshape(pixel.shape) / side

    def distance():
        """From a random line through the page, with its sign."""
        angle = rng.uniform(0, 2 * np.pi)
        return (place - rng.uniform(0.2, 0.6, 2)) @ [np.cos(angle), np.sin(angle)]

    crease = distance()
    bend = np.sin(rng.uniform(5, 9) * distance())[..., None] * rng.uniform(-0.006, 0.006, 2)
    bend += np.abs(crease)[..., None] * rng.uniform(-0.03, 0.03, 2)
    x, y = ((place + bend) * side).transpose(2, 0, 1)
    paper = np.dstack(
        [ndimage.map_coordinates(np.asarray(c), [y, x], "f4", 1, cval=np.nan) for c in page.split()]
    )
    grain = Image.fromarray(rng.uniform(0.6, 1, (120, 6)).astype("f4")).resize(size.tolist())
    scene = np.where(np.isnan(paper), np.asarray(grain)[..., None] * [130, 90, 55], paper)
    shade = (0.8 + 0.2 * distance()) * (0.85 + 0.15 * np.tanh(distance() / 0.02))
    shade *= 1 - 0.2 * np.exp(-((crease / 0.002) ** 2))
    scene = scene * (light * shade)[..., None] * [1, rng.uniform(0.9, 1), rng.uniform(0.75, 1)]
    photo = Image.fromarray(scene.clip(0, 255).astype("u1")).filter(ImageFilter.GaussianBlur(blur))
    noisy = np.asarray(photo) + rng.normal(0, 2.5, (*shade.shape, 1))
    return Image.fromarray(noisy.clip(0, 255).astype("u1"))


def _homography(source, target):
    rows = []
    for (x, y), (u, v) in zip(source, target, strict=True):
        rows += [[x, y, 1, 0, 0, 0, -u * x, -u * y], [0, 0, 0, x, y, 1, -v * x, -v * y]]
    return ProjectiveTransform(np.r_[np.linalg.solve(rows, target.ravel()), 1].reshape(3, 3))
