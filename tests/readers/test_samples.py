"""Files from real devices, each with its right result."""

from datetime import datetime

import numpy as np
import pytest
import wfdb

import afplug
from tests.readers.files import read


@pytest.mark.parametrize(
    ("name", "lead", "fs", "length"),
    [
        ("wfdb/03700181", "MCL1", 500, 300_000),
        ("wfdb/a103l", "II", 250, 82_500),
        ("wfdb/a103l.mat", "II", 250, 82_500),
        ("wfdb/3000003_0003", "II", 125, 1028),
        ("wfdb/test01_00s_skewframe", "ECG_1", 500, 4000),
        ("edf/faros_testfile_read.EDF", "ECG", 500, 39_000),
        ("edf/test_generator_2.edf", "ECG", 200, 120_000),
        ("ishne/ECG_P28.01.ecg", "II", 1000, 95_573),
        ("ecg-text/raw_tab.csv", "Var2", 256, 5021),
        ("wearables/apple_watch_en.csv", "I", 513.625, 15_409),
        ("wearables/apple_watch_de.csv", "I", 510.227, 15_307),
        ("wearables/kardia_af.atc", "I", 300, 9000),
    ],
)
def test_the_ecg_is_found(samples, name, lead, fs, length):
    recording = read(samples / name)
    assert (recording.lead, recording.fs, len(recording.ecg)) == (lead, fs, length)
    assert 0.05 < np.nanmax(recording.ecg) - np.nanmin(recording.ecg) < 70


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("wfdb/nsr001.ecg", None, 89 / 128),
        ("rr/rest_rri.txt", 910, 1.114),
        ("rr/08012805.txt", 2380, 0.971),
        ("rr/exercise_rri.hrm", 4117, None),
        ("rr/polar_logger_rr_synthetic.txt", 1800, 1.0),
    ],
)
def test_the_intervals_are_found(samples, name, count, first):
    recording = read(samples / name)
    assert recording.fs is None
    assert count in (None, len(recording.rr))
    assert first in (None, recording.rr[0])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("edf/no_ecg_short_psg.edf", "none of its channels is an ECG: 'EEG Fpz-Cz', .*'Event m"),
        ("edf/test_edfann.edf", "none of its channels is an ECG: 'EDF Annotations'"),
        ("rr/Polar_Sense_HR.txt", "heart rates in beats a minute"),
        ("ecg-text/raw.csv", "sampling rate is unknown; give it with --fs"),
    ],
)
def test_what_cannot_be_read_says_why(samples, name, message):
    with pytest.raises(afplug.InputError, match=message):
        afplug.read(samples / name)


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("apple_watch_en.csv", "af"),
        ("apple_watch_de.csv", "no_af"),
        ("kardia_af.atc", "af"),
        ("kardia_sinus.atc", "no_af"),
    ],
)
def test_verdicts_of_wearables(samples, name, verdict):
    assert afplug.detect(samples / "wearables" / name).verdict == verdict


def test_kardia_samples_are_those_of_the_record_they_came_from(samples, data):
    source = next((data / "challenge-2017").rglob("A00009.hea"))
    np.testing.assert_allclose(read(samples / "wearables/kardia_af.atc").ecg, read(source).ecg)


def test_missing_segments_are_unreadable_time(samples):
    found = afplug.detect(samples / "wfdb/s25047/s25047-2704-05-04-10-44.hea")
    assert found.recording.duration == 543_240 / 125
    assert found.unreadable[0, 0] == 0
    assert found.unreadable[0, 1] >= 25_740 / 125
    assert found.readable_seconds > 1000


def test_hum_and_motion_give_no_beats_and_no_af(samples):
    found = afplug.detect(samples / "edf/faros_testfile_read.EDF")
    assert found.recording.start_time == datetime(2018, 10, 12, 16, 54, 12)
    assert not np.any(found.beats < 25)
    assert not found.episodes


def test_generated_ecg_has_60_beats_a_minute(samples):
    assert np.median(read(samples / "edf/test_generator_2.edf").rr) == pytest.approx(1, abs=0.005)


def test_bare_list_says_which_unit_was_inferred(samples):
    assert read(samples / "rr/rest_rri.txt").notes == ("RR intervals in ms (inferred, --unit)",)


def test_phone_times_are_not_taken_for_beat_times(samples):
    path = samples / "rr/polar_logger_rr_synthetic.txt"
    np.testing.assert_array_equal(
        read(path).rr, np.loadtxt(path, delimiter=";", skiprows=1, usecols=1) / 1000
    )


def test_blocked_pulse_intervals_are_gaps(samples):
    path = samples / "rr/Polar_Sense_PPI.txt"
    ms, blocked = np.loadtxt(path, delimiter=";", skiprows=1, usecols=(1, 3)).T
    recording = read(path)
    np.testing.assert_array_equal(recording.rr, ms[blocked == 0] / 1000)
    assert len(recording.gaps) == np.sum(np.diff(blocked, prepend=0) == 1)


def test_a_column_without_a_rate_is_read_with_fs(samples):
    with_times = read(samples / "ecg-text/raw_tab.csv")
    np.testing.assert_array_equal(read(samples / "ecg-text/raw.csv", fs=256).ecg, with_times.ecg)


def test_polar_dropouts_are_kept(samples):
    path = samples / "ecg-text/polar_logger_ecg_synthetic.txt"
    ms, microvolts = np.loadtxt(path, delimiter=";", skiprows=1, usecols=(2, 3)).T
    recording = read(path)
    assert recording.fs == 130
    np.testing.assert_array_equal(np.flatnonzero(~np.isnan(recording.ecg)), np.rint(ms * 0.13))
    np.testing.assert_allclose(recording.ecg[~np.isnan(recording.ecg)], microvolts / 1000)


def test_twelve_columns_give_lead_two(samples):
    path = samples / "reports/ptbxl_00009_hr.csv"
    recording = read(path, fs=500)
    assert recording.lead == "II"
    np.testing.assert_array_equal(recording.ecg, np.loadtxt(path, delimiter=",", skiprows=1)[:, 1])


@pytest.mark.parametrize(("name", "channel"), [("a103l", "PLETH"), ("03700181", "ABP")])
def test_a_nameless_pulse_wave_is_no_ecg(samples, tmp_path, name, channel):
    record = wfdb.rdrecord(str(samples / "wfdb" / name), channel_names=[channel], sampto=8000)
    np.savetxt(tmp_path / "wave.txt", record.p_signal)
    with pytest.raises(afplug.InputError, match="smooth wave, such as a pulse"):
        afplug.read(tmp_path / "wave.txt", fs=record.fs)
    with pytest.raises(afplug.InputError):
        afplug.read(tmp_path / "wave.txt")
