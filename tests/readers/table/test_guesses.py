"""A guessed unit or column is checked against the result, and ordinary rhythms pass the check."""

import numpy as np
import pytest

import afplug
from tests.readers.files import noise, read, saved, table
from tests.readers.table.test_packets import intervals


def counted(fs, median=760):
    return np.rint(intervals(median) * fs / 1000).astype(int)


@pytest.mark.parametrize("header", ["rr", ""])
@pytest.mark.parametrize("fs", [128, 250, 360, 500, 1024])
def test_intervals_in_samples_are_read_with_the_rate(tmp_path, header, fs):
    recording = read(saved(tmp_path, table(header, counted(fs))), fs=fs)
    np.testing.assert_allclose(recording.rr, counted(fs) / fs)
    assert f"in samples at {fs} Hz" in recording.notes[0]


@pytest.mark.parametrize("header", ["rr", ""])
@pytest.mark.parametrize("fs", [128, 250, 360])
def test_without_the_rate_they_ask_for_it(tmp_path, header, fs):
    with pytest.raises(afplug.InputError, match="counted in samples, give their rate with --fs"):
        afplug.read(saved(tmp_path, table(header, counted(fs))))


@pytest.mark.parametrize(
    ("header", "other"),
    [("time", intervals(1000).cumsum() / 1000), ("hr", np.resize(range(57, 64), 300))],
)
def test_times_or_heart_rates_beside_them_settle_the_unit(tmp_path, header, other):
    path = saved(tmp_path, table(f"{header},rr", other, counted(500, 1000)))
    with pytest.raises(afplug.InputError, match=r"give \d\d beats a minute, but .* --fs"):
        afplug.read(path)
    np.testing.assert_allclose(read(path, fs=500).rr, counted(500, 1000) / 500)
    path = saved(tmp_path, table(f"{header},rr", other, intervals(1000)))
    with pytest.warns(afplug.InputWarning, match="--fs was not used"):
        np.testing.assert_allclose(afplug.read(path, fs=2000).rr, intervals(1000) / 1000)


@pytest.mark.parametrize(
    ("header", "median", "options", "ticks", "warning"),
    [
        ("rr", 350, {}, 1000, "if they are counted in samples, give --fs"),
        ("rr", 800, {"fs": 360}, 1000, "--fs was not used"),
        ("rr", 650, {"fs": 500}, 500, "as milliseconds they would give 9"),
        ("rr (ms)", 400, {"fs": 500}, 1000, "--fs was not used"),
    ],
)
def test_a_doubtful_unit_warns(tmp_path, header, median, options, ticks, warning):
    with pytest.warns(afplug.InputWarning, match=warning):
        recording = afplug.read(saved(tmp_path, table(header, intervals(median))), **options)
    np.testing.assert_allclose(recording.rr, intervals(median) / ticks)


@pytest.mark.parametrize(
    ("header", "median", "options", "ticks"),
    [
        ("rr", 420, {}, 1000),
        ("rr (ms)", 270, {}, 1000),
        ("rr", 270, {"unit": "ms"}, 1000),
        ("rr", 600, {"fs": 500, "unit": "samples"}, 500),
        ("rr (1/1024 s)", 800, {}, 1024),
        ("Sampling rate: 500 Hz\nrr", 600, {}, 1000),
        ("Sampling rate: 250 Hz\nrr", 200, {}, 250),
    ],
)
def test_a_stated_or_ordinary_unit_does_not(tmp_path, header, median, options, ticks):
    recording = read(saved(tmp_path, table(header, intervals(median))), **options)
    np.testing.assert_allclose(recording.rr, intervals(median) / ticks)


@pytest.mark.parametrize("values", [[300] * 90, [250] * 45 + [500] * 45, [499.9, 500.1] * 45])
@pytest.mark.parametrize("header", ["frequency", "interval", "period (ms)", ""])
def test_a_setting_is_not_taken_for_intervals(tmp_path, header, values):
    with pytest.raises(afplug.InputError, match="--content"):
        afplug.read(saved(tmp_path, table(header, values)))


def test_a_setting_beside_intervals_is_passed_over(tmp_path):
    for header in ("", "interval;rr"):
        text = table(header, [1000] * 300, intervals(800), separator=";")
        recording = read(saved(tmp_path, text))
        np.testing.assert_allclose(recording.rr, intervals(800) / 1000)


@pytest.mark.parametrize(
    ("header", "ms"),
    [
        ("RR", np.full(2000, 1000)),
        ("", np.rint(1000 + 5 * noise(2000))),
        ("", np.where(noise(2000) > 0.35, 700, 1000)),
        ("", np.rint(1000 + 90 * np.sin(np.arange(2000) * 2 * np.pi / 10) + 20 * noise(2000))),
    ],
    ids=["named", "paced", "paced with ectopic beats", "slow breathing"],
)
def test_regular_rhythms_are_still_intervals(tmp_path, header, ms):
    np.testing.assert_array_equal(read(saved(tmp_path, table(header, ms))).rr, ms / 1000)


def test_real_intervals_are_read_and_real_raw_counts_are_not(tmp_path, data):
    for path in sorted((data / "mitdb").glob("*.hea")):
        ms = np.rint(read(path.with_suffix(".atr")).rr[:2000] * 1000)
        np.save(tmp_path / "rr.npy", ms)
        np.testing.assert_array_equal(read(tmp_path / "rr.npy").rr, ms / 1000)
    for path in sorted([*(data / "mitdb").glob("*.hea"), *(data / "aftdb").rglob("*.hea")]):
        for lead in range(2):
            recording = read(path, lead=lead)
            last = recording.slice(recording.duration - 2000 / recording.fs, recording.duration)
            np.save(tmp_path / "counts.npy", np.rint(last.ecg * 200 + 1024))
            with pytest.raises(afplug.InputError, match=r"--fs|--content"):
                afplug.read(tmp_path / "counts.npy")


def test_raw_counts_that_resemble_intervals_are_refused_or_warned_of(tmp_path, data):
    for name in ("868", "884"):  # at 128 Hz, with wide or noisy complexes
        ecg = read(data / "svdb" / name, lead=0).ecg
        for counts in np.rint(ecg[:40_000] * 200 + 1024).reshape(-1, 2000):
            np.save(tmp_path / "counts.npy", counts)
            with pytest.raises((afplug.InputError, afplug.InputWarning), match=r"--fs|--content"):
                read(tmp_path / "counts.npy")
