from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import wfdb

import afplug
from tests.readers.files import FS, ecg, read, rr_ms

START = pd.Timestamp("2024-03-02 08:15", tz="Europe/Berlin")
SECONDS = np.arange(len(ecg())) / FS
ELAPSED = pd.to_timedelta(SECONDS, unit="s")
INDEXES = {
    "dates": START + ELAPSED,
    "dates in ms": (START + ELAPSED).as_unit("ms").rename("stamp"),
    "periods": pd.period_range("2024-03-02", periods=len(SECONDS), freq="4ms"),
    "elapsed": ELAPSED,
    "seconds": pd.Index(SECONDS),
    "milliseconds": pd.Index(np.arange(len(SECONDS)) * 4, name="time_ms"),
    "Unix time": pd.Index(1_709_363_700_000 + np.arange(len(SECONDS)) * 4),
    "levels": pd.MultiIndex.from_arrays([[7] * len(SECONDS), ELAPSED], names=["subject", None]),
}


@pytest.mark.parametrize("name", [None, "ecg", 0])
@pytest.mark.parametrize("index", INDEXES)
def test_a_series_with_a_time_index(index, name):
    series = pd.Series(ecg(), INDEXES[index], name=name)
    before = series.copy()
    recording = read(series)
    assert recording.fs == FS
    np.testing.assert_allclose(recording.ecg, ecg())
    pd.testing.assert_series_equal(series, before)


def test_a_frame_has_its_leads_its_start_its_unit_and_its_gaps():
    columns = {"resp": np.sin(SECONDS), "I [uV]": ecg(seed=1) * 1000, "II [uV]": ecg() * 1000}
    frame = pd.DataFrame(columns, INDEXES["dates"]).drop(INDEXES["dates"][1000:1500])
    for variant in frame, frame.assign(note="lying"), frame.reset_index(), frame.convert_dtypes():
        recording = read(variant)
        assert (recording.leads, recording.lead, recording.start_time) == (("I", "II"), "II", START)
        np.testing.assert_allclose(recording.gaps, [[4, 6]], atol=0.01)
        np.testing.assert_allclose(recording.with_lead("I").ecg[:1000], ecg(seed=1)[:1000])
    assert read(frame, lead="I").lead == "I"
    assert read(frame[::-1]).start_time == START


@pytest.mark.parametrize("name", [None, "rr"])
def test_intervals_at_the_times_of_their_beats(name):
    times = START + pd.to_timedelta(rr_ms().cumsum(), unit="ms")
    for values in rr_ms(), rr_ms() / 1000, pd.to_timedelta(rr_ms(), unit="ms"):
        recording = read(pd.Series(values, times, name=name))
        np.testing.assert_allclose(recording.rr, rr_ms() / 1000)
    assert afplug.detect(pd.Series(rr_ms(), times, name=name)).verdict == "af"


def test_without_times_the_rate_is_needed():
    assert read(pd.Series(ecg()), fs=FS).duration == 12
    with pytest.raises(afplug.InputError, match=r"the Series: .*sampling rate is unknown"):
        read(pd.Series(ecg()))
    with pytest.warns(afplug.InputWarning, match="skips rows"):
        afplug.read(pd.Series(ecg()).drop(range(500, 900)), fs=FS)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.Series([], dtype=float), "empty"),
        (
            pd.Series(70 + np.arange(99) % 7, pd.date_range(START, periods=99, freq="s")),
            "heart rate",
        ),
        (pd.DataFrame({"lead": ["I", "II"] * 3000, "mV": ecg(24)}, ELAPSED.repeat(2)), "several"),
        (pd.DataFrame({"subject": [1, 2] * 3000, "II": ecg(24)}, ELAPSED.repeat(2)), "several"),
        (pd.Series(ecg(), ELAPSED).sample(frac=1, random_state=0), "sort_index"),
        (pd.Series(ecg() * 1j, ELAPSED), "complex"),
        (wfdb.Record(fs=250), "no samples"),
        (ecg(), "Recording.from_ecg"),
        (b"800\n810\n", "io.BytesIO"),
    ],
)
def test_what_is_no_recording(source, message):
    with pytest.raises(afplug.InputError, match=message):
        afplug.detect(source)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a103l", {}),
        ("a103l", {"physical": False}),
        ("03700181", {"smooth_frames": False}),
        ("03700181", {"smooth_frames": False, "physical": False}),
        ("s25047", {"m2s": False}),
    ],
)
def test_a_wfdb_record_equals_its_file(samples, name, options):
    header = next((samples / "wfdb").rglob(f"{name}*.hea"))
    record = wfdb.rdrecord(header.with_suffix(""), **options)
    ours, theirs = read(header), read(record)
    for detail in "name", "fs", "lead", "leads", "start_time":
        assert getattr(theirs, detail) == getattr(ours, detail)
    np.testing.assert_allclose(theirs.ecg, ours.ecg, atol=1e-9)


def test_a_wfdb_record_made_by_hand():
    signals = np.column_stack([np.sin(SECONDS) * 40 + 90, ecg(seed=1) * 1000, ecg() * 1000])
    record = wfdb.Record(
        p_signal=signals,
        fs=FS,
        sig_len=len(signals),
        sig_name=["ABP", "V5", "II"],
        units=["mmHg", "uV", "uV"],
        base_datetime=datetime(2024, 3, 2, 8, 15),
    )
    recording = read(record)
    assert afplug.detect(record).verdict == "no_af"
    assert read(record.to_dataframe(), unit="uV").leads == recording.leads == ("V5", "II")
    signals[:] = 0
    np.testing.assert_allclose(recording.with_lead("V5").ecg, ecg(seed=1))
    assert recording.start_time == datetime(2024, 3, 2, 8, 15)
