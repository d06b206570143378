"""ECG paper: the grid, a calibration pulse and rows of trace, on axes measured in millimetres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from afplug._errors import InputError
from afplug.base import FloatArray
from afplug.recording._recording import Recording

MM_PER_INCH = 25.4
LEAD_IN = 10.0  # mm before the trace, for the calibration pulse
ROW_WIDTH = 250.0
WIDTH = LEAD_IN + ROW_WIDTH
TALLEST_SWING = 45.0  # mm, beyond which the gain is halved
ROOM = 5.0  # mm above and below the trace, for labels


@dataclass(frozen=True, eq=False)
class Paper:
    """A piece of ECG laid out in rows. Heights count upwards from the top edge, so are negative.

    Attributes:
        trace: In mm above the baseline.
        above: The mm of a row that lie above its baseline.
        below: The mm of a row that lie below its baseline.
    """

    trace: FloatArray
    fs: float
    speed: float
    gain: float
    above: float
    below: float

    @classmethod
    def of(cls, piece: Recording, speed: float = 25.0, gain: float | None = None) -> Paper:
        """Lay out a piece that is short enough to be read whole."""
        ecg = piece.ecg
        if ecg is None or piece.fs is None:
            raise InputError("only an ECG can be drawn on paper, and this recording has none")
        finite = np.isfinite(ecg)
        known = ecg[finite] if finite.any() else np.zeros(1)
        level = np.median(known)
        low, high = np.quantile(known - level, [0.0005, 0.9995])
        gain = _fitting_gain(high - low) if gain is None else gain
        reach = np.array([max(high * gain, min(gain, 20.0), 10.0), max(-low * gain, 5.0)])
        above, below = 5 * np.ceil(np.minimum(reach, 1.5 * TALLEST_SWING) / 5 - 0.2) + ROOM
        trace = np.clip(np.where(finite, ecg - level, np.nan) * gain, -below, above)
        return cls(trace, piece.fs, speed, gain, above, below)

    @property
    def left(self) -> float:
        """The paper's edge. At 50 mm/s the pulse is twice as wide, as it lasts 0.2 s."""
        return -5.0 if self.speed == 50 else 0.0

    @property
    def row_seconds(self) -> float:
        return ROW_WIDTH / self.speed

    @property
    def row_height(self) -> float:
        return self.above + self.below

    @property
    def n_rows(self) -> int:
        return max(1, int(np.ceil((len(self.trace) - 1) / self.fs / self.row_seconds - 1e-9)))

    @property
    def scale(self) -> str:
        return f"{self.speed:g} mm/s, {self.gain:g} mm/mV"

    def x(self, seconds: FloatArray, row: int) -> FloatArray:
        """Where times from the start of the piece lie in a row."""
        return LEAD_IN + (seconds - row * self.row_seconds) * self.speed

    def draw(self, axes: Axes, rows: range) -> None:
        height = len(rows) * self.row_height
        axes.set(xlim=(self.left, WIDTH), ylim=(-height, 0), aspect="equal")
        axes.set_axis_off()
        for step, colour, width in ((1, "#f9dcdc", 0.3), (5, "#eeaaaa", 0.5)):
            lines = [[(x, 0), (x, -height)] for x in np.arange(self.left, WIDTH + 0.5, step)]
            lines += [[(self.left, -y), (WIDTH, -y)] for y in np.arange(0, height + 0.5, step)]
            grid = LineCollection(lines, colors=colour, linewidths=width, clip_on=False, zorder=1)
            grid.set_snap(False)  # snapping to pixels would make the squares unequal
            axes.add_collection(grid, autolim=False)
        for place, row in enumerate(rows):
            baseline = -place * self.row_height - self.above
            if 2 <= self.gain <= self.above:
                pulse = np.array([0, 0, 1, 1, 0, 0]) * self.gain
                x = np.r_[self.left + np.array([1, 2.5, 2.5]), 7.5, 7.5, 8.5]
                _line(axes, x, baseline + pulse)
            first, last = (np.array([row, row + 1]) * self.row_seconds * self.fs).round(6)
            samples = np.arange(int(np.ceil(first)), min(int(last) + 1, len(self.trace)))
            _line(axes, self.x(samples / self.fs, row), baseline + self.trace[samples])


def _line(axes: Axes, x: FloatArray, y: FloatArray) -> None:
    path = Path(np.column_stack([x, y]))
    path.should_simplify = False  # every sample stays in a PDF
    line = PathPatch(path, fill=False, edgecolor="#111111", linewidth=0.75, joinstyle="round")
    line.set(zorder=3, snap=False, clip_on=False)
    axes.add_artist(line)


def _fitting_gain(swing: float) -> float:
    """The usual 10 mm/mV, doubled or halved until a swing of so many mV is legible."""
    height = 10 * swing
    if height > TALLEST_SWING:
        return float(10 / 2 ** np.ceil(np.log2(height / TALLEST_SWING)))
    if 1e-9 < height < 3:
        return float(10 * 2 ** np.ceil(np.log2(3 / height)))
    return 10.0
