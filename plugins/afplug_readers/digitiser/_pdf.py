"""What pdfium sees on a page: strokes, text and pixels. Places are in points, with y upwards."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pypdfium2 as pdfium
import pypdfium2.raw as raw
from PIL import Image

from afplug import InputError
from afplug.base import FloatArray
from afplug_readers.digitiser._limits import check_pages, check_pixels, check_points

POINTS_PER_MM = 72 / 25.4
DEEPEST_FORM = 12
MOST_CHARACTERS = 50_000
_LOCK = threading.RLock()  # pdfium must never be entered by two threads

Point = tuple[float, float]
Pen = tuple[float, ...]  # width, red, green, blue; the width of a fill is -1


@dataclass(eq=False)
class Stroke:
    """A line that was drawn without lifting the pen, though maybe in many paths."""

    pen: Pen
    points: list[Point]
    clip: tuple[float, float, float, float] | None = None


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    with _LOCK:
        try:
            with path.open("rb") as file, pdfium.PdfDocument(file) as document:
                check_pages(len(document))
                yield document
        except pdfium.PdfiumError as error:
            if error.err_code in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY):
                raise InputError("the PDF is locked; save a copy without a password") from error
            raise InputError("the PDF is damaged or cut off; export or copy it again") from error


def strokes(page: Any) -> list[Stroke]:
    """Every visible line of the page, in the order of drawing."""
    found: list[Stroke] = []
    ends: dict[tuple[Pen, int, int], Stroke] = {}
    total = 0
    for item, outer in _objects(page.raw, raw.FPDF_PAGEOBJ_PATH):
        count = raw.FPDFPath_CountSegments(item)
        check_points(total := total + count)
        if (pen := _pen(item)) is None:
            continue
        clip = _clip(item, outer) if count > 50 else None
        for points in _subpaths(item, count, _matrix(item).multiply(outer)):
            (x, y), (last_x, last_y) = points[0], points[-1]
            if not abs(x) + abs(y) + abs(last_x) + abs(last_y) < 1e9:
                continue
            stroke = ends.pop((pen, round(50 * x), round(50 * y)), None)
            if stroke is not None and (not clip or not stroke.clip or clip == stroke.clip):
                stroke.points += points[1:]
            else:
                found.append(stroke := Stroke(pen, points, clip))
            ends[pen, round(50 * last_x), round(50 * last_y)] = stroke
    return found


def characters(page: Any) -> tuple[str, FloatArray]:
    """The page's text, and each character's left, bottom, right and top."""
    text = page.get_textpage()
    count = min(max(text.count_chars(), 0), MOST_CHARACTERS)
    codes = (raw.FPDFText_GetUnicode(text, index) for index in range(count))
    letters = "".join(chr(code) if 0 < code < 0xD800 else " " for code in codes)
    boxes = [text.get_charbox(index) for index in range(count)]
    text.close()
    return letters, np.array(boxes, dtype=np.float64).reshape(-1, 4)


def scan_scale(page: Any) -> float | None:
    """The pixels a point of the page's largest picture. None if it has none."""
    largest, scale = 0.0, None
    width, height = ctypes.c_uint(), ctypes.c_uint()
    for item, outer in _objects(page.raw, raw.FPDF_PAGEOBJ_IMAGE):
        if raw.FPDFImageObj_GetImagePixelSize(item, width, height):
            check_pixels(width.value, height.value)
            a, b, c, d, _, _ = _matrix(item).multiply(outer).get()
            if (area := abs(a * d - b * c)) > largest:
                largest, scale = area, float(np.sqrt(width.value * height.value / area))
    return scale if largest > 0.02 * np.prod(page.get_size()) else None


def rendered(page: Any, scale: float) -> Image.Image:
    check_pixels(*(max(1.0, side * scale) for side in page.get_size()))
    if min(page.get_size()) * scale < 1:
        raise InputError("a page of the PDF has no size; export it again")
    return page.render(scale=scale, may_draw_forms=False).to_pil().convert("RGB")


def to_display(page: Any) -> FloatArray:
    """The matrix from the page's own points to those of its upright picture, with y upwards."""
    left, bottom, right, top = page.get_bbox()
    turn = quarter_turns(-page.get_rotation() // 90)
    corners = turn @ np.array([[left, right], [bottom, top], [1, 1]])
    turn[:2, 2] = -corners[:2].min(axis=1)
    return turn


def quarter_turns(count: int) -> FloatArray:
    """The matrix that turns anticlockwise."""
    return np.linalg.matrix_power(np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]), count % 4).copy()


def _objects(
    parent: Any, kind: int, outer: Any = None, depth: int = 0
) -> Iterator[tuple[Any, Any]]:
    """Objects of a kind, within forms too, each with the matrix of the forms around it."""
    outer = outer or pdfium.PdfMatrix()
    count, get = (
        (raw.FPDFFormObj_CountObjects, raw.FPDFFormObj_GetObject)
        if depth
        else (raw.FPDFPage_CountObjects, raw.FPDFPage_GetObject)
    )
    for index in range(count(parent)):
        item = get(parent, index)
        found = raw.FPDFPageObj_GetType(item)
        if found == kind:
            yield item, outer
        elif found == raw.FPDF_PAGEOBJ_FORM and depth < DEEPEST_FORM:
            yield from _objects(item, kind, _matrix(item).multiply(outer), depth + 1)


def _matrix(item: Any) -> Any:
    matrix = raw.FS_MATRIX()
    raw.FPDFPageObj_GetMatrix(item, matrix)
    return pdfium.PdfMatrix.from_raw(matrix)


def _pen(item: Any) -> Pen | None:
    """None for what cannot be seen on white paper."""
    filled, stroked, width = ctypes.c_int(), ctypes.c_int(), ctypes.c_float(-1)
    raw.FPDFPath_GetDrawMode(item, filled, stroked)
    channels = [ctypes.c_uint(0), ctypes.c_uint(0), ctypes.c_uint(0), ctypes.c_uint(255)]
    if stroked.value:
        raw.FPDFPageObj_GetStrokeColor(item, *channels)
        raw.FPDFPageObj_GetStrokeWidth(item, width)
    else:
        raw.FPDFPageObj_GetFillColor(item, *channels)
    *colour, alpha = (channel.value for channel in channels)
    return (width.value, *colour) if alpha and min(colour) < 253 else None


def _subpaths(item: Any, count: int, matrix: Any) -> list[list[Point]]:
    a, b, c, d, e, f = matrix.get()
    x, y = ctypes.c_float(), ctypes.c_float()
    segment_at, read_point = raw.FPDFPath_GetPathSegment, raw.FPDFPathSegment_GetPoint
    kind_of = raw.FPDFPathSegment_GetType
    subpaths: list[list[Point]] = []
    controls: list[Point] = []
    for index in range(count):
        segment = segment_at(item, index)
        read_point(segment, x, y)
        point = (a * x.value + c * y.value + e, b * x.value + d * y.value + f)
        kind = kind_of(segment)
        if kind == raw.FPDF_SEGMENT_MOVETO or not subpaths:
            subpaths.append([point])
        elif kind == raw.FPDF_SEGMENT_LINETO:
            subpaths[-1].append(point)
        elif len(controls) < 2:
            controls.append(point)
        else:
            subpaths[-1] += _curve(subpaths[-1][-1], controls[0], controls[1], point)
            controls = []
    return [points for points in subpaths if len(points) > 1]


def _curve(start: Point, first: Point, second: Point, end: Point) -> list[Point]:
    """A Bézier curve as its middle and its end."""
    x, y = ((start[i] + 3 * first[i] + 3 * second[i] + end[i]) / 8 for i in (0, 1))
    return [(x, y), end]


def _clip(item: Any, outer: Any) -> tuple[float, float, float, float] | None:
    """The left, bottom, right and top of what shows of the object."""
    clip, boxes = raw.FPDFPageObj_GetClipPath(item), []
    x, y = ctypes.c_float(), ctypes.c_float()
    for path in range(raw.FPDFClipPath_CountPaths(clip) if clip else 0):
        corners = []
        for index in range(raw.FPDFClipPath_CountPathSegments(clip, path)):
            raw.FPDFPathSegment_GetPoint(raw.FPDFClipPath_GetPathSegment(clip, path, index), x, y)
            corners.append(outer.on_point(x.value, y.value))
        if corners:
            boxes.append([np.min(corners, axis=0), np.max(corners, axis=0)])
    if not boxes:
        return None
    (left, bottom), (right, top) = np.max(boxes, axis=0)[0], np.min(boxes, axis=0)[1]
    return left, bottom, right, top
