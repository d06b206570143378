from pathlib import Path

import pytest

PAPERS = Path(__file__).parents[2] / "notebooks" / "papers"


@pytest.fixture
def experiment(monkeypatch):
    """Imports a module of `notebooks/papers/experiments`, as a notebook does."""
    if not PAPERS.exists():
        pytest.skip("the notebooks are not in the source distribution")
    monkeypatch.syspath_prepend(PAPERS)
    matplotlib, pandas = pytest.importorskip("matplotlib"), pytest.importorskip("pandas")
    # The notebooks' look of plots and tables must not reach other tests.
    options = [f"display.max_{what}" for what in ("columns", "rows", "colwidth")]
    kept = [item for option in options for item in (option, pandas.get_option(option))]
    with matplotlib.rc_context(), pandas.option_context(*kept):
        yield lambda name: __import__(f"experiments.{name}", fromlist=[name])
