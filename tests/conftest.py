import os
from pathlib import Path

import pytest
from hypothesis import settings

from afplug import _registry

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ["AFPLUG_MIRROR"] = "http://127.0.0.1:1"  # no test may reach PhysioNet


def folder_from(variable, what):
    if not os.environ.get(variable):
        pytest.skip(f"set {variable} to {what}")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def data():
    return folder_from("AFPLUG_DATA", "a folder of PhysioNet databases")


@pytest.fixture(scope="session")
def samples():
    return folder_from("AFPLUG_SAMPLES", "a folder of sample files from devices")


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Make a third party's package, with one module and these entry points, visible."""

    def _install(package, source, **groups):
        site = tmp_path / package
        info = site / f"{package}-1.0.dist-info"
        info.mkdir(parents=True)
        (site / f"{package}.py").write_text(source)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(
            "".join(
                f"[afplug.{kind}]\n{name} = {package}:Plugin\n" for kind, name in groups.items()
            )
        )
        monkeypatch.syspath_prepend(site)
        _registry._installed.cache_clear()

    yield _install
    _registry._installed.cache_clear()


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("AFPLUG_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nAFPLUG_NO_SKIPS is set, so a skipped test fails the run")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
