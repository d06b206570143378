"""The delineator beside LUDB's cardiologists: `python -m tests.benchmarks.p_wave_accuracy`."""

import os
from pathlib import Path

import numpy as np
import wfdb

import afplug
from afplug_features.p_wave import delineate

TOLERANCE = 0.075  # seconds between two marks of the same P peak
HALVES = {"odd (development)": range(1, 201, 2), "even (held out)": range(2, 201, 2)}


def marked(record, lead):
    """Each P wave's peak and its PR interval, or NaN; and the span that was marked."""
    notes = wfdb.rdann(str(record), lead)
    times, text = notes.sample / notes.fs, "".join(notes.symbol)
    waves = [
        (times[i], times[i + 2] - times[i - 1] if text[i - 1 : i + 4] == "(p)(N" else np.nan)
        for i, symbol in enumerate(text)
        if symbol == "p"
    ]
    return waves, times[0], times[-1]


def score(data, numbers, leads=("i", "ii")):
    """From the signal alone: the default detector finds the beats."""
    n_marked = n_found = 0
    errors = []
    for number in numbers:
        record = Path(data, "ludb", "data", str(number))
        for lead in leads:
            found = delineate(afplug.read(record, lead=lead))
            waves, first, last = marked(record, lead)
            inside = (found.p_peak >= first) & (found.p_peak <= last)
            peaks, intervals = found.p_peak[inside], (found.qrs_onset - found.p_onset)[inside]
            n_marked, n_found = n_marked + len(waves), n_found + len(peaks)
            for peak, interval in waves:
                errors.extend(intervals[np.abs(peaks - peak) <= TOLERANCE][:1] - interval)
    return {
        "marked": n_marked,
        "sensitivity": 100 * len(errors) / n_marked,
        "ppv": 100 * len(errors) / n_found,
        "f1": 200 * len(errors) / (n_marked + n_found),
        "pr_error_ms": 1000 * np.nanmedian(np.abs(errors)),
    }


if __name__ == "__main__":
    for half, numbers in HALVES.items():
        for lead in ("i", "ii"):
            figures = score(os.environ["AFPLUG_DATA"], numbers, [lead])
            print(half, lead, *(f"{name} {value:.1f}" for name, value in figures.items()), sep="  ")
