"""The README and the manual: a page's Python runs in order, and its commands exist."""

import re
import textwrap
from pathlib import Path

import pytest
import typer

from afplug.cli._app import app

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^( *)```python([^\n]*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(
    r"(?:^(?:\$ )?|`)afplug ([a-z]+)( -[^`#\n]*| [^`#\n]*? -[^`#\n]*)", re.MULTILINE
)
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_commands_have_those_options(page):
    commands = typer.main.get_command(app).commands
    for name, rest in COMMAND.findall(page.read_text("utf-8")):
        known = {o for p in commands[name].params for o in (*p.opts, *p.secondary_opts)}
        assert set(re.findall(r"(?<= )--?[a-z][a-z-]*", rest)) <= known, f"afplug {name}{rest}"


def test_the_readme_links_to_files_that_exist():
    """MkDocs checks the manual's links, but does not see the README."""
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []
