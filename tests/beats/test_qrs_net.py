import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import afplug
from afplug.evaluation import score_beats
from afplug_beats.filters import smooth
from afplug_beats.network import Network

HEART = afplug.simulate(60, af=[(30, 50)], ectopy=0.05)


def times(ecg, fs=250):
    return afplug.find_beats(ecg, fs) / fs


def outside(beats, start, end):
    return beats[(beats < start) | (beats > end)]


@pytest.fixture(scope="module")
def mitdb(data):
    return afplug.datasets.load("mitdb", records=[100, 105, 108, 203, 208, 228])


@settings(max_examples=25)
@given(st.floats(100, 2000), st.integers(0, 999))
def test_every_beat_is_found_at_any_rate(fs, seed):
    heart = afplug.simulate(20, fs=fs, af=seed % 2 == 0, ectopy=0.1, seed=seed)
    found = outside(times(heart.ecg, fs), 19.5, 20)
    assert_allclose(found, outside(heart.beats, 19.5, 20), atol=0.012)


@pytest.mark.parametrize("gain", [-1, 1e-6, -3.7, 1e6])
def test_gain_and_polarity_change_nothing(mitdb, gain):
    for record in mitdb[2:4]:
        assert_array_equal(times(record.ecg * gain, 360), times(record.ecg, 360))


def test_accuracy_floor_on_hard_records(mitdb):
    scores = score_beats([record.with_beats() for record in mitdb], mitdb, n_resamples=0)
    assert scores.set_index("metric").value["f1"] > 0.993


def test_blocks_give_the_same_beats_as_one_piece(mitdb):
    ecg = np.concatenate([record.ecg for record in mitdb[1:4]])
    assert_array_equal(afplug.find_beats(ecg, 360), afplug.make("qrs_net").find(ecg, 360))


@pytest.mark.parametrize("heart_rate", [30, 45, 150, 200])
def test_slow_and_fast_hearts(heart_rate):
    heart = afplug.simulate(30, heart_rate=heart_rate)
    assert_allclose(outside(times(heart.ecg), 29, 30), outside(heart.beats, 29, 30), atol=0.012)


@pytest.mark.parametrize("height", [0.8, 1.6])
def test_tall_t_waves_are_no_beats(height):
    heart = afplug.simulate(30)
    after = np.arange(len(heart.ecg))[:, None] / 250 - heart.beats - 0.26
    ecg = heart.ecg + height * np.exp(-0.5 * (after / 0.04) ** 2).sum(axis=1)
    assert_allclose(times(ecg), heart.beats, atol=0.012)


def test_it_recovers_at_once_after_an_artefact():
    ecg = HEART.ecg.copy()
    ecg[2500:2750] += np.random.default_rng(0).normal(0, 50, 250)
    assert_allclose(outside(times(ecg), 9, 12), outside(HEART.beats, 9, 12), atol=0.012)


@pytest.mark.parametrize("hertz", [50, 60])
def test_hum_and_clipping_are_ordinary(hertz):
    hum = np.sin(2 * np.pi * hertz * np.arange(len(HEART.ecg)) / 250)
    assert_allclose(times(HEART.ecg + hum), HEART.beats, atol=0.012)
    assert_allclose(times(np.clip(HEART.ecg, -0.7, 0.6)), HEART.beats, atol=0.1)


def junk(kind, n, seed=0):
    rng = np.random.default_rng(seed)
    return {
        "zero": np.zeros(n),
        "rail": np.full(n, 5.11),
        "missing": np.full(n, np.nan),
        "white": rng.normal(0, 0.3, n),
        "uniform": rng.uniform(-1, 1, n),
        "brown": rng.normal(0, 0.03, n).cumsum(),
        "hum": np.sin(2 * np.pi * 50 * np.arange(n) / 250) + rng.normal(0, 0.01, n),
        "last bit": 0.005 * (rng.random(n) < 0.005),
    }[kind]


KINDS = ["zero", "rail", "missing", "white", "uniform", "brown", "hum", "last bit"]


@pytest.mark.parametrize("kind", KINDS)
def test_no_heart_gives_no_beats(kind):
    assert len(times(junk(kind, 250 * 300))) == 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_stretch_without_a_heart_is_a_gap(kind):
    ecg = HEART.ecg.copy()
    ecg[2500:7500] = junk(kind, 5000)
    recording = afplug.Recording.from_ecg(ecg, 250)
    assert_allclose(recording.gaps, [[10, 30]], atol=2)
    assert_allclose(outside(recording.beats, 8, 32), outside(HEART.beats, 8, 32), atol=0.012)


@given(st.integers(1, 400))
def test_a_scrap_of_signal_is_no_error(n):
    assert all(0 <= index < n for index in afplug.make("qrs_net").find(HEART.ecg[:n], 250))


@given(st.integers(1, 3000), st.integers(0, 12))
def test_smooth_is_a_convolution(n, half):
    rng = np.random.default_rng(n)
    signal, taps = rng.normal(size=n), rng.normal(size=2 * half + 1)
    taps += taps[::-1].copy()
    expected = np.convolve(np.pad(signal, half, mode="edge"), taps, mode="valid")
    assert_allclose(smooth(signal, taps), expected, atol=1e-9)


@pytest.mark.parametrize("n", [1, 3, 50, 9000])
def test_the_network_agrees_with_its_definition(n):
    rng = np.random.default_rng(0)
    shapes = {"entry": (4, 3), "spread": (2, 4, 13), "mix": (2, 4, 5), "exit": (1, 5)}
    weights = {name: rng.normal(size=shape).astype("f") for name, shape in shapes.items()}
    features = rng.normal(size=(2, n)).astype("f")

    def affine(matrix, columns):
        return matrix @ np.vstack([columns, np.ones(n)])

    state = affine(weights["entry"], features).clip(0)
    for spread, mix, step in zip(weights["spread"], weights["mix"], (1, 4), strict=True):
        wide = np.pad(state, [(0, 0), (step, step)])
        state += affine(mix, affine(spread, np.vstack([wide[:, :n], state, wide[:, -n:]])).clip(0))
    network = Network(dilations=np.array([1, 4]), **weights)
    assert_allclose(network(features), affine(weights["exit"], state), atol=2e-3)
