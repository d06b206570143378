"""What the base does for every family: input, poor segments and parameters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import afplug
from afplug import InputError, InputWarning, Recording
from afplug.base import ECGFeatures

FAMILIES = [plugin.name for plugin in afplug.list_plugins("features")]
ECG_FAMILIES = [name for name in FAMILIES if isinstance(afplug.make(name), ECGFeatures)]
RR = np.random.default_rng(0).uniform(0.5, 1.1, (5, 40))


@pytest.mark.parametrize(
    "container",
    [list, tuple, np.ndarray.tolist, np.asfortranarray, pd.DataFrame, np.ma.array, iter],
)
def test_any_container_gives_the_same(container):
    family = afplug.make("srqa")
    assert_array_equal(family.transform(container(RR)), family.transform(RR))


def test_ragged_columns_and_mixtures():
    ragged, family = [RR[0], RR[1, :20], RR[2, :9]], afplug.make("rr_stats")
    expected = family.transform(ragged)
    mixed = [Recording.from_rr(ragged[0]), ragged[1].tolist(), pd.Series(ragged[2])]
    for X in (mixed, pd.Series(ragged), pd.DataFrame({"rr": ragged})):
        assert_array_equal(family.transform(X), expected)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (RR[0], r"pass \[segment\]"),
        (Recording.from_rr(RR[0]), r"pass \[segment\]"),
        ([], "it has none"),
        (["100.hea"], "afplug.read"),
        ({"a": RR[0]}, "not a dict"),
        (RR * 1000, "milliseconds"),
        ([RR[0], np.append(RR[1], 0)], "segment 1: .*do not pad"),
        ([RR[0], np.append(RR[1], np.nan)], "segment 1: .*NaN"),
        (np.ma.masked_greater(RR, 1), "segment 0: .*NaN"),
        (np.ones((2, 3, 4)), "1-D"),
    ],
)
@pytest.mark.parametrize("method", ["fit", "transform"])
def test_what_is_no_list_of_segments(X, message, method):
    with pytest.raises(InputError, match=message):
        getattr(afplug.make("dsa"), method)(X)


def test_an_error_counts_segments_over_all_batches():
    with pytest.raises(InputError, match="segment 3000: "):
        afplug.make("srqa").transform([RR[0]] * 3000 + [-RR[0]])


def test_fit_does_not_use_up_a_generator():
    with pytest.raises(InputError, match="pass a list"):
        afplug.make("dsa").fit_transform(iter(RR))


@pytest.mark.parametrize(("fs", "message"), [(None, "needs fs="), (0, "outside"), ("x", "number")])
@pytest.mark.parametrize("method", ["fit", "transform"])
def test_ecg_arrays_need_a_rate(fs, message, method):
    with pytest.raises(InputError, match=message):
        getattr(afplug.make("hos", fs=fs), method)([afplug.simulate(5).ecg])


def test_an_ecg_family_needs_an_ecg():
    with pytest.raises(InputError, match="beats only"):
        afplug.make("hos").transform([Recording.from_rr(RR[0])])


def test_poor_segments_do_not_sink_a_batch_of_8000():
    X = [RR[0]] * 8000
    X[17], X[7000] = RR[0, :2], np.array([])
    family = afplug.make("srqa", n_jobs=2)
    with pytest.warns(InputWarning, match=r"2 of 8000 .*rows 17, 7000") as caught:
        table = family.fit_transform(X)
    assert len(caught) == 1
    assert_array_equal(table.any(axis=1), family.usable(X))
    assert_array_equal(table[-1], family.transform(RR)[0])


@pytest.mark.parametrize("name", ECG_FAMILIES)
def test_a_poor_ecg_gets_a_row_of_zeros(name):
    heart, family = afplug.simulate(10), afplug.make(name, fs=250)
    flat = Recording.from_ecg(np.full(2500, 0.3), 250).with_beats(heart.beats)
    X = [heart, flat, np.zeros(2500), np.full(2500, np.nan), heart.ecg[:30], []]
    with pytest.warns(InputWarning, match="5 of 6"):
        table = family.fit_transform(X)
    assert table.any(axis=1).tolist() == family.usable(X).tolist() == [True] + [False] * 5


def test_a_poor_segment_has_no_rows_per_beat():
    assert afplug.make("wavelet", fs=250).transform_beats(np.zeros(999)).shape == (0, 23)
    assert afplug.make("rr_context").transform_beats([0.8]).shape == (0, 8)


def test_only_the_longest_run_counts():
    family = afplug.make("rr_stats")
    with_gap = np.concatenate([RR[0, :10], [5.0], RR[1]])
    assert_allclose(*family.transform([with_gap, RR[1]]))
    heart = afplug.simulate(30)
    ecg = heart.ecg.copy()
    ecg[2000:2500] = np.nan
    holed = Recording.from_ecg(ecg, 250).with_beats(heart.beats)
    assert_allclose(*afplug.make("wavelet").transform([holed, heart.slice(10, 30)]))


@pytest.mark.parametrize("window", [{"beats": 12}, {"seconds": 10.0}])
@pytest.mark.parametrize("af", [False, True])
def test_fit_notes_the_window(window, af):
    X = afplug.windows(afplug.simulate(200, af=af), **window).X
    for family in (afplug.make("dsa"), afplug.make("hos"), afplug.make("hos", fs=250)):
        assert family.fit([*X, X[0].slice(0, 2)]).window_ == window


def test_fit_notes_the_window_of_arrays():
    assert afplug.make("dsa").fit(RR).window_ == {"beats": 40}
    assert afplug.make("hos", fs=200).fit(np.zeros((3, 1000))).window_ == {"seconds": 5.0}


@pytest.mark.parametrize(
    ("name", "parameter", "values"),
    [
        ("rr_stats", "statistics", ["wong", [], ["mean", "mean"], None]),
        ("dsa", "n_symbols", [4, 1, 27, 3.0]),
        ("dsa", "word_size", [0, 40, True]),
        ("dsa", "output", ["maximum", None]),
        ("dsa", "step", [0, 5, "0.05"]),
        ("srqa", "dimension", [1, 2.5, 30]),
        ("wavelet", "wavelet", ["morl", None]),
        ("wavelet", "level", [0, 8]),
        ("hos", "aggregate", ["sum"]),
        ("p_wave", "spread", ["no"]),
        ("wavelet_psd", "scale", [2]),
    ],
)
def test_a_bad_parameter_is_named(name, parameter, values):
    for value in values:
        with pytest.raises(InputError, match=parameter):
            afplug.make(name, **{parameter: value}).fit([afplug.simulate(5)])
