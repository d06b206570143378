"""Checks a digitised lead against the rest of its page, and against what a heart can do.

A photo can be misread in many ways, so it has to pass every check. A flat scan is refused only
where it contradicts itself. A PDF's paths are the samples, so only their speed and their order can
be wrong. A failure that does not refuse becomes a warning.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np
from scipy.ndimage import label

from afplug import InputError, Recording
from afplug.base import FloatArray
from afplug_readers.digitiser import _likeness
from afplug_readers.digitiser._joining import Lead
from afplug_readers.digitiser._labels import STANDARD
from afplug_readers.digitiser._layout import ANOTHER_LEAD, IN_STEP, Piece
from afplug_readers.digitiser._likeness import (
    RATE,
    Beats,
    change,
    column_change,
    synchrony,
    typical,
)
from afplug_readers.digitiser._pulses import standard_gain
from afplug_readers.digitiser._sheet import RESCAN, RETAKE, WELL_TRACED, Row, Sheet

MOST_ROWS = 8  # of a lead that are compared
UNEQUAL = 13.0  # mm; a calibration pulse may take this much of a row
TWELVE_LEAD_WIDTH = 220.0, 310.0  # mm, or as many seconds at 25 mm/s
SAME_BEAT, MOST_LAG, NEAR_EDGE = 0.09, 0.12, 0.15  # seconds
MOST_UNMATCHED = 0.15  # of the beats
MOST_RATE_RATIO = 1.25
SLOWEST, FASTEST = 25.0, 320.0  # beats a minute
WIDEST_QRS = 0.12  # seconds, at half its height
WRONG_BY = 5  # small squares taken for large ones, or the reverse; or a report at 5 mm/s


def check(chosen: Lead, pieces: list[Piece]) -> list[str]:
    """Raises an `InputError` for what fails, and returns the warnings."""
    warnings: list[str] = []
    for sheet in dict.fromkeys(piece.sheet for piece in chosen.pieces):
        own = [piece for piece in chosen.pieces if piece.sheet is sheet]
        cells = [piece for piece in pieces if piece.sheet is sheet and piece.in_column]
        scale = chosen.scales[sheet]
        if scale.inferred:
            _check_rate(sheet, [piece.row for piece in own[:MOST_ROWS]], scale.speed)
        if not cells:
            _check_rows(sheet, [piece.row for piece in own], scale.speed)
            continue
        block = [sheet.rows[slot] for slot in dict.fromkeys(cell.slot for cell in cells)]
        columns = round(len(cells) / len(block))
        if sheet.photo:
            _check_block(sheet, block, columns, scale.speed)
        if not own[0].in_column:
            warnings += _check_strip(own[0], block, columns, scale.speed)
    return warnings


def _refusal(sheet: Sheet, reason: str) -> InputError:
    advice = RETAKE if sheet.photo else "export the recording itself" if sheet.exact else RESCAN
    return InputError(f"{reason}; {advice}")


def _check_rate(sheet: Sheet, rows: list[Row], speed: float) -> None:
    """A wrong speed stretches or squeezes the complexes too, unlike a slow or a fast heart."""
    # On a stretched page, a pulse would be too wide to be taken for one.
    calibrated = any(standard_gain(pulse.height) for pulse in sheet.pulses)
    for factor in (1 / WRONG_BY,) if calibrated else (WRONG_BY, 1 / WRONG_BY):
        rescaled = [Beats.of(row, speed * factor) for row in rows]
        intervals = np.concatenate([np.diff(beats.peaks) for beats in rescaled]) * factor / RATE
        shapes = np.concatenate([beats.shapes() for beats in rescaled])[: _likeness.MOST_BEATS]
        if min(len(intervals), len(shapes)) < 3 or _likeness.spread(shapes) > 0.25:
            continue
        if typical([np.median(beats.envelope) for beats in rescaled]) > 0.4:
            continue  # hum, tremor or ventricular flutter, without separate complexes
        short, usual, long = np.quantile(intervals, [0.2, 0.5, 0.8])
        if long < 60 / FASTEST or (short > 60 / SLOWEST and _qrs_width(rows, speed) > WIDEST_QRS):
            raise InputError(
                f"at {speed:g} mm/s it shows {60 / usual:.0f} beats a minute, so the scale is "
                "likely wrong; give the speed that the page states with --speed"
            )


def _qrs_width(rows: list[Row], speed: float) -> float:
    """In seconds, at half the height of each row's steepest wave."""
    widths = []
    for row in rows:
        wave = Beats.of(row, speed).wave
        size, steepest = np.abs(wave - np.median(wave)), np.argmax(np.abs(np.gradient(wave)))
        near = size[max(0, steepest - RATE // 4) : steepest + RATE // 4]
        waves, _ = label(near > near.max() / 2)
        widths.append(np.sum(waves == waves[np.argmax(near)]) / RATE)
    return typical(widths)


def _check_rows(sheet: Sheet, rows: list[Row], speed: float) -> None:
    """Rows that were each taken to be one lead, and joined in time if there are several."""
    if sheet.exact and sheet.phrases:
        return
    within = [column_change(row, 4, speed) for row in sheet.rows[:3]]
    shapes = [Beats.of(row, speed).shapes() for row in rows[:MOST_ROWS]]
    between = typical([change(a, b) for a, b in pairwise(shapes)])
    if sheet.photo:
        mixed = max(typical(within), between) > 1.5 * ANOTHER_LEAD
    else:
        mixed = len(rows) > 3 and min(within) > 2 * ANOTHER_LEAD and between > ANOTHER_LEAD
    if mixed:
        raise _refusal(sheet, "its rows seem to hold several leads, which cannot be told apart")
    if not sheet.photo:
        return
    if sheet.traced < WELL_TRACED:
        raise _refusal(sheet, f"only {sheet.traced:.0%} of its lines could be traced")
    if sheet.pulses and not any(standard_gain(pulse.height) for pulse in sheet.pulses):
        raise _refusal(sheet, "its calibration pulse does not fit the scale that its grid gave")
    if len(rows) > 1 and sheet.cut_off:
        raise _refusal(sheet, "its rows run off the picture, so time is missing between them")
    lefts, rights = np.array([(row.left, row.right) for row in sheet.rows]).T
    last = len(sheet.rows) // len(rows) * (len(rows) > 1)  # the last row of each lead may be short
    if max(np.ptp(lefts), rights.max() - rights[: len(rights) - last].min()) > UNEQUAL:
        raise _refusal(sheet, "its rows differ in length, so a part of the trace was lost")


def _check_block(sheet: Sheet, block: list[Row], columns: int, speed: float) -> None:
    """The short leads of a photographed 12-lead page."""
    width = float(np.median([row.width for row in block]))
    least, most = TWELVE_LEAD_WIDTH
    if columns == 4 and not (least < width < most or least < width * 25 / speed < most):
        raise _refusal(sheet, f"its rows are {width:.0f} mm long, where a 12-lead page has 250")
    if len(sheet.rows) > len(block):
        return  # the rhythm strip is a better check
    if sheet.traced < WELL_TRACED:
        raise _refusal(sheet, f"only {sheet.traced:.0%} of its lines could be traced")
    if typical([synchrony(a, b, speed) for a, b in combinations(block, 2)]) < IN_STEP:
        raise _refusal(sheet, "the beats of its leads do not agree")
    if column_change(block[-1], columns, speed) < ANOTHER_LEAD / 2:
        raise _refusal(sheet, "a row of leads above the rhythm strip is missing")


def _check_strip(piece: Piece, block: list[Row], columns: int, speed: float) -> Iterator[str]:
    """A rhythm strip against the short leads above it."""
    sheet, strip = piece.sheet, piece.row
    left, right = np.median([(row.left, row.right) for row in block], axis=0)
    if not sheet.exact and max(strip.left - left, right - strip.right) > UNEQUAL:
        reason = "the rhythm strip is shorter than the rows above it"
        if sheet.photo:
            raise _refusal(sheet, reason)
        yield reason
    # Pulses show which way is up, and a strip has a name if it repeats one of the leads.
    if sheet.photo and not (sheet.pulses and piece.name in STANDARD):
        *above, bottom = (column_change(row, columns, speed) for row in (*block, strip))
        if bottom > min(max(1.5 * ANOTHER_LEAD, 0.8 * typical(above)), above[0] + ANOTHER_LEAD):
            raise _refusal(sheet, "its bottom row is not one lead, as if the page were upside down")
    own = _beat_times(strip, left, speed)
    rows = [_beat_times(row, left, speed) for row in block]
    column = (right - left) / columns / speed
    unmatched, compared = _unmatched_beats(own, rows, column, columns)
    if compared < 2:
        if sheet.photo:
            yield "too few beats were found to check the rhythm strip against the leads above it"
    elif len(unmatched) > max(1, MOST_UNMATCHED * compared):
        reason = "the beats of the rhythm strip do not agree with those of the leads above it"
        if sheet.photo or (not sheet.exact and _rates_differ(own, _majority(rows))):
            raise _refusal(sheet, reason)
        yield f"{reason}, as when it was recorded after them"
    elif len(unmatched) and sheet.photo:
        times = " and ".join(f"{time:.1f}" for time in np.sort(unmatched))
        yield f"the rhythm strip and the leads above it disagree on a beat at {times} s"


def _beat_times(row: Row, left: float, speed: float) -> FloatArray:
    """In seconds from `left`. They are found as those of the result will be."""
    millivolts = Beats.of(row, speed).raw / 10
    return Recording.from_ecg(millivolts, RATE).beats + (row.left - left) / speed


def _distances(these: FloatArray, those: FloatArray) -> FloatArray:
    """From each time to the nearest of the others."""
    return np.abs(these[:, None] - those).min(axis=1, initial=np.inf)


def _majority(rows: list[FloatArray]) -> FloatArray:
    """The beats that most rows show."""
    every = np.sort(np.concatenate(rows))
    groups = np.split(every, np.flatnonzero(np.diff(every) > SAME_BEAT) + 1)
    return np.array([np.median(group) for group in groups if len(group) > len(rows) / 2])


def _unmatched_beats(
    strip: FloatArray, rows: list[FloatArray], column: float, columns: int
) -> tuple[FloatArray, int]:
    """The times at which only the strip or only the rows have a beat, and the beats compared.

    The columns follow each other in time, or else all show the same part of the strip.
    """
    sure, any_row = _majority(rows), np.concatenate(rows)

    def inner(times: FloatArray) -> FloatArray:
        within = np.abs(times % column - column / 2) < column / 2 - NEAR_EDGE
        return times[within & np.isin(times // column, sure // column)]

    def compared(own: FloatArray, expected: FloatArray, seen: FloatArray) -> FloatArray:
        missing, extra = _distances(expected, own) > SAME_BEAT, _distances(inner(own), seen)
        return np.r_[expected[missing], inner(own)[extra > SAME_BEAT]]

    lags = sorted(np.arange(-MOST_LAG, MOST_LAG + 0.01, 0.02), key=abs)  # a print may be askew
    in_turn = min((compared(strip + lag, inner(sure), any_row) for lag in lags), key=len)
    count = len(inner(sure))
    folded = _majority([sure[sure // column == n] - n * column for n in range(columns)])
    repeats = count and np.mean(_distances(inner(sure) % column, folded) < SAME_BEAT) > 0.6
    if len(in_turn) <= max(1, MOST_UNMATCHED * count) or not repeats:
        return in_turn, count
    folded = folded[np.abs(folded - column / 2) < column / 2 - NEAR_EDGE]
    for start in np.arange(-MOST_LAG, (columns - 1) * column + MOST_LAG, 0.02):
        part = strip[(strip > start) & (strip < start + column)] - start
        if not len(compared(part, folded, any_row % column)) and not _rates_differ(strip, sure):
            return np.empty(0), count
    return in_turn, count


def _rates_differ(these: FloatArray, those: FloatArray) -> bool:
    """By both the mean and the median interval, since ectopic beats and noise each move one."""
    if min(len(these), len(those)) < 3:
        return False
    ratios = [mean(np.diff(these)) / mean(np.diff(those)) for mean in (np.mean, np.median)]
    return bool(np.abs(np.log(ratios)).min() > np.log(MOST_RATE_RATIO))
