import pytest

from afplug import _registry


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
