import io
import struct
import subprocess
import sys
import warnings
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

import afplug
from tests.readers.digitiser import layouts
from tests.readers.digitiser.pdf import A4, Page, jpeg_bytes, pdf_bytes, scanned


def small_page():
    page = Page((90, 60))
    page.grid(5, 5, 80, 50)
    ecg = afplug.simulate(6, fs=100, heart_rate=100).ecg
    for row in range(2):
        page.line(*layouts.pulse(5, 20 + 25 * row))
        page.line(*layouts.trace(ecg, 100, 2.8 * row, 2.8 * row + 2.8, 14, 20 + 25 * row))
        page.text(14, 12 + 25 * row, "II")
    page.text(5, 58, "25 mm/s 10 mm/mV")
    return pdf_bytes([page])


@pytest.fixture(scope="module", params=["PDF", "PNG", "JPEG", "TIFF", "BMP"])
def good(request):
    if request.param == "PDF":
        return small_page()
    file = io.BytesIO()
    scanned(small_page(), 120)[0].save(file, request.param)
    return file.getvalue()


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=10)
@given(seed=st.integers(0, 2**32), cut=st.booleans())
def test_an_altered_file_gives_a_recording_or_an_input_error(read, good, seed, cut):
    rng, content = np.random.default_rng(seed), bytearray(good)
    alphabet = list(b"0123456789-. ml") if good.startswith(b"%PDF") else range(256)
    for place in rng.integers(8, rng.choice([200, len(content)]), rng.choice([1, 10, 100])):
        content[place] = rng.choice(alphabet)
    with suppress(afplug.InputError), warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", afplug.InputWarning)
        assert read(content[: rng.integers(8, len(content))] if cut else content).duration > 0


def test_the_file_that_is_altered_is_readable(read, good):
    assert read(good).duration == pytest.approx(5.6, abs=0.05)


def png_claiming(width, height):
    def chunk(data):
        return struct.pack(">I", len(data) - 4) + data + struct.pack(">I", zlib.crc32(data))

    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(header) + chunk(b"IDAT" + zlib.compress(b"\0"))


def empty_paper():
    page = Page(A4)
    layouts.heading(
        page, "A letter about an ECG, with a long line of words that is no trace at all"
    )
    page.grid(10, 40, 190, 200)
    return pdf_bytes([page])


def many_rows():
    page = Page((100, 2100))
    for row in range(201):
        page.line(10 + np.arange(60), 10 * row + np.arange(60) % 3)
    return pdf_bytes([page])


def snow():
    return Image.fromarray(np.random.default_rng(0).integers(256, size=(500, 700), dtype="u1"))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (lambda: png_claiming(10_000, 9_000), "limit of 80 million"),
        (lambda: png_claiming(100_000, 100_000), "limit of 80 million"),
        (lambda: png_claiming(900, 600), "damaged or cut off"),
        (lambda: pdf_bytes([Page(A4)] * 201), "more than 200 pages"),
        (lambda: pdf_bytes([Page(A4)] * 51), "more than 50 scanned pages"),
        (lambda: b"%PDF-1.4\nnothing", "damaged or cut off"),
        (lambda: b"\0\0\0\x18ftypheic" + bytes(99), "export it as JPEG"),
        (lambda: jpeg_bytes([Image.new("L", (30, 30))], 72), "too few"),
        (lambda: jpeg_bytes([Image.new("L", (900, 600), "white")], 72), "no ECG grid"),
        (lambda: jpeg_bytes([snow()], 72), "no ECG"),
        (many_rows, "more than 200 rows"),
        (empty_paper, "no ECG trace"),
    ],
)
def test_refusals_name_their_reason(read, content, reason):
    with pytest.raises(afplug.InputError, match=reason):
        read(content())


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"speed": 0}, "--speed is usually"),
        ({"gain": float("nan")}, "--gain is usually"),
        ({"lead": "V9"}, "no lead 'V9'.*'II'"),
        ({"overlay": "overlay.pdf"}, "suffix .png"),
        ({"overlay": "no/such/folder/overlay.png"}, "cannot be written"),
    ],
)
def test_bad_options(read, options, reason):
    with pytest.raises(afplug.InputError, match=reason):
        read(small_page(), **options)


def test_the_overlay_does_not_overwrite_the_report(tmp_path):
    scanned(small_page(), 120)[0].save(path := tmp_path / "scan.png")
    before = path.read_bytes()
    with pytest.raises(afplug.InputError, match="overwrite"):
        afplug.read(path, overlay=path)
    assert path.read_bytes() == before


def test_accepting_a_file_imports_nothing_heavy():
    code = (
        "import sys; from afplug_readers.digitiser import Digitiser; "
        "assert Digitiser().accepts(None, b'%PDF-1.7'); "
        "assert not Digitiser().accepts(None, b'BMI,RR'); "
        "assert not {'numpy', 'PIL', 'pypdfium2'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
