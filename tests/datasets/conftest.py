import pytest


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    """An empty cache, and a mirror on loopback at which nothing answers."""
    monkeypatch.setenv("AFPLUG_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("AFPLUG_MIRROR", "http://127.0.0.1:1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("afplug.datasets._download.PAUSES", (0, 0, 0))
    return tmp_path / "cache"
