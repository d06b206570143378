"""The review page, used as a person would use it."""

from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import afplug
from afplug.cli._app import app
from afplug.detection._lead_switching import LeadSpan
from afplug.report._review import ecg
from tests.report.browser import LAPTOP, Tab, chromium
from tests.report.results import Oracle, judged

pytestmark = pytest.mark.filterwarnings("ignore::afplug.InputWarning")

ROW = 12  # pixels from a panel's top to the middle of its row of episodes
# For each column of the detail panel, the height of the highest dark pixel, or null.
TRACE = """{
  const canvas = document.getElementById('detail'), {width, height} = canvas;
  const pixels = canvas.getContext('2d').getImageData(0, 0, width, height).data;
  return Array.from({length: width}, (_, x) => {
    for (let y = 62; y < height - 30; y++) {
      const at = 4 * (y * width + x);
      if (pixels[at + 3] > 100 && pixels[at] < 200) return height - y;
    }
    return null;
  });
}"""


@pytest.fixture(scope="module")
def context():
    with chromium() as browser:
        yield browser.new_context(viewport=LAPTOP)


@pytest.fixture(scope="module")
def one_tab(context):
    return Tab(context)


@pytest.fixture
def tab(one_tab):
    one_tab.frame = one_tab.page
    for noted in (one_tab.errors, one_tab.requests, one_tab.dialogs):
        noted.clear()
    yield one_tab
    assert one_tab.errors == []
    assert all(url.startswith(("file:", "blob:", "data:")) for url in one_tab.requests)


@pytest.fixture
def show(tab, tmp_path, request):
    """Opens a result's page. Stored work goes by the file's name, so each test has its own."""

    def _show(found, file=None):
        path = tmp_path / "review.html"
        afplug.report.write_review(found, path, file=file or f"{request.node.name}.edf")
        return tab.open(path)

    return _show


@pytest.fixture(scope="module")
def found():
    """600 s, with AF from 100 to 200 s and from 400 to 460 s."""
    found = judged(afplug.simulate(600, af=[(100, 200), (400, 460)], fs=128))
    spans = zip(found.episodes, [(100.0, 200.0), (400.0, 460.0)], strict=True)
    episodes = [replace(episode, start=start, end=end) for episode, (start, end) in spans]
    return replace(found, episodes=episodes, unreadable=np.empty((0, 2)))


def labels(rows):
    return [(round(float(row["start"])), round(float(row["end"])), row["label"]) for row in rows]


def run(*arguments):
    result = CliRunner().invoke(app, [str(argument) for argument in arguments])
    assert result.exit_code == 0, result.output
    return result.output


def test_from_detect_through_a_review_to_a_trained_model(tab, data, tmp_path):
    (folder := tmp_path / "holters").mkdir()
    (tables := tmp_path / "labels").mkdir()
    for suffix in ("hea", "dat"):
        (folder / f"201.{suffix}").write_bytes((data / "mitdb" / f"201.{suffix}").read_bytes())
    run("detect", folder / "201.hea", "--review", page := tmp_path / "review.html")
    expected = afplug.detect(folder / "201.hea")
    longest = max(expected.episodes, key=lambda episode: episode.duration)

    tab.open(page)
    assert tab.text("burden") == f"{round(100 * expected.burden, 1):g}%"
    tab.page.select_option("#episodes", index=1 + expected.episodes.index(longest))
    tab.page.get_by_role("button", name="Reject").click()
    rejected = float(tab.text("burden").rstrip("%"))
    lost = 100 * longest.duration / expected.readable_seconds
    assert rejected == pytest.approx(100 * expected.burden - lost, abs=0.5)
    tab.press("w")
    tab.drag("detail", 0.5, 0.6, ROW)  # its cardiologists marked no AF here
    tab.page.get_by_role("button", name="Accept").click()
    burden = tab.text("burden")
    assert float(burden.rstrip("%")) > rejected
    table, rows = tab.save(tables)
    assert [(row["file"], row["label"]) for row in rows] == [
        ("201.hea", "not AF"),
        ("201.hea", "AF"),
    ]
    times = [float(row[side]) for row in rows for side in ("start", "end")]
    assert times[:2] == pytest.approx([longest.start, longest.end], abs=0.001)
    assert times[2:] == pytest.approx(expected.recording.duration * np.array([0.5, 0.6]), abs=2)

    tab.dialogs.clear()
    assert tab.reload().text("burden") == burden
    assert tab.dialogs == []
    (recording,) = afplug.datasets.load_folder(folder, table)
    assert recording.rhythms == ((*times[:2], "N"), (*times[2:], "AFIB"))
    run("train", folder, "--labels", tables, "--output", model := tmp_path / "model.skops")
    assert afplug.detect(recording.slice(0, 60), model=afplug.load(model)).verdict != "unreadable"


def test_labels_change_the_burden_and_can_be_undone(show, found, tmp_path):
    tab = show(found)
    steps = [("a", 160 / 600), ("r", 60 / 600), ("x", 60 / 500), ("n f", 0), ("z z", 60 / 600)]
    steps += [("Control+z", 160 / 600), ("y y y", 0), ("p Delete", 100 / 600)]
    for keys, burden in steps:
        tab.press(keys)
        assert tab.text("burden") == f"{round(100 * burden, 1):g}%", keys
    assert tab.text("progress") == "1 of 2 episodes reviewed; 1 min labelled"
    assert labels(tab.save(tmp_path)[1]) == [(400, 460, "flutter")]


def test_ends_move_by_mouse_and_by_key_and_a_missed_episode_is_marked(show, found, tmp_path):
    tab = show(found)
    tab.press("w")
    tab.drag("detail", 100 / 600, 130 / 600)
    tab.drag("detail", 130 / 600, 120 / 600)
    tab.click("detail", 230 / 600)
    tab.press("]")
    tab.drag("detail", 230 / 600, 50 / 600)
    assert "must end after" in tab.text("message")
    tab.drag("detail", 460 / 600, 480 / 600, ROW)
    tab.click("detail", 520 / 600)
    tab.press("m End a")
    assert labels(tab.save(tmp_path)[1]) == [
        (100, 120, "not AF"),
        (120, 230, "AF"),
        (400, 480, "AF"),
        (520, 600, "AF"),
    ]
    assert tab.text("burden") == "45%"


def test_moving_and_zooming(show, found):
    timeline = found.timeline
    doubt = np.where((timeline.start > 299) & (timeline.end < 321), 0.49, timeline.probability)
    findings = [afplug.Finding("pause", 250, 254), afplug.Finding("flutter", 500, 550)]
    tab = show(replace(found, timeline=replace(timeline, probability=doubt), findings=findings))
    for keys, position in [
        ("n", "0:06:40.0, 12.5 s"),
        ("n e", "0:03:20.0"),
        ("g", "0:04:10.0"),
        ("d", "0:05:10.0, 22 s"),
        ("Shift+ArrowRight", "0:05:32.0"),
        ("+ + + + + +", "0:05:32.0, 1 s"),
        ("w", "0:05:32.0, 10 min"),
        ("g", "0:08:20.0, 12.5 s"),
    ]:
        tab.press(keys)
        assert tab.text("position").startswith(position), keys
    assert "flutter" in tab.drawn()
    tab.click("overview", 0.5)
    assert tab.text("position").startswith(("0:05:00", "0:04:59"))
    tab.drag("detail", 0.9, 0.1)
    assert tab.text("position").startswith(("0:05:10", "0:05:09"))
    tab.page.mouse.wheel(0, 240)
    tab.page.wait_for_selector("#position:has-text('25 s in view')")
    assert tab.evaluate("document.documentElement.scrollHeight") == LAPTOP["height"]
    assert tab.evaluate("document.documentElement.scrollWidth") == LAPTOP["width"]


def test_work_survives_a_reload_and_reaches_another_tab(show, found, context, tmp_path):
    tab = show(found)
    other = Tab(context).open(tmp_path / "review.html")
    tab.click("detail", 0.6)
    tab.press("r n")
    other.page.wait_for_selector("#burden:text-is('10%')")
    other.page.close()
    tab.dialogs.clear()
    tab.reload()
    assert tab.dialogs == ["beforeunload"]
    assert (tab.text("burden"), tab.text("unsaved")) == ("10%", "Unsaved changes")
    assert tab.text("selection").startswith("AF? 0:06:40.0")
    tab.save(tmp_path)
    assert tab.text("unsaved") == ""
    assert show(found, "another.edf").text("burden") == "26.7%"
    assert tab.dialogs == ["beforeunload"]


def test_a_table_opens_however_it_was_saved_and_a_bad_one_changes_nothing(show, found, tmp_path):
    tab = show(found, "holter 7.edf")
    tab.page.fill("#subject", "P7")
    tab.press("Enter r n a")
    table, rows = tab.save(tmp_path)
    assert {row["subject"] for row in rows} == {"P7"}
    tab.press("z z")
    assert tab.open_table(table) == f"Opened {table.name}."
    assert tab.save(tmp_path)[1] == rows

    excel = "File;Label;Start;End\r\nHOLTER 7;afib;0,5;60,5\r\nb.edf;AF;;\r\nholter 7;SR;;\r\n"
    table.write_bytes(excel.encode("utf-16"))
    assert "other files or times (1)" in tab.open_table(table)
    assert tab.text("burden") == "10%"
    header = "file,start,end,label\n"
    for text, cause in {
        "time,mV\n0,1\n": "no CSV with columns file and label",
        header + "b.edf,0,10,AF\n": "no row for holter 7.edf",
        header + "holter 7,0,10,AF\nholter 7,soon,20,AF\n": "row 3 needs its times in seconds",
        header + "holter 7,20,10,AF\n": "row 2 does not end after",
        header + "holter 7,0,90,AF\nholter 7,5,9,noise\n": "different labels at 5 s",
    }.items():
        table.write_text(text)
        assert cause in tab.open_table(table)
        assert tab.text("burden") == "10%"


def test_names_and_labels_stay_text(show, tmp_path):
    name, label = "=1+1;@é, <b>&amp; {{x}}.txt", '</script><img src="x">;-2'
    (folder := tmp_path / "in").mkdir()
    (folder / "plain").write_text("\n".join(map(str, afplug.simulate(100).rr)))
    try:
        file = (folder / "plain").rename(folder / name)
    except OSError:  # Windows
        file = (folder / "plain").rename(folder / (name := name.replace("<b>", "")))
    tab = show(judged(afplug.read(file)), name)
    quoted = label.replace('"', '""')
    (table := tmp_path / "theirs.csv").write_text(f'file,label\n"{name}","{quoted}"\n', "utf-8")
    assert label in tab.open_table(table)
    assert label in tab.drawn()
    assert tab.page.inner_text("h1") == name
    assert tab.page.locator("img, h1 b").count() == 0
    saved, (row,) = tab.save(tmp_path)
    assert (row["file"], row["label"]) == (
        "'" + name.replace(";@", ";'@"),
        label.replace(";", ";'"),
    )
    assert afplug.datasets.load_folder(folder, saved)[0].rhythms[0].label == "?" + label
    assert tab.open_table(saved).startswith("Opened")
    assert label in tab.drawn()


def test_the_labels_of_a_slice_have_the_times_of_its_file(show, tmp_path):
    recording = afplug.simulate(300, fs=128).slice(100, 250).slice(20, 50)
    tab = show(judged(recording), "</script><!--")
    tab.press("r")  # a strip is selected from the start
    table, rows = tab.save(tmp_path)
    assert labels(rows) == [(120, 150, "not AF")]
    tab.press("z")
    tab.open_table(table)
    assert tab.text("progress").endswith("30 s labelled")


def test_the_trace_is_that_of_the_lead_used_at_25_mm_a_second_and_10_mm_a_millivolt(show):
    time = np.arange(12 * 250) / 250
    leads = {"II": 1.0 * (time % 2 < 0.4), "V5": 0.5 * (time % 2 < 0.4)}
    recording = afplug.Recording.from_leads(leads, 250).with_beats(np.arange(0.5, 12))
    found = replace(
        judged(afplug.simulate(12)),
        recording=recording,
        beat_types=np.array([*"NNSNVNNN//QQ"]),
        unreadable=np.empty((0, 2)),
        leads_used=[LeadSpan(0, 5, "II"), LeadSpan(5, 12, "V5")],
    )
    tab = show(found)
    assert [text for text in tab.drawn() if text in "NSVPQ" and text] == [*"NNSNVNNNPPQQ"]
    tab.press("l Escape")
    assert [text for text in tab.drawn() if "Lead" in text] == ["Lead II, used", "Lead V5, used"]
    tab.page.wait_for_function(f"() => (() => {TRACE})()[1000]")  # until the ECG is unpacked
    trace = tab.evaluate(TRACE)
    at = {second: trace[round(84 + 1250 * second / 12)] for second in (2.2, 3, 8.2, 9)}
    mm = 1250 / 12 / 25
    assert at[2.2] - at[3] == pytest.approx(10 * mm, abs=1.5)
    assert at[8.2] - at[9] == pytest.approx(5 * mm, abs=1.5)


def test_ecg_that_is_left_out_is_shown_as_such(show, found, monkeypatch):
    monkeypatch.setattr(ecg, "USED_LEAD_WHOLE", 0)
    monkeypatch.setattr(ecg, "OTHER_LEADS_WHOLE", 0)
    timeline = replace(found.timeline, probability=found.timeline.probability.round())
    tab = show(replace(found, timeline=timeline))
    assert tab.text("held").endswith("128 Hz and 2.5 µV, and leaves out 3 min of it.")
    assert "left out" in tab.drawn("overview")
    assert "ECG left out of this page" not in tab.drawn()
    tab.press("End")
    assert "ECG left out of this page" in tab.drawn()


def test_unreadable_time_counts_once_it_is_labelled_but_a_gap_never_does(show):
    simulated = afplug.simulate(600, af=[(100, 200)])
    beats = simulated.beats[(simulated.beats < 300) | (simulated.beats > 400)]
    found = judged(afplug.Recording.from_beats(beats, rhythms=simulated.rhythms))
    unreadable = np.vstack([[[150, 155]], found.unreadable, [[500, beats[-1]]]])
    tab = show(replace(found, unreadable=unreadable[np.argsort(unreadable[:, 0])]))
    assert "no ECG" in tab.text("held")
    before = tab.text("burden")
    assert float(before.rstrip("%")) == pytest.approx(100 * 95 / 395, abs=0.5)
    tab.press("a")
    assert tab.text("burden") == before
    tab.press("w")
    tab.drag("detail", 0.4, 1.005, ROW)
    tab.press("r")
    assert float(tab.text("burden").rstrip("%")) == pytest.approx(100 * 95 / 495, abs=0.5)


def test_a_flat_line_opens_with_its_reason(show):
    tab = show(afplug.detect(afplug.Recording.from_ecg(np.zeros(2500), 250), model=Oracle()))
    assert tab.page.inner_text(".reason").startswith("Unreadable: ")
    tab.press("n g d . , ] x")
    assert (tab.text("burden"), tab.text("progress")) == ("–", "No episodes; 10 s labelled")


def test_in_a_notebook_even_one_without_storage(tab, found, tmp_path):
    cell = afplug.report.review(found, file="in a cell")._repr_html_()
    sandboxed = cell.replace("<iframe", '<iframe sandbox="allow-scripts allow-downloads"', 1)
    (notebook := tmp_path / "notebook.html").write_text(f"<meta charset=utf-8>{sandboxed}", "utf-8")
    tab.page.goto(notebook.as_uri())
    tab.frame = tab.page.frames[1]
    tab.ready().frame.get_by_role("button", name="Reject").click()
    assert "does not keep your work" in tab.text("message")
    assert labels(tab.save(tmp_path)[1]) == [(100, 200, "not AF")]


@pytest.mark.parametrize(
    "recording",
    [
        lambda: afplug.Recording.from_beats([0.0]),
        lambda: afplug.Recording.from_ecg(np.full(100, np.nan), 250),
    ],
    ids=["one beat", "a moment of missing signal"],
)
def test_next_to_nothing_opens_too(show, recording):
    tab = show(afplug.detect(recording(), model=Oracle()))
    tab.press("+ - ArrowRight v . d")
    assert tab.text("burden") == "–"
    assert tab.text("position").startswith("0:00:00.")
