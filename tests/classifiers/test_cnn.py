import sys
from copy import copy

import numpy as np
import pytest
from sklearn.base import clone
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
    from afplug_classifiers._training import Training

    ramps = [1000 * row + np.arange(1, n, dtype="f") for row, n in enumerate([40, 900, 50, 800])]
    training = Training(
        network=torch.nn.Linear(1, 1),
        learning_rate=1,
        batch_size=2,
        crop=None,
        max_epochs=1,
        patience=1,
        deadline=0,
        warm=False,
        cpu_time=0,
        max_cpu_time=0,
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


@pytest.mark.parametrize("limit", ["max_time", "max_cpu_time"])
def test_stops_on_its_time_budget(torch, limit):
    assert len(make("cnn", **SMALL, **{limit: 1e-9}).fit(*strips(8)).history_) == 1


def noise(n=40):
    return np.random.default_rng(0).normal(size=(n, 64)), np.arange(n) % 2


@pytest.mark.parametrize(
    ("kernel", "padding", "stride", "samples"),
    [(16, 7, 1, 77), (16, 8, 2, 300), (16, 8, 2, 33), (3, 1, 1, 2), (8, 4, 1, 1000)],
)
def test_the_fft_convolution_and_its_gradients_are_torchs(torch, kernel, padding, stride, samples):
    from afplug_classifiers._fourier import convolve

    rng = np.random.default_rng(0)
    shapes = (5, 6, 1, samples), (4, 6, 1, kernel)
    x, w = (
        torch.tensor(rng.normal(size=shape).astype("f"), requires_grad=True) for shape in shapes
    )
    direct = torch.nn.functional.conv2d(x, w, None, (1, stride), (0, padding))
    results = [
        (y.detach(), *torch.autograd.grad(y.square().sum(), (x, w)))
        for y in (convolve(x, w, padding, stride), direct)
    ]
    for ours, expected in zip(*results, strict=True):
        torch.testing.assert_close(ours, expected, rtol=0, atol=1e-5 * float(expected.abs().max()))


def test_fft_changes_a_prediction_only_by_rounding(fitted):
    X, _ = strips(4, 100)
    direct, by_fft = fitted.predict_proba(X), copy(fitted).set_params(fft=True).predict_proba(X)
    np.testing.assert_allclose(by_fft, direct, atol=1e-4)
    assert not np.array_equal(by_fft, direct)


def test_a_resumed_fit_ends_as_an_unbroken_one(torch, tmp_path, capsys):
    model, path = make("cnn", **SMALL, validation_fraction=0.5, verbose=True), tmp_path / "a.pt"
    unbroken = clone(model).set_params(max_epochs=6).fit(*noise())
    clone(model).set_params(max_epochs=2).fit(*noise(), checkpoint=path)
    capsys.readouterr()
    resumed = model.set_params(max_epochs=6).fit(*noise(), checkpoint=path)
    assert capsys.readouterr().out.startswith("epoch 3:")
    assert resumed.history_ == unbroken.history_
    np.testing.assert_equal(resumed.weights_, unbroken.weights_)
    assert (np.diff(resumed.cpu_times_) > 0).all()


def test_another_fits_checkpoint_is_refused_and_kept(torch, tmp_path):
    model, path = make("cnn", **SMALL, max_epochs=1), tmp_path / "a.pt"
    model.fit(*noise(), checkpoint=path)
    before = path.read_bytes()
    for other, data in (model, noise(30)), (clone(model).set_params(dropout=0.1), noise()):
        with pytest.raises(InputError, match="other data or settings"):
            other.fit(*data, checkpoint=path)
    assert path.read_bytes() == before
    path.write_text("notes")
    with pytest.raises(InputError, match="not a checkpoint"):
        model.fit(*noise(), checkpoint=path)
    with pytest.raises(InputError, match="does not exist"):
        model.fit(*noise(), checkpoint=tmp_path / "absent" / "a.pt")
    with pytest.raises(InputError, match="random_state"):
        model.set_params(random_state=None).fit(*noise(), checkpoint=path)


def test_a_warm_start_goes_on_and_keeps_weights_that_it_cannot_beat(fitted):
    X, y = strips(24)
    harmful = {"learning_rate": 100.0, "validation_fraction": 0.5, "max_epochs": 1}
    model = copy(fitted).set_params(warm_start=True, **harmful).fit(X, y)
    assert model.history_[:-1] == fitted.history_
    assert model.cpu_times_[-1] > fitted.cpu_times_[-1]
    np.testing.assert_equal(model.weights_, fitted.weights_)
    with pytest.raises(InputError, match="classes"):
        model.fit(X, y == "AF")
    with pytest.raises(InputError, match="same width"):
        model.set_params(width=4).fit(X, y)


def test_a_plateau_cuts_the_rate_and_then_stops(torch):
    X, y = noise()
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
