"""The sampling rate and the dropouts that a column of times shows."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from afplug import InputError
from afplug.base import FloatArray, IntArray, Signal
from afplug_readers._checks import DAY, check_duration
from afplug_readers._units import SECONDS

MOST_JUMPS = 100_000
BREAK = 1.0  # seconds of gap that stand for a clock that was set back
MOST_JITTER = 1.0  # seconds by which a packet's times may step back while its samples run on


class Sampling(NamedTuple):
    """`runs` has the first row of each continuous run, and the sample at which it belongs."""

    fs: float
    runs: list[tuple[int, int]]
    doubts: list[str]


def filled(times: FloatArray) -> FloatArray:
    """With missing times interpolated."""
    if np.isfinite(times).all():
        return times
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 2:
        raise InputError("its time column is empty; give the sampling rate with --fs")
    rows = np.arange(len(times))
    step = np.median(np.diff(times[known]) / np.diff(known))
    return np.interp(rows, known, times[known] - step * known) + step * rows


def usual_step(times: FloatArray) -> float:
    """Measured over many rows, so that neither rounding nor a dropout counts."""
    reach = int(np.clip(len(times) // 8, 1, 4096))
    steps = np.diff(times[::reach]) / reach
    return float(np.median(steps)) if len(steps) else 0.0


def unit_of_times(step: float, first: float) -> tuple[str, float] | None:
    """The one unit, with its length in seconds, that makes `step` that of an ECG."""
    if 20_000 < first < 80_000 and 1 / 2100 < step * DAY < 1 / 49:
        return "days", DAY  # a spreadsheet's dates
    if 1 / 20_001 < step < 1 / 49:
        return "s", 1.0
    if step == 1 and first < 1e11:
        return None  # row numbers, or milliseconds at 1000 Hz
    fits = (unit for unit in ("ms", "us", "ns") if 1 / 2100 < step * SECONDS[unit] < 1 / 49)
    return next(((unit, SECONDS[unit]) for unit in fits), None)


def since_1970(seconds: float) -> datetime | None:
    """The time, if `seconds` can be Unix time in this century."""
    return datetime.fromtimestamp(seconds, UTC) if 9.5e8 < seconds < 4.1e9 else None


def sampling_of(seconds: FloatArray, signal: Signal) -> Sampling:
    """Times may be rounded, may jitter, and may be shared by a packet of samples."""
    period, steps = usual_step(seconds), np.diff(seconds)
    if not period > 0:
        raise InputError("its times do not advance; give the sampling rate with --fs")
    probe = steps[:200_000]
    pauses = probe[probe > 1.5 * period]
    in_packets = len(pauses) > 0 and bool(np.mean(probe < period / 4) > 0.3)
    if in_packets:
        usual = float(np.median(pauses))
        slack = 0.75 * usual
    else:
        usual = float(np.median(probe))
        slack = max(0.6 * period, 4 * float(np.quantile(np.abs(probe - usual), 0.8)))
    early = np.flatnonzero(steps < (-period if in_packets else usual - slack))
    early = early[steps[early] > -MOST_JITTER]
    steps_back = np.any(steps[early] < 0)
    is_stamped_by_packet = in_packets or 0.7 < usual / period < 1.4
    if steps_back and is_stamped_by_packet and _are_in_order(seconds, signal, early, usual):
        jitter = float(np.quantile(usual - steps[early], 0.9))
        return sampling_of(_without_jitter(steps, period, usual, jitter, in_packets), signal)
    jumps = _persistent_jumps(seconds, steps, period, usual, slack)
    edges = np.concatenate([[0], jumps + 1, [len(seconds)]])
    period, error = _period(seconds, edges, in_packets) or (period, period)
    fs = _roundest(1 / period, error / period**2)
    lost = np.where(steps[jumps] < 0, BREAK, steps[jumps] - (usual if in_packets else 1 / fs))
    check_duration(len(seconds) / fs + lost.sum())
    positions = edges[:-1] + np.append(0, np.cumsum(np.maximum(np.rint(lost * fs), 1)))
    doubts = []
    if back := int(np.sum(steps[jumps] < 0)):
        if back > max(3, len(steps) / 1000):
            raise InputError(
                "its times run backwards again and again; sort its rows by time and remove those "
                "that repeat or, if the rows are in order, give the sampling rate with --fs"
            )
        doubts.append(f"its clock is set back in {back} place(s), and each counts as a gap")
    drift = max(
        abs(seconds[(a + b) // 2] - seconds[a] - ((a + b) // 2 - a) / fs) / (1 + (b - a) / fs / 100)
        for a, b in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)
    )
    if drift > 0.25 + 2 * usual:
        doubts.append(f"its times are uneven, but the samples were taken as {fs:g} a second")
    return Sampling(fs, list(zip(edges.tolist(), map(int, positions), strict=False)), doubts)


def _are_in_order(seconds: FloatArray, signal: Signal, early: IntArray, usual: float) -> bool:
    """Whether only the times step back after the rows `early`: no packet is swapped or repeated."""
    for row in early[:50].tolist():
        first = max(0, row - 2000)
        earlier = first + int(np.argmin(np.abs(seconds[first : row + 1] - seconds[row + 1])))
        again = signal.read(row + 1, min(row + 1 + max(8, row + 1 - earlier), len(signal)))
        if np.array_equal(again, signal.read(earlier, earlier + len(again))) and np.ptp(again) > 0:
            return False
    # Sorting mends the times of swapped packets, but interleaves those that overlap.
    times = seconds[max(0, early[0] - 2000) :][:200_000]
    steps = np.diff(times)
    times = times[np.append(True, steps != 0)]
    crowded = [np.count_nonzero(np.abs(np.diff(t)) < 0.6 * usual) for t in (times, np.sort(times))]
    backwards = np.sum((steps < -usual / 4) & (steps > -MOST_JITTER))
    return bool(crowded[1] - crowded[0] >= backwards / 2 or usual > -np.median(steps[steps < 0]))


def _without_jitter(
    steps: FloatArray, period: float, usual: float, jitter: float, in_packets: bool
) -> FloatArray:
    """Even times from 0, with only the jumps that exceed the jitter and last for seconds."""
    if not in_packets:  # the steps within a packet give the logger's nominal rate
        period = float(np.mean(steps, where=np.abs(steps - usual) <= max(0.6 * usual, 1.1e-3)))
    excess, jumps, reach = steps - period, np.zeros(len(steps)), round(min(3 / period, 20_000))
    suspects = np.flatnonzero((steps > usual + 0.6 * jitter) | (steps <= -MOST_JITTER))
    for row in suspects[np.argsort(-np.abs(excess[suspects]))][:MOST_JUMPS].tolist():
        first = max(0, row - reach)
        lag = np.append(0, np.cumsum(excess[first : row + reach]))
        before, after = np.split(lag, [row - first + 1])
        shift = float(np.median(after) - np.median(before))
        margin = 2 - 0.8 * min(len(before), len(after)) / reach  # fewer packets near either end
        if shift * np.sign(excess[row]) > max(margin * jitter, abs(excess[row]) / 4):
            jumps[row] = shift if shift > 0 else min(shift, -2 * MOST_JITTER)
            excess[row] -= shift
    rows = np.arange(0, len(steps), 1 + len(steps) // 50_000)
    drift = np.polyfit(rows, np.cumsum(excess)[rows], 1)[0] if len(rows) > 1 else 0.0
    if in_packets or abs(drift) * len(steps) > 2 * jitter:
        period += drift
    if not period > 0:
        raise InputError("its times do not advance; give the sampling rate with --fs")
    fs = _roundest(1 / period, 3 * jitter / len(steps) / period**2)
    return np.append(0, np.cumsum(jumps + 1 / fs))


def _persistent_jumps(
    seconds: FloatArray, steps: FloatArray, period: float, usual: float, slack: float
) -> IntArray:
    """The rows after which the clock jumps and, unlike after a late packet, stays there."""
    suspects = np.flatnonzero((steps > usual + slack) | (steps < -slack))
    if len(suspects) > MOST_JUMPS:
        raise InputError("its times are too uneven for one rate; give the rate with --fs")
    reach = max(8, round(4 * usual / period), round(min(1 / period, 5000)) // 4)
    ramp = np.arange(-reach, reach) * period
    lasting = []
    for row in suspects.tolist():
        before, after = seconds[max(0, row + 1 - reach) : row + 1], seconds[row + 1 :][:reach]
        shift = np.median(after - ramp[reach:][: len(after)]) - np.median(
            before - ramp[reach - len(before) : reach]
        )
        if shift * np.sign(steps[row]) > max(slack, abs(steps[row]) - usual) / 2:
            lasting.append(row)
    return np.array(lasting, dtype=np.int64)


def _period(seconds: FloatArray, edges: IntArray, in_packets: bool) -> tuple[float, float] | None:
    """The mean step within the runs, and how far off that may be."""
    span = rows = error = 0.0
    for first, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        run = seconds[first:stop]
        if in_packets:  # from the start of one packet to the start of another
            steps = np.diff(run)
            starts = np.flatnonzero(steps * len(steps) > 1.5 * steps.sum()) + 1
            run = run[starts[0] : starts[-1] + 1] if len(starts) else run[:0]
        if len(run) > 1:
            span, rows = span + run[-1] - run[0], rows + len(run) - 1
            error += float(np.ptp(np.quantile(np.diff(run[:5000]), [0.001, 0.999])))
    return (span / rows, error / rows) if span > 0 else None


def _roundest(rate: float, error: float) -> float:
    """The rate with the fewest decimals that the times allow."""
    error = min(max(error, 1e-8 * rate), 2e-3 * rate)
    return next((r for n in range(7) if abs((r := round(rate, n)) - rate) <= error), rate)
