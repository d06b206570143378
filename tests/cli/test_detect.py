import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import afplug
from afplug.cli._app import app


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("af.txt", afplug.simulate(400, af=[(100, 300)]).rr * 1000, fmt="%d")
    np.savetxt("sinus.txt", afplug.simulate(400).rr, fmt="%.3f")


def test_the_summary_has_verdict_episode_and_disclaimer():
    result = run("detect", "af.txt", "sinus.txt")
    assert result.exit_code == 0
    assert "af.txt: AF found, 1 episode, burden " in result.stdout
    assert "sinus.txt: no AF found" in result.stdout
    assert "not a medical device" in result.stdout


def test_json_is_one_object_a_line():
    lines = run("detect", "--json", "af.txt", "sinus.txt").stdout.splitlines()
    af, sinus = map(json.loads, lines)
    assert (af["verdict"], af["burden"]) == ("af", pytest.approx(0.5, abs=0.03))
    assert af["episodes"][0]["start"] == pytest.approx(100, abs=6)
    assert (sinus["verdict"], sinus["burden"], sinus["episodes"]) == ("no_af", 0, [])


def test_a_bad_file_is_one_line_and_the_others_go_on():
    Path("empty.csv").touch()
    result = run("detect", "empty.csv", "absent.csv", "af.txt")
    assert result.exit_code == 1
    assert [line.split(": ")[2] for line in result.stderr.splitlines()] == [
        "empty.csv",
        "absent.csv",
    ]
    assert "af.txt: AF found" in result.stdout


def test_fs_and_lead_reach_the_reader():
    leads = [afplug.simulate(20, af=af).ecg for af in (False, True)]
    np.savetxt(
        "ecg.csv", np.transpose(leads), fmt="%.4f", delimiter=",", header="I,V1", comments=""
    )
    assert "--fs" in run("detect", "ecg.csv").stderr
    row = json.loads(run("detect", "ecg.csv", "--fs", 250, "--lead", "V1", "--json").stdout)
    assert (row["verdict"], row["lead"], row["fs"]) == ("af", "V1", 250)


def test_each_recording_gets_its_outputs():
    result = run(
        *("detect", "af.txt", "sinus.txt", "--plot", "{name}.png", "--report", "{name}.html"),
        *("--episodes", "{name}.csv", "--annotations", "{name}.af", "--summary", "all.csv"),
        *("--findings", "{name}-findings.csv"),
    )
    assert result.exit_code == 0
    assert Path("sinus-findings.csv").read_text().startswith("finding,kind,start,")
    assert Path("af.png").read_bytes().startswith(b"\x89PNG")
    assert "<html" in Path("sinus.html").read_text()
    assert len(Path("af.csv").read_text().splitlines()) == 2
    assert Path("af.af").stat().st_size > 0
    assert len(Path("all.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--episodes", "af.txt"], "is an input"),
        (["--summary", "link.csv"], "is an input"),
        (["sinus.txt", "--episodes", "{name}.txt"], "is an input"),
        (["sinus.txt", "--plot", "one.png"], "{name}.png"),
        (["--report", "x.html", "--summary", "x.html"], "same path"),
        (["--plot", "nowhere/x.png"], "does not exist"),
        (["--threshold", "2"], "between 0 and 1"),
        (["--model", "absent.afplug"], "absent.afplug"),
        (["--model", "pretraind"], "nor a detector (pretrained"),
        (["--jobs", "0"], "--jobs"),
    ],
)
def test_a_bad_option_is_one_line_and_harms_nothing(options, cause):
    Path("link.csv").symlink_to("af.txt")
    before = Path("af.txt").read_bytes()
    result = run("detect", "af.txt", *options)
    assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1)
    assert cause in result.stderr
    assert Path("af.txt").read_bytes() == before


def test_the_signal_file_of_a_record_is_an_input_too():
    afplug.write(afplug.simulate(20), "record.hea")
    assert "is an input" in run("detect", "record.hea", "--annotations", "record.dat").stderr


def test_a_length_is_rounded_and_a_note_needs_no_guard_in_a_table():
    Path("short.txt").write_text("799\n801\n" * 12 + "799\n")
    assert "0:00:20 of beats" in run("detect", "short.txt", "--summary", "all.csv").stdout
    assert "RR intervals in ms (inferred, --unit)" in Path("all.csv").read_text()
    assert repr(afplug.detect("af.txt")).endswith(" 1 episode>")


def test_a_file_name_cannot_steer_the_terminal():
    name = "[red]a\x1b[2J.txt"
    Path("af.txt").rename(name)
    assert run("detect", name).stdout.startswith("[red]a\\x1b[2J.txt: AF found")


def test_a_saved_model_is_used():
    from sklearn.pipeline import make_pipeline

    X, y, _ = afplug.windows([afplug.simulate(600, af=af) for af in (False, True)], beats=30)
    contrary = make_pipeline(afplug.make("rr_stats"), afplug.make("knn")).fit(X, 1 - y)
    afplug.save(contrary, "contrary.afplug")
    assert "AF found, 1 episode" in run("detect", "sinus.txt", "--model", "contrary.afplug").stdout


def test_the_demo_says_that_it_is_simulated_and_finds_its_episodes():
    assert "simulated, not a patient" in run("demo").stdout
    episodes = json.loads(run("demo", "--json").stdout)["episodes"]
    times = [time for episode in episodes for time in (episode["start"], episode["end"])]
    assert times == pytest.approx([180, 420, 840, 885], abs=5)


def test_plugins_are_listed():
    rows = [line.split()[:2] for line in run("plugins").stdout.splitlines()]
    assert ["detectors", "pretrained"] in rows
    assert len(rows) == len(afplug.list_plugins())


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "afplug", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "detect" in result.stdout
    assert "numpy" not in result.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["af.txt", "--results=~/af.txt"],
        ["~/af.txt", "--episodes", "af.txt"],
        ["--summary", "af.txt", "sinus.txt"],  # as from --summary *.txt
    ],
)
def test_no_slip_overwrites_a_recording(arguments, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    before = Path("af.txt").read_bytes()
    assert run("detect", *arguments).exit_code == 1
    assert Path("af.txt").read_bytes() == before


def test_a_folder_with_like_names_links_and_its_own_outputs_can_be_run_twice(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    for folder, source in (("all/records", "af.txt"), ("elsewhere", "sinus.txt")):
        Path(folder).mkdir(parents=True)
        Path(source).rename(Path(folder, "rr.txt"))
    Path("all/linked").symlink_to(tmp_path / "elsewhere")
    Path("all/records/loop").symlink_to(tmp_path / "all")
    outputs = ["--summary", "all/s.csv", "--episodes", "all/{name}.csv", "--plot", "all/{name}.png"]
    for _ in range(2):
        result = run("detect", "all", "--json", *outputs, "--report", "all/{name}.html")
        assert [json.loads(row)["verdict"] for row in result.stdout.splitlines()] == ["no_af", "af"]
    assert len(Path("all/records-rr-txt.csv").read_text().splitlines()) == 2
