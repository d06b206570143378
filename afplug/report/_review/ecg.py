"""The ECG that the review page holds: which minutes of each lead, resampled and compressed."""

from __future__ import annotations

import base64
import zlib
from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest
from math import ceil, floor, log10
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from afplug._text import printable
from afplug.base import FloatArray
from afplug.detection._detection import Detection
from afplug.detection._lead_switching import unspliced
from afplug.recording import _signal, _spans
from afplug.recording._leads import Lead
from afplug.recording._recording import Recording

# All in seconds.
BLOCK = 60  # compressed apart, so that the page unpacks only what it shows
CONTEXT = 30.0  # kept on each side of an episode, a finding or a doubtful stretch
USED_LEAD_WHOLE = 36 * 3600.0
OTHER_LEADS_WHOLE = 3601.0
FINE_UP_TO = 2 * 3601.0  # summed over the leads

FINE, COARSE = (500, 0.0025), (125, 0.01)  # hertz and millivolts
USED_LEAD_SHARE = 0.7  # of the bytes, where it is not kept whole and there are other leads
MISSING = -(2**29)
N_PROBES = 24


def pack(values: ArrayLike) -> str:
    """Rounded to integers, then zigzag-coded differences in four byte planes, deflated."""
    steps = np.diff(np.rint(values), prepend=0).astype(np.int64)
    planes = ((steps << 1) ^ (steps >> 63)).astype("<u4").view(np.uint8).reshape(-1, 4).T
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)  # differences hold no longer repeats to find
    return base64.b64encode(deflate.compress(planes.tobytes()) + deflate.flush()).decode()


def ecg_data(
    found: Detection, findings: Sequence[tuple[float, float, str]], doubtful: FloatArray, room: int
) -> dict[str, Any]:
    """The leads in about `room` bytes, the one used at each time, and where that is left out."""
    recording = unspliced(found.recording)
    duration, names = recording.duration, recording.leads
    if not names:
        return {"leads": [], "used": [], "leftOut": []}
    rate, step = FINE if duration * len(names) <= FINE_UP_TO else COARSE
    leads = [_LeadEncoder(lead, rate, step) for lead in _leads(recording)]
    used = [(start, end, names.index(name)) for start, end, name in found.leads_used]
    used = used or [(0.0, duration, names.index(recording.lead or names[0]))]
    used_in = defaultdict(set)
    for start, end, index in used:
        for block in _blocks(start, end, duration):
            used_in[block].add(index)

    events = [*((e.start, e.end, "AF") for e in found.episodes), *findings]
    nearby = _blocks_by_priority(events, doubtful, duration)
    every = list(dict.fromkeys([*nearby, *_blocks(0, duration, duration)]))
    whole = duration <= USED_LEAD_WHOLE
    reserved = 0 if whole or len(leads) == 1 else (1 - USED_LEAD_SHARE) * room
    for block in every if whole else nearby:
        if room <= reserved:
            break
        room -= sum(leads[index].add(block) for index in used_in[block])
    for block in every if duration <= OTHER_LEADS_WHOLE else nearby:
        if room <= 0:
            break
        room -= sum(lead.add(block) for lead in leads)
    absent = [b for b, own in used_in.items() if any(b not in leads[i].blocks for i in own)]
    left_out = _spans.merge([(b * BLOCK, min((b + 1) * BLOCK, duration)) for b in absent])
    return {
        "leads": [lead.data(name) for lead, name in zip(leads, names, strict=True)],
        "used": [{"start": start, "end": end, "lead": index} for start, end, index in used],
        "leftOut": [{"start": start, "end": end} for start, end in left_out.tolist()],
    }


def _leads(recording: Recording) -> list[Lead]:
    if leads := recording._leads:
        return [leads[index] for index in range(len(leads.members))]
    assert recording.fs is not None
    assert recording._source is not None
    return [Lead(recording.leads[0], recording.fs, recording._source)]


def _blocks(start: float, end: float, duration: float) -> range:
    return range(floor(max(start, 0) / BLOCK), ceil(min(end, duration) / BLOCK))


def _blocks_by_priority(
    events: Sequence[tuple[float, float, str]], doubtful: FloatArray, duration: float
) -> list[int]:
    """The ends of events, by turns the longest of each kind; then their insides, evenly spread."""
    by_kind = defaultdict(list)
    for start, end, kind in sorted(events, key=lambda event: event[0] - event[1]):
        by_kind[kind].append((start, end))
    turns = zip_longest(*by_kind.values(), doubtful.tolist(), fillvalue=())
    times = [0.0, *(time for turn in turns for span in turn for time in span)]
    ends = [block for t in times for block in _blocks(t - CONTEXT, t + CONTEXT, duration)]
    inside = {block for start, end, _ in events for block in _blocks(start, end, duration)}
    # By lowest set bit: ..., every fourth block, then every second, then the rest.
    return list(dict.fromkeys([*ends, *sorted(inside, key=lambda b: (-(b & -b), b))]))


class _LeadEncoder:
    """Collects the blocks of one lead, at about `rate` hertz and in steps of `step` millivolts."""

    def __init__(self, lead: Lead, rate: int, step: float) -> None:
        self.fs, self.signal = lead.fs, lead.signal
        self.blocks: dict[int, str] = {}
        self.rate, self.taps = round(self.fs), np.ones(1)
        if self.fs > 1.2 * rate:
            reach = ceil(6 * self.fs / rate)
            taps = np.sinc(0.9 * rate / self.fs * np.arange(-reach, reach + 1))
            taps *= np.hamming(len(taps))
            self.rate, self.taps = rate, taps / taps.sum()  # an anti-aliasing filter
        ranges = self._probe()
        self.low, self.high = np.median(ranges, axis=0).tolist()
        # A signal in another unit than millivolts would vanish in the steps, or fill the page.
        typical, largest = self.high - self.low, float(np.ptp(ranges, axis=1).max())
        size = typical if typical > 30 else largest if largest < 0.1 else 1.0
        self.step = step * 10.0 ** floor(log10(size))

    def add(self, block: int) -> int:
        """Returns the bytes that it adds to the page."""
        if block in self.blocks:
            return 0
        steps = np.clip(self._resampled(block) / self.step, MISSING / 2, -MISSING / 2)
        self.blocks[block] = pack(np.nan_to_num(steps, nan=MISSING))
        return len(self.blocks[block]) + 14

    def data(self, name: str) -> dict[str, Any]:
        scale = {"rate": self.rate, "step": self.step, "low": self.low, "high": self.high}
        return {"name": printable(name), "recordedRate": self.fs, "blocks": self.blocks} | scale

    def _probe(self) -> FloatArray:
        """The lowest and highest voltage about the baseline, in pieces across the lead."""
        ranges, size = [], round(5 * self.fs)
        for start in range(0, len(self.signal), max(size, len(self.signal) // N_PROBES)):
            piece = self.signal.read(start, min(start + size, len(self.signal)))
            if len(piece := piece[np.isfinite(piece)]):
                low, middle, high = np.quantile(piece, [0.002, 0.5, 0.998])
                ranges += [(low - middle, high - middle)] if high > low else []
        return np.array(ranges or [(-0.5, 1.0)], dtype=np.float64)

    def _resampled(self, block: int) -> FloatArray:
        at = (block * BLOCK + np.arange(BLOCK * self.rate) / self.rate) * self.fs
        at = at.round(6)  # or a sample beside a missing one would be interpolated from it
        at = at[at <= len(self.signal) - 1]
        if not len(at):
            return at
        reach = len(self.taps) // 2
        first, stop = max(floor(at[0]) - reach, 0), min(ceil(at[-1]) + reach + 1, len(self.signal))
        samples = np.asarray(self.signal.read(first, stop), dtype=np.float64)
        samples = np.pad(_signal.interpolate_dropouts(samples, self.fs), reach, mode="edge")
        return np.interp(at, np.arange(first, stop), np.convolve(samples, self.taps, "valid"))
