import json
import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info
from typer.testing import CliRunner

import afplug
from afplug.base import Timeline
from afplug.cli._app import app


@dataclass
class Witness:
    """A detector that logs its calls, and can end its own process or be interrupted."""

    log: Path
    fatal: str | None = None

    def af_probability(self, recording):
        with self.log.open("a") as log:
            threads = max(pool["num_threads"] for pool in threadpool_info())
            print(recording.name, os.getpid(), threads, file=log)
        trap = self.log.with_name(recording.name + ".trap")
        if trap.exists():
            action = trap.read_text()
            trap.unlink()
            if action == "interrupt":
                raise KeyboardInterrupt
            os.kill(os.getpid(), signal.SIGKILL)
        if recording.name == self.fatal:
            time.sleep(0.05)
            os.kill(os.getpid(), signal.SIGKILL)
        return Timeline([0], [recording.duration], [float(recording.rr.std() > 0.1)])

    def calls(self, column=0):
        return [line.split()[column] for line in self.log.read_text().splitlines()]


VERDICTS = ["no_af", "af"] * 3


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    (folder := tmp_path / "cohort").mkdir()
    for number in range(6):
        rr = afplug.simulate(90, af=number % 2 == 1, seed=number).rr
        np.savetxt(folder / f"{number}.txt", rr * 1000, fmt="%d")
    return folder


@pytest.fixture
def witness(tmp_path):
    return Witness(tmp_path / "calls.log")


def verdicts(rows):
    return [row["verdict"] for row in rows]


def test_a_bad_file_costs_its_own_row_and_housekeeping_none(folder):
    (folder / "bad.txt").write_bytes(b"\x00\xff" * 99)
    (folder / "._0.txt").write_bytes(b"\x00\x05\x16\x07")
    (folder / "README.md").write_text("notes")
    rows = afplug.detect_many(folder)
    assert verdicts(rows) == [*VERDICTS, "error"]
    assert rows[-1]["error"].count("bad.txt") == 1


def test_a_record_of_several_files_is_one_row(samples):
    rows = afplug.detect_many(samples / "wfdb", lead=0)
    assert len(rows) == 6
    assert all(row["file"].endswith(".hea") for row in rows)


@pytest.mark.parametrize("spelling", ["records", "./records/", "cohort/../records", "link"])
def test_a_record_is_one_row_however_its_folder_is_named(folder, witness, monkeypatch, spelling):
    monkeypatch.chdir(folder.parent)
    Path("records").mkdir()
    Path("link").symlink_to("records")
    assert len(afplug.write(afplug.simulate(20), "records/a.hea")) == 3
    rows = afplug.detect_many(spelling, model=witness)
    assert [row["file"] for row in rows] == [str(Path(spelling, "a.hea"))]


def test_a_rerun_goes_on_after_an_interruption(folder, witness, tmp_path):
    results = folder / "results.jsonl"
    (tmp_path / "3.txt.trap").write_text("interrupt")
    with pytest.raises(KeyboardInterrupt):
        afplug.detect_many(folder, results=results, model=witness)
    assert len(results.read_text().splitlines()) == 3
    with results.open("a") as file:
        file.write('{"file": "half a li')
    assert verdicts(afplug.detect_many(folder, results=results, model=witness)) == VERDICTS
    assert witness.calls() == [f"{number}.txt" for number in (0, 1, 2, 3, 3, 4, 5)]
    assert verdicts(map(json.loads, results.read_text().splitlines())) == VERDICTS


def test_a_changed_file_is_done_again(folder, witness, tmp_path):
    results = tmp_path / "results.jsonl"
    afplug.detect_many(folder, results=results, model=witness)
    (folder / "0.txt").write_bytes((folder / "1.txt").read_bytes())
    assert verdicts(afplug.detect_many(folder, results=results, model=witness))[0] == "af"
    assert witness.calls()[6:] == ["0.txt"]
    assert len(results.read_text().splitlines()) == 6


def test_other_settings_or_a_foreign_file_are_refused_and_left_alone(folder, witness, tmp_path):
    results = tmp_path / "results.jsonl"
    afplug.detect_many(folder, results=results, model=witness)
    for path, cause in [(results, "other settings"), (folder / "0.txt", "not a results file")]:
        before = path.read_bytes()
        with pytest.raises(afplug.InputError, match=cause):
            afplug.detect_many(folder, results=path, model=witness, min_duration=30)
        assert path.read_bytes() == before


def test_results_of_format_1_still_open(tmp_path):
    from afplug.cohort._results_file import ResultsFile

    source = {"path": "a.txt", "bytes": 9, "modified": 1, "settings": "0.1.0/abc"}
    row = {"file": "a.txt", "format": 1, "verdict": "af", "burden": 1.0, "source": source}
    (tmp_path / "old.jsonl").write_text(json.dumps(row) + "\n")
    assert ResultsFile(tmp_path / "old.jsonl", "0.1.0/abc").rows == {"a.txt": row}


def test_killed_workers_lose_nothing_and_cores_are_shared(folder, witness, tmp_path, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    witness.fatal = "4.txt"
    (tmp_path / "3.txt.trap").write_text("die")
    rows = afplug.detect_many(folder, n_jobs=2, model=witness)
    assert verdicts(rows) == [*VERDICTS[:4], "error", "af"]
    assert "worker died" in rows[4]["error"]
    assert max(map(int, witness.calls(2))) <= max(1, joblib.cpu_count() // 2)


def test_the_command_resumes_a_folder_by_itself(folder, tmp_path, monkeypatch):
    read, seen = afplug.read, []

    def interrupted_once(path, **options):
        seen.append(path.name)
        if len(seen) == 3:
            raise KeyboardInterrupt
        return read(path, **options)

    monkeypatch.setattr("afplug.cohort._run.read", interrupted_once)
    assert CliRunner().invoke(app, ["detect", str(folder)]).exit_code != 0
    lines = CliRunner().invoke(app, ["detect", str(folder), "--json"]).stdout.splitlines()
    assert verdicts(map(json.loads, lines)) == VERDICTS
    assert seen == [f"{number}.txt" for number in (0, 1, 2, 2, 3, 4, 5)]
    assert list((tmp_path / "cache").rglob("*.jsonl")) == []


def test_a_dask_cluster_outlives_a_killed_worker(folder, witness, tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "2.txt.trap").write_text("die")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"allowed_failures": 0},
    ) as cluster:
        with distributed.Client(cluster), joblib.parallel_config(backend="dask"):
            assert verdicts(afplug.detect_many(folder, n_jobs=-1, model=witness)) == VERDICTS
        assert witness.calls().count("2.txt") >= 2
        assert str(os.getpid()) not in witness.calls(1)
        command = ["detect", str(folder), "--json", "--scheduler", cluster.scheduler_address]
        rows = map(json.loads, CliRunner().invoke(app, command).stdout.splitlines())
        assert verdicts(sorted(rows, key=lambda row: row["file"])) == VERDICTS
        with distributed.Client(cluster), joblib.parallel_config(backend="dask"):
            witness.fatal = "0.txt"
            assert verdicts(afplug.detect_many(folder / "0.txt", model=witness)) == ["error"]


@pytest.mark.parametrize("slip", ["jobs", "treshold"])
def test_an_option_that_no_reader_has_is_refused_once(tmp_path, slip):
    with pytest.raises(afplug.InputError, match=f"'{slip}' is no parameter"):
        afplug.detect_many(tmp_path, **{slip: 2})


def test_other_weights_are_refused_by_name_and_the_file_stays_whole(
    folder, witness, tmp_path, monkeypatch
):
    results = tmp_path / "results.jsonl"
    monkeypatch.setattr(Witness, "weights", "first", raising=False)
    rows = afplug.detect_many(folder, results=results, model=witness)
    assert {row["weights"] for row in rows} == {"first"}
    before = results.read_bytes()
    monkeypatch.setattr(Witness, "weights", "second")
    with pytest.raises(afplug.InputError, match=r"other weights \(first, where .* second\)"):
        afplug.detect_many(folder, results=results, model=witness)
    assert results.read_bytes() == before


def test_a_later_version_goes_on_from_the_release_only_with_the_same_weights(
    folder, witness, tmp_path, monkeypatch
):
    pretrained = type(afplug.make("pretrained"))
    monkeypatch.setattr(afplug, "__version__", "0.1.0")
    monkeypatch.setattr(pretrained, "weights", None)  # the release did not name them
    own, default = tmp_path / "own.jsonl", tmp_path / "default.jsonl"
    rows = afplug.detect_many(folder / "0.txt", results=own, model=witness)
    afplug.detect_many(folder / "0.txt", results=default)
    monkeypatch.setattr(afplug, "__version__", "0.2.0")
    monkeypatch.setattr(pretrained, "weights", "retrained")
    assert afplug.detect_many(folder / "0.txt", results=own, model=witness) == rows
    assert witness.calls() == ["0.txt"]
    with pytest.raises(afplug.InputError, match=r"other weights \(those of afplug 0\.1\.0"):
        afplug.detect_many(folder / "0.txt", results=default)
