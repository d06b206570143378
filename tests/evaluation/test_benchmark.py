import tomllib
from functools import cache
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sktime.classification.interval_based import TimeSeriesForestClassifier

import afplug
from afplug import InputError, InputWarning, make
from afplug.base import Timeline
from afplug.evaluation import Task, benchmark, compare, plot_benchmark, score_detections, summarise
from afplug.evaluation._benchmark import _run, _tasks


class Counted(LogisticRegression):
    fits: ClassVar = []

    def fit(self, X, y):
        self.fits.append(len(y))
        if self.C == 13:
            raise KeyboardInterrupt
        if self.C == 7:
            raise ZeroDivisionError("a fault of its own")
        return super().fit(X, y)


class Seen(Counted):
    def has_seen(self, subject):
        return True


class Always:
    def af_probability(self, recording):
        return Timeline([0], [recording.duration], [0.9])


def pipeline(family="rr_stats", **params):
    return make_pipeline(make(family), Counted(**params))


@cache
def recordings():
    simulated = (afplug.simulate(100, af=[(0, 50)], ectopy=0.3, seed=seed) for seed in range(6))
    return [
        afplug.Recording.from_beats(r.beats, rhythms=r.rhythms, subject=f"s{number}")
        for number, r in enumerate(simulated)
    ]


def small(name="small", beats=12, **settings):
    X, y, groups = afplug.windows(recordings(), beats=beats)
    return Task(name, lambda: (X, y, groups, [int(g[1]) % 3 for g in groups]), **settings)


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("AFPLUG_CACHE", str(tmp_path))
    Counted.fits.clear()


@pytest.fixture
def few_baselines(monkeypatch):
    seen = make_pipeline(make("rr_stats"), Seen(C=100))
    baselines = {"seen": seen, "good": pipeline(C=100), "poor": Always()}
    monkeypatch.setattr(_run, "baseline_pipelines", lambda: baselines)


def test_offline_the_simulated_task_runs_and_the_others_say_why_not(monkeypatch, tmp_path):
    monkeypatch.delenv("AFPLUG_DATA", raising=False)
    table = benchmark({"pretrained": pipeline()}, quick=True, download=False)
    assert list(table.columns[:6]) == ["task", "pipeline", "metric", "value", "low", "high"]
    ran, absent = table[table.task == "simulated"], table[table.task != "simulated"]
    assert ran.pipeline.unique().tolist() == [
        *("pretrained", "Ganapathy", "Pérez-Valero", "Wang", "Montenegro"),
        *("pretrained (built-in)", "af_net", "embedding"),
    ]
    assert ran.value.between(0.5, 1).all()
    assert set(ran.version) == {"1, quick"}
    assert len(absent) == 6 * 8
    assert absent.value.isna().all()
    assert absent.reason.str.contains("no data: .* has not been downloaded").all()
    assert len(summarise(table)) == 7 * 8
    figure = plot_benchmark(table, tmp_path / "scores.svg")
    assert len(figure.axes) == 1
    assert any("Not run: rr-windows" in text.get_text() for text in figure.texts)
    assert (tmp_path / "scores.svg").read_text().startswith("<?xml")


def test_the_scores_are_those_of_compare_on_the_tasks_folds():
    task = small()
    X, y, groups, folds = task.load()
    splits = [(np.not_equal(folds, fold), np.equal(folds, fold)) for fold in range(3)]
    expected = compare({"mine": pipeline()}, X, y, groups, cv=splits)
    for _ in ("computed", "cached"):
        table = benchmark({"mine": pipeline()}, tasks=task, baselines=False)
        pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False)


@pytest.mark.usefixtures("few_baselines")
def test_the_difference_is_paired_and_from_the_best_that_saw_no_patient():
    table = benchmark({"twin": pipeline(C=100), "weak": pipeline(C=1e-3)}, tasks=small())
    f1 = table[table.metric == "f1"].set_index("pipeline")
    assert f1.value["seen"] == f1.value["good"] > f1.value["poor"]
    assert set(table.best) == {"good"}  # of equals, the first would be taken
    assert f1.built_in.tolist() == [False, False, True, True, True]
    np.testing.assert_allclose(f1.difference, f1.value - f1.value["good"])
    assert f1.low["twin"] < f1.high["twin"]
    assert f1.difference_low["twin"] == f1.difference_high["twin"] == 0
    assert f1.difference_low["poor"] < f1.difference["poor"] < f1.difference_high["poor"]


def test_a_rerun_or_an_interrupted_run_costs_only_what_is_new(tmp_path):
    def fits(models, task, **options):
        Counted.fits.clear()
        benchmark(models, tasks=task, baselines=False, **options)
        return len(Counted.fits)

    with pytest.raises(KeyboardInterrupt):
        fits({"a": pipeline(), "b": pipeline(C=13)}, small())
    assert fits({"renamed": pipeline()}, small()) == 0
    assert fits({"a": pipeline(), "b": pipeline(C=2)}, small()) == 3
    assert fits(pipeline(), small(version=2)) == 3
    assert fits(pipeline(), small(beats=13)) == 3
    assert fits(pipeline(), small(), cache=False) == 3
    for path in (tmp_path / "benchmark").iterdir():
        path.write_bytes(path.read_bytes()[:50])
    assert fits(pipeline(), small()) == 3
    assert fits(pipeline(), small()) == 0
    (tmp_path / "file").touch()
    with pytest.warns(InputWarning, match="not cached"):
        assert fits(pipeline(), small(), cache=tmp_path / "file") == 3


@pytest.mark.parametrize(("uses_beats", "results"), [(True, 2), (False, 1)])
def test_other_beats_rerun_only_the_models_that_use_them(uses_beats, results, tmp_path):
    strips = [afplug.simulate(10, seed=seed) for seed in range(2)]
    detector = Always()
    detector.uses_beats = uses_beats
    for X in (strips, [strip.with_beats(strip.beats[1:]) for strip in strips]):
        task = Task("strips", lambda X=X: (X, [0, 1], ["a", "b"], [0, 1]))
        benchmark(detector, tasks=task, baselines=False)
    assert len(list((tmp_path / "benchmark").iterdir())) == results


def test_what_cannot_run_is_listed_with_its_reason():
    models = {"ecg": pipeline("wavelet"), "faulty": pipeline(C=7), "detector": Always()}
    table = benchmark(models | {"fine": pipeline()}, tasks=small(prognostic=True), baselines=False)
    reasons = table.groupby("pipeline").reason.first()
    assert "needs an ECG" in reasons["ecg"]
    assert reasons["faulty"] == "ZeroDivisionError: a fault of its own"
    assert "is to come" in reasons["detector"]
    assert table.value.notna().tolist() == [False] * 3 + [True] * 6


def test_segments_without_a_fold_are_only_trained_on():
    X, y, groups = afplug.windows(recordings(), beats=12)
    task = Task("transfer", lambda: (X, y, groups, np.where(groups < "s4", -1, 0)))
    table = benchmark([pipeline(), Always()], tasks=task, baselines=False)
    assert Counted.fits == [np.sum(groups < "s4")]
    assert table[table.metric == "ppv"].value.iloc[1] == y[groups >= "s4"].mean()


def test_a_task_on_whole_recordings_has_its_own_score():
    def by_beat(found):
        return score_detections(found).query("level == 'beat'")

    task = Task("long", recordings, score=by_beat)
    table = benchmark({"always": Always(), "unfitted": pipeline()}, tasks=task, baselines=False)
    always = table[table.pipeline == "always"].set_index("metric").value
    assert (always["sensitivity"], always["specificity"]) == (1, 0)
    assert "only detectors" in table.reason.iloc[-1]


def test_an_sktime_classifier_gets_the_signal_that_it_can_take():
    forest = TimeSeriesForestClassifier(n_estimators=3, random_state=0)
    table = benchmark(forest, tasks=[small(), "simulated"], quick=True, baselines=False)
    assert table.value.notna().all()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"tasks": "afdb"}, "no task 'afdb'; the tasks are rr-windows"),
        ({"tasks": []}, "one task or more"),
        ({"tasks": Task("odd", list, metric="mcc")}, "the metric is one of"),
        ({"tasks": Task("odd", lambda: small().load()[:3])}, "X, y, groups and folds"),
        ({"tasks": Task("odd", lambda: small().load(), score=print)}, "must give Recordings"),
        ({"pipelines": {"family": make("dsa")}}, "cannot predict"),
        ({"baselines": False}, "no pipelines"),
    ],
)
def test_wrong_input_is_refused_before_anything_runs(settings, cause):
    with pytest.raises(InputError, match=cause):
        benchmark(**settings)


def test_no_record_is_listed_twice():
    listed = tomllib.loads(Path(_tasks.__file__).with_name("records.toml").read_text())
    names = {database: " ".join(entry["folds"]).split() for database, entry in listed.items()}
    assert {database: len(set(records)) for database, records in names.items()} == {
        database: len(records) for database, records in names.items()
    }


# Segments, those with a 1, and subjects. If one changes, so must its task's version.
SIZES = {
    "rr-windows": (2520, 1001, 25),
    "rr-transfer": (5172, 2284, 67),
    "holter": (710, 130, 23),
    "hand-held": (1000, 82, 1000),
    "hospital": (550, 105, 550),
    "prediction": (48, 24, 22),
    "simulated": (120, 60, 20),
}


@pytest.mark.parametrize("name", SIZES)
def test_a_task_is_fixed_and_keeps_patients_apart(name, data):
    _, y, groups, folds = _tasks.built_in_tasks(folder=data)[name].load()
    assert (len(y), sum(y), len(set(groups))) == SIZES[name]
    assert len(set(zip(groups, folds, strict=True))) == len(set(groups))
