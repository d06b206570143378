import io
import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from afplug import make
from afplug.cli._app import app
from afplug.evaluation._benchmark import _run


@pytest.fixture(autouse=True)
def offline(tmp_path, monkeypatch):
    monkeypatch.delenv("AFPLUG_DATA", raising=False)
    monkeypatch.setenv("AFPLUG_CACHE", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_run, "baseline_pipelines", lambda: {"pretrained": make("pretrained")})


def run(*arguments):
    return CliRunner().invoke(app, ["benchmark", "--quick", "--no-download", *arguments])


def test_a_family_is_ranked_and_drawn(tmp_path):
    result = run("-f", "srqa", "--figure", "scores.png")
    assert result.exit_code == 0, result.output
    assert result.stdout.count("not run: no data") == 6
    ranking = result.stdout.partition("simulated (version 1, quick)")[2].splitlines()
    assert ranking[1].split() == ["F1", "minus", "pretrained"]
    assert ranking[2].startswith("  pretrained")
    assert ranking[3].startswith("> srqa > logistic")
    assert (tmp_path / "scores.png").read_bytes().startswith(b"\x89PNG")


def test_json_and_csv_hold_the_same_table():
    arguments = "-f", "dsa", "-c", "knn", "--model", "pretrained", "--task", "simulated"
    from_csv = pd.read_csv(io.StringIO(run(*arguments, "--csv").stdout))
    from_json = pd.DataFrame(json.loads(run(*arguments, "--json").stdout))
    assert set(from_csv.pipeline) == {"dsa > knn", "pretrained", "pretrained (built-in)"}
    assert from_csv.value.tolist() == pytest.approx(from_json.value.tolist())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-f", "dssa"], "did you mean dsa"),
        (["--task", "afdb"], "there is no task"),
        (["--figure", "scores.txt"], "ends in .png"),
        (["--figure", "absent/scores.png"], "folder does not exist"),
        (["--json", "--csv"], "not both"),
        (["--task", "holter"], "no task could run"),
        (["-c", "knn", "--task", "simulated"], "knn ran on no task"),
    ],
)
def test_a_failure_is_one_line_and_status_1(arguments, cause):
    result = run(*arguments)
    assert result.exit_code == 1
    assert cause in result.stderr
