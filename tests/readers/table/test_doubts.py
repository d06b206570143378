"""What a table leaves in doubt gets a message, and an option settles it."""

import numpy as np
import pytest

import afplug
from tests.readers.files import FS, ecg, noise, read, rr_ms, saved, table
from tests.readers.table.test_tables import TIMES


def test_raw_counts_are_not_taken_for_intervals(tmp_path):
    path = saved(tmp_path, table("", np.rint(ecg() * 200 + 1024).astype(int)))
    with pytest.raises(afplug.InputError, match="--fs"):
        afplug.read(path)
    recording = read(path, fs=FS)
    assert "raw counts" in recording.notes[0]
    np.testing.assert_allclose(
        recording.beats, afplug.Recording.from_ecg(ecg(), FS).beats, atol=0.01
    )


def test_raw_counts_under_hum_are_not_taken_for_intervals(tmp_path):
    hum = 0.15 * np.sin(2 * np.pi * 60 * np.arange(30 * 128) / 128)
    path = saved(tmp_path, table("", np.rint((ecg(30, 128) + hum) * 200 + 1024).astype(int)))
    with pytest.raises(afplug.InputError, match="--fs"):
        afplug.read(path)
    assert read(path, fs=128).duration == 30


@pytest.mark.parametrize("ectopic", [np.s_[::50], noise(3000) > 0.42])
def test_intervals_with_lone_ectopic_beats_are_not_taken_for_an_ecg(tmp_path, ectopic):
    ms = np.rint(800 + 50 * noise(3000, 1))
    ms[ectopic] -= 300
    np.testing.assert_array_equal(read(saved(tmp_path, table("", ms))).rr, ms / 1000)


def test_a_rate_meant_for_another_file_does_not_make_intervals_an_ecg(tmp_path):
    with pytest.warns(afplug.InputWarning, match="--fs was not used"):
        assert afplug.read(saved(tmp_path, table("", rr_ms())), fs=FS).fs is None
    path = saved(tmp_path, table("", np.tile(rr_ms(), 20)))
    with pytest.raises(afplug.InputError, match="--content rr or --content ecg"):
        afplug.read(path, fs=FS)
    with pytest.warns(afplug.InputWarning, match="no clear QRS"):
        assert afplug.read(path, fs=FS, content="ecg").fs == FS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lambda: table("", 60_000 // rr_ms()), "heart rates"),
        (lambda: table("time,value", range(len(rr_ms())), 60_000 // rr_ms()), "heart rates"),
        (lambda: table("time,Heart Rate", rr_ms().cumsum(), 60_000 // rr_ms()), "heart rates"),
        (lambda: table("RR (ms)", 60_000 // rr_ms()), "heart rates"),
        (lambda: table("RR (s)", rr_ms()), "no heartbeat; give the unit with --unit"),
        (lambda: table("", rr_ms().cumsum() // 4), "samples or in milliseconds.*--fs"),
        (lambda: table("R peak sample", rr_ms().cumsum()), "samples.*--fs"),
        (lambda: table("time,ecg", range(3000), ecg()), "--fs"),
        (lambda: table("time,ppg,acc_x", TIMES, ecg(), noise(3000)), "'ppg', 'acc_x'.*--lead"),
        (lambda: table("time,x,y,z", TIMES, noise(3000), noise(3000, 1), noise(3000, 2)), "--lead"),
        (lambda: table("time,ecg", TIMES * 10, ecg()), "--fs"),
        (lambda: table("time,ecg", TIMES, ecg()).replace(".", ","), "semicolons or tabs"),
        (lambda: table("time (s),RR", np.arange(1200) / 4, np.resize(rr_ms(), 1200)), "resampled"),
        (lambda: table("", *rr_ms()[:300].reshape(10, -1)), "several intervals each.*--lead"),
        (lambda: table("t,rr", range(90), rr_ms()[:90], rr_ms()[90:180]), "more cells than"),
        (
            lambda: table("rr1,rr2", rr_ms()[:90], [805, 790, ""] * 30),
            "several intervals each",
        ),
        (lambda: table("n,ecg", range(3000), ecg()).replace(".", ","), "semicolons or tabs"),
        (
            lambda: table("t,lead,mV", TIMES.repeat(2), ["I", "II"] * 3000, ecg(24)),
            "several series",
        ),
        (lambda: table("Subject ID,rr", [1] * 45 + [2] * 45, rr_ms()[:90]), "several series"),
        (lambda: table("RR", [800, 810, -790, 805]), "value 3 is negative"),
        (lambda: table("beat time", [1, 1.8, 2.7, 2.2, 4.1]), "value 4 does not"),
        (lambda: table("time,amplitude", rr_ms().cumsum(), rr_ms() / 500), "--content beats"),
        (lambda: table("", *np.reshape(ecg(), (40, 75)) * 1000), "40 series, too many"),
        (lambda: (np.arange(3000) % 90 + 1100).astype("<i2").tobytes(), "no reader knows"),
        (lambda: "time,ecg\n", "no rows of numbers"),
        (lambda: "Dear Jane,\nsee you at 8.\n", "no rows of numbers"),
        (lambda: b"\x00\x05\x16\x07\x00\x02\x00\x00Mac OS X", "macOS companion"),
    ],
)
def test_what_is_ambiguous_or_wrong_names_the_remedy(tmp_path, text, message):
    with pytest.raises(afplug.InputError, match=message):
        afplug.read(saved(tmp_path, text()))


def test_options_settle_what_is_ambiguous(tmp_path):
    samples = np.rint(rr_ms().cumsum() / 4).astype(int)
    np.testing.assert_array_equal(
        read(saved(tmp_path, table("", samples)), fs=FS).beats, samples / FS
    )
    assert read(saved(tmp_path, table("time,ecg", range(3000), ecg())), unit="ms").fs == 1000
    assert read(saved(tmp_path, table("time,ecg", range(3000), ecg())), fs=FS).fs == FS
    assert read(saved(tmp_path, table("RR (s)", rr_ms())), unit="ms").rr[0] == rr_ms()[0] / 1000
    path = saved(tmp_path, table("t,a,b", TIMES, ecg(), ecg(seed=1)))
    for lead in (1, "1", "B"):
        np.testing.assert_array_equal(read(path, lead=lead).ecg, ecg(seed=1))
    for option in ({"unit": "furlong"}, {"content": "pulse"}, {"fs": -1}):
        with pytest.raises(afplug.InputError, match=f"--{min(option)}"):
            afplug.read(path, **option)


@pytest.mark.parametrize("cell", ["0", "NaN", "n/a", "#DIV/0!", "oops", "inf"])
@pytest.mark.parametrize("row", [1, 50])
def test_a_lost_interval_is_a_gap(tmp_path, cell, row):
    cells = [*rr_ms()[:row], cell, *rr_ms()[row:]]
    with pytest.warns(afplug.InputWarning):
        recording = afplug.read(saved(tmp_path, table("RR", cells)))
    np.testing.assert_array_equal(recording.rr, rr_ms() / 1000)
    assert recording.gaps[:, 0] == pytest.approx([rr_ms()[:row].sum() / 1000])


@pytest.mark.parametrize("row", [0, 1, 2500])
def test_a_damaged_sample_keeps_its_place(tmp_path, row):
    cells = [*ecg()[:row], "oops", *ecg()[row + 1 :]]
    with pytest.warns(afplug.InputWarning, match="1 of its cells, such as 'oops'"):
        recording = afplug.read(saved(tmp_path, table("time,ecg", TIMES, cells)))
    np.testing.assert_array_equal(recording.ecg, np.where(np.arange(3000) == row, np.nan, ecg()))


def test_one_interval_a_second_is_not_taken_for_every_beat(tmp_path):
    path = saved(tmp_path, table("time (s),RR", range(len(rr_ms())), rr_ms()))
    with pytest.warns(afplug.InputWarning, match="beats are lost or repeated"):
        afplug.read(path)
