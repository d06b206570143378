"""Files that were once misread, each with its right result."""

from datetime import datetime

import pytest

import afplug
from tests.readers.files import read


def test_edf_files_that_another_tool_joined_are_read_whole(samples):
    assert read(samples / "faults/joined.edf").duration == 180


def test_a_comment_in_brackets_does_not_end_af(samples):
    recording = read(samples / "faults/comment.atr")
    assert recording.rhythms == ((0.4, recording.duration, "AFIB"),)


def test_a_start_in_minutes_and_seconds(samples):
    start = read(samples / "faults/after_midnight.hea").start_time
    assert start == datetime(2020, 10, 10, 0, 31, 25)


@pytest.mark.parametrize("fs", [250, 360])
def test_intervals_counted_in_samples(samples, fs):
    path = samples / f"faults/rr_samples{fs}_af.csv"
    with pytest.raises(afplug.InputError, match="--fs"):
        afplug.read(path)
    found = afplug.detect(read(path, fs=fs))
    assert (found.verdict, round(found.recording.duration)) == ("af", 119)
    assert 60 / found.recording.rr.mean() == pytest.approx(79, abs=1)


def test_a_row_a_packet(samples):
    recording = read(samples / "faults/rr_cell_quoted_sr.csv")
    assert (len(recording.rr), round(recording.duration), len(recording.gaps)) == (147, 119, 0)


def test_packets_whose_times_step_back(samples):
    found = afplug.detect(read(samples / "faults/packets_step_back_sr.csv"))
    assert (found.recording.fs, found.recording.duration, found.verdict) == (130, 30, "no_af")
    assert 60 / found.recording.rr.mean() == pytest.approx(74, abs=1)


@pytest.mark.parametrize("options", [{}, {"fs": 300}, {"lead": "signal"}])
def test_an_ecg_in_each_cell(samples, options):
    with pytest.raises(afplug.InputError, match=r"'signal' holds .* each row is a whole ECG"):
        afplug.read(samples / "faults/ecg_a_row.csv", **options)


def test_keys_and_values_above_the_samples(samples):
    found = afplug.detect(read(samples / "faults/biosppy_af.txt"))
    assert (found.recording.fs, found.recording.duration, found.verdict) == (250, 12, "af")


def test_a_line_break_in_a_note(samples):
    recording = read(samples / "faults/line_break_in_note.csv")
    assert (len(recording.rr), len(recording.gaps)) == (60, 0)
