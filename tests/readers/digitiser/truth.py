"""Compares a digitised recording with the signal that was drawn."""

import numpy as np


def aligned(recording, ecg, fs):
    """The correlation, and the seconds by which the recording is late.

    A page does not mark its time zero, so one shift of up to 0.1 s is allowed for the whole.
    Missing samples count as flat.
    """
    read = np.nan_to_num(recording.ecg)
    known, times = np.arange(len(read)) / recording.fs, np.arange(len(ecg)) / fs

    def correlation(lag):
        return np.corrcoef(np.interp(times + lag, known, read, left=0, right=0), ecg)[0, 1]

    lag = max(np.arange(-0.1, 0.1, 0.004), key=correlation)
    lag = max(lag + np.arange(-0.003, 0.0031, 0.0005), key=correlation)
    return correlation(lag), lag


def rr_errors(beats, true_beats):
    """For each true interval, its error in seconds; infinite where a beat is lost or added."""
    if len(beats) < 2:
        return np.full(max(len(true_beats) - 1, 0), np.inf)
    nearest = np.abs(beats - true_beats[:, None]).argmin(axis=1)
    errors = np.abs(np.diff(beats[nearest]) - np.diff(true_beats))
    return np.where(np.diff(nearest) == 1, errors, np.inf)


def assert_faithful(recording, ecg, fs, least=0.99):
    """The same shape, length and height."""
    assert abs(recording.duration - len(ecg) / fs) < 0.06
    assert aligned(recording, ecg, fs)[0] > least
    assert abs(np.nanstd(recording.ecg) / np.std(ecg) - 1) < (0.03 if least >= 0.99 else 0.15)
