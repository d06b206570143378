"""The channels of a WFDB record, in every storage format, of one segment or many."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from afplug import InputError
from afplug_readers._checks import check_duration
from afplug_readers._leads import Channel
from afplug_readers._stored import CHUNK, Piece, PiecedSignal, StoredSignal, samples_in
from afplug_readers._units import voltage_scale
from afplug_readers._wfdb.header import Header, SignalLine, read_header

# For each format: its encoding, the stored value of zero, and that of a missing sample.
FORMATS: dict[int, tuple[str, int, int | None]] = {
    8: ("i1", 0, None),
    16: ("<i2", 0, -(2**15)),
    24: ("int24", 0, -(2**23)),
    32: ("<i4", 0, -(2**31)),
    61: (">i2", 0, -(2**15)),
    80: ("u1", 2**7, 0),
    160: ("<u2", 2**15, 0),
    212: ("212", 0, -(2**11)),
    310: ("310", 0, -(2**9)),
    311: ("311", 0, -(2**9)),
    508: ("flac8", 0, -(2**7)),
    516: ("flac16", 0, -(2**15)),
    524: ("flac24", 0, -(2**23)),
}


@dataclass(frozen=True, kw_only=True)
class _Differences(StoredSignal):
    """Format 8 stores each sample's step from the one before."""

    def stored(self, start: int, stop: int) -> NDArray[Any]:
        steps = super().stored
        level = sum(int(steps(n, min(n + CHUNK, start)).sum()) for n in range(0, start, CHUNK))
        return level + np.cumsum(steps(start, stop), dtype=np.int64)


@dataclass(frozen=True, kw_only=True)
class _Flac(StoredSignal):
    """Here `offset` counts samples, and `first` is the number of the channel."""

    def stored(self, start: int, stop: int) -> NDArray[Any]:
        import soundfile

        try:
            span = {"start": self.offset + start, "stop": self.offset + stop}
            table = soundfile.read(self.path, dtype="int32", always_2d=True, **span)[0]
            column = table[:, self.first].reshape(stop - start)
        except (RuntimeError, IndexError, ValueError) as error:
            raise InputError(f"{self.path}: its FLAC data is damaged; copy it again") from error
        return column >> (32 - int(self.encoding.removeprefix("flac")))


def record_channels(header: Header) -> tuple[list[Channel], float]:
    """The channels whose files are there, and the frames that they hold of those claimed."""
    if header.segments:
        return _joined_channels(header)
    channels, frames = [], []
    for index, line in enumerate(header.signals):
        signal = _stored_signal(header, index)
        frames += [] if signal is None else [len(signal) / line.count]
        if signal is not None and line.skew:
            skew = min(line.skew * line.count, len(signal))
            skewed = PiecedSignal([Piece(0, len(signal) - skew, signal, skew)], len(signal))
            channels.append(_channel(header, line, skewed))
        else:
            channels.append(_channel(header, line, signal))
    return channels, min(frames, default=0)


def _channel(
    header: Header, line: SignalLine, signal: StoredSignal | PiecedSignal | None
) -> Channel:
    _, voltage, notes = voltage_scale(line.unit)
    signal = PiecedSignal([], 0) if signal is None else signal
    return Channel(line.name, header.fs * line.count, signal, voltage, notes)


def _stored_signal(header: Header, index: int) -> StoredSignal | None:
    line = header.signals[index]
    if line.format == 0 or not (path := header.beside(line.file)).is_file():
        return None
    if line.format not in FORMATS:
        raise InputError(f"WFDB has no signal format {line.format}; correct the header")
    encoding, stored_zero, missing = FORMATS[line.format]
    sharing = [n for n, other in enumerate(header.signals) if other.file == line.file]
    width = sum(header.signals[n].count for n in sharing)
    first = sum(header.signals[n].count for n in sharing if n < index)
    offset = header.signals[sharing[0]].offset
    kind: type[StoredSignal] = _Differences if line.format == 8 else StoredSignal
    if encoding.startswith("flac"):
        kind, first = _Flac, sharing.index(index)
        frames = max(0, _flac_length(path) - offset) // line.count
    else:
        frames = samples_in(path, offset, encoding) // width
    return kind(
        path=path,
        encoding=encoding,
        length=min(frames, header.frames or frames) * line.count,
        offset=offset,
        width=width,
        first=first,
        count=line.count,
        zero=line.baseline + stored_zero - (line.initial if line.format == 8 else 0),
        gain=line.gain / voltage_scale(line.unit)[0],
        missing=missing,
    )


def _flac_length(path: Path) -> int:
    """The samples that can be decoded, which are fewer than it claims if it is cut off."""
    import soundfile

    def has(count: int) -> bool:
        try:
            return len(soundfile.read(path, start=count - 1, stop=count)[0]) == 1
        except RuntimeError:
            return False

    try:
        low, high = 0, int(soundfile.info(path).frames)
    except RuntimeError as error:
        raise InputError(f"{path.name} is not the FLAC file that its header names") from error
    if has(high):
        return high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if has(middle) else (low, middle)
    return low


def _joined_channels(header: Header) -> tuple[list[Channel], float]:
    """Channels are matched across segments by name, since the layout may change."""
    found: dict[tuple[str, int], tuple[Channel, list[Piece]]] = {}
    position = end = lost = 0
    for name, frames in header.segments:
        path = header.beside(f"{name}.hea")
        if name == "~":
            end = position + frames if end == position else end
        elif not path.is_file():
            lost += frames
        else:
            segment = read_header(path)
            if segment.segments:
                raise InputError(f"its segment {name} has segments itself, which WFDB forbids")
            channels, held = record_channels(replace(segment, frames=frames, fs=header.fs))
            held = min(held, frames)
            lost += frames - int(held)
            end = position + int(held) if held else end
            names = [channel.name for channel in channels]
            for index, channel in enumerate(channels):
                key = channel.name, names[:index].count(channel.name)
                model, pieces = found.setdefault(key, (channel, []))
                if channel.fs == model.fs and frames and len(channel.signal):
                    start = position * round(channel.fs / header.fs)
                    pieces.append(Piece(start, len(channel.signal), channel.signal))
        position += frames
    check_duration(end / header.fs)
    joined = [
        replace(
            model, signal=PiecedSignal(pieces, end * round(model.fs / header.fs) * bool(pieces))
        )
        for model, pieces in found.values()
    ]
    return joined, position - lost
