import re
import subprocess
import sys
from pathlib import Path

import pytest

nbformat = pytest.importorskip("nbformat")
pytest.importorskip("nbclient")

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
if not NOTEBOOKS.exists():
    pytest.skip("the notebooks are not in the source distribution", allow_module_level=True)


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("papers/*.ipynb")), ids=lambda p: p.stem)
def test_a_paper_is_stored_with_one_whole_run(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    text = "".join(o.get("text") or o.get("data", {}).get("text/plain", "") for o in outputs)
    assert not re.search(r"/(home|tmp|Users|usr)/|site-packages", text)


def test_printed_figures_are_marked_as_the_authors():
    tables = list(NOTEBOOKS.glob("papers/printed/*.csv"))
    assert tables
    assert all(path.read_text("utf-8").startswith("# Not our results") for path in tables)


def run(path, source, *options):
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)]), path)
    command = [sys.executable, NOTEBOOKS / "run.py", path, *options]
    status = subprocess.run(command, capture_output=True).returncode
    return status, nbformat.read(path, 4).cells[0].outputs


def test_a_full_run_stores_outputs_without_paths(tmp_path):
    status, outputs = run(tmp_path / "a.ipynb", "import warnings\nwarnings.warn('mind this')")
    assert (status, outputs[0].text) == (0, "UserWarning: mind this\n")


def test_a_quick_or_failed_run_stores_nothing(tmp_path):
    source = "import os\nprint('ran')\nassert os.environ['AFPLUG_QUICK']"
    assert run(tmp_path / "a.ipynb", source, "--quick") == (0, [])
    assert run(tmp_path / "a.ipynb", source) == (1, [])
