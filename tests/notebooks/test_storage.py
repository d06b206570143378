import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def storage(experiment, monkeypatch, tmp_path):
    module = experiment("storage")
    for name, value in {"RESULTS": tmp_path, "JOBS": 1, "FRESH": False, "QUICK": False}.items():
        monkeypatch.setattr(module, name, value)
    return module


def squares(storage, calls, values=(1, 2, 3), stop_at=None, **changed):
    def compute(x):
        if x == stop_at:
            raise KeyboardInterrupt
        calls.append(x)
        return pd.DataFrame({"square": [x * x], "note": "# 1, 2"})

    origin = {"settings": {"power": 2}, "data": "whole numbers"} | changed
    return storage.stored("squares", compute, storage.every(x=values), **origin)


def test_a_table_is_computed_once_and_says_so(storage, capsys):
    calls = []
    first, second = squares(storage, calls), squares(storage, calls)
    assert first.to_dict("list") == {"x": [1, 2, 3], "square": [1, 4, 9], "note": ["# 1, 2"] * 3}
    pd.testing.assert_frame_equal(first, second)
    assert calls == [1, 2, 3]
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == [
        "Computed",
        "Read",
    ]
    text = (storage.RESULTS / "squares.csv").read_text()
    assert text.startswith('# data: whole numbers\n# settings: {"power": 2}\n')
    assert not list(storage.RESULTS.glob("unfinished/*"))


@pytest.mark.parametrize(
    ("change", "what"),
    [({"settings": {}}, "settings"), ({"data": "others"}, "data"), ({"values": [1, 2]}, "parts")],
)
def test_a_table_of_other_origin_is_not_used(storage, capsys, change, what):
    squares(storage, [])
    squares(storage, calls := [], **change)
    assert calls[:2] == [1, 2]
    assert f"as its {what} had changed" in capsys.readouterr().out


def test_an_interrupted_fresh_run_keeps_the_table_and_resumes(storage, monkeypatch, capsys):
    squares(storage, [])
    before = (storage.RESULTS / "squares.csv").read_text()
    monkeypatch.setattr(storage, "FRESH", True)
    with pytest.raises(KeyboardInterrupt):
        squares(storage, calls := [], stop_at=3)
    assert (storage.RESULTS / "squares.csv").read_text() == before
    assert squares(storage, calls).square.tolist() == [1, 4, 9]
    assert calls == [1, 2, 3]
    assert "2 of its 3 parts are from an interrupted run" in capsys.readouterr().out


def test_a_quick_run_touches_no_file(storage, monkeypatch):
    monkeypatch.setattr(storage, "QUICK", True)
    assert squares(storage, []).square.tolist() == [1, 4, 9]
    assert not list(storage.RESULTS.iterdir())


def test_shared_work_is_done_only_when_needed(storage):
    calls = []
    for _ in range(2):
        table = storage.stored(
            "sums",
            lambda base, x: pd.DataFrame({"sum": [base + x]}),
            storage.every(x=[1, 2]),
            settings={},
            data="none",
            prepare=lambda: calls.append(1) or 10,
        )
    assert (table["sum"].tolist(), calls) == ([11, 12], [1])


def test_a_checksum_sees_a_change_but_not_rounding(storage):
    values = np.append(np.random.default_rng(0).normal(size=100), 0)
    assert storage.describe("a", values) == storage.describe("a", values * (1 + 1e-15) - 1e-17)
    assert storage.describe("a", values) != storage.describe("a", values + 1e-4)
    assert storage.describe("a", ["x", "y"]) != storage.describe("a", ["y", "x"])
