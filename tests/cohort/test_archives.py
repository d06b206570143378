import gzip
import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import afplug
from afplug.cli._app import app
from afplug.cohort import _run
from tests.io.archives import HEALTH, RR, zipped
from tests.readers import files
from tests.readers.files import saved

STEPS = files.table(
    "date,steps", [f"2024-03-{d:02d}" for d in range(1, 29)], range(5000, 9200, 150)
)


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def detect(*arguments):
    return CliRunner().invoke(app, ["detect", *arguments])


def test_an_apple_health_export(tmp_path, samples):
    members = {"export.xml": HEALTH, "export_cda.xml": "<ClinicalDocument/>", "r/1.gpx": "<gpx/>"}
    for language in "en", "de":
        content = (samples / f"wearables/apple_watch_{language}.csv").read_bytes()
        members[f"electrocardiograms/ecg_{language}.csv"] = content
    saved(tmp_path, zipped({f"health/{name}": v for name, v in members.items()}), "export.zip")
    result = detect("export.zip", "--json", "--summary", "all.csv", "--episodes", "{name}.csv")
    rows = [json.loads(line) for line in result.stdout.splitlines()]
    assert [(row["file"], row["verdict"]) for row in rows] == [
        ("export.zip/health/electrocardiograms/ecg_de.csv", "no_af"),
        ("export.zip/health/electrocardiograms/ecg_en.csv", "af"),
    ]
    assert result.exit_code == 0
    assert "export.zip: 3 other members are no recording" in result.stderr
    assert [len(pd.read_csv(f"{name}.csv")) for name in ("all", "ecg_de", "ecg_en")] == [2, 0, 1]


def test_other_members_get_no_row_but_faulty_recordings_do(tmp_path, capsys):
    members = {
        "a.csv": RR,
        "b.csv.gz": gzip.compress(RR.encode()),
        "cut.ecg": b"ISHNE1.0",
        "logo.png": b"\x89PNG\r\n\x1a\n",
        "no rate.csv": files.table("", files.ecg()),
        "notes.txt": "Dear Jo",
        "steps.csv": STEPS,
        "polar_HR.txt": "Phone timestamp;HR [bpm]\n" + "2024-03-02T08:15:00.000;70\n" * 9,
        "README": "",
    }
    saved(tmp_path, zipped(members), "a.zip")
    rows = afplug.detect_many("a.zip")
    assert {row["file"]: row["verdict"] for row in rows} == {
        "a.zip/a.csv": "af",
        "a.zip/b.csv.gz": "af",
        "a.zip/cut.ecg": "error",
        "a.zip/no rate.csv": "error",
    }
    said = capsys.readouterr().err
    assert "5 other members" in said
    assert "a.zip/notes.txt was passed over: it holds no rows of numbers" in said
    (named,) = afplug.detect_many("a.zip/notes.txt")
    assert (named["verdict"], named.keys()) == ("error", rows[-1].keys())


def test_one_recording_beside_other_members_is_one_file(tmp_path):
    saved(tmp_path, zipped({"rr.csv": RR, "notes.txt": "Dear Jo"}), "a.zip")
    result = detect("a.zip", "--episodes", "out.csv")
    assert (result.exit_code, result.stdout[:15]) == (0, "a.zip: AF found")
    assert "1 other member is" in result.stderr


def test_an_archive_without_a_recording_fails(tmp_path):
    saved(tmp_path, zipped({"steps.csv": STEPS, "notes.txt": "Dear Jo"}), "a.zip")
    result = detect("a.zip")
    assert result.exit_code == 1
    assert "none of its members is a recording" in result.stderr


def test_each_member_has_its_own_output(tmp_path):
    (folder := tmp_path / "in").mkdir()
    saved(folder, zipped({"x/rr.csv": RR, "y/rr.csv": RR}), "a.zip")
    saved(folder, gzip.compress(RR.encode()), "b.csv.gz")
    assert detect("in", "--episodes", "{name}.csv").exit_code == 0
    assert {path.name for path in tmp_path.glob("*.csv")} == {
        "x-rr-csv.csv",
        "y-rr-csv.csv",
        "b.csv",
    }
    assert "name each one's output" in detect("in/a.zip", "--episodes", "e.csv").stderr
    assert "is an input" in detect("in/a.zip", "--summary", "in/a.zip").stderr


def test_a_rerun_goes_on_within_an_archive(tmp_path, monkeypatch):
    saved(tmp_path, zipped({"a.csv": RR, "b.csv": RR, "c.csv": RR}), "a.zip")
    first = afplug.detect_many("a.zip", results=(results := tmp_path / "rows.jsonl"))
    results.write_text("".join(results.read_text().splitlines(keepends=True)[:2]))
    done = []
    monkeypatch.setattr(_run, "read", lambda path: done.append(path.name) or afplug.read(path))
    assert afplug.detect_many("a.zip", results=results) == first
    assert done == ["c.csv"]
    saved(tmp_path, zipped({"a.csv": files.table("rr", files.rr_ms(False)), "b.csv": RR}), "a.zip")
    assert [r["verdict"] for r in afplug.detect_many("a.zip", results=results)] == ["no_af", "af"]
