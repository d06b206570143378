"""A recording printed on ECG paper."""

from __future__ import annotations

import os
from pathlib import Path

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from afplug._errors import InputError
from afplug._files import replacing
from afplug.recording._recording import Recording
from afplug.report import _style, _words
from afplug.report._paper import MM_PER_INCH, ROW_WIDTH, WIDTH, Paper

PAGE = (297.0, 210.0)  # A4 on its side, in mm
MARGIN = 15.0
MOST_ROWS = 360
MOST_PIXELS = 80_000_000


def draw_strip(
    recording: Recording,
    path: str | os.PathLike[str],
    *,
    speed: float = 25.0,
    gain: float | None = None,
    dpi: float = 300.0,
) -> None:
    """Print an ECG to scale on ECG paper, in continuous rows of 250 mm. `afplug.read` reads it.

    Args:
        recording: At most 360 rows, which is an hour at 25 mm/s. Take a `slice` of a longer one.
        path: A `.pdf`, which gets A4 pages of vectors, or a `.png`, which gets one long page.
        speed: In mm/s.
        gain: In mm/mV. By default 10, halved or doubled if the trace would not be legible.
        dpi: The resolution of a PNG.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".pdf", ".png"):
        raise InputError(f"{os.fspath(path)}: a strip is a .pdf or a .png; change the suffix")
    for name, value in (("speed", speed), ("gain", gain), ("dpi", dpi)):
        if value is not None and not 0 < value < float("inf"):
            raise InputError(f"the {name} must be a positive number, not {value}")
    if recording.fs and recording.duration * speed > MOST_ROWS * ROW_WIDTH:
        most = _words.length(MOST_ROWS * ROW_WIDTH / speed)
        raise InputError(f"at most {most} can be printed; take a part with recording.slice")
    paper = Paper.of(recording.slice(0, recording.duration), speed, gain)
    rows = range(paper.n_rows)
    if suffix == ".png":
        height = paper.n_rows * paper.row_height + 2 * MARGIN
        if PAGE[0] * height * (dpi / MM_PER_INCH) ** 2 > MOST_PIXELS:
            raise InputError(
                f"the picture would have over {MOST_PIXELS:,} pixels; "
                "write a PDF, lower the dpi or take a part with recording.slice"
            )
        with replacing(path) as partial:
            _page(recording, paper, rows, height).savefig(partial, format="png", dpi=dpi)
        return
    per_page = int((PAGE[1] - 2 * MARGIN) // paper.row_height)
    with replacing(path) as partial, PdfPages(partial, metadata={"CreationDate": None}) as pdf:
        for first in rows[::per_page]:
            pdf.savefig(_page(recording, paper, rows[first : first + per_page], PAGE[1]))


def _page(recording: Recording, paper: Paper, rows: range, height: float) -> Figure:
    width, used = PAGE[0], len(rows) * paper.row_height
    figure = _style.canvas(width / MM_PER_INCH, height / MM_PER_INCH)
    across = WIDTH - paper.left
    left, top = (width - across) / 2, height - MARGIN
    axes = figure.add_axes((left / width, (top - used) / height, across / width, used / height))
    paper.draw(axes, rows)
    title = _style.shortened(recording.name or "ECG")
    if recording.lead:
        title += f", lead {_style.shortened(recording.lead, 20)}"
    _style.write(axes, paper.left, 3, title, color=_style.INK, fontsize=10)
    _style.write(axes, WIDTH, 3, _words.moment(recording, rows[0] * paper.row_seconds), ha="right")
    _style.write(axes, paper.left, -used - 5, paper.scale)
    return figure
