import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import afplug
from tests.readers.digitiser import layouts
from tests.readers.digitiser.pdf import A4, BLACK, MM, Page, pdf_bytes
from tests.readers.digitiser.truth import assert_faithful


def three_rows(strip, page=None, *, grid=True, footer="25 mm/s 10 mm/mV", scale=None, **line):
    page, (leads, fs) = page or Page(A4[::-1]), strip
    if grid:
        page.grid(15, 40, 260, 135)
    for row in range(3):
        place = (10 * row, 10 * row + 10, 20, 65 + 45 * row)
        page.line(*layouts.trace(leads["I"], fs, *place, **scale or {}), **line)
    page.text(15, 190, footer)
    return page


@pytest.mark.parametrize("layout", [layouts.apple, layouts.kardia, layouts.fitbit])
def test_rows_run_on_without_pulses_marks_or_text(read, strip, layout):
    recording = read(pdf_bytes(layout(*strip)))
    assert_faithful(recording, strip[0]["I"], 300)
    assert recording.lead == ("I" if layout is layouts.apple else None)
    assert any("passed over 1 page" in n for n in recording.notes) == (layout is layouts.kardia)
    assert not any(word in repr(vars(recording)) for word in ("Mustermann", "1964"))


@pytest.mark.parametrize(
    ("layout", "lead", "first", "stop", "least"),
    [
        (layouts.kardia_six, "aVL", 0, 5000, 0.99),
        (layouts.cardiosoft, "II", 0, 2500, 0.99),
        (layouts.cardiosoft, "V5", 0, 2500, 0.99),
        (layouts.schiller, "V2", 0, 5000, 0.98),
        (layouts.twelve_lead, "II", 0, 5000, 0.99),
        (layouts.twelve_lead, "V3", 2500, 3750, 0.99),
    ],
)
def test_leads_are_kept_apart(read, twelve, layout, lead, first, stop, least):
    recording = read(pdf_bytes(layout(*twelve)), lead=lead)
    assert recording.lead == lead
    assert_faithful(recording, twelve[0][lead][first:stop], 500, least)


@pytest.mark.parametrize("named", [True, False])
def test_a_holter_report_runs_on_over_pages(read, two_leads, named):
    leads = dict(zip(["MLII", "V1"] if named else ["", " "], two_leads[0].values(), strict=True))
    content = pdf_bytes(layouts.holter(leads, 360))
    for number, (name, ecg) in enumerate(leads.items()):
        recording = read(content, lead=number)
        assert recording.lead == (name if named else f"ECG {'AB'[number]}")
        assert_faithful(recording, ecg, 360)


def test_strips_from_different_times_are_not_joined(read, two_leads):
    recording = read(pdf_bytes(layouts.holter(*two_leads, skip=1)), lead="MLII")
    assert recording.duration == pytest.approx(52.5, abs=0.05)
    assert np.isnan(recording.slice(8, 14.5).ecg).all()
    assert_faithful(recording.slice(15, 22.5), two_leads[0]["MLII"][5400:8100], 360)


def test_two_twelve_lead_pages_are_not_joined(read, twelve):
    assert read(pdf_bytes(layouts.twelve_lead(*twelve) * 2)).duration == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize(
    ("page", "line"),
    [
        ({"rotate": True}, {}),
        ({"rotate": "without saying so"}, {}),
        ({"as_form": True}, {}),
        ({"zoom": 0.8}, {}),
        ({}, {"chunk": 1}),
        ({}, {"chunk": 100, "shared": False}),
    ],
    ids=str,
)
def test_it_does_not_matter_how_the_paths_are_built(read, strip, page, line):
    content = pdf_bytes([three_rows(strip, Page(A4[::-1], **page), **line)])
    assert_faithful(read(content), strip[0]["I"], 300)


def test_a_signal_that_is_clipped_to_each_row(read, strip):
    page = Page(A4[::-1], as_form=True)
    page.grid(15, 40, 260, 135)
    for row in range(3):
        page.commands.append(f"q {20 * MM} 0 {250 * MM} 600 re W n")
        page.line(*layouts.trace(strip[0]["I"], 300, 0, 30, 20 - 250 * row, 65 + 45 * row))
        page.commands.append("Q")
    assert_faithful(read(pdf_bytes([page])), strip[0]["I"], 300)


@pytest.mark.parametrize("kind", ["pdf", "png"])
def test_a_plot_with_axes_and_ticks(read, strip, kind):
    figure, file = Figure((11, 7)), io.BytesIO()
    for axes, ecg in zip(figure.subplots(3), strip[0]["I"].reshape(3, -1), strict=True):
        axes.plot(np.arange(3000) / 300, ecg, linewidth=0.8)
        axes.set(xlim=(0, 10), ylim=(-1.5, 2), aspect=0.4, xticks=np.arange(0, 10.1, 0.2))
        axes.set_yticks(np.arange(-1.5, 2.1, 0.5))
        axes.tick_params(labelbottom=False)
        axes.grid(color="red", linewidth=0.4)
    figure.savefig(file, format=kind, dpi=200)
    assert_faithful(read(file.getvalue()), strip[0]["I"], 300, 0.99 if kind == "pdf" else 0.95)


def test_a_chart_of_the_heart_rate_is_not_signal(read, strip):
    summary, page = Page(A4[::-1]), three_rows(strip)
    for hour in np.linspace(20, 270, 49):
        summary.line([hour, hour], [10, 30], BLACK, 0.2)
    for on in (summary, page):
        on.line(np.linspace(20, 270, 500), 20 + np.random.default_rng(0).normal(0, 2, 500), BLACK)
    assert_faithful(read(pdf_bytes([summary, page])), strip[0]["I"], 300)


def test_the_scale_is_read_from_the_text_and_can_be_overridden(read, strip):
    scale = {"speed": 12.5, "gain": 5}
    content = pdf_bytes([three_rows(strip, footer="12,5mm/sek 5 mm/mV", scale=scale)])
    assert_faithful(read(content), strip[0]["I"], 300)
    assert_faithful(read(content, speed=25, gain=10), strip[0]["I"] / 2, 600)


def test_without_a_grid_the_page_is_taken_at_its_size(read, strip):
    with pytest.warns(afplug.InputWarning, match="no grid"):
        assert_faithful(read(pdf_bytes([three_rows(strip, grid=False)])), strip[0]["I"], 300)
    with pytest.raises(afplug.InputError, match=r"no ECG grid.*--speed"):
        read(pdf_bytes([three_rows(strip, grid=False, footer="Sales by day")]))


@pytest.mark.parametrize("suffix", [".pdf", ".png"])
@pytest.mark.parametrize(("start", "end"), [(13, 16), (10, 20), (18, 23)])
def test_a_gap_keeps_its_place_and_length(tmp_path, suffix, start, end):
    ecg = afplug.simulate(41, fs=200).ecg.copy()
    ecg[start * 200 : end * 200] = np.nan
    path = (tmp_path / "strip").with_suffix(suffix)
    afplug.report.draw_strip(afplug.Recording.from_ecg(ecg, 200), path, dpi=130)
    recording = afplug.read(path)
    assert recording.duration == pytest.approx(41, abs=0.05)
    missing = np.flatnonzero(np.isnan(recording.ecg)) / recording.fs
    np.testing.assert_allclose(missing[[0, -1]], [start, end], atol=0.05)


def test_the_overlay_lies_on_the_trace_and_leaves_out_the_heading(read, strip, tmp_path):
    read(pdf_bytes([three_rows(strip, Page(A4[::-1], rotate=True))]), overlay=tmp_path / "o.png")
    red, green, _ = np.asarray(Image.open(tmp_path / "o.png"), dtype=int).transpose(2, 0, 1)
    drawn, still_showing = (red > 200) & (green < 30), (red < 150) & (red == green)
    assert drawn.sum() > 15_000
    assert still_showing.sum() < 0.2 * drawn.sum()
    assert len(red) < 8 * 125
