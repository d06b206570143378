"""What was found on a page, be it vectors or pixels. Places are in mm, with y upwards."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from PIL import Image

from afplug import InputError
from afplug.base import FloatArray
from afplug_readers.digitiser._limits import check_rows

NARROWEST_PIECE = 5.0
NARROWEST_ROW = 40.0  # anything less is a logo or a letter, unless it is the last of its kind
WIDEST_FILLED_GAP = 1.2  # a wider one could hide a QRS complex
OVERLAP = 1.5
WELL_TRACED = 0.8
RESCAN = "scan it flat, in colour and at 300 dpi, or use the device's own PDF"
RETAKE = (
    "photograph the whole page again, flat, sharp, evenly lit and from straight above, "
    "or scan it at 300 dpi"
)


class NoTraceError(InputError):
    """The page shows no ECG, as a cover does. Other pages may."""


class UntracedError(NoTraceError):
    """The page shows a grid, so it may hold an ECG, but none could be followed."""


@dataclass(frozen=True, eq=False)
class Row:
    """A trace from left to right.

    Attributes:
        x: Never decreasing.
        y: NaN in a gap.
        lifts: The x at which the pen was lifted, and at which it was put down again.
    """

    x: FloatArray
    y: FloatArray
    lifts: tuple[tuple[float, float], ...] = ()

    @property
    def left(self) -> float:
        return float(self.x[0])

    @property
    def right(self) -> float:
        return float(self.x[-1])

    @property
    def width(self) -> float:
        return self.right - self.left

    @cached_property
    def level(self) -> float:
        """The baseline's height."""
        return self.level_between(self.left, self.right)

    def level_between(self, left: float, right: float) -> float:
        known = np.isfinite(self.y)
        x = np.linspace(max(left, self.left), min(right, self.right), 501)
        return float(np.median(np.interp(x, self.x[known], self.y[known])))

    def at(self, x: FloatArray) -> FloatArray:
        return np.interp(x, self.x, self.y)

    def between(self, left: float, right: float) -> Row | None:
        """That part, if it has any trace."""
        known = np.flatnonzero((self.x >= left) & (self.x <= right) & np.isfinite(self.y))
        if len(known) < 2:
            return None
        part = slice(known[0], known[-1] + 1)
        lifts = tuple((up, down) for up, down in self.lifts if left < up and down < right)
        return Row(self.x[part], self.y[part], lifts)

    def turned(self) -> Row:
        """As it looks with the page upside down."""
        return Row(-self.x[::-1], -self.y[::-1], tuple((-b, -a) for a, b in self.lifts[::-1]))

    def scaled(self, across: float, up: float) -> Row:
        lifts = tuple((a * across, b * across) for a, b in self.lifts)
        return Row(self.x * across, self.y * up, lifts)


class Pulse(NamedTuple):
    """A calibration pulse of 1 mV."""

    width: float
    height: float


class Ruling(IntEnum):
    """How much of ECG paper a page shows. A chart of the heart rate may have evenly set lines."""

    NONE = 0
    LINES = 1
    SQUARES = 2


class Phrase(NamedTuple):
    """Words that stand together, and the left end of their middle line."""

    text: str
    x: float
    y: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Sheet:
    """A page that shows an ECG.

    Attributes:
        number: From 1.
        rows: From the top down, without their calibration pulses.
        exact: Whether the rows are the page's own paths, and not traced from pixels.
        ruling: What the millimetres were measured on.
        picture: Gives the page in grey, and the 3 x 3 matrix from (x, y, 1) to its pixels.
        traced: The share of the page's lines that the rows follow.
        photo: Whether the page had to be flattened by its grid.
        cut_off: Whether a row of a photo runs into the edge of the picture.
    """

    number: int
    rows: list[Row]
    pulses: list[Pulse]
    exact: bool
    ruling: Ruling
    picture: Callable[[], tuple[Image.Image, FloatArray]]
    traced: float = 1.0
    photo: bool = False
    cut_off: bool = False
    text: str = ""
    phrases: list[Phrase] = field(default_factory=list)
    notes: tuple[str, ...] = ()

    def scaled(self, factor: float) -> Sheet:
        """With every length `factor` times as long."""

        def picture() -> tuple[Image.Image, FloatArray]:
            page, to_pixels = self.picture()
            return page, to_pixels @ np.diag([1 / factor, 1 / factor, 1])

        return replace(
            self,
            rows=[row.scaled(factor, factor) for row in self.rows],
            pulses=[Pulse(width * factor, height * factor) for width, height in self.pulses],
            phrases=[Phrase(text, x * factor, y * factor) for text, x, y in self.phrases],
            picture=picture,
        )


def chained(parts: list[Row]) -> Row:
    """Parts that follow each other on a line, as one row."""
    x, y, lifts = [parts[0].x], [parts[0].y], list(parts[0].lifts)
    for part in parts[1:]:
        lifts += [(float(x[-1][-1]), part.left), *part.lifts]
        if part.left - x[-1][-1] > WIDEST_FILLED_GAP:
            x.append(np.array([(part.left + x[-1][-1]) / 2]))
            y.append(np.array([np.nan]))
        x.append(part.x)
        y.append(part.y)
    return Row(np.maximum.accumulate(np.concatenate(x)), np.concatenate(y), tuple(lifts))


def assembled(pieces: Iterable[Row]) -> list[Row]:
    """Pieces of trace in any order, as rows from the top down."""
    lines: list[list[Row]] = []
    levels: list[float] = []
    waiting = sorted((p for p in pieces if p.width >= NARROWEST_PIECE), key=lambda p: p.left)
    while waiting:
        # Pieces that start side by side compete for the lines, and the closest pairs win.
        count = sum(piece.left < waiting[0].left + NARROWEST_PIECE / 2 for piece in waiting)
        rivals, waiting = waiting[:count], waiting[count:]
        pairs = sorted(
            (abs(piece.level - levels[line]), number, line)
            for number, piece in enumerate(rivals)
            for line, parts in enumerate(lines)
            if parts[-1].right <= piece.left + OVERLAP
        )
        placed = set()
        for distance, number, line in pairs:
            piece, gap = rivals[number], rivals[number].left - lines[line][-1].right
            if number not in placed and gap >= -OVERLAP and distance < (18 if gap < 12 else 9):
                placed.add(number)
                lines[line].append(piece)
                levels[line] = max(lines[line], key=lambda part: part.width).level
        for number, piece in enumerate(rivals):
            if number not in placed:
                check_rows(len(lines) // 2)  # scraps count as lines too
                lines.append([piece])
                levels.append(piece.level)
    rows = [(chained(parts), sum(part.width for part in parts)) for parts in lines]
    long = [row for row, inked in rows if inked >= NARROWEST_ROW]
    check_rows(len(long))
    if not long:
        return []
    long = _without_scribbles(long)
    # A recording's last row may be short, but it starts under the others and keeps their spacing.
    long.sort(key=lambda row: -row.level)
    drops = -np.diff([row.level for row in long])
    least, most = (0.65 * drops.min(), 1.35 * drops.max()) if len(drops) else (15, 70)
    last = [
        row
        for row, inked in rows
        if 0.8 * row.width < inked < NARROWEST_ROW
        and abs(row.left - long[-1].left) < (1 if len(drops) else 12)
    ]
    for row in sorted(last, key=lambda row: -row.level):
        if least < long[-1].level - row.level < most:
            long.append(row)
    return long


def _without_scribbles(rows: list[Row]) -> list[Row]:
    """Without the short lines above or below the rows that are not theirs, such as a signature."""
    widest = max(row.width for row in rows)
    full = [row for row in rows if row.width > widest / 2]
    lowest, highest = min(row.level for row in full), max(row.level for row in full)
    outside = [row for row in rows if not lowest - 9 < row.level < highest + 9]

    def is_scribble(row: Row) -> bool:
        in_line = any(abs(row.left - f.left) < 12 or abs(row.right - f.right) < 2.5 for f in full)
        loops = any(abs(row.level - other.level) < 9 for other in outside if other is not row)
        return loops or not in_line

    return [row for row in rows if not (row in outside and is_scribble(row))]
