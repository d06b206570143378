import io
import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from afplug.cli._app import app
from tests.datasets.trees import write_mitdb


@pytest.fixture(scope="module")
def evaluate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mitdb")
    write_mitdb(folder, ["100", "101", "102", "103"], af=[(0, 70)], seconds=120)
    common = ["evaluate", "mitdb", "--folder", str(folder), "--folds", "2"]
    return lambda line: CliRunner().invoke(app, [*common, *line.split()])


def test_every_family_meets_every_classifier(evaluate):
    line = "-f dsa:n_symbols=5,word_size=2 -f dsa+rr_stats -c svm:C=1e+1 -c knn --beats 20"
    table = pd.read_csv(io.StringIO(evaluate(f"{line} --csv").stdout))
    assert list(table.pipeline.unique()) == [
        f"{family} > {model}"
        for family in ("dsa:n_symbols=5,word_size=2", "dsa+rr_stats")
        for model in ("svm:C=1e+1", "knn")
    ]
    assert table[table.metric == "auc"].value.min() > 0.9


def test_the_printed_table_has_the_values_of_the_json(evaluate):
    line = "-f rr_stats+hos -c random_forest:n_estimators=3 --seconds 10"
    text, rows = evaluate(line).stdout, json.loads(evaluate(f"{line} --json").stdout)
    assert "of 4 subjects, in 2 folds of subjects" in text
    assert text.splitlines()[-2].split() == [f"{row['value']:.3f}" for row in rows]
    assert max(map(len, text.splitlines()[1:])) <= 80


def test_a_network_needs_no_features(evaluate):
    pytest.importorskip("torch")
    result = evaluate("-c cnn:width=2,depth=2,max_epochs=1 --seconds 10 --json")
    assert len(json.loads(result.stdout)) == 6


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-f dsb -c knn", "did you mean dsa"),
        ("-f knn -c knn", "one of the classifiers"),
        ("-f dsa:n_symbols=4 -c knn", "odd number"),
        ("-f dsa:colour=red -c knn", "colour"),
        ("-c knn --beats 20", "--features"),
        ("-f dsa:5 -c knn", "key=value"),
        ("-f dsa -c knn:n_neighbors=0 --beats 20", "n_neighbors"),
        ("-f dsa -c knn --beats 20 --seconds 10", "only one of"),
        ("-f dsa -c knn --beats 1000", "--whole"),
        ("-f dsa -c knn --whole", "two classes"),
        ("-f dsa -c knn --records 100 --beats 20", "the 1 subjects"),
    ],
)
def test_bad_input_is_one_line(evaluate, line, message):
    result = evaluate(line)
    assert result.exit_code == 1
    assert message in result.stderr.splitlines()[-1]
    assert result.stdout == ""


def test_subjects_without_a_window_are_counted_and_can_be_taken_whole(tmp_path):
    write_mitdb(tmp_path, ["100", "101"], af=False, seconds=60)
    write_mitdb(tmp_path, ["102", "103"], af=True, seconds=60)
    write_mitdb(tmp_path, ["104"], af=[(0, 12)], seconds=20)
    line = [
        "evaluate",
        "mitdb",
        "--folder",
        str(tmp_path),
        "--folds",
        "2",
        "-f",
        "dsa",
        "-c",
        "svm",
    ]
    assert "1 of 5 subjects have no whole" in CliRunner().invoke(app, [*line, "--beats=40"]).stderr
    assert "5 segments (3 AF)" in CliRunner().invoke(app, [*line, "--whole"]).stdout
