"""Checks on a user's arrays, and views of a signal that read only their own part."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from afplug._errors import InputError, InputWarning
from afplug.recording._spans import merge, true_runs
from afplug.recording._types import FloatArray, Signal

LOWEST_RATE = 50.0
HIGHEST_RATE = 20_000.0
LONGEST_DROPOUT = 0.025  # seconds of missing samples that cannot hide a QRS complex
SCAN_BLOCK = 2**14  # samples


@dataclass(frozen=True, eq=False)
class ArraySignal:
    samples: FloatArray

    def __len__(self) -> int:
        return len(self.samples)

    def read(self, start: int, stop: int) -> FloatArray:
        return self.samples[start:stop]


@dataclass(frozen=True, eq=False)
class SignalPart:
    whole: Signal
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def read(self, start: int, stop: int) -> FloatArray:
        return self.whole.read(self.start + start, self.start + stop)


def part_of(signal: Signal, start: int, stop: int) -> Signal:
    """A view that, sent to another process, does not take a whole array along."""
    if isinstance(signal, ArraySignal):
        return ArraySignal(signal.samples[start:stop])
    if isinstance(signal, SignalPart):
        return SignalPart(signal.whole, signal.start + start, signal.start + stop)
    return SignalPart(signal, start, stop)


def as_signal(millivolts: ArrayLike | Signal) -> Signal:
    if not isinstance(millivolts, np.ndarray | list) and isinstance(millivolts, Signal):
        return millivolts
    samples = as_vector(millivolts, "an ECG")
    if not len(samples):
        raise InputError("the ECG has no samples")
    return ArraySignal(samples)


def as_vector(values: ArrayLike, what: str) -> FloatArray:
    """A read-only 1-D view of the values. A single row or column will do."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex numbers")
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
        vector = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of real numbers ({error})") from error
    if vector.ndim != 1 and not (vector.ndim == 2 and 1 in vector.shape):
        raise InputError(f"{what} must be 1-D, not of shape {vector.shape}; pass one series")
    return read_only(np.ascontiguousarray(vector.reshape(-1)))


def read_only(values: FloatArray) -> FloatArray:
    view = values.view()
    view.flags.writeable = False
    return view


def checked_rate(fs: float) -> float:
    try:
        rate = float(fs)
    except (TypeError, ValueError):
        raise InputError(f"the sampling rate must be a number of hertz, not {fs!r}") from None
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"a sampling rate of {rate:g} Hz is outside the {LOWEST_RATE:g} to "
            f"{HIGHEST_RATE:g} Hz of an ECG; check fs (--fs)"
        )
    return rate


def warn_if_implausible(samples: FloatArray) -> None:
    probe = samples[:: max(1, len(samples) // 20_000)]
    probe = probe[np.isfinite(probe)]
    if len(probe) and (span := np.ptp(probe)) > 0:
        spread = np.median(np.abs(probe - np.median(probe)))
        if spread > 5 or span < 0.02:
            warnings.warn(
                f"the ECG spans {span:.3g} mV, which is implausible: is it in millivolts? "
                "Detection does not depend on the gain, but amplitude features do",
                InputWarning,
                stacklevel=3,
            )


def interpolate_dropouts(samples: FloatArray, fs: float) -> FloatArray:
    """Interpolate over the odd missing sample. Longer stretches stay missing."""
    finite = np.isfinite(samples)
    if finite.all():
        return samples
    filled = np.where(finite, samples, np.nan)
    holes = true_runs(~finite)
    lengths = holes[:, 1] - holes[:, 0]
    short = np.flatnonzero(~finite)[np.repeat(lengths <= LONGEST_DROPOUT * fs, lengths)]
    if finite.any():
        filled[short] = np.interp(short, np.flatnonzero(finite), samples[finite])
    return filled


def missing_spans(signal: Signal, fs: float) -> FloatArray:
    """The starts and ends, in seconds, of what is missing for too long to be interpolated."""
    holes = [np.empty((0, 2), np.int64)]
    for start in range(0, len(signal), SCAN_BLOCK):
        finite = np.isfinite(signal.read(start, min(start + SCAN_BLOCK, len(signal))))
        if not finite.all():
            holes.append(start + true_runs(~finite))
    spans = merge(np.concatenate(holes))
    return spans[spans[:, 1] - spans[:, 0] > LONGEST_DROPOUT * fs] / fs
