"""Joins the pieces of a lead into one signal, so that neither time nor baseline jumps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from afplug.base import FloatArray
from afplug_readers import _stored
from afplug_readers._checks import DAY
from afplug_readers.digitiser._labels import times_of
from afplug_readers.digitiser._layout import Piece
from afplug_readers.digitiser._limits import check_seconds
from afplug_readers.digitiser._scale import Scale
from afplug_readers.digitiser._sheet import Row, Sheet

RATE = 500.0  # Hz
ROUND = 2.5  # mm; rows last a whole number of tenths of a second
UNKNOWN_GAP = 4.0  # seconds


@dataclass(frozen=True, eq=False)
class Lead:
    pieces: list[Piece]
    scales: Mapping[Sheet, Scale]

    @property
    def name(self) -> str:
        return self.pieces[0].name

    @property
    def seconds(self) -> float:
        return sum(piece.row.width / self.scales[piece.sheet].speed for piece in self.pieces)

    def signal(self, *, trust_times: bool) -> tuple[_stored.PiecedSignal, int]:
        """The lead in millivolts at `RATE`, and the number of places where time is missing."""
        pauses = _pauses(self.pieces, self.scales, trust_times)
        cuts = [0, *(np.flatnonzero(pauses) + 1), len(self.pieces)]
        parts, position = [], 0
        for first, stop in pairwise(cuts):
            position += round(pauses[first - 1] * RATE) if first else 0
            samples = _run(self.pieces[first:stop], self.scales)
            parts.append(_stored.Piece(position, len(samples), _stored.LoadedSignal(samples)))
            position += len(samples)
        return _stored.PiecedSignal(parts, position), len(parts) - 1


def leads_of(pieces: list[Piece], scales: Mapping[Sheet, Scale]) -> list[Lead]:
    """A lead for each name. Of one that is shown more than once, its longest showing."""
    showings: dict[str, list[list[Piece]]] = {}
    for piece in pieces:
        runs = showings.setdefault(piece.name, [])
        before = runs[-1][-1] if runs else None
        alike = before and scales[before.sheet].speed == scales[piece.sheet].speed
        if before and alike and before.runs_on and piece.runs_on:
            runs[-1].append(piece)
        else:
            runs.append([piece])
    leads = [
        max((Lead(run, scales) for run in runs), key=lambda lead: round(lead.seconds, 1))
        for runs in showings.values()
    ]
    check_seconds(max(lead.seconds for lead in leads))
    return leads


def _pauses(pieces: list[Piece], scales: Mapping[Sheet, Scale], trust_times: bool) -> FloatArray:
    """The seconds between each piece and the next: of a lost row or page, or by printed times."""
    stamps: dict[Piece, float] = {}
    for sheet in dict.fromkeys(piece.sheet for piece in pieces):
        own, times = [piece for piece in pieces if piece.sheet is sheet], times_of(sheet)
        if trust_times and len(own) == len(times):
            stamps |= dict(zip(own, times, strict=True))
    drops = [a.row.level - b.row.level for a, b in pairwise(pieces) if a.sheet is b.sheet]
    pitch = max(np.quantile(drops, 0.3, method="lower"), 1.0) if drops else np.inf
    strides = [b.sheet.number - a.sheet.number for a, b in pairwise(pieces) if a.sheet != b.sheet]
    left, right = np.median([[piece.row.left, piece.row.right] for piece in pieces], axis=0)
    flush = sum(abs(piece.row.right - right) < 1 for piece in pieces) > max(1, len(pieces) / 3)
    pauses = []
    for a, b in pairwise(pieces):
        speed = scales[a.sheet].speed
        if a in stamps and b in stamps and stamps[a] != stamps[b]:
            pause = (stamps[b] - stamps[a]) % DAY - a.row.width / speed
            pauses.append(
                0.0 if abs(pause) < 1.5 else pause if 0 < pause < DAY / 2 else UNKNOWN_GAP
            )
        elif b.sheet.number - a.sheet.number > min(strides, default=1):
            pauses.append(UNKNOWN_GAP)
        elif a.sheet is b.sheet:
            drop = (a.row.level - b.row.level) / pitch
            lost = (round(drop) - 1) * (right - left) if drop > 1.85 else 0.0
            late = b.row.left - left if b.row.left - left > 15 else 0.0
            # Some devices end their rows where they like. Where they do not, trace is missing.
            early = (
                right - a.row.right
                if flush and a.row.right < right - 0.15 * (right - left)
                else 0.0
            )
            pauses.append((lost + late + early) / speed)
        else:
            pauses.append(0.0)
    return np.array(pauses)


def _run(pieces: list[Piece], scales: Mapping[Sheet, Scale]) -> FloatArray:
    speed = scales[pieces[0].sheet].speed
    starts = np.cumsum([0.0, *_advances(pieces)])
    baselines = pieces[0].row.level - np.cumsum([0.0, *_drops(pieces)])
    x, y = [], []
    for piece, start, baseline, end in zip(
        pieces, starts, baselines, [*starts[1:], np.inf], strict=True
    ):
        along = piece.row.x - piece.row.left + start
        x.append(along[along < end])
        y.append((piece.row.y[along < end] - baseline) / scales[piece.sheet].gain)
    seconds, values = np.concatenate(x) / speed, np.concatenate(y)
    times = np.arange(int(seconds[-1] * RATE + 0.5) + 1) / RATE
    steps = np.diff(seconds)
    if steps.min() > max(2 / RATE, 0.6 * steps.max()) and np.isfinite(values).all():
        millivolts = CubicSpline(seconds, values)(times)  # straight lines would blunt a slow rate
    else:
        millivolts = np.interp(times, seconds, values)
    return millivolts - np.nanmedian(millivolts)


def _step(row: Row) -> float:
    return float(np.median(np.diff(row.x)))


def _advances(pieces: list[Piece]) -> FloatArray:
    """The mm from the start of each row to the start of the next."""
    rows = [piece.row for piece in pieces]
    widths = np.array([row.width for row in rows[:-1]])
    if not len(widths):
        return widths
    if not pieces[0].sheet.exact:
        # Ink ends vaguely, but rows that are alike and nearly round show by how much.
        every = np.array([row.width for row in rows])
        usual = every[np.argmax([np.sum(np.abs(every - width) < 0.6) for width in every])]
        alike = np.abs(every - usual) < 0.6
        measured = float(np.median(every[alike]))
        true = round(measured / ROUND) * ROUND
        if alike.sum() < 2 or not -0.4 < measured - true < 0.55:
            return widths
        return np.where(alike[:-1], true, widths - (measured - true))
    # Some devices draw the last sample of a row again as the first of the next.
    step = float(np.median([_step(row) for row in rows]))
    for extra in (0.0, step):
        if np.median(np.abs((widths + extra + ROUND / 2) % ROUND - ROUND / 2)) < 0.25 * step:
            return widths + extra
    jumps = [a.row.y[-1] - b.row.y[0] for a, b in pairwise(pieces) if a.sheet is b.sheet]
    return widths if len(jumps) > 1 and np.ptp(jumps) < 0.005 else widths + step


def _pitch(
    joins: list[tuple[Piece, Piece]], jumps: list[float], doubts: list[float]
) -> tuple[float, float]:
    """The mm from one row of a page to the next, and how far off that may be."""
    guesses, spreads, stride = [], [], 1
    for (a, b), jump, doubt in zip(joins, jumps, doubts, strict=True):
        if a.sheet is b.sheet and b.slot > a.slot:
            stride = b.slot - a.slot
            guesses += [jump / stride, (a.row.level - b.row.level) / stride]
            spreads += [doubt, 0.1 + _wander(a.row) + _wander(b.row)]
    if not guesses:
        return 0.0, 0.0
    weights = np.array(spreads) ** -2.0
    pitch = float(np.quantile(guesses, 0.5, weights=weights, method="inverted_cdf"))
    on_grid = round(pitch * stride / 5) * 5 / stride
    return on_grid if abs(pitch - on_grid) * stride < min(spreads) else pitch, min(spreads)


def _wander(row: Row) -> float:
    thirds = pairwise(np.linspace(row.left, row.right, 4))
    return float(np.ptp([row.level_between(left, right) for left, right in thirds]))


def _drops(pieces: list[Piece]) -> list[float]:
    """How far each row's zero line lies below that of the row before it.

    The trace says so where it runs on smoothly. Where a row ends within a QRS complex it does not,
    but rows are evenly spaced, so the other joins do.
    """
    if not (joins := list(pairwise(pieces))):
        return []
    inset = 0.0 if pieces[0].sheet.exact else 0.2
    jumps: list[float] = []
    doubts: list[float] = []
    for a, b in joins:
        near = np.linspace(inset, inset + max(0.3, 2 * _step(a.row)), 4)
        end, start = a.row.at(a.row.right - near), b.row.at(b.row.left + near)
        doubt = float(np.ptp(end) + np.ptp(start)) + 0.05 + inset
        jumps.append(end[0] - start[0] if np.isfinite(doubt) else a.row.level - b.row.level)
        doubts.append(doubt if np.isfinite(doubt) else 3.0)
    strides = [b.slot - a.slot for a, b in joins]
    pitch, spread = _pitch(joins, jumps, doubts)
    drops: list[float] = []
    for (a, b), stride, jump, doubt in zip(joins, strides, jumps, doubts, strict=True):
        aligned = a.sheet is b.sheet or a.sheet.exact  # scans shift from page to page
        if aligned and spread < 1.5 and abs(jump - pitch * stride) < 2 * (doubt + spread):
            drops.append(pitch * stride)
        elif doubt < 1.5:
            drops.append(jump)
        else:
            ending = a.row.level_between(a.row.right - 25, a.row.right)
            drops.append(ending - b.row.level_between(b.row.left, b.row.left + 25))
    return drops
