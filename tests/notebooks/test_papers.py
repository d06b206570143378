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


def test_stored_tables_are_small_and_say_where_they_came_from():
    tables = list(NOTEBOOKS.glob("papers/results/*.csv"))
    assert tables
    for path in tables:
        keys = re.findall(r"^# (\w+): ", path.read_text("utf-8"), re.MULTILINE)
        assert keys == ["data", "settings", "parts", "run", "software"], path.name
        assert path.stat().st_size < 200_000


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


def test_a_fresh_run_keeps_its_unfinished_parts_until_it_succeeds(tmp_path):
    own, other = (tmp_path / "results" / "unfinished" / name for name in ("a-table", "b-table"))
    own.mkdir(parents=True)
    other.mkdir()
    source = "import os\nprint(os.environ['AFPLUG_FRESH'], int(os.environ['AFPLUG_JOBS']))"
    assert run(tmp_path / "a-1.ipynb", source, "--fresh") == (1, [])
    assert own.exists()
    status, outputs = run(tmp_path / "a-1.ipynb", source, "--fresh", "--jobs", "2")
    assert (status, outputs[0].text, own.exists(), other.exists()) == (0, "1 2\n", False, True)
