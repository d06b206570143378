import subprocess
import sys

import pytest
from typer.testing import CliRunner

import afplug
from afplug import _registry
from afplug.cli._app import app


def test_listing_imports_no_plugin_and_nothing_heavy():
    code = "import afplug, sys; afplug.list_plugins(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert [name for name in loaded if name.startswith(("afplug_", "sklearn", "numpy"))] == []


def test_all_six_kinds_are_there_with_unique_names():
    rows = afplug.list_plugins()
    assert {row.kind for row in rows} == {
        "features",
        "classifiers",
        "beats",
        "readers",
        "detectors",
        "datasets",
    }
    assert len({row.name for row in rows}) == len(rows)


def test_an_unknown_name_lists_the_near_ones():
    with pytest.raises(afplug.PluginError, match="did you mean rotation_forest"):
        afplug.make("rotation-forrest")


def test_a_plugin_may_have_a_parameter_called_name(install):
    install("named", "Plugin = dict", features="named")
    assert afplug.make("named", name="x") == {"name": "x"}


@pytest.mark.parametrize("source", ["import not_installed", "raise SystemExit", "def ("])
def test_a_broken_plugin_fails_alone_and_names_its_package(install, tmp_path, source):
    install("shaky", source, readers="wobbly")
    with pytest.raises(afplug.PluginError, match=r"'wobbly' of the package shaky 1\.0"):
        afplug.make("wobbly")
    (tmp_path / "rr.txt").write_text("800\n810\n790\n" * 10)
    assert len(afplug.read(tmp_path / "rr.txt").rr) == 30


def test_two_plugins_with_one_name_are_reported(install):
    install("rival", "Plugin = dict", classifiers="dsa")
    with pytest.raises(afplug.PluginError, match=r"afplug \(features\) and rival \(classifiers\)"):
        afplug.make("dsa")
    assert "'dsa' is claimed by afplug and rival" in CliRunner().invoke(app, ["plugins"]).stderr


def test_a_third_party_reader_has_the_same_rights(install, tmp_path):
    source = """
import afplug
class Plugin:
    def accepts(self, path, head): return head.startswith(b"PULSE")
    def read(self, path, *, scale=1): return afplug.Recording.from_rr([0.5 * scale] * 4)
"""
    install("pulse", source, readers="pulse")
    (tmp_path / "a.txt").write_text("PULSE\n800\n810\n")
    assert afplug.read(tmp_path / "a.txt", scale=2).rr.tolist() == [1.0] * 4
    with pytest.raises(afplug.InputError, match="no option 'scales'"):
        afplug.read(tmp_path / "a.txt", scales=2)
    with pytest.warns(afplug.InputWarning, match="lead does not apply"):
        afplug.read(tmp_path / "a.txt", lead="II")


def test_a_plugin_of_the_wrong_kind_is_refused():
    with pytest.raises(afplug.PluginError, match="one of the features, not of the beats"):
        afplug.find_beats([0.0] * 500, 250, method="dsa")


def test_a_third_party_keeps_a_name_that_became_built_in(install):
    install("first", "Plugin = dict", features="af_net")
    with pytest.warns(afplug.InputWarning, match="package first is used in place of afplug's"):
        assert afplug.make("af_net") == {}
    assert _registry.find_plugin("af_net", "classifiers").package == "afplug"
    assert "that of first is used" in CliRunner().invoke(app, ["plugins"]).stderr


@pytest.mark.parametrize("priority", [0, -9])
def test_a_newer_built_in_reader_yields(install, tmp_path, monkeypatch, priority):
    source = f"""
import afplug
class Plugin:
    priority = {priority}
    def accepts(self, path, head): return path.suffix == ".edf"
    def read(self, path): return afplug.Recording.from_rr([0.5] * 4)
"""
    afplug.write(afplug.simulate(10), tmp_path / "a.edf")
    install(f"first{-priority}", source, readers="theirs")
    released = _registry._FIRST_RELEASE["readers"]
    monkeypatch.setitem(_registry._FIRST_RELEASE, "readers", released.replace("edf", ""))
    assert afplug.read(tmp_path / "a.edf").rr.tolist() == [0.5] * 4
