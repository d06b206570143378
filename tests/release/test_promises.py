"""Programs and files of release 0.1.0 keep working. The stored files are never written again."""

import json
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sklearn

import afplug
from tests.release import program

HERE = Path(__file__).parent
STORED = HERE / "stored"
EXPECTED = json.loads((STORED / "expected.json").read_text())
MODELS = [name for name in EXPECTED if name.endswith(".skops")]


def load(path):
    with zipfile.ZipFile(path) as archive:
        saved_with = json.loads(archive.read("afplug.json"))["versions"]["scikit-learn"]
    if saved_with != sklearn.__version__:
        pytest.skip(f"the model was saved with scikit-learn {saved_with}")
    return program.load(path)


def test_a_program_for_the_release_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.main(tmp_path)
    results = json.loads((tmp_path / "expected.json").read_text())
    assert results.keys() == EXPECTED.keys()
    for name in ("window_detector.skops", "knn.skops", "ecg.hea", "ecg.edf", "beats.csv"):
        assert results[name] == (
            pytest.approx(EXPECTED[name], abs=1e-3) if name in MODELS else EXPECTED[name]
        )


def test_a_saved_pretrained_detector_follows_the_shipped_weights():
    shipped = afplug.make("pretrained", use_ecg=False)
    saved = load(STORED / "pretrained.skops")
    assert program.probabilities(saved) == program.probabilities(shipped)


@pytest.mark.parametrize("name", sorted({*MODELS} - {"pretrained.skops"}))
def test_a_saved_model_gives_the_same_probabilities(name):
    assert program.probabilities(load(STORED / name)) == pytest.approx(EXPECTED[name], abs=1e-4)


def test_a_saved_window_detector_gives_the_same_episodes():
    expected = json.loads((HERE / "format_1.json").read_text())
    detector = load(HERE / "format_1.skops")
    found = afplug.detect(afplug.Recording.from_rr(expected["rr"]), model=detector)
    np.testing.assert_allclose(found.timeline.probability, expected["probability"], atol=1e-6)
    np.testing.assert_allclose([(e.start, e.end) for e in found.episodes], expected["episodes"])


@pytest.mark.parametrize("name", sorted(EXPECTED.keys() - MODELS))
def test_a_written_recording_reads_the_same(name):
    assert program.describe(afplug.read(STORED / name)) == EXPECTED[name]


def stored_results(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    shutil.copy(STORED / "beats.csv", folder)
    os.utime("beats.csv", (program.MODIFIED, program.MODIFIED))
    row = json.loads((STORED / f"{name}.jsonl").read_text())
    row["source"]["path"] = str(Path("beats.csv").resolve())
    row["notes"] = ["only in the results file"]
    Path("results.jsonl").write_text(json.dumps(row) + "\n")
    return row


@pytest.mark.parametrize("name", ["window_detector", "sktime", "knn"])
def test_a_cohort_resumes_from_its_results_file(name, tmp_path, monkeypatch):
    model, row = load(STORED / f"{name}.skops"), stored_results(name, tmp_path, monkeypatch)
    assert afplug.detect_many("beats.csv", results="results.jsonl", model=model) == [row]


def test_results_of_the_released_weights_are_left_whole(tmp_path, monkeypatch):
    row = stored_results("default", tmp_path, monkeypatch)
    with pytest.raises(afplug.InputError, match=r"other weights \(those of afplug 0\.1\.0"):
        afplug.detect_many("beats.csv", results="results.jsonl")
    assert json.loads(Path("results.jsonl").read_text()) == row
    afplug.report.write_summary([row], "summary.csv")
    assert "beats.csv,af,0.435842596" in Path("summary.csv").read_text()
