import numpy as np
import pytest

import afplug
from tests.readers.digitiser.layouts import TWELVE
from tests.readers.digitiser.truth import aligned, assert_faithful


def test_a_twelve_lead_page_gives_its_unnamed_rhythm_strip(samples, twelve):
    recording = afplug.read(samples / "reports/ptbxl_00009_hr.pdf")
    assert recording.lead == "II"
    assert_faithful(recording, twelve[0]["II"], 500)
    assert "25 mm/s assumed (--speed), 10 mm/mV from the calibration pulse" in recording.notes


@pytest.mark.parametrize(("name", "depth"), [("ptbxl_00009_hr", 3), ("ptbxl_00009_hr_6x2", 6)])
@pytest.mark.parametrize("lead", [lead for lead in TWELVE if lead != "II"])
def test_every_lead_is_its_own_part_of_the_signal(samples, twelve, name, depth, lead):
    recording = afplug.read(samples / f"reports/{name}.pdf", lead=lead)
    shown = np.array_split(twelve[0][lead], 12 // depth)[TWELVE.index(lead) // depth]
    assert recording.lead == lead
    assert recording.duration == pytest.approx(len(shown) / 500, abs=0.03)
    assert aligned(recording, shown - np.median(shown), 500)[0] > 0.96  # the page has 125 Hz


def test_two_columns_are_not_joined_into_one_lead(samples, twelve):
    recording = afplug.read(samples / "reports/ptbxl_00009_hr_6x2.pdf")
    assert_faithful(recording, twelve[0]["II"][:2500], 500)
    assert any("no rhythm strip" in note for note in recording.notes)


def test_a_clean_image_gives_its_rhythm_strip(samples):
    recording = afplug.read(samples / "reports/ecg00001.png")
    assert (recording.lead, round(recording.duration, 1)) == ("II", 10.0)
    # Where the R waves stand in the picture, scaled to 1568 pixels, of which 152.4 are a second.
    peaks = np.array([110.5, 265, 422.5, 581, 738, 892, 1046, 1199.5, 1356.5, 1513])
    np.testing.assert_allclose(recording.rr, np.diff(peaks) / 152.4, atol=0.012)
    assert 1.1 < recording.ecg.max() < 1.4


def test_a_faint_scan_without_a_strip_gives_one_column_and_says_so(samples):
    recording = afplug.read(samples / "reports/ecg00013.jpg")
    assert (recording.lead, round(recording.duration, 1)) == ("II", 2.5)
    assert any("no rhythm strip" in note for note in recording.notes)
    assert 60 / recording.rr.mean() == pytest.approx(85, abs=3)


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("ptbxl_00009_hr.pdf", "no_af"),
        ("ptbxl_00009_hr_6x2.pdf", "unreadable"),
        ("ecg00001.png", "no_af"),
        ("ecg00013.jpg", "unreadable"),
    ],
)
def test_verdicts(samples, name, verdict):
    assert afplug.detect(samples / "reports" / name).verdict == verdict
