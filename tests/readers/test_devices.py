"""ISHNE, Kardia, Apple Watch and Polar files in the forms that the samples lack."""

import csv
import io
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

import afplug
from tests.readers import files
from tests.readers.files import ecg, noise, read, rr_ms, saved

START = datetime(2024, 3, 2, 8, 15)
ZONED = START.replace(tzinfo=timezone(timedelta(hours=1)))


@pytest.mark.parametrize("claimed", [3000, 6000])
def test_ishne_counts_one_lead_or_all(tmp_path, claimed):
    raw = files.ishne([noise(3000), ecg()], [2, 3], claimed=claimed, extra=b"odd")
    recording = read(saved(tmp_path, raw))
    assert (recording.lead, recording.start_time) == ("ECG Y", START + timedelta(seconds=30))
    np.testing.assert_allclose(recording.ecg, ecg())


def test_ishne_that_claims_too_much_gives_what_it_has(tmp_path):
    with pytest.warns(afplug.InputWarning, match="cut off: it holds 12 s"):
        recording = afplug.read(saved(tmp_path, files.ishne([ecg()], [0], claimed=2**31 - 1)))
    np.testing.assert_allclose(recording.ecg, ecg())


@pytest.mark.parametrize("signed", [False, True])
def test_kardia_with_several_leads_and_either_checksum(tmp_path, signed):
    recording = read(saved(tmp_path, files.kardia([ecg(seed=1), ecg()], signed=signed)))
    assert (recording.lead, recording.start_time) == ("II", ZONED)
    np.testing.assert_allclose(recording.ecg, ecg())


def test_kardia_says_when_it_is_damaged_or_cut_off(tmp_path):
    raw = files.kardia([ecg()])
    with pytest.warns(afplug.InputWarning, match="fails its checksum"):
        afplug.read(saved(tmp_path, raw[:-100] + b"\x55" + raw[-99:]))
    with pytest.warns(afplug.InputWarning, match="cut off"):
        np.testing.assert_allclose(afplug.read(saved(tmp_path, raw[:-1004])).ecg, ecg()[:-500])


@pytest.mark.parametrize(
    ("rate", "unit", "mark"),
    [
        ("Sample Rate,512.5 hertz", "Unit,µV", "."),
        ("Messrate,512,5\xa0Hertz", "Einheit,µV", ","),
        ('Fréquence d\u2019échantillonnage,"512,5 hertz"', "Unité,μV", ","),
        ("サンプルレート,512.5ヘルツ", "単位,µV", "."),
        ("采样率,512.5赫兹", "单位,微伏", "."),
        ("Частота выборки,512,5 герц", "Единица,мкВ", ","),
        ("معدل العينة,\u200f\u0665\u0661\u0662\u066b\u0665 هرتز", "الوحدة,ميكروفولت", "\u066b"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_apple_watch_in_any_language(tmp_path, rate, unit, mark, encoding):
    text = files.apple_watch(ecg(30, 512.5), rate, unit, mark).replace("\n", "\r\n")
    recording = read(saved(tmp_path, text.replace("Name,Jane Roe", "Name"), encoding=encoding))
    assert (recording.fs, recording.start_time) == (512.5, ZONED)
    np.testing.assert_allclose(recording.ecg, ecg(30, 512.5))


@pytest.mark.parametrize(
    "change", [lambda cells: cells[::-1], lambda cells: [*cells, "x"], lambda cells: ["7", *cells]]
)
def test_apple_watch_whose_decimals_were_moved_as_columns_is_refused(tmp_path, change):
    text = files.apple_watch(ecg(30, 512.5), "Messrate,512,5 Hertz", "Einheit,µV", ",")
    rows = (change([*row, "", ""][:3]) for row in csv.reader(text.splitlines()) if row)
    csv.writer(changed := io.StringIO()).writerows(rows)
    with pytest.raises(afplug.InputError, match=r"not as an Apple Watch wrote them|are no numbers"):
        afplug.read(saved(tmp_path, changed.getvalue()))


def test_apple_watch_that_is_cut_off_says_so(tmp_path):
    with pytest.warns(afplug.InputWarning, match="cut off: it holds 12.0 s"):
        afplug.read(saved(tmp_path, files.apple_watch(ecg(12, 512.5))))


def test_hrm_is_read_only_in_rr_mode(tmp_path):
    recording = read(saved(tmp_path, files.hrm(rr_ms())))
    assert recording.start_time == START
    np.testing.assert_array_equal(recording.rr, rr_ms() / 1000)
    with pytest.raises(afplug.InputError, match=r"heart rates.*R-R mode"):
        afplug.read(saved(tmp_path, files.hrm([70, 71, 72], interval=5)))


def test_polar_optical_channels_are_no_ecg(tmp_path):
    header = "Phone timestamp;sensor timestamp [ns];channel 0;ambient"
    clock = np.arange(3000) * 4_000_000
    text = files.table(
        header, ["2024-03-02T08:15:00.000"] * 3000, clock, ecg(), ecg(), separator=";"
    )
    with pytest.raises(afplug.InputError, match=r"no ECG or intervals, but .*'channel 0'"):
        afplug.read(saved(tmp_path, text))
