import numpy as np
import pytest

import afplug
from tests.readers.digitiser import layouts
from tests.readers.digitiser.camera import photographed
from tests.readers.digitiser.pdf import A4, Page, jpeg_bytes, pdf_bytes, scanned
from tests.readers.digitiser.truth import assert_faithful

pytestmark = pytest.mark.filterwarnings("error::afplug.InputWarning")


def rows_of(ecg, fs, speed=25, pulse=None):
    """One lead in rows of 250 mm, on a page that states nothing."""
    page, seconds = Page(A4[::-1]), 250 / speed
    page.grid(12, 20, 270, 175)
    for row, start in enumerate(np.arange(0, len(ecg) / fs, seconds)):
        if pulse is not None:
            page.line(pulse[0], 45 + 40 * row - np.array(pulse[1]))
        page.line(*layouts.trace(ecg, fs, start, start + seconds, 25, 45 + 40 * row, speed=speed))
    return pdf_bytes([page])


@pytest.fixture(scope="module")
def other_strip(twelve):
    """A 12-lead page whose rhythm strip is another heart's."""
    ecg = afplug.simulate(10, af=True, fs=500, heart_rate=120).ecg
    return pdf_bytes(layouts.twelve_lead({**twelve[0], "V1 ": ecg}, 500, rhythm=("V1 ",))), ecg


@pytest.mark.parametrize(
    "camera", [lambda page: page, lambda page: photographed(page, 3)], ids=["scan", "photo"]
)
def test_a_strip_that_disagrees_with_its_leads_is_refused(read, other_strip, camera):
    (page,) = scanned(other_strip[0], 150)
    with pytest.raises(afplug.InputError, match="beats of the rhythm strip do not agree"):
        read(jpeg_bytes([camera(page)], None))


def test_paths_are_read_all_the_same_with_a_warning(read, other_strip):
    with pytest.warns(afplug.InputWarning, match="do not agree"):
        assert_faithful(read(other_strip[0]), other_strip[1], 500)


def test_columns_may_all_show_the_same_seconds(read):
    ecg = afplug.simulate(10, af=True, fs=500).ecg
    leads = {name: np.tile(ecg[2000:3250], 4) for name in layouts.TWELVE} | {"II ": ecg}
    assert_faithful(read(pdf_bytes(layouts.twelve_lead(leads, 500, rhythm=("II ",)))), ecg, 500)


@pytest.mark.parametrize(("speed", "seconds", "rate"), [(5, 100, 90), (200, 5, 150)])
def test_an_impossible_rate_asks_for_the_speed(read, speed, seconds, rate):
    ecg = afplug.simulate(seconds, fs=250, heart_rate=rate).ecg
    content = rows_of(ecg, 250, speed)
    with pytest.raises(afplug.InputError, match=r"beats a minute.*--speed"):
        read(content)
    assert read(content, speed=speed).duration == pytest.approx(seconds, abs=0.1)


@pytest.mark.parametrize("rate", [20, 35, 180, 240])
def test_a_slow_or_fast_heart_is_no_wrong_scale(read, rate):
    times = np.arange(30 * 250) / 250 % (60 / rate)
    ecg = np.exp(-(((times - 0.1) / 0.02) ** 2)) + 0.2 * np.exp(-(((times - 0.2) / 0.04) ** 2))
    assert_faithful(read(rows_of(ecg, 250)), ecg, 250)


@pytest.mark.parametrize(
    ("name", "start"), [("207", 30), ("208", 300), ("203", 600), ("232", 200), ("200", 1000)]
)
def test_flutter_ectopy_af_and_pauses_are_not_refused(read, data, name, start):
    ecg = afplug.read(data / "mitdb" / name, lead=0).slice(start, start + 40).ecg
    assert_faithful(read(rows_of(ecg, 360)), ecg, 360)


def test_large_artefacts_beside_a_pulse_are_no_wrong_scale(read, data):
    ecg = afplug.read(data / "mitdb/103", lead=1).slice(1540, 1570).ecg
    pulse = [13, 16, 16, 21, 21, 23], [0, 0, 10, 10, 0, 0]
    assert_faithful(read(rows_of(ecg, 360, pulse=pulse)), ecg, 360)


@pytest.mark.parametrize(
    ("layout", "seconds"),
    [
        (layouts.apple, 23),
        (layouts.kardia, 26),
        (layouts.kardia_six, 10),
        (layouts.schiller, 10),
        (layouts.cardiosoft, 5),
    ],
)
def test_a_devices_pdf_passes_even_without_text(read, strip, twelve, monkeypatch, layout, seconds):
    """Some programs draw their letters as outlines. A last row or page may be short."""
    monkeypatch.setattr(Page, "text", lambda *_: None)
    leads, fs = strip if seconds > 10 else twelve
    leads = {name: ecg[: seconds * fs] for name, ecg in leads.items()}
    recording = read(pdf_bytes(layout(leads, fs)), lead=0)
    assert_faithful(recording, leads["I"], fs, 0.97)


@pytest.mark.parametrize("foot", [10, 14, 6])
def test_a_misshapen_pulse_gives_no_gain(read, strip, foot):
    pulse = [13, 16, 16, 16.1, 21, 21, 23], [foot, foot, 0, 10, 10, 0, 0]
    recording = read(rows_of(strip[0]["I"], 300, pulse=pulse))
    assert_faithful(recording, strip[0]["I"], 300)
