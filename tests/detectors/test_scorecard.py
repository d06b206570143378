import hashlib
import re
import sys

import pytest

from afplug.evaluation._benchmark._digests import model_digest
from afplug_detectors.scorecard.__main__ import main
from afplug_detectors.scorecard.baselines import papers
from afplug_detectors.scorecard.tables import TABLES


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def _run(*arguments):
        monkeypatch.setenv("AFPLUG_CACHE", str(tmp_path))
        monkeypatch.setattr(sys, "argv", ["scorecard", *arguments])
        main()
        return capsys.readouterr().out

    return _run


def test_the_released_names_of_the_tests_stay():
    released = (
        "afdb ltafdb ltafdb_unaudited nsrdb mitdb challenge ludb holter_cuts mitdb_beats "
        "mitdb_in_noise other_thresholds calibration"
    )
    assert set(released.split()) <= set(TABLES)


def test_a_table_of_the_model_card(data, run, tmp_path):
    heading, _, columns, _, row, *_ = run("--only", "ludb", "--no-papers").splitlines()
    assert heading == "### 10 s strips of ludb, leads I and II, cross-validated"
    assert columns == "| | Se | Sp | PPV | F1 |"
    assert row.startswith("| **pretrained** |")
    sensitivity, specificity = map(float, re.findall(r"\| ([\d.]+) \(", row)[:2])
    assert sensitivity > 50
    assert specificity > 95
    assert len(list((tmp_path / "benchmark").iterdir())) == 1


def test_absent_data_is_one_message(run, monkeypatch, tmp_path):
    monkeypatch.setenv("AFPLUG_DATA", str(tmp_path / "absent"))
    with pytest.raises(SystemExit, match=r"no data: .* does not exist"):
        run("--only", "nsrdb")


def test_a_papers_pipeline_is_fitted_without_the_subjects_fold():
    from afplug_detectors._shipped import fold_of

    paper = papers()["Wang"]
    assert paper.without_subject("ltafdb/11").fold == fold_of("ltafdb/11")
    assert paper.without_subject("afdb/04015") is paper


def test_the_papers_cached_results_outlast_the_shipped_weights(monkeypatch):
    before = [model_digest(paper) for paper in papers().values()]
    monkeypatch.setattr(hashlib, "file_digest", lambda *_: hashlib.sha256(b"retrained"))
    assert [model_digest(paper) for paper in papers().values()] == before
    assert len(set(before) - {None}) == 4
