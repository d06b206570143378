import gc
import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_union

import afplug
from afplug import Recording
from afplug_features import _strip, hos, preprocessing, ulbp, wavelet, wavelet_psd
from afplug_features._median import running_median
from tests.features import literal_ecg as literal

PER_BEAT = {
    "wavelet": wavelet.approximation,
    "hos": hos.higher_order_statistics,
    "ulbp": ulbp.pattern_histogram,
}


def assert_literal(recording):
    beats = literal.beats(recording)
    assert_allclose(preprocessing.cut_beats(recording), beats, atol=1e-12)
    for name, function in PER_BEAT.items():
        rows = np.array([getattr(literal, name)(beat) for beat in beats])
        family = afplug.make(name)
        assert_allclose(function(beats), rows, atol=1e-8)
        assert_allclose(family.transform_beats(recording), rows, atol=1e-8)
        assert_allclose(family.transform([recording])[0], rows.mean(axis=0), atol=1e-8)
    row = afplug.make("wavelet_psd").transform([recording])[0]
    assert_allclose(row, literal.wavelet_psd(recording), rtol=1e-6, atol=1e-16)


def test_definitions_hold_on_real_strips(strips):
    for strip in strips:
        assert_literal(strip)


@settings(max_examples=12)
@given(st.integers(0, 999), st.booleans(), st.sampled_from([1e-6, 0.005, 0.2]))
def test_definitions_hold_on_generated_strips(seed, af, resolution):
    """A coarse resolution gives ties and flat stretches."""
    heart = afplug.simulate(6, af=af, fs=300, ectopy=0.2, seed=seed)
    ecg = np.round(heart.ecg / resolution) * resolution
    assert_literal(Recording.from_ecg(ecg, 300).with_beats(np.floor(heart.beats * 300) / 300))


@given(
    st.lists(st.floats(allow_nan=False) | st.sampled_from([-1.0, -0.0, 0.0]), min_size=1),
    st.sampled_from([1, 3, 61, 181]),
)
def test_the_running_median(values, width):
    padded = np.pad(values, width // 2, mode="symmetric")
    windows = np.sort(np.lib.stride_tricks.sliding_window_view(padded, width))
    assert_array_equal(running_median(np.array(values), width), windows[:, width // 2])


def test_the_papers_widths():
    widths = {"wavelet": 23, "hos": 10, "ulbp": 59, "wavelet_psd": 42 + 7}
    assert {name: len(afplug.make(name).names()) for name in widths} == widths


def test_ulbp_names_its_codes():
    names = afplug.make("ulbp").names()
    slopes = ulbp.pattern_histogram([np.arange(180), -np.arange(180), np.zeros(180)])
    assert [names[i] for i in slopes.argmax(axis=1)] == [
        "ulbp_11110000",
        "ulbp_00001111",
        "ulbp_00000000",
    ]


@pytest.mark.parametrize("name", [*PER_BEAT, "rr_context"])
def test_beats_become_a_row_by_a_parameter(name):
    heart = afplug.simulate(20, af=True)
    beats = afplug.make(name).transform_beats(heart)
    median = np.median(beats, axis=0)
    expected = {
        ("mean", False): beats.mean(axis=0),
        ("mean", True): np.append(beats.mean(axis=0), beats.std(axis=0)),
        ("median", False): median,
        ("median", True): np.append(median, np.median(np.abs(beats - median), axis=0)),
    }
    for (aggregate, spread), row in expected.items():
        family = afplug.make(name, aggregate=aggregate, spread=spread)
        assert_allclose(family.transform([heart])[0], row, atol=1e-12)
        assert family.names()[: beats.shape[1]] == family.beat_names()


def test_beat_rows_can_be_matched_with_beat_types():
    heart = afplug.simulate(60, ectopy=0.2).slice(0.2, 60)
    for name, column, limit in [("wavelet", 11, 0), ("rr_context", 0, 0.68)]:
        family = afplug.make(name)
        types = heart.beat_types[family.beat_indices(heart)]
        low = family.transform_beats(heart)[:, column] < limit
        assert_array_equal(low, types == "V" if name == "wavelet" else types != "N")


def test_the_baseline_is_found_once_and_goes_with_its_recording(monkeypatch):
    calls = []
    prepare = _strip._prepare
    monkeypatch.setattr(_strip, "_prepare", lambda recording: calls.append(1) or prepare(recording))
    X = [afplug.simulate(10), afplug.simulate(20).with_details(gaps=[(4, 6)])]
    make_union(*map(afplug.make, [*PER_BEAT, "wavelet_psd"])).fit_transform(X)
    assert len(calls) == 2
    kept = weakref.ref(_strip.strip_of(X[0]))
    del X
    gc.collect()
    assert kept() is None


def test_a_caller_cannot_spoil_what_is_shared():
    heart, family = afplug.simulate(10), afplug.make("wavelet")
    before = family.transform([heart])
    for array in (preprocessing.cut_beats(heart), preprocessing.corrected_ecg(heart)):
        array[:] = 0
    assert_array_equal(family.transform([heart]), before)


@pytest.mark.parametrize(("name", "power"), [("wavelet", 1), ("wavelet_psd", 2), ("hos", 0)])
def test_gain_and_offset(name, power):
    heart = afplug.simulate(10, fs=250)
    other = Recording.from_ecg(3 * heart.ecg + 300, 250).with_beats(heart.beats)
    assert_allclose(*afplug.make(name).transform([heart, other]), rtol=1e-6, atol=1e-9)
    if power:
        plain, tripled = afplug.make(name, scale=False).transform([heart, other])
        assert_allclose(tripled, 3**power * plain, rtol=1e-6, atol=1e-9)


def test_each_detail_holds_its_own_octave():
    time = np.arange(3000) / 300
    for level, hertz in enumerate([140, 45, 22, 11, 5.5, 2.7]):
        frequencies, density = wavelet_psd.spectra(
            wavelet_psd.decompose(np.sin(2 * np.pi * hertz * time))
        )
        assert density[:6].sum(axis=1).argmax() == level
        assert frequencies[density[level].argmax()] == pytest.approx(hertz, abs=0.25)
