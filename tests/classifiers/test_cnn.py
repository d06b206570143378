import sys

import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

import afplug
from afplug import InputError, InputWarning, Recording, make

SMALL = {"width": 8, "depth": 4, "kernel_size": 8, "rate": 100, "batch_size": 8, "random_state": 0}


@pytest.fixture(scope="module")
def torch():
    return pytest.importorskip("torch")


def strips(n, first_seed=0, fs=250):
    y = np.arange(n) % 2
    return [
        afplug.simulate(8 + i % 5, heart_rate=60 + 70 * y[i], fs=fs, seed=first_seed + i)
        for i in range(n)
    ], np.array(["N", "AF"])[y]


@pytest.fixture(scope="module")
def fitted(torch):
    return make("cnn", **SMALL, max_epochs=15, learning_rate=0.01).fit(*strips(32))


def test_says_which_extra_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(ImportError, match=r"afplug\[cnn\]"):
        make("cnn").fit(*strips(2))


def test_the_default_has_34_layers_and_an_output_every_256_samples(torch):
    network = make("cnn")._network(2, np.random.default_rng(0)).eval()
    layers = [m for m in network.modules() if isinstance(m, torch.nn.Conv2d)]
    assert [m.out_channels for m in layers] == [32] * 9 + [64] * 8 + [128] * 8 + [256] * 8 + [2]
    assert network(torch.zeros(1, 768)).shape == (1, 2, 3)


def test_learns_and_carries_over_to_another_rate(fitted):
    assert fitted.score(*strips(20, 100, fs=500)) >= 0.9
    assert fitted.window_ == {"seconds": 10.0}
    assert all(type(value) is np.ndarray for value in fitted.weights_.values())


def test_a_row_depends_on_neither_its_batch_nor_its_gain(fitted):
    X, _ = strips(8, 100)
    alone = [fitted.predict_proba([Recording.from_ecg(2 * x.ecg + 1, x.fs)])[0] for x in X]
    np.testing.assert_allclose(fitted.predict_proba(X), alone, atol=1e-5)


def test_batches_hold_only_the_strips_own_samples(torch):
    from afplug_classifiers._network import Training

    ramps = [1000 * row + np.arange(1, n, dtype="f") for row, n in enumerate([40, 900, 50, 800])]
    training = Training(
        learning_rate=1,
        batch_size=2,
        crop=None,
        max_epochs=1,
        patience=1,
        deadline=0,
        rng=np.random.default_rng(0),
    )
    batches = list(training._batches(ramps, step=16))
    assert sorted(samples.shape for _, samples in batches) == [(2, 32), (2, 784)]
    for rows, samples in batches:
        assert all(np.isin(cut, ramps[row]).all() for row, cut in zip(rows, samples, strict=True))


def test_dropout_drops_its_share_and_keeps_the_mean(torch):
    from afplug_classifiers._network import _Dropout

    ones = torch.ones(4, 8, 1, 4000).contiguous(memory_format=torch.channels_last)
    dropped = _Dropout(0.2, np.random.default_rng(0))(ones).numpy()
    assert (np.mean(dropped == 0), dropped.mean()) == pytest.approx((0.2, 1), abs=0.01)


def test_poor_segments_do_not_sink_a_batch(fitted):
    (good, _), _ = strips(2)
    holed = np.concatenate([good.ecg[:200], np.full(100, np.nan), good.ecg])
    X = [good, *(Recording.from_ecg(ecg, 250) for ecg in (holed, np.zeros(900), good.ecg[:9]))]
    with pytest.warns(InputWarning, match="2 of 4"):
        shares = fitted.predict_proba(X)
    np.testing.assert_allclose(shares, [shares[0], shares[0], [0.5, 0.5], [0.5, 0.5]], atol=1e-5)
    assert fitted.usable(X).tolist() == [True, True, False, False]


def test_wrong_input_is_explained(fitted):
    with pytest.raises(InputError, match="fs="):
        fitted.predict([np.arange(900.0)])
    with pytest.raises(InputError, match="beats only"):
        fitted.predict([Recording.from_rr([0.8] * 20)])


def test_a_seed_repeats_the_fit_and_leaves_torchs_own_alone(torch):
    X, y = strips(8)
    state = torch.get_rng_state()
    first = make("cnn", **SMALL, max_epochs=2).fit(X, y)
    second = make("cnn", **SMALL, max_epochs=2, fs=250).fit([x.ecg for x in X], y)
    np.testing.assert_equal(first.weights_, second.weights_)
    assert torch.equal(state, torch.get_rng_state())


def test_stops_on_its_time_budget(torch):
    assert len(make("cnn", **SMALL, max_time=1e-9).fit(*strips(8)).history_) == 1


def test_a_plateau_cuts_the_rate_and_then_stops(torch):
    X, y = np.random.default_rng(0).normal(size=(40, 64)), np.arange(40) % 2
    model = make("cnn", **SMALL, validation_fraction=0.5, patience=5, learning_rate=0.01).fit(X, y)
    best = np.argmin([epoch["validation_loss"] for epoch in model.history_])
    rates = [epoch["learning_rate"] for epoch in model.history_[best:]]
    np.testing.assert_allclose(np.divide(rates, rates[0]), [1, 1, 1, 1, 0.1, 0.1])


def test_whole_subjects_are_held_out():
    from afplug_classifiers.cnn import _hold_out

    subjects = np.arange(200) // 10
    held = _hold_out(np.arange(200) % 2, subjects, 0.25, np.random.default_rng(0))
    assert (len(held), len(set(subjects[held]))) == (50, 5)


def test_detects_and_is_saved(fitted, tmp_path):
    afplug.save(fitted, tmp_path / "cnn.skops")
    recording = afplug.simulate(45, heart_rate=130, seed=77)
    before, after = (
        afplug.detect(recording, model=m) for m in (fitted, afplug.load(tmp_path / "cnn.skops"))
    )
    assert after.burden == 1
    np.testing.assert_array_equal(before.timeline.probability, after.timeline.probability)


NOT_A_TABLE = {
    "check_n_features_in": "segments have any length",
    "check_n_features_in_after_fitting": "segments have any length",
    "check_classifiers_train": "two samples, once scaled to [-1, 1], hold nothing to learn",
    "check_estimators_empty_data_messages": "the message speaks of segments, not of features",
    "check_fit2d_1feature": "the message speaks of segments, not of features",
    "check_estimators_nan_inf": "a sample may be missing",
}


@pytest.mark.filterwarnings("ignore::afplug.InputWarning")
def test_passes_the_estimator_checks_that_apply_to_signals(torch):
    tiny = make("cnn", width=2, depth=1, kernel_size=3, max_epochs=1, batch_size=64)
    results = check_estimator(tiny, on_fail=None, on_skip=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert failed.keys() == NOT_A_TABLE.keys(), failed
