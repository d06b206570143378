"""What the review page holds. test_review_browser.py uses the page."""

import base64
import json
import re
import zipfile
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import afplug
from afplug.base import Timeline
from afplug.cli._app import app
from afplug.detection._episodes import Episode
from afplug.io._folders import is_output
from afplug.report._review import ecg, page
from tests.report.results import judged

HOUR = 3600.0


def data_in(source):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', source)[1])


def data_of(found):
    return data_in(afplug.report.review(found).source)


def unpacked(packed):
    planes = np.frombuffer(zlib.decompress(base64.b64decode(packed)), np.uint8).reshape(4, -1)
    codes = planes.T.copy().view("<u4").ravel().astype(np.int64)
    return np.cumsum((codes >> 1) ^ -(codes & 1))


def millivolts(lead):
    blocks = sorted(lead["blocks"], key=int)
    values = np.concatenate([unpacked(lead["blocks"][block]) for block in blocks])
    return np.where(values == ecg.MISSING, np.nan, values * lead["step"])


class Sine:
    """A signal of any length that takes no memory."""

    def __init__(self, seconds, fs, hertz=7.0):
        self.n, self.step = round(seconds * fs), 2 * np.pi * hertz / fs

    def __len__(self):
        return self.n

    def read(self, start, stop):
        assert 0 <= start <= stop <= self.n
        assert stop - start < 100_000
        return np.sin(self.step * np.arange(start, stop))


def result(recording, episodes=(), findings=(), timeline=None):
    """A result that is stated, so that nothing reads the whole signal."""
    beats = recording.with_beats(np.arange(0.5, min(recording.duration, 600), 1.0))
    return afplug.Detection(
        verdict="af" if episodes else "no_af",
        reason=None,
        episodes=[Episode(start, end, 0.9) for start, end in episodes],
        burden=0.0,
        unreadable=np.empty((0, 2)),
        timeline=timeline or Timeline([0.0], [recording.duration], [0.0]),
        threshold=0.5,
        recording=replace(beats, _unscanned=False),
        findings=[afplug.Finding(*finding) for finding in findings],
    )


def holds(lead, *times):
    return [str(int(time // ecg.BLOCK)) in lead["blocks"] for time in times]


@given(st.lists(st.integers(ecg.MISSING, -ecg.MISSING)))
def test_packing_loses_nothing(values):
    assert unpacked(ecg.pack(values)).tolist() == values


@pytest.mark.filterwarnings("ignore::afplug.InputWarning")
def test_a_short_ecg_keeps_its_samples_and_its_holes():
    signal = afplug.simulate(130, fs=360).ecg + 300  # an electrode's offset
    signal[21_000:22_000] = np.nan
    (lead,) = data_of(result(afplug.Recording.from_ecg(signal, 360)))["leads"]
    assert lead["rate"] == 360
    np.testing.assert_allclose(millivolts(lead), signal, atol=0.00126)


@pytest.mark.parametrize("fs", [200, 257.3, 360, 1000])
def test_a_long_ecg_is_resampled_without_delay_or_aliases(fs):
    def block(hertz):
        lead = ecg.Lead("II", fs, Sine(24 * HOUR, fs, hertz))
        encoder = ecg._LeadEncoder(lead, *ecg.COARSE)
        encoder.add(1400)
        assert (encoder.rate, encoder.step) == (125, 0.01)
        return millivolts(encoder.data("II"))

    times = 1400 * ecg.BLOCK + np.arange(125 * ecg.BLOCK) / 125
    np.testing.assert_allclose(block(7.0), np.sin(2 * np.pi * 7 * times), atol=0.015)
    assert np.abs(block(90.0)).max() <= 0.02


@pytest.mark.filterwarnings("ignore::afplug.InputWarning")
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_an_ecg_in_another_unit_keeps_its_shape(factor):
    signal = afplug.simulate(20).ecg
    (lead,) = data_of(result(afplug.Recording.from_ecg(factor * signal, 250)))["leads"]
    np.testing.assert_allclose(millivolts(lead) / factor, signal, atol=0.003)


def test_a_result_that_changes_lead_holds_both_leads_as_they_were_recorded():
    simulated = afplug.simulate(120, fs=128)
    first = np.where(np.abs(np.arange(120 * 128) / 128 - 60) < 20, np.nan, simulated.ecg)
    recording = afplug.Recording.from_leads({"II": first, "V5": -simulated.ecg}, 128)
    data = data_of(judged(recording.with_beats(simulated.beats)))
    assert [span["lead"] for span in data["used"]] == [0, 1, 0]
    for lead, signal in zip(data["leads"], (first, -simulated.ecg), strict=True):
        np.testing.assert_allclose(millivolts(lead), signal, atol=0.00126)


def test_other_leads_are_whole_for_an_hour_and_then_kept_around_events():
    def leads(seconds):
        signals = {name: Sine(seconds, 100) for name in ("I", "II")}
        recording = afplug.Recording.from_leads(signals, 100, prefer="II")
        data = data_of(result(recording, [(600, 900)], [("pause", 2410, 2414)]))
        assert data["leftOut"] == []
        return data["leads"]

    assert [len(lead["blocks"]) for lead in leads(HOUR)] == [60, 60]
    other, used = leads(2 * HOUR)
    assert len(used["blocks"]) == 120
    assert holds(other, 575, 750, 925, 2385, 2412) == [True] * 5
    assert holds(other, 1500, 5000) == [False, False]


def test_several_days_keep_what_is_worth_looking_at_within_the_size(monkeypatch):
    monkeypatch.setattr(page, "LARGEST_PAGE", 400_000)
    monkeypatch.setattr(page, "LEAST_FOR_ECG", 0)
    days = 3 * 24 * HOUR
    timeline = Timeline([0, 200_000, 200_020], [200_000, 200_020, days], [0.0, 0.45, 0.0])
    recording = afplug.Recording.from_ecg(Sine(days, 100, 7.03), 100)
    found = result(recording, [(30_000, 130_000)], [("pause", 250_000, 250_004)], timeline)
    data = data_of(found)
    (lead,) = data["leads"]
    assert len(json.dumps(data)) < 420_000
    assert all(holds(lead, 29_975, 30_025, 129_975, 130_025, 200_010, 250_002))
    inside = [60 * int(block) for block in lead["blocks"] if 30_000 <= 60 * int(block) <= 130_000]
    assert np.diff(sorted(inside)).max() < 1.5 * HOUR
    minutes = np.arange(30, days, 60)
    left_out = np.array([(span["start"], span["end"]) for span in data["leftOut"]])
    said_to_be_kept = np.searchsorted(left_out.ravel(), minutes) % 2 == 0
    assert said_to_be_kept.tolist() == holds(lead, *minutes)


def test_doubt_is_nearness_to_the_threshold():
    edges = np.array([0, 100, 120, 300, 320, 400, 420, 500, 520, 600.0])
    probability = [0, 0.7, 0, 0.25, 0, np.nan, 0, 0.99, 0]
    found = result(afplug.simulate(600), timeline=Timeline(edges[:-1], edges[1:], probability))
    assert page.doubtful_stretches(found).tolist() == [[100, 120], [300, 320], [500, 520]]
    assert page.doubtful_stretches(replace(found, threshold=0.2))[0].tolist() == [300, 320]


def test_the_page_names_the_file_but_no_patient(tmp_path):
    (folder := tmp_path / "Jane Doe").mkdir()
    np.savetxt(folder / "night.txt", afplug.simulate(60).rr)
    recording = afplug.read(folder / "night.txt").with_details(subject="Doe", notes=["of Doe"])
    afplug.report.write_review(judged(recording), path := tmp_path / "review.html")
    assert data_in(path.read_text("utf-8"))["file"] == "night.txt"
    assert "Doe" not in path.read_text("utf-8")
    assert is_output(path)


def test_a_member_of_a_zip_has_the_name_that_can_be_trained_on(tmp_path):
    text = "\n".join(map(str, afplug.simulate(60).rr))
    for name, members in {"one.zip": ["a.txt"], "two.zip": ["a.txt", "b.txt"]}.items():
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for member in members:
                archive.writestr(member, text)
    assert data_of(judged(afplug.read(tmp_path / "one.zip")))["file"] == "one.zip"
    assert data_of(judged(afplug.read(tmp_path / "two.zip" / "b.txt")))["file"] == "b.txt"


def test_a_cohort_gets_a_page_each_and_files_of_one_name_stay_apart(tmp_path):
    for name in ("a/rr.txt", "b/rr.txt", "b/other.txt"):
        (path := tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(path, afplug.simulate(60).rr)
    command = ["detect", str(tmp_path / "in"), "--results", str(tmp_path / "results.jsonl")]
    run = CliRunner().invoke(app, [*command, "--review", str(tmp_path / "{name}.html")])
    assert run.exit_code == 0, run.output
    files = {p.stem: data_in(p.read_text("utf-8"))["file"] for p in tmp_path.glob("*.html")}
    assert files == {"a-rr-txt": "a/rr.txt", "b-rr-txt": "b/rr.txt", "other": "other.txt"}


def test_a_recording_is_not_a_result():
    with pytest.raises(afplug.InputError, match="not of a Recording"):
        afplug.report.review(afplug.simulate(10))
