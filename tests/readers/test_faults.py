"""Files that were once misread, each with its right result."""

from datetime import datetime

from tests.readers.files import read


def test_edf_files_that_another_tool_joined_are_read_whole(samples):
    assert read(samples / "faults/joined.edf").duration == 180


def test_a_comment_in_brackets_does_not_end_af(samples):
    recording = read(samples / "faults/comment.atr")
    assert recording.rhythms == ((0.4, recording.duration, "AFIB"),)


def test_a_start_in_minutes_and_seconds(samples):
    start = read(samples / "faults/after_midnight.hea").start_time
    assert start == datetime(2020, 10, 10, 0, 31, 25)
