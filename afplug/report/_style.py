"""The colours, and figures that need no pyplot."""

from __future__ import annotations

import io
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from afplug._text import printable

# Orange and blue stay apart for colour-blind readers, and unreadable time is paler than both.
AF = "#d9480f"
NOT_AF = "#2b6cb0"
UNREADABLE = "#c3c9d1"
FINDING = "#7b3fb3"
INK = "#1a202c"
MUTED = "#5f6b7a"
RULE = "#e3e7ec"


class _NotebookFigure(Figure):
    """A notebook shows a plain `Figure` only once pyplot has drawn something."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def canvas(width: float, height: float) -> Figure:
    """In inches. Axes stay where they are put, whatever layout the user's settings ask for."""
    figure = _NotebookFigure((width, height), facecolor="white")
    figure.set_layout_engine("none")
    return figure


def tidy(axes: Axes, xlabel: str = "", ylabel: str = "") -> None:
    axes.set_facecolor("white")
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(UNREADABLE)
    axes.tick_params(color=UNREADABLE, labelcolor=MUTED, labelsize=8.5, left=False)
    axes.grid(axis="y", color=RULE, linewidth=0.7)
    axes.set_axisbelow(True)
    axes.set_xlabel(xlabel, color=MUTED, fontsize=9)
    axes.set_ylabel(ylabel, color=MUTED, fontsize=9)


def write(on: Axes | Figure, x: float, y: float, text: str, **style: Any) -> None:
    """Put text that may be a user's: it is never mathtext, and needs no glyph that is missing."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    text = "".join(char if font.get_char_index(ord(char)) else "?" for char in printable(text))
    on.text(x, y, text, parse_math=False, usetex=False, color=MUTED, fontsize=8).set(**style)


def shortened(text: str, most: int = 70) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
