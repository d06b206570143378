import subprocess
import sys

import numba

import afplug
from afplug.cli import _compiling


def test_one_process_starts_at_the_first_compilation_and_ends_with_the_command(monkeypatch):
    started, popen = [], subprocess.Popen

    def watched(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setattr(_compiling, "DETECT", "import time; time.sleep(600)")
    monkeypatch.setattr(subprocess, "Popen", watched)
    with _compiling.compiling_ahead():
        assert not started
        assert numba.njit(lambda x: x + 1)(1) + numba.njit(lambda x: x + 2)(1) == 5
        assert [process.poll() for process in started] == [None]
    assert started[0].returncode


def test_that_process_compiles_the_detector_but_not_the_beat_finder():
    report = (
        "; from afplug_detectors._morphology import _cut; from afplug_beats.qrs_net import _peaks"
        "; print(len(_cut.signatures), len(_peaks.signatures))"
    )
    command = [sys.executable, "-c", _compiling.DETECT + report]
    assert subprocess.check_output(command, text=True).split() == ["1", "0"]


def test_a_strip_imports_no_heavy_library_and_leaves_blas_usable(tmp_path):
    afplug.write(afplug.simulate(30), tmp_path / "strip.edf")
    program = """
import sys
from afplug.cli._app import app
app(["detect", sys.argv[1]], standalone_mode=False)
print({"joblib", "sklearn", "pandas", "scipy.linalg"} & set(sys.modules))
import numba, numpy
print(numba.njit(lambda x: x @ x)(numpy.ones(3)))
"""
    command = [sys.executable, "-c", program, tmp_path / "strip.edf"]
    assert subprocess.check_output(command, text=True).splitlines()[-2:] == ["set()", "3.0"]
