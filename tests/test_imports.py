"""Private names stay private. import-linter holds the modules' layers, but sees no attributes."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CORE = sorted((ROOT / "afplug").rglob("*.py*"))
PLUGINS = sorted(p for p in (ROOT / "plugins").rglob("*.py") if "tests" not in p.parts)


def imported(path):
    """Every dotted name that the file imports, or reaches through `afplug.`."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            module = ".".join(filter(None, [*package, node.module]))
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Attribute) and ast.unparse(node).startswith("afplug."):
            yield ast.unparse(node)


def offenders(paths, forbidden):
    sources = [path for path in paths if path.suffix in (".py", ".pyi")]
    assert len(sources) > 10
    return [(path.name, name) for path in sources for name in imported(path) if forbidden(name)]


def is_private(name):
    return any(part.startswith("_") and not part.endswith("__") for part in name.split("."))


def test_plugins_use_only_the_public_core():
    assert offenders(PLUGINS, lambda name: name.startswith("afplug.") and is_private(name)) == []


@pytest.mark.parametrize("library", ["sklearn", "sktime", "scipy", "numpy", "pandas"])
def test_no_private_module_of_a_library_is_used(library):
    def forbidden(name):
        return name.startswith(f"{library}.") and is_private(name)

    assert offenders(CORE + PLUGINS, forbidden) == []
