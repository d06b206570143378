import json

import numpy as np
import pytest
from typer.testing import CliRunner

import afplug
from afplug.cli._app import app


def run(line):
    return CliRunner().invoke(app, line.split())


def write_rr(path, seconds, af, seed):
    rr = afplug.simulate(seconds, af=af, seed=seed, fs=50).rr
    np.savetxt(path, 1000 * rr, fmt="%.0f", header="RR (ms)", comments="")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    (root / "strips").mkdir()
    for k in range(12):
        write_rr(root / f"strips/{k}.txt", 30, af=k % 2 == 1, seed=k)
    write_rr(root / "strips/long.txt", 400, af=[(100, 200)], seed=20)
    for name, labels in {"labels": ("N", "AF"), "swapped": ("AF", "N"), "one": "NN"}.items():
        rows = "".join(f"{k},{labels[k % 2]},p{k}\n" for k in range(12))
        (root / f"{name}.csv").write_text("file,label,subject\n" + rows)
    return root


@pytest.fixture(autouse=True)
def inside(study, monkeypatch):
    monkeypatch.chdir(study)


def test_a_folder_and_a_table_become_a_model_that_detects():
    result = run("train strips --labels labels.csv --output net.skops")
    assert "12 segments (6 AF) of 12 subjects, in 5 folds" in result.stdout
    assert "pretrained  (seen: 0%)" in result.stdout
    assert "no better than the pretrained detector" in result.stdout
    assert type(afplug.load("net.skops")).__name__ == "AFNet"
    found = json.loads(run("detect strips/long.txt --model net.skops --json").stdout)
    assert found["episodes"][0]["start"] == pytest.approx(100, abs=15)
    scored = run("evaluate strips --labels labels.csv --model net.skops --model pretrained --json")
    seen = {row["pipeline"]: row["seen"] for row in json.loads(scored.stdout)}
    assert seen == {"net.skops": 1, "pretrained": 0}


def test_a_pipeline_is_compared_and_a_saved_one_is_not_fitted_again():
    result = run("train strips --labels swapped.csv -f rr_stats -o swapped.skops")
    assert "is better than the pretrained detector" in result.stdout
    assert "against 12." in result.stdout
    line = "evaluate strips --labels labels.csv --model swapped.skops -f rr_stats -c logistic"
    rows = json.loads(run(f"{line} --json").stdout)
    auc = {row["pipeline"]: row["value"] for row in rows if row["metric"] == "auc"}
    assert auc == {"rr_stats > logistic": 1, "swapped.skops": 0}


def test_reviewed_stretches_are_kept_and_a_typo_is_left_out(study):
    (study / "reviews").mkdir()
    rows = "long.txt,AF,110,140\nlong.txt,not AF,220,390\nlong.txt,AFB,150,190\n"
    (study / "reviews/long.csv").write_text("file,label,start,end\n" + rows)
    result = run("train strips --labels reviews -o one.skops")
    assert "4 segments (1 AF) of 1 subjects" in result.stdout
    assert "not tested" in result.stdout
    assert "40 of 240 labelled seconds are left out" in result.stderr
    assert (study / "one.skops").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train strips --labels one.csv", "one class"),
        ("train strips", "--labels"),
        ("train strips --labels labels.csv -o labels.csv", "not a saved model"),
        ("train strips --labels labels.csv -o no/model.skops", "does not exist"),
        ("train strips --labels labels.csv -c knn", "--features"),
        ("train nowhere --labels labels.csv", "no such folder"),
        ("evaluate afdb --labels labels.csv --model pretrained", "write ./afdb"),
        ("evaluate ./afdb --model pretrained", "no such folder"),
        ("evaluate strips --labels labels.csv", "name what to score"),
        ("evaluate strips --labels labels.csv --model nothing", "neither a file nor a detector"),
    ],
)
def test_bad_input_is_one_line_and_saves_nothing(study, line, message):
    result = run(line)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr.splitlines()[-1]
    assert not (study / "model.skops").exists()
    assert (study / "labels.csv").read_text().startswith("file,")
