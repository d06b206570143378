import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFilter

import afplug
from afplug_readers.digitiser import _likeness
from afplug_readers.digitiser._dewarp import find_mesh, resampled
from tests.readers.digitiser import layouts
from tests.readers.digitiser.camera import photographed
from tests.readers.digitiser.pdf import jpeg_bytes, pdf_bytes, scanned
from tests.readers.digitiser.truth import aligned, rr_errors

pytestmark = pytest.mark.filterwarnings("error::afplug.InputWarning")

# The whole QRS complexes of each photo's bottom row, and their rate: model-labelled, from the
# tracing drawn over the photo. In 32, 36 and 38, all four columns show the same 2.5 s.
PHOTOS = {
    26: (18, 109), 28: (11, 67), 30: (18, 109), 32: (17, 107), 34: (16, 96), 36: (10, 62),
    38: (24, 150), 40: (24, 144), 42: (16, 102), 44: (16, 95), 46: (9, 56), 48: (14, 86),
    50: (10, 57),
}  # fmt: skip


def jpeg(picture):
    return jpeg_bytes([picture], None, quality=85)


@pytest.fixture(scope="module")
def page(twelve):
    return scanned(pdf_bytes(layouts.twelve_lead(*twelve)), 170)[0]


@pytest.fixture
def sample(samples):
    return lambda number: Image.open(samples / f"photos/ecg000{number}.jpg")


@pytest.mark.parametrize("number", PHOTOS)
def test_a_phone_photo_gives_its_rhythm_strip(samples, number):
    recording = afplug.read(samples / f"photos/ecg000{number}.jpg")
    beats, rate = PHOTOS[number]
    # The edge of photo 28 cuts off the last 0.3 s.
    assert recording.duration == pytest.approx(9.7 if number == 28 else 10, abs=0.12)
    assert recording.lead in ("II", "ECG row 4")
    assert abs(len(recording.beats) - beats) <= 1
    assert 60 / recording.rr.mean() == pytest.approx(rate, abs=2)
    assert any("25 mm/s assumed (--speed), 10 mm/mV" in note for note in recording.notes)


@pytest.mark.parametrize(
    ("name", "verdict", "rate"),
    [
        ("photo_ludb109_af_s2", "af", 95),
        ("photo_ludb100_sr_s4", "no_af", 67),
        ("odd_pulse_ludb10_sr", "no_af", 61),
    ],
)
def test_slanted_pages_and_a_misshapen_pulse(samples, name, verdict, rate):
    found = afplug.detect(samples / f"faults/{name}.jpg")
    assert (found.verdict, found.recording.lead) == (verdict, "II")
    assert found.recording.duration == pytest.approx(10, abs=0.1)
    assert found.heart_rate == pytest.approx(rate, abs=1)
    assert any("10 mm/mV assumed" in note for note in found.recording.notes) == ("odd" in name)


def assert_same_ecg(recording, ecg, fs):
    correlation, lag = aligned(recording, ecg, fs)
    assert recording.duration == pytest.approx(len(ecg) / fs, abs=0.1)
    assert correlation > 0.9
    assert np.nanstd(recording.ecg) == pytest.approx(np.std(ecg), rel=0.2)
    assert rr_errors(recording.beats - lag, afplug.Recording.from_ecg(ecg, fs).beats).max() < 0.02


@pytest.mark.parametrize(
    ("seed", "how", "quarter_turns"),
    [(0, {"tilt": 35}, 0), (1, {"light": 0.45}, 1), (2, {"turn": 30, "pixels": 1800}, 2)],
    ids=["steep", "dim and on its side", "askew and upside down"],
)
def test_a_synthetic_photo_gives_the_signal_that_was_drawn(
    read, twelve, page, seed, how, quarter_turns
):
    photo = photographed(page, seed, **how).rotate(90 * quarter_turns, expand=True)
    assert_same_ecg(read(jpeg(photo)), twelve[0]["II"], 500)


def test_red_rows_on_grids_of_their_own_run_on(read, strip, tmp_path):
    photo = photographed(scanned(pdf_bytes(layouts.apple(*strip)), 170)[0], 6, pixels=1600)
    assert_same_ecg(read(jpeg(photo), overlay=tmp_path / "overlay.png"), strip[0]["I"], 300)
    with Image.open(tmp_path / "overlay.png") as overlay:
        assert overlay.width == pytest.approx(8 * (250 + 24), abs=20)


def test_rows_that_run_off_the_picture_are_not_joined(read, strip):
    photo = photographed(scanned(pdf_bytes(layouts.apple(*strip)), 170)[0], 6, tilt=10, turn=1)
    with pytest.raises(afplug.InputError, match=r"run off the picture.*whole page"):
        read(jpeg(photo.crop((0, 0, 1050, photo.height))))


def test_an_upside_down_photo_without_pulses_is_turned_or_refused(read, sample, monkeypatch):
    content = jpeg_bytes([sample(36).rotate(180)], None, quality=90)
    recording = read(content)
    assert "the page was turned upright" in recording.notes
    assert (len(recording.beats), round(60 / recording.rr.mean())) == PHOTOS[36]
    monkeypatch.setattr(_likeness, "runs_backwards", lambda rows: False)  # as with flat T waves
    with pytest.raises(afplug.InputError, match="upside down"):
        read(content)


def test_a_flattened_photo_with_creases_and_tremor_is_not_joined(read, sample):
    """As a phone's scanner app gives it, so that it is read as a scan."""
    photo = sample(28)
    nodes = find_mesh(photo).nodes
    flat = [resampled(np.asarray(c, "f4"), nodes, 26, np.median(c)) for c in photo.split()]
    recording = read(jpeg_bytes([Image.fromarray(np.dstack(flat).astype("u1"))], None, 90))
    assert recording.duration == pytest.approx(10, abs=0.4)
    assert 60 / np.median(recording.rr) == pytest.approx(67, abs=2)


def with_a_thumb(photo):
    ImageDraw.Draw(photo).ellipse((950, 470, 1300, 600), (200, 150, 130))
    return photo


@pytest.mark.parametrize(
    ("number", "spoil", "reason"),
    [
        (44, with_a_thumb, "strip is shorter"),
        (44, lambda photo: photo.crop((0, 110, *photo.size)), "row of leads .* is missing"),
        (48, lambda photo: photo.crop((0, 0, 800, photo.height)), ""),
        (34, lambda photo: photo.reduce(2), ""),
        (30, lambda photo: photo.filter(ImageFilter.GaussianBlur(4)), ""),
    ],
    ids=["thumb", "top cut off", "side cut off", "small", "blurred"],
)
def test_a_spoilt_photo_is_refused_with_advice(read, sample, number, spoil, reason):
    with pytest.raises(afplug.InputError, match=f"{reason}.*scan it"):
        read(jpeg(spoil(sample(number))))
