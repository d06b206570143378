"""Keys and values above a table, and line breaks within its cells."""

import numpy as np
import pytest

from tests.readers.files import FS, ecg, noise, read, rr_ms, saved, table


@pytest.mark.parametrize("mark", [":= ", ": ", " = ", "="])
@pytest.mark.parametrize("comment", ["# ", ""])
@pytest.mark.parametrize("last", range(5))
def test_keys_and_values_in_any_order(tmp_path, mark, comment, last):
    details = [("Sampling Rate (Hz)", "250.00"), ("Resolution", 12), ("Labels", "ECG")]
    details += [("Units", "mV"), ("Date", "2024-03-02T08:15:00.5")]
    details.append(details.pop(last))
    header = "\n".join(f"{comment}{key}{mark}{value}" for key, value in details)
    recording = read(saved(tmp_path, table(header, ecg())))
    assert (recording.fs, recording.lead, recording.notes) == (FS, "ECG", ())
    np.testing.assert_array_equal(recording.ecg, ecg())


@pytest.mark.parametrize("separator", ["\t", ",", " ", ";"])
def test_labels_name_the_columns(tmp_path, separator):
    header = f"# Sampling Rate (Hz):= 250.00\n# Labels:= {separator.join(['EMG', 'V1', 'II'])}"
    text = table(header, noise(3000), ecg(seed=1), ecg(), separator=separator)
    recording = read(saved(tmp_path, text))
    assert recording.lead == "II"
    np.testing.assert_array_equal(recording.ecg, ecg())


NOTES = ['"sat\ndown"', '"a\r\n\r\nb"', '"said ""stop""\n"', '"dose\n500"', '"dose\n500,ok"']


@pytest.mark.parametrize("note", NOTES)
@pytest.mark.parametrize("block", [2**20, 7])
def test_a_quoted_line_break_makes_no_row(tmp_path, monkeypatch, note, block):
    monkeypatch.setattr("afplug_readers._text.BLOCK", block)
    ms, notes = rr_ms()[:60], [note, "rest", "", note] * 15
    for text in (table('"RR\n(ms)",note', ms, notes), table("note;rr", notes, ms, separator=";")):
        recording = read(saved(tmp_path, text))
        np.testing.assert_array_equal(recording.rr, ms / 1000)
        assert not len(recording.gaps)


@pytest.mark.parametrize("notes", [['"'], ['"rest', "a", "b", "c", 'tall 5"'], ['"a', "b"]])
def test_stray_quotes_swallow_no_rows(tmp_path, notes):
    recording = read(saved(tmp_path, table("rr,note", rr_ms()[:60], np.resize(notes, 60))))
    np.testing.assert_array_equal(recording.rr, rr_ms()[:60] / 1000)
