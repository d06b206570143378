"""The Python in the README and the manual runs, a page's blocks in order."""

import re
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^( *)```python([^\n]*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CASES = [
    pytest.param(page, needs_data, id=page.stem + "-with-data" * needs_data)
    for page in PAGES
    if (blocks := BLOCK.findall(page.read_text("utf-8")))
    for needs_data in sorted({"needs data" in title for _, title, _ in blocks})
]


@pytest.mark.filterwarnings("ignore::afplug.InputWarning")
@pytest.mark.parametrize(("page", "needs_data"), CASES)
def test_the_code_runs(page, needs_data, tmp_path, monkeypatch, request):
    if needs_data:
        request.getfixturevalue("data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("AFPLUG_CACHE", str(tmp_path))
    namespace = {"__name__": "__main__"}
    for _, title, code in BLOCK.findall(page.read_text("utf-8")):
        if needs_data or "needs data" not in title:
            if '"cnn"' in code:
                pytest.importorskip("torch")
            exec(compile(textwrap.dedent(code), page.name, "exec"), namespace)
