import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import afplug
from afplug import InputError, InputWarning, Recording
from afplug_detectors._shipped import shipped


def strips(n, *, ecg=False, first=0, **other):
    """Every second one is AF, or has the `other` settings of the simulator."""
    positive = other or {"af": True}
    X = [
        afplug.simulate(30, seed=seed, **(positive if seed % 2 else {})).with_details(subject=seed)
        for seed in range(first, first + n)
    ]
    X = X if ecg else [Recording.from_rr(strip.rr, subject=strip.subject) for strip in X]
    return np.array(X, dtype=object), np.arange(first, first + n) % 2


@pytest.mark.parametrize("ecg", [False, True])
def test_unadapted_it_is_the_pretrained_detector(ecg):
    X, y = strips(4, ecg=ecg)
    model = afplug.make("af_net", adapt="none").fit(X, y)
    for strip, probability in zip(X, model.predict_proba(X)[:, 1], strict=True):
        line = afplug.detect(strip).timeline
        assert_array_equal(afplug.detect(strip, model=model).timeline.probability, line.probability)
        assert probability == pytest.approx(
            np.average(line.probability, weights=line.end - line.start)
        )
    assert model.weights == afplug.make("pretrained").weights


def test_arrays_are_intervals_or_with_fs_an_ecg():
    X, y = strips(4, ecg=True)
    of_rr = afplug.make("af_net").fit([strip.rr for strip in X], y)
    of_ecg = afplug.make("af_net", fs=X[0].fs).fit([strip.ecg for strip in X], y)
    assert_array_equal(of_rr.predict([strip.rr for strip in X]), y)
    assert_array_equal(of_ecg.predict([strip.ecg for strip in X]), y)
    before = shipped().settings["calibration"]
    assert of_rr.calibration_["ecg"] == before["ecg"] != of_ecg.calibration_["ecg"]
    assert of_ecg.calibration_["rhythm"] == before["rhythm"] != of_rr.calibration_["rhythm"]


def test_an_unreadable_segment_is_not_af():
    model = afplug.make("af_net").fit(*strips(4))
    flat = Recording.from_ecg(np.zeros(2500), 250)
    assert model.predict_proba([flat, [0.8], []]).tolist() == [[1, 0]] * 3


def test_calibration_follows_many_labels_and_hardly_those_of_one_subject():
    X, y = strips(120)
    y[np.flatnonzero(y)[::2]] = 0  # a reader who calls only half of it AF
    losses = [
        log_loss(y, afplug.make("af_net", adapt=adapt).fit(X, y, groups).predict_proba(X))
        for adapt, groups in [("none", None), ("calibration", [0] * 120), ("calibration", None)]
    ]
    assert losses[0] > losses[1] > losses[2]
    assert losses[2] < 0.6 * losses[0]


@pytest.mark.parametrize("ecg", [False, True])
def test_fine_tuning_learns_a_new_definition_and_then_needs_no_torch(ecg, tmp_path, monkeypatch):
    pytest.importorskip("torch")
    X, y = strips(60, ecg=ecg, ectopy=0.3)
    new, truth = strips(20, ecg=ecg, first=100, ectopy=0.3)
    model = afplug.make("af_net", adapt="weights").fit(X, y)
    assert afplug.make("af_net", adapt="none").fit(X, y).score(new, truth) < 0.7
    assert model.score(new, truth) >= 0.9
    afplug.save(model, tmp_path / "model.skops")
    monkeypatch.setitem(sys.modules, "torch", None)
    assert_array_equal(
        afplug.load(tmp_path / "model.skops").predict_proba(new), model.predict_proba(new)
    )
    with pytest.raises(afplug.PluginError, match=r"afplug\[cnn\]"):
        clone(model).fit(X, y)


def test_fifty_strips_with_some_wrong_labels_do_not_ruin_it(data):
    pytest.importorskip("torch")
    X, y, groups = afplug.windows(
        afplug.datasets.load("afdb", signals=False), beats=40, stride=2000
    )
    rng = np.random.default_rng(0)
    training = np.isin(groups, np.unique(groups)[::2])
    chosen = rng.choice(np.flatnonzero(training), 50, replace=False)
    labels = np.where(rng.random(50) < 0.15, 1 - y[chosen], y[chosen])
    before, after = (
        afplug.make("af_net", adapt=adapt).fit(X[chosen], labels).score(X[~training], y[~training])
        for adapt in ("none", "weights")
    )
    assert after > before - 0.02


def test_saved_models_keep_their_networks_when_the_shipped_ones_change(tmp_path, monkeypatch):
    X, y = strips(8, ecg=True)
    models = [afplug.make("af_net"), make_pipeline(afplug.make("embedding"), LogisticRegression())]
    expected = [model.fit(X, y).predict_proba(X) for model in models]
    for number, model in enumerate(models):
        afplug.save(model, tmp_path / f"{number}.skops")
    for module in ("af_net", "embedding", "pretrained"):
        other = replace(shipped(0), settings=shipped().settings | {"max_logit": 2.0})
        monkeypatch.setattr(f"afplug_detectors.{module}.shipped", lambda *_, other=other: other)
    for number, model in enumerate(models):
        assert_array_equal(
            afplug.load(tmp_path / f"{number}.skops").predict_proba(X), expected[number]
        )
        assert not np.allclose(clone(model).fit(X, y).predict_proba(X), expected[number])


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        ([1, 1, 1, 1], {}, "only one class"),
        ([0, 1, 2, 0], {}, "3 labels"),
        (["x", "y", "x", "y"], {}, "af_label="),
        ([1, 2, 1, 2], {}, "af_label="),
        ([0, 1], {}, "4 segments but 2 labels"),
        ([0, 1, 0, 1], {"adapt": "all"}, "adapt is one of"),
    ],
)
def test_bad_labels_and_parameters_are_named(labels, options, message):
    with pytest.raises(InputError, match=message):
        afplug.make("af_net", **options).fit(strips(4)[0], labels)


def test_any_label_can_mean_af_and_unfitted_it_does_not_detect():
    X, y = strips(4)
    labels = np.array(["steady", "irregular"])[y]
    assert_array_equal(
        afplug.make("af_net", af_label="irregular").fit(X, labels).predict(X), labels
    )
    with pytest.raises(InputError, match="not fitted"):
        afplug.detect(X[0], model=afplug.make("af_net"))


def test_both_work_in_a_search_and_in_sktime():
    X, y = strips(12)
    embedded = make_pipeline(afplug.make("embedding"), StandardScaler(), LogisticRegression())
    for model, grid in [
        (afplug.make("af_net"), {"adapt": ["none", "calibration"]}),
        (embedded, {"embedding__use_ecg": [True, False]}),
    ]:
        search = GridSearchCV(model, grid, cv=GroupKFold(2)).fit(X, y, groups=np.arange(12) // 2)
        assert search.best_score_ == 1
        assert afplug.detect(afplug.simulate(90, af=True), model=search).verdict == "af"
        panel = np.array([[strip.rr[:20]] for strip in X])
        assert_array_equal(afplug.to_sktime(model).fit(panel, y).predict(panel), y)


def test_the_embedding_has_one_width_for_any_segment():
    short, long = afplug.simulate(8), afplug.simulate(600, af=True)
    family = afplug.make("embedding").set_output(transform="pandas")
    table = family.fit_transform([short, long, short.rr])
    from_ecg = ~table.columns.str.contains("rhythm")
    assert_allclose(table.iloc[0, ~from_ecg], table.iloc[2, ~from_ecg], atol=1e-5)
    assert table.iloc[:, from_ecg].any(axis=1).tolist() == [True, True, False]
    assert not family.fit([short.rr]).transform([long]).iloc[0, from_ecg].any()
    with pytest.warns(InputWarning, match="beats only"):
        family.fit([short]).transform([short.rr])


def test_they_know_their_training_subjects(data):
    (day,) = afplug.datasets.load("ltafdb", records=["00"], signals=False)
    (new,) = afplug.datasets.load("afdb", records=["04043"], signals=False)
    for name in ("pretrained", "af_net", "embedding"):
        assert afplug.make(name).has_seen(day.subject)
        assert not afplug.make(name).has_seen(new.subject)
    detector = afplug.make("pretrained")
    assert detector.without_subject(new.subject) is detector
    assert not detector.without_subject(day.subject).has_seen(day.subject)
    assert detector.without_subject(day.subject).weights != detector.weights


def test_default_detection_imports_no_scikit_learn():
    code = (
        "import sys, afplug; afplug.detect(afplug.simulate(30).with_beats());"
        "sys.exit('sklearn' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
