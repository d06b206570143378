"""Opens a picture file as pages of plain RGB."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from afplug import InputError
from afplug_readers.digitiser._limits import (
    MOST_PIXELS,
    MOST_SCANNED_PAGES,
    check_pages,
    check_pixels,
)

FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP")
SCREEN_DPI = 100  # files claim 72 or 96 without meaning it


def pages(path: Path) -> Iterator[tuple[Image.Image, float | None]]:
    """Each page, and the pixels a millimetre that the file claims for it."""
    with path.open("rb") as file:
        if file.read(8)[4:] == b"ftyp":
            raise InputError("HEIC pictures cannot be opened; export it as JPEG or PNG")
        with _decoding():
            picture = Image.open(file, formats=FORMATS)
            count = _count_pages(picture)
        for index in range(count):
            with _decoding():
                picture.seek(index)
                check_pixels(*picture.size)
                dpi = float(picture.info.get("dpi", [0])[0])
                page = _on_white(ImageOps.exif_transpose(picture) or picture)
            yield page, dpi / 25.4 if SCREEN_DPI <= dpi < 1e4 else None


@contextmanager
def _decoding() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of odd metadata, and of our own limit
            yield
    except InputError:
        raise
    except Image.DecompressionBombError as error:
        raise InputError(
            f"the picture is over the limit of {MOST_PIXELS // 10**6} million pixels; "
            "scan or export it at 300 dpi"
        ) from error
    except Exception as error:  # Pillow's decoders raise a dozen kinds on a damaged file
        raise InputError("the picture is damaged or cut off; export or copy it again") from error


def _count_pages(picture: Image.Image) -> int:
    """Only a TIFF has pages: other formats' further frames are animations or previews."""
    if picture.format != "TIFF":
        return 1
    for count in range(1, MOST_SCANNED_PAGES + 2):
        check_pages(count, scanned=True)
        try:
            picture.seek(count)
        except EOFError:
            break
    return count


def _on_white(picture: Image.Image) -> Image.Image:
    if picture.mode.startswith(("I", "F")):  # a plain conversion would clip these at 255
        levels = np.nan_to_num(np.asarray(picture, dtype=np.float32)).clip(0, 1e30)
        picture = Image.fromarray((levels * (255 / (levels.max() or 1))).astype(np.uint8))
    if picture.has_transparency_data:
        picture = Image.alpha_composite(
            Image.new("RGBA", picture.size, "white"), picture.convert("RGBA")
        )
    return picture.convert("RGB")
