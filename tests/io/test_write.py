from datetime import datetime

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from typer.testing import CliRunner

import afplug
from afplug.cli._app import app
from tests.readers import files
from tests.readers.files import FS, ecg, read, rr_ms, saved

SUFFIXES = [".hea", ".edf", ".csv"]
START = datetime(2024, 3, 2, 8, 15, 0, 250_000)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("fs", [250, 130, 513.625, 510.227])
def test_an_ecg_reads_back_the_same(tmp_path, suffix, fs):
    samples = ecg(12, fs)[:-37].copy()
    samples[:300] = samples[1000:1100] = samples[-5:] = np.nan
    recording = afplug.Recording.from_ecg(samples, fs, lead="V5", start_time=START)
    afplug.write(recording, tmp_path / f"out{suffix}")
    back = read(tmp_path / f"out{suffix}")
    assert (back.fs, back.lead, back.start_time) == (fs, "V5", START)
    np.testing.assert_allclose(back.ecg, samples, atol=1e-9)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_ecg_of_several_blocks_with_a_marked_gap(tmp_path, suffix):
    samples = np.tile(ecg(), 100)
    recording = afplug.Recording.from_ecg(samples, FS, gaps=[(0, 20), (1040, 1060)])
    afplug.write(recording, tmp_path / f"out{suffix}")
    expected = samples.copy()
    expected[:5000] = expected[260_000:265_000] = np.nan
    np.testing.assert_allclose(read(tmp_path / f"out{suffix}").ecg, expected, atol=1e-9)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_intervals_read_back_the_same(tmp_path, suffix):
    seconds = np.r_[rr_ms()[:50], 9000, rr_ms()[50:]] / 1000
    edges = seconds.cumsum()
    recording = afplug.Recording.from_rr(seconds, gaps=[edges[9:11]], start_time=START)
    afplug.write(recording, tmp_path / f"out{suffix}")
    back = read(tmp_path / f"out{suffix}")
    assert (back.fs, back.start_time) == (None, START)
    np.testing.assert_allclose(back.rr, recording.rr)
    np.testing.assert_allclose(back.gaps, recording.gaps)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_real_beats_keep_their_times_and_types(tmp_path, data, suffix):
    recording = read(data / "mitdb/201.atr")
    afplug.write(recording, tmp_path / f"out{suffix}")
    back = read(tmp_path / f"out{suffix}")
    np.testing.assert_allclose(back.beats, recording.beats, atol=1e-8)
    np.testing.assert_array_equal(back.beat_types, recording.beat_types)
    if suffix != ".csv":
        assert [r.label for r in back.rhythms] == [r.label for r in recording.rhythms]


def test_other_libraries_read_what_is_written(tmp_path):
    recording = afplug.simulate(12, ectopy=0.2).with_details(start_time=START)
    for suffix in SUFFIXES:
        afplug.write(recording, tmp_path / f"out{suffix}")
    digital = wfdb.rdrecord(str(tmp_path / "out"), physical=False)
    assert digital.checksum[0] % 2**16 == digital.calc_checksum()[0]
    edf = edfio.read_edf(tmp_path / "out.edf")
    assert datetime.combine(edf.startdate, edf.starttime) == digital.base_datetime == START
    for theirs in (
        digital.dac()[:, 0],
        edf.signals[0].data,
        pd.read_csv(tmp_path / "out.csv").iloc[:, 1],
    ):
        np.testing.assert_allclose(theirs, recording.ecg, atol=1e-4)
    beats = wfdb.rdann(str(tmp_path / "out"), "atr")
    assert [s for s in beats.symbol if s != "+"] == recording.beat_types.tolist()
    afplug.write(afplug.Recording.from_rr(np.tile(rr_ms(), 9) / 1000), tmp_path / "rr.edf")
    assert len(edfio.read_edf(tmp_path / "rr.edf").annotations) == 9 * len(rr_ms()) + 2


def test_a_wide_range_keeps_its_detail_or_says_so(tmp_path):
    samples = np.r_[ecg(), 900.0]
    recording = afplug.Recording.from_ecg(samples, FS)
    afplug.write(recording, tmp_path / "out.hea")
    np.testing.assert_allclose(read(tmp_path / "out.hea").ecg, samples, atol=1e-9)
    with pytest.warns(afplug.InputWarning, match="write it as WFDB or CSV"):
        afplug.write(recording, tmp_path / "out.edf")
    np.testing.assert_allclose(read(tmp_path / "out.edf").ecg, samples, atol=0.011)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_no_name_is_written_and_no_formula(tmp_path, suffix):
    source = saved(tmp_path, files.apple_watch(ecg(30, 512.5)), "Jane Roe.csv")
    recording = read(source).with_details(subject="Roe", lead="=ECG(),\n1")
    written = b"".join(p.read_bytes() for p in afplug.write(recording, tmp_path / f"out{suffix}"))
    assert not any(word in written for word in (b"Roe", b"Apr 3", b"=ECG"))
    assert read(tmp_path / f"out{suffix}").lead == "ECG 1"


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("a.csv", "a.csv"),
        ("a.csv", "link.csv"),
        ("a.hea", "a.dat"),
        ("a.atr", "a.hea"),
        ("b.hea", "a.hea"),
    ],
)
def test_no_input_is_overwritten(tmp_path, source, target):
    for name in ("a.csv", "a.hea"):
        afplug.write(afplug.simulate(12), tmp_path / name)
    (tmp_path / "link.csv").symlink_to(tmp_path / "a.csv")
    saved(tmp_path, (tmp_path / "a.hea").read_bytes(), "b.hea")  # whose signal is a.dat
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(afplug.InputError, match="is an input"):
        afplug.write(read(tmp_path / source).slice(1, 11), tmp_path / target)
    result = CliRunner().invoke(app, ["convert", str(tmp_path / source), str(tmp_path / target)])
    assert (result.exit_code, "is an input" in result.output) == (1, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("name", "message"),
    [("out.txt", r"use \.hea"), ("a b.hea", "only letters"), ("none/out.edf", "cannot be written")],
)
def test_a_bad_target_leaves_nothing(tmp_path, name, message):
    with pytest.raises(afplug.InputError, match=message):
        afplug.write(afplug.simulate(12), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_convert_passes_its_options_and_shows_what_was_inferred(tmp_path):
    source = saved(tmp_path, files.table("", ecg() * 1000))
    result = CliRunner().invoke(
        app, ["convert", str(source), str(tmp_path / "out.edf"), "--fs", "250"]
    )
    assert result.exit_code == 0
    assert "ECG at 250 Hz, 12.0 s\n  values in uV (inferred, --unit)" in result.output
    np.testing.assert_allclose(read(tmp_path / "out.edf").ecg, ecg(), atol=1e-9)


def test_convert_draws_the_trace_over_a_report(tmp_path):
    afplug.report.draw_strip(afplug.simulate(10), tmp_path / "strip.pdf")
    paths = [str(tmp_path / name) for name in ("strip.pdf", "out.csv", "over.png")]
    assert CliRunner().invoke(app, ["convert", *paths[:2], "--overlay", paths[2]]).exit_code == 0
    assert (tmp_path / "over.png").read_bytes().startswith(b"\x89PNG")
    assert read(paths[1]).duration == pytest.approx(10, abs=0.1)
