"""Segments as the panels that sktime's own estimators take."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import pandas as pd

from afplug._errors import InputError
from afplug.base import FloatArray
from afplug.base._segments import as_rr_runs, as_segments
from afplug.recording._recording import Recording
from afplug.recording._signal import as_vector, checked_rate

SAME_RATE = 1e-3  # rates that differ by less than this share are one rate


def to_panel(X: Any, signal: Literal["rr", "ecg"] = "rr", *, fs: float | None = None) -> Any:
    """Segments as a panel for sktime's own classifiers and transformers. Nothing is padded.

    Of a segment with a gap, the longest gap-free run is taken, as a feature family does.

    Args:
        X: Segments, such as those of `afplug.windows`.
        signal: "rr" for the intervals in seconds, or "ecg" for the samples in millivolts.
        fs: Resample each ECG to this rate. Without it, ECGs of different rates are refused.

    Returns:
        An array of shape (n_segments, 1, length) if the series are equally long, which sktime
        calls `numpy3D`. Otherwise a list of one-column DataFrames, its `df-list`.

    Raises:
        InputError: If a segment has no interval, or no ECG.
    """
    check_signal(signal, fs)
    segments = as_segments(X)
    series = as_rr_runs(segments, 0) if signal == "rr" else _ecgs(segments, fs)
    if empty := [row for row, values in enumerate(series) if not len(values)]:
        what = "no RR interval" if signal == "rr" else "no ECG that can be read"
        raise InputError(
            f"{len(empty)} of {len(series)} segments have {what}, the first being segment "
            f"{empty[0]}; sktime takes no empty series, so leave them out"
        )
    if len({len(values) for values in series}) == 1:
        return np.array(series, dtype=np.float64)[:, None, :]
    return [pd.DataFrame({signal: values}) for values in series]


def check_signal(signal: str, fs: float | None) -> None:
    if signal not in ("rr", "ecg"):
        raise InputError(f"signal must be 'rr' or 'ecg', not {signal!r}")
    if fs is not None and signal == "rr":
        raise InputError("fs= resamples an ECG, so it goes with signal='ecg'")


def _ecgs(segments: Sequence[Any], fs: float | None) -> list[FloatArray]:
    fs = None if fs is None else checked_rate(fs)
    rates = [segment.fs for segment in segments if isinstance(segment, Recording) and segment.fs]
    if fs is None and rates and max(rates) > min(rates) * (1 + SAME_RATE):
        listed = ", ".join(f"{rate:g}" for rate in sorted(set(rates))[:5])
        raise InputError(
            f"the ECGs have different sampling rates ({listed} Hz); "
            f"resample them to one with fs=, such as fs={min(rates):g}"
        )
    series = []
    for row, segment in enumerate(segments):
        try:
            series.append(_ecg(segment, fs))
        except InputError as error:
            raise InputError(f"segment {row}: {error}") from error
    # Windows of one duration differ by a sample where their edges were rounded.
    lengths = [len(samples) for samples in series]
    shortest = min(lengths)
    slack = np.ceil(max(1, fs / min(rates))) + 1 if fs and rates else 1
    if rates and shortest and max(lengths) - shortest <= slack:
        return [samples[:shortest] for samples in series]
    return series


def _ecg(segment: Any, fs: float | None) -> FloatArray:
    if not isinstance(segment, Recording):
        if fs is not None:
            raise InputError("a plain array has no rate to resample from; use Recording.from_ecg")
        samples = as_vector(segment, "an ECG")
        if not np.isfinite(samples).all():
            raise InputError("samples are missing; Recording.from_ecg finds the gap-free runs")
        return samples
    if segment.fs is None:
        raise InputError("it has beats only; load it with its ECG, or use its RR intervals")
    # Looking for gaps means finding beats, which an ECG that is whole can do without.
    whole = segment._is_finite and not np.size(segment._given_gaps)
    run = segment if whole else segment._longest_run
    if run is None or run.ecg is None:
        return np.empty(0)
    if fs is None or abs(fs - segment.fs) <= SAME_RATE * fs:
        return run.ecg
    from scipy.signal import resample_poly

    up, down = Fraction(fs / segment.fs).limit_denominator(1000).as_integer_ratio()
    offset = np.median(run.ecg)  # the filter would turn it into a ripple
    return resample_poly(run.ecg - offset, up, down, padtype="edge") + offset
