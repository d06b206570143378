import csv
import re
from datetime import datetime
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pypdfium2
import pytest
import wfdb
from PIL import Image

import afplug
from afplug import report
from afplug.report import _words
from tests.report.results import judged

HOSTILE = '=<script>$\\frac$ "心"\x1b\udcff</script>'
START = datetime(2024, 3, 1, 23, 59)


class Sparing:
    """A signal that must not be read whole."""

    def __init__(self, samples):
        self.samples = samples

    def __len__(self):
        return len(self.samples)

    def read(self, start, stop):
        assert stop - start < len(self) / 4
        return self.samples[start:stop]


@pytest.fixture(scope="module")
def found():
    drawn = afplug.simulate(300, af=[(60, 120), (200, 240)])
    recording = afplug.Recording.from_ecg(
        Sparing(drawn.ecg),
        250,
        rhythms=drawn.rhythms,
        gaps=[(150, 170)],
        start_time=START,
        name=HOSTILE,
        lead=HOSTILE,
        notes=[HOSTILE],
        subject="Erika Mustermann",
    )
    return judged(recording.with_beats(drawn.beats))


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_report_has_every_part_and_needs_nothing_else(found, tmp_path):
    report.write_html(found, tmp_path / "report.html")
    page = Parsed((tmp_path / "report.html").read_text(encoding="utf-8"))
    for words in (
        "Atrial fibrillation found",
        f"{found.burden:.1%}",
        "Unreadable time",
        "Timeline",
        "2024-03-02 00:02:",
        "Tachogram",
        "Poincaré plot",
        "Onset of episode 2",
        "not a medical device",
        "=<script>$\\frac$",
    ):
        assert words in page.text
    assert "Mustermann" not in page.text
    assert not {"script", "link"} & {tag for tag, _ in page.tags}
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 4
    assert all(source.startswith("data:") for source in sources)
    links = {attributes["href"] for _, attributes in page.tags if "href" in attributes}
    assert links == {f"#{attributes['id']}" for _, attributes in page.tags if "id" in attributes}


def weeks():
    rhythms = [(start, start + 100, "AFIB") for start in range(1000, 700_000, 1000)]
    return afplug.Recording.from_rr(np.full(350_000, 2.0), rhythms=rhythms, start_time=START)


@pytest.mark.parametrize(
    ("recording", "words"),
    [
        (lambda: afplug.simulate(10), "No atrial fibrillation found"),
        (lambda: afplug.simulate(3), "Too short"),
        (lambda: afplug.Recording.from_ecg(np.full(9000, np.nan), 100), "No heartbeats"),
        (lambda: afplug.Recording.from_beats([0.0]), "Unreadable"),
        (weeks, "The 500 longest"),
    ],
)
def test_any_result_shows_in_a_notebook_and_a_plot(recording, words, tmp_path):
    found = judged(recording())
    html = found._repr_html_()
    assert words in html
    assert "<html" not in html
    assert all(".afplug" in rule for rule in re.findall(r"^  [.a-z].*\{", html, re.MULTILINE))
    report.write_annotations(found, tmp_path / "any.af")
    assert report.plot(found).axes


def test_the_plot_takes_any_name_and_leaves_pyplot_alone(found, tmp_path, recwarn):
    before = plt.get_fignums()
    report.write_plot(found, tmp_path / "plot.png")
    assert Image.open(tmp_path / "plot.png").width == 1650
    assert plt.get_fignums() == before
    assert not [warning.message for warning in recwarn if warning.category is UserWarning]


def test_episodes_have_seconds_and_clock_times(found, tmp_path):
    report.write_episodes(found, tmp_path / "episodes.csv")
    rows = table(tmp_path / "episodes.csv")
    times = [[float(row[key]) for key in ("start", "end", "duration")] for row in rows]
    np.testing.assert_allclose(times, [[60, 120, 60], [200, 240, 40]], atol=1.5)
    assert rows[1]["start_time"].startswith("2024-03-02T00:02:")
    inside = found.recording.slice(201, 239).rr
    assert float(rows[1]["heart_rate"]) == pytest.approx(60 / inside.mean(), abs=2)


def test_a_summary_has_a_row_a_file_and_no_formula(found, tmp_path):
    rows = [
        found.to_dict() | {"file": "@a;=1+1.edf"},
        judged(afplug.simulate(3)).to_dict() | {"file": "short.edf"},
        {"file": "\t-b.edf", "verdict": "error", "error": "no\nreader"},
    ]
    report.write_summary(iter(rows), tmp_path / "summary.csv")
    first, short, failed = table(tmp_path / "summary.csv")
    assert (first["file"], first["n_episodes"]) == ("'@a;'=1+1.edf", "2")
    assert float(first["burden"]) == found.burden
    assert first["lead"].startswith("'=<script>")
    assert (short["verdict"], short["burden"], short["n_episodes"]) == ("unreadable", "", "")
    assert (failed["file"], failed["error"]) == ("' -b.edf", "no reader")


def test_wfdb_reads_the_annotations_under_any_name(found, tmp_path):
    report.write_annotations(found, tmp_path / "my record.v2.af1")
    marks = wfdb.rdann(str(tmp_path / "my record.v2"), "af1")
    inner = (marks.sample > 2 * marks.fs) & (marks.sample < 298 * marks.fs)
    assert list(np.array(marks.aux_note)[inner]) == ["(AFIB", "(N", "(NOISE", "(N", "(AFIB", "(N"]
    np.testing.assert_allclose(
        marks.sample[inner] / marks.fs, [60, 120, 150, 170, 200, 240], atol=1
    )


def test_a_strip_is_on_a4_pages_and_reads_back(tmp_path):
    recording = afplug.simulate(65, af=True).with_details(name=HOSTILE, lead="V5")
    report.draw_strip(recording, tmp_path / "strip.pdf")
    with pypdfium2.PdfDocument(tmp_path / "strip.pdf") as document:
        sizes = [page.get_size() for page in document]
    np.testing.assert_allclose(sizes, [[841.9, 595.3]] * 2, atol=0.1)
    read = afplug.read(tmp_path / "strip.pdf").ecg[::2]
    np.testing.assert_allclose(read - read.mean(), recording.ecg - recording.ecg.mean(), atol=0.01)


@pytest.mark.parametrize(
    ("recording", "name", "options", "reason"),
    [
        (afplug.Recording.from_rr([1, 1]), "a.pdf", {}, "has none"),
        (afplug.Recording.from_ecg(np.zeros(500), 50), "a.svg", {}, "change the suffix"),
        (afplug.Recording.from_ecg(np.zeros(500), 50), "a.pdf", {"speed": 0}, "positive"),
        (afplug.Recording.from_ecg(np.zeros(500), 50), "no/a.pdf", {}, "cannot be written"),
        (afplug.Recording.from_ecg(np.zeros(200_000), 50), "a.pdf", {}, "at most 1 h"),
        (afplug.Recording.from_ecg(np.zeros(100_000), 50), "a.png", {}, "lower the dpi"),
    ],
)
def test_a_strip_that_cannot_be_drawn_leaves_no_file(tmp_path, recording, name, options, reason):
    with pytest.raises(afplug.InputError, match=reason):
        report.draw_strip(recording, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(0.04, "0 s"), (9.96, "10 s"), (59.7, "1 min"), (3599.6, "1 h"), (86_460, "24 h 1 min")],
)
def test_lengths_round_into_the_next_unit(seconds, words):
    assert _words.length(seconds) == words


def test_odd_characters_are_escaped_and_odd_spaces_kept(tmp_path):
    name = "9.41\u202fAM \u202efdp\x1b\udcff"
    report.write_summary([{"file": name, "verdict": "error"}], tmp_path / "summary.csv")
    assert table(tmp_path / "summary.csv")[0]["file"] == "9.41\u202fAM \\u202efdp\\x1b\\udcff"


def test_a_notebook_shows_the_plot_without_pyplot():
    formatters = pytest.importorskip("IPython.core.formatters")
    figure = afplug.report.plot(afplug.detect(afplug.simulate(30)))
    shown, _ = formatters.DisplayFormatter().format(figure)
    assert shown["image/png"].startswith(b"\x89PNG")
