"""plugins/example, installed as a third party's package would be, into a folder of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "plugins" / "example"

USE = """
import pandas as pd
from sklearn.pipeline import make_pipeline

import afplug

X = [afplug.simulate(30, af=seed % 2 == 1, seed=seed).rr for seed in range(24)]
y = [seed % 2 for seed in range(24)]
pipeline = make_pipeline(afplug.make("cosen"), afplug.make("knn"))
print(pipeline.fit(X[:16], y[:16]).score(X[16:], y[16:]))
panel = [pd.DataFrame(rr) for rr in X]
in_sktime = afplug.to_sktime("cosen") * afplug.make("knn")
print(in_sktime.fit(panel[:16], pd.Series(y[:16])).score(panel[16:], pd.Series(y[16:])))
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs Python with the example installed, in a copy of its folder, and gives the output."""
    pytest.importorskip("hatchling")
    pytest.importorskip("pip")
    folder = tmp_path_factory.mktemp("example")
    source, target = shutil.copytree(EXAMPLE, folder / "source"), folder / "site"
    path = os.pathsep.join(filter(None, [str(target), os.environ.get("PYTHONPATH")]))

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=source,
            env=os.environ | {"PYTHONPATH": path, "COLUMNS": "200"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    run("-m", "pip", "install", *offline, "--target", target, ".")
    shutil.rmtree(source / "afplug_cosen")  # only the installed copy is left to import
    return run


def test_the_command_lists_it(python):
    (line,) = (line for line in python("-m", "afplug", "plugins").splitlines() if "cosen" in line)
    assert "afplug-cosen" in line


def test_it_works_in_a_pipeline_and_in_sktime(python):
    assert python("-c", USE).split() == ["1.0", "1.0"]


def test_its_own_tests_pass(python):
    assert "test_contract[cosen-can_be_cloned] PASSED" in python("-m", "pytest", "-v")
