from pathlib import PurePosixPath, PureWindowsPath

import pytest
from typer.testing import CliRunner

import afplug
from afplug.cli._app import app
from afplug.cli._outputs import _distinct_names


@pytest.mark.parametrize(
    ("kind", "paths", "names"),
    [
        (PureWindowsPath, [r"C:\a\rr.txt", r"D:\a\rr.txt"], ["C-a-rr-txt", "D-a-rr-txt"]),
        (PureWindowsPath, [r"C:\rr.txt", r"\\nas\ecg\rr.txt"], ["C-rr-txt", "nas-ecg-rr-txt"]),
        (PureWindowsPath, [r"C:\A\x\rr.txt", r"c:\a\rr.txt"], ["x-rr-txt", "rr-txt"]),
        (PurePosixPath, ["/a/rr.txt", "/b/rr.txt"], ["a-rr-txt", "b-rr-txt"]),
        (PurePosixPath, ["/a/rr.txt", "/a/rr.csv"], ["rr-txt", "rr-csv"]),
    ],
)
def test_inputs_with_one_name_get_distinct_outputs_on_any_drive(kind, paths, names):
    assert _distinct_names(list(map(kind, paths))) == names


@pytest.mark.parametrize(
    "arguments",
    [
        ["convert", "rr.csv", "out.edf"],
        ["convert", "rr.csv", "new.edf", "--overlay", "out.edf"],
        *(["detect", "rr.csv", flag, "out.edf"] for flag in ("--report", "--summary", "--results")),
    ],
)
def test_an_output_that_is_a_folder_is_refused_before_any_work(tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    recording = afplug.Recording.from_rr([0.8, 0.9, 0.7] * 20)
    afplug.write(recording, "rr.csv")
    (tmp_path / "out.edf").mkdir()
    result = CliRunner().invoke(app, arguments)
    assert (result.exit_code, result.stdout) == (1, "")
    assert "out.edf: cannot be written (it is a folder" in result.stderr
    with pytest.raises(afplug.InputError, match="it is a folder"):
        afplug.write(recording, "out.edf")
