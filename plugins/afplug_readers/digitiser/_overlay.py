"""Draws what was read over the page that it was read from."""

from __future__ import annotations

import io
import os
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from afplug import InputError
from afplug.base import FloatArray
from afplug_readers.digitiser._layout import Piece
from afplug_readers.digitiser._sheet import Sheet

CHOSEN, OTHER = "#e6007e", "#0089d0"
PIXELS_A_MM = 8.0
WIDEST = 4000
MARGIN = 12.0, 3.0  # mm beside, and above and below; the heading with the patient's name stays out
MOST_PAGES = 12


def check_overlay(target: str | os.PathLike[str], source: Path) -> None:
    path = Path(target).expanduser()
    if path.suffix.lower() != ".png":
        raise InputError(f"the overlay is a PNG; give {path.name} the suffix .png")
    if path.is_dir():
        raise InputError(f"the overlay {path} cannot be written (it is a folder)")
    if path.exists() and path.samefile(source):
        raise InputError("the overlay would overwrite the report itself; give it another name")


def write_overlay(pieces: list[Piece], chosen: list[Piece], target: str | os.PathLike[str]) -> None:
    sheets = list(dict.fromkeys(piece.sheet for piece in pieces))[:MOST_PAGES]
    panels = [_panel(s, [piece for piece in pieces if piece.sheet is s], chosen) for s in sheets]
    tops = np.cumsum([0, *(panel.height + 20 for panel in panels)])
    whole = Image.new("RGB", (max(panel.width for panel in panels), int(tops[-1]) - 20), "gray")
    for panel, top in zip(panels, tops, strict=False):
        whole.paste(panel, (0, int(top)))
    encoded = io.BytesIO()
    whole.save(encoded, "PNG", compress_level=3)
    try:
        Path(target).expanduser().write_bytes(encoded.getvalue())
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"the overlay {os.fspath(target)} cannot be written ({cause})") from error


def _panel(sheet: Sheet, pieces: list[Piece], chosen: list[Piece]) -> Image.Image:
    points = np.concatenate([np.column_stack([row.x, row.y]) for row in sheet.rows])
    left, bottom = np.nanmin(points, axis=0) - MARGIN
    right, top = np.nanmax(points, axis=0) + MARGIN
    zoom = min(PIXELS_A_MM, WIDEST / max(right - left, (top - bottom) / 3))
    to_mm: FloatArray = np.array([[1 / zoom, 0, left], [0, -1 / zoom, top], [0, 0, 1]])
    page, to_pixels = sheet.picture()
    size = max(1, round((right - left) * zoom)), max(1, round((top - bottom) * zoom))
    matrix = (to_pixels @ to_mm)[:2].ravel().tolist()
    page = page.transform(
        size, Image.Transform.AFFINE, matrix, Image.Resampling.BICUBIC, fillcolor=255
    )
    panel = page.point(lambda level: 120 + level * 135 // 255).convert("RGB")
    pen = ImageDraw.Draw(panel)
    for piece in pieces:
        colour = CHOSEN if piece in chosen else OTHER
        line = np.column_stack([piece.row.x - left, top - piece.row.y]) * zoom
        for part in np.split(line, np.flatnonzero(np.isnan(line[:, 1]))):
            if len(part := part[~np.isnan(part[:, 1])]) > 1:
                pen.line(part.ravel().tolist(), fill=colour, width=2)
        place = line[0, 0] + 4, (top - piece.row.level + 3) * zoom
        pen.text(place, piece.name, fill=colour, font_size=18)
    return panel
