import json
from dataclasses import replace

import numpy as np
import pytest
import wfdb

import afplug
from afplug import report
from afplug.cli._summary import summary
from afplug.io._folders import is_output
from tests.detection.signals import FS, sinus
from tests.report.results import Oracle
from tests.report.test_outputs import Parsed, table

BEATS = np.r_[np.arange(0.5, 21), np.arange(25.5, 60), np.arange(60, 100, 0.35), 100.5:200]


class Full(Oracle):
    """Flutter from 110 to 130 s, and a ventricular beat every 20 s."""

    weights = "w<1>"

    def af_probability(self, recording):
        types = np.where(abs(recording.beats % 20 - 19.5) < 0.05, "V", "N")
        flutter = [afplug.Finding("flutter", 110, 130)] * (recording.duration > 150)
        return replace(super().af_probability(recording), beat_types=types, findings=flutter)


@pytest.fixture(scope="module")
def found():
    second = sinus(200, BEATS)
    first = np.where(abs(np.arange(200 * FS) / FS - 170) < 10, 0, second)
    return afplug.detect(
        afplug.Recording.from_leads({"II": first, "<V5>": -second}, FS), model=Full()
    )


def test_the_verdict_never_stands_without_its_findings(found):
    row = json.loads(json.dumps(found.to_dict() | {"file": "a"}, allow_nan=False))
    assert [own["kind"] for own in row["findings"]] == ["pause", "tachycardia", "flutter"]
    assert summary(row, brief=True) == (
        "a: no AF found; look at: tachycardia for 40 s at 171 a minute, 1 pause of 5 s, "
        "flutter for 20 s"
    )
    count = int((found.beat_types == "V").sum())
    burden = pytest.approx(count / len(BEATS), abs=1e-5)
    assert row["premature_beats"]["ventricular"] == {"count": count, "burden": burden}
    details = summary(row, brief=False)
    assert f"0 supraventricular (0%), {count} ventricular" in details
    assert "and <V5> (" in details


def test_tables(found, tmp_path):
    report.write_findings(found, path := tmp_path / "findings.csv")
    assert is_output(path)
    rows = [(row["kind"], round(float(row["duration"]))) for row in table(path)]
    assert rows == [("pause", 5), ("tachycardia", 40), ("flutter", 20)]
    released = {"file": "old", "verdict": "no_af", "burden": 0.0, "episodes": []}
    report.write_summary([found.to_dict(), released], path := tmp_path / "summary.csv")
    new, old = table(path)
    expected = {"findings": "tachycardia pause flutter", "n_pauses": "1", "flutter_seconds": "20.0"}
    expected |= {"n_supraventricular": "0", "leads_used": "II; <V5>", "weights": "w<1>"}
    assert {key: new[key] for key in expected} == expected
    assert {old[key] for key in expected} == {""}


def test_annotations(found, tmp_path):
    report.write_annotations(found, tmp_path / "a.af")
    marks = wfdb.rdann(str(tmp_path / "a"), "af")
    times = dict(zip(marks.aux_note, marks.sample / FS, strict=True))
    expected = {"pause": 20.5, "pause ends": 25.5, "tachycardia": 60, "(AFL": 110, "flutter": 110}
    assert {note: times[note] for note in expected} == pytest.approx(expected, abs=0.1)
    assert times["lead <V5>"] == pytest.approx(158, abs=2)


def test_the_report_and_the_plot(found):
    page = Parsed(found._repr_html_())
    for words in ("look at: tachycardia", "Pause, at 0:00:20", "Ventricular", ": <V5>", "w<1>"):
        assert words in page.text
    links = {attributes["href"] for _, attributes in page.tags if "href" in attributes}
    assert links == {"#afplug-pause", "#afplug-tachycardia", "#afplug-flutter"}
    texts = " ".join(text.get_text() for text in report.plot(found).texts)
    assert "Look at: tachycardia" in texts
    assert "lead II" in texts
