import io

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageOps

import afplug
from tests.readers.digitiser import layouts
from tests.readers.digitiser.pdf import jpeg_bytes, pdf_bytes, scanned
from tests.readers.digitiser.truth import aligned, assert_faithful, rr_errors


def scan_of(pages, dpi=150, skew=0.0):
    return jpeg_bytes(scanned(pdf_bytes(pages), dpi, skew=skew, blur=0.05), dpi)


def saved(picture, kind="PNG", **options):
    file = io.BytesIO()
    picture.save(file, kind, **options)
    return file.getvalue()


@pytest.fixture(scope="module")
def picture(strip, tmp_path_factory):
    path = tmp_path_factory.mktemp("strip") / "strip.png"
    afplug.report.draw_strip(afplug.Recording.from_ecg(strip[0]["I"], 300), path, dpi=150)
    return Image.open(path).convert("RGB")


@pytest.mark.parametrize(
    ("layout", "dpi", "skew"),
    [(layouts.apple, 300, -1.5), (layouts.kardia, 200, 0.7), (layouts.fitbit, 200, 4.0)],
)
def test_a_scan_keeps_shape_and_intervals(read, strip, layout, dpi, skew):
    recording = read(scan_of(layout(*strip), dpi, skew))
    assert_faithful(recording, strip[0]["I"], 300, 0.95)
    assert not any("photo" in note for note in recording.notes)
    lag = aligned(recording, strip[0]["I"], 300)[1]
    true_beats = afplug.Recording.from_ecg(strip[0]["I"], 300).beats
    assert rr_errors(recording.beats - lag, true_beats).max() < 0.010


@pytest.mark.parametrize(
    ("layout", "lead", "stop"),
    [(layouts.twelve_lead, "II", 5000), (layouts.cardiosoft, "V6", 2500)],
)
def test_leads_are_told_apart_without_reading_their_names(read, twelve, layout, lead, stop):
    recording = read(scan_of(layout(*twelve), skew=1.0), lead=lead)
    assert_faithful(recording, twelve[0][lead][:stop], 500, 0.95)


def test_a_scanned_holter_report_runs_on_over_pages(read, two_leads):
    recording = read(scan_of(layouts.holter(*two_leads), 200, -0.5), lead=0)
    assert_faithful(recording, two_leads[0]["MLII"], 360, 0.95)


def test_rows_in_step_by_a_steady_pulse_are_one_lead(read):
    ecg = np.tile(afplug.simulate(10, fs=300).ecg, 3)
    assert read(pdf_bytes(layouts.apple({"I": ecg}, 300))).duration == pytest.approx(30, abs=0.01)


def turned_by_exif(picture):
    exif = Image.Exif()
    exif[0x0112] = 6
    return saved(picture.rotate(90, expand=True), "JPEG", exif=exif, quality=90)


def transparent(picture):
    clear = Image.new("RGBA", picture.size, "black")
    clear.putalpha(ImageOps.invert(picture.convert("L")))
    return saved(clear)


def badly_lit(picture):
    light = np.linspace(0.55, 1, picture.width)[:, None] * [1, 0.97, 0.88]
    grain = np.random.default_rng(0).normal(0, 6, (picture.height, picture.width, 1))
    return saved(Image.fromarray((np.asarray(picture) * light + grain).clip(0, 255).astype("u1")))


WAYS = {
    "grey": lambda p: saved(p.convert("L")),
    "palette": lambda p: saved(p, "GIF"),
    "bitmap": lambda p: saved(p, "BMP"),
    "webp": lambda p: saved(p, "WEBP"),
    "cmyk": lambda p: saved(p.convert("CMYK"), "TIFF"),
    "16 bits": lambda p: saved(Image.fromarray(np.asarray(p.convert("L")).astype("u2") * 257)),
    "black and white": lambda p: saved(p.getchannel("G").point(lambda v: 255 * (v > 215))),
    "dark mode": lambda p: saved(ImageOps.invert(p)),
    "on its side": lambda p: saved(p.rotate(-90, expand=True)),
    "upside down": lambda p: saved(p.rotate(180)),
    "in a PDF of any size": lambda p: saved(p, "PDF"),
    "exif": turned_by_exif,
    "transparent": transparent,
    "badly lit": badly_lit,
}


@pytest.mark.parametrize("way", WAYS)
def test_it_does_not_matter_how_the_picture_was_saved(read, strip, picture, way):
    assert_faithful(read(WAYS[way](picture)), strip[0]["I"], 300, 0.95)


def test_the_pages_of_a_tiff_run_on(read, picture):
    content = saved(picture, "TIFF", save_all=True, append_images=[picture])
    assert read(content).duration == pytest.approx(60, abs=0.03)


@pytest.mark.parametrize("scale", [{"gain": 5}, {"speed": 50}], ids=str)
def test_the_pulse_gives_the_scale(strip, tmp_path, scale):
    recording = afplug.Recording.from_ecg(strip[0]["I"][:3000], 300)
    afplug.report.draw_strip(recording, tmp_path / "strip.png", dpi=200, **scale)
    assert_faithful(afplug.read(tmp_path / "strip.png"), recording.ecg, 300, 0.95)


@pytest.mark.parametrize("left", [100, 1100])
def test_a_signature_is_not_a_row(read, strip, left):
    (page,) = scanned(pdf_bytes(layouts.apple(*strip)), 150)
    t = np.arange(400)
    x, y = left + t + 25 * np.sin(t / 7), 1190 + 30 * np.cos(t / 7) * np.cos(t / 50)
    ImageDraw.Draw(page).line(list(zip(x, y, strict=True)), "blue", 3)
    assert_faithful(read(saved(page)), strip[0]["I"], 300, 0.95)


def test_a_coarse_picture_is_refused(read, picture):
    with pytest.raises(afplug.InputError, match=r"too coarse.*300 dpi"):
        read(saved(picture.reduce(3)))


def test_a_slanted_picture_is_flattened(read, strip, picture):
    slant = (1, 0, 0, 0, 1, 0, 4e-5, 0)
    size = picture.width + 200, picture.height + 100
    photo = picture.transform(
        size, Image.Transform.PERSPECTIVE, slant, Image.Resampling.BICUBIC, fillcolor="white"
    )
    assert_faithful(read(saved(photo)), strip[0]["I"], 300, 0.95)


def humming(path, millivolts, hertz, seconds=20):
    """Draws AF under hum of that amplitude, which may be an array, and gives it without."""
    clean = afplug.simulate(seconds, af=True, fs=500)
    hum = millivolts * np.sin(2 * np.pi * hertz * np.arange(len(clean.ecg)) / 500)
    afplug.report.draw_strip(afplug.Recording.from_ecg(clean.ecg + hum, 500), path, dpi=150)
    return clean


@pytest.mark.parametrize(("millivolts", "hertz"), [(0.1, 60), (0.25, 50)])
def test_a_band_of_hum_gives_the_signal_within_it(tmp_path, millivolts, hertz):
    clean = humming(tmp_path / "hum.png", millivolts, hertz)
    recording = afplug.read(tmp_path / "hum.png")
    correlation, lag = aligned(recording, clean.ecg, 500)
    assert recording.duration == pytest.approx(20, abs=0.05)
    assert correlation > 0.9
    assert rr_errors(recording.beats - lag, clean.beats).max() < 0.010
    assert any("hum" in note for note in recording.notes)


@pytest.mark.filterwarnings("ignore::afplug.InputWarning")
def test_the_teeth_of_hum_are_not_taken_for_the_grid(tmp_path):
    humming(tmp_path / "hum.png", 0.8, 50, seconds=30)
    assert afplug.read(tmp_path / "hum.png").duration == pytest.approx(30, abs=0.05)


def test_hum_that_drowns_the_trace_is_refused(tmp_path):
    humming(tmp_path / "hum.png", 0.6, 60, seconds=30)
    with pytest.raises(afplug.InputError, match=r"no ECG trace.*hum"):
        afplug.read(tmp_path / "hum.png")


def test_rows_that_cannot_be_traced_are_warned_of(data, tmp_path):
    record = afplug.read(data / "afpdb/p01.hea", lead=0)  # from 40 s on, it is nothing but hum
    afplug.report.draw_strip(record.slice(20, 60), tmp_path / "hum.png", dpi=200)
    with pytest.warns(afplug.InputWarning, match=r"only \d+% of the lines on page 1 were traced"):
        recording = afplug.read(tmp_path / "hum.png")
    assert rr_errors(recording.beats, record.slice(20, 39.5).beats).max() < 0.020


def test_a_page_of_ecg_paper_is_not_left_out_in_silence(read, picture):
    cover = Image.new("RGB", picture.size, "white")
    content = saved(cover, "TIFF", save_all=True, append_images=[picture, picture.reduce(3)])
    with pytest.warns(afplug.InputWarning, match="page 3 was left out.*too coarse") as caught:
        assert read(content).duration == pytest.approx(30, abs=0.03)
    assert len(caught) == 1
