from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import afplug
from afplug_features import dsa, srqa
from tests.features import literal_rr as literal

# Whole samples at 250 Hz. A narrow range gives many ties, and intervals on DSA's thresholds.
in_samples = st.one_of(
    st.lists(st.integers(60, 750), min_size=6, max_size=50),
    st.lists(st.sampled_from([180, 190, 200, 210, 220]), min_size=6, max_size=50),
).map(np.array)
batches = st.lists(in_samples, min_size=1, max_size=3)


def table(name, X, **params):
    return afplug.make(name, **params).transform(X)


@given(batches)
def test_rr_stats_follow_their_definition(batch):
    X = [samples / 250 for samples in batch]
    assert_allclose(table("rr_stats", X), list(map(literal.rr_stats, X)), atol=1e-12)


@given(batches, st.sampled_from([3, 5, 7, 9]), st.integers(1, 4))
def test_dsa_follows_its_definition(batch, n_symbols, word_size):
    X, params = [samples / 250 for samples in batch], (n_symbols, word_size)
    expected = np.array([literal.dsa(samples, *params) for samples in batch])
    assert_allclose(dsa.DSA(*params).transform(X), expected)
    assert_allclose(dsa.DSA(*params, output="max").transform(X)[:, 0], expected.max(axis=1))


@given(batches, st.integers(2, 5))
def test_srqa_follows_its_definition(batch, dimension):
    X = [samples / 250 for samples in batch]
    expected = [literal.srqa(rr, dimension) for rr in X]
    assert_allclose(table("srqa", X, dimension=dimension), expected, atol=1e-12)


@given(in_samples)
def test_rr_context_follows_its_definition(samples):
    rr = samples / 250
    beats = literal.rr_context(rr)
    assert_allclose(afplug.make("rr_context").transform_beats(rr), beats)
    row = np.append(beats.mean(axis=0), beats.std(axis=0))
    assert_allclose(table("rr_context", [rr])[0], row, atol=1e-12)


def test_definitions_hold_on_real_windows(afdb_windows):
    X = [window.rr for window in afdb_windows]
    expected = {
        "rr_stats": [literal.rr_stats(rr) for rr in X],
        "dsa": [literal.dsa(np.rint(rr * 250), 3, 3) for rr in X],
        "srqa": [literal.srqa(rr, 3) for rr in X],
        "rr_context": [np.append(b.mean(0), b.std(0)) for b in map(literal.rr_context, X)],
    }
    for name, rows in expected.items():
        assert_allclose(table(name, afdb_windows), rows, atol=1e-12, err_msg=name)


@pytest.mark.parametrize(
    ("statistics", "names"),
    [
        ("wang", "std mean max rms cha len"),
        ("perez_valero", "mean median cv vme"),
        (["rr_vme", "max"], "vme max"),
        ("median", "median"),
    ],
)
def test_rr_stats_are_selectable(statistics, names):
    rr = [np.array([0.5, 0.9, 0.7, 1.3])]
    everything = afplug.make("rr_stats").set_output(transform="pandas").transform(rr)
    columns = [f"rr_{name}" for name in names.split()]
    assert afplug.make("rr_stats", statistics=statistics).names() == columns
    assert_array_equal(table("rr_stats", rr, statistics=statistics), everything[columns])


def test_ganapathys_thresholds_for_five_symbols():
    assert_allclose(dsa.thresholds([0.7, 0.9], 5) / 0.8, [0.90, 0.95, 1.05, 1.10])


def test_an_interval_on_a_threshold_goes_upward():
    assert dsa.symbols(np.array([180, 190, 200, 210, 220]) / 250, 5).tolist() == [1, 2, 2, 3, 4]


def test_ganapathys_string_as_a_transition_matrix():
    text = "aabcbbbbcbcbbababc"
    rr = [{"a": 0.7, "b": 0.8, "c": 0.9}[letter] for letter in text]
    assert "".join("abc"[symbol] for symbol in dsa.symbols(rr)) == text
    counts = dict(zip(dsa.words(3, 2), (16 * dsa.transition_matrix(rr)).tolist(), strict=True))
    assert (counts["ab"], counts["bc"], counts["ca"]) == ([1, 0, 2], [0, 3, 0], [0, 0, 0])


def test_dsa_at_its_widest():
    row = table("dsa", [afplug.simulate(af=True)], n_symbols=9, word_size=5)
    assert row.shape == (1, 59_049)
    assert row.sum() == pytest.approx(1)


def test_perez_valeros_figure_1():
    found = [srqa.patterns()[symbol] for symbol in srqa.symbols([3, 9, 7, 6, 5, 10, 4])]
    assert found == [(0, 2, 1), (2, 1, 0), (2, 1, 0), (1, 0, 2), (2, 0, 1)]


def test_perez_valeros_table_a1():
    """The paper prints no series, so this one has the rises and falls that its column N implies."""
    rises, falls = [4, 4, 5, 7, 2, 2, 2], [3, 3, 4, 2, 2, 2, 2]
    steps = [
        step for up, down in zip(rises, falls, strict=True) for step in [2] * up + [-3] * down
    ] + [2, -3, 2, -3, 2]
    rr = 0.8 + np.cumsum([0, *steps]) / 250
    assert len(rr) == 50
    row = afplug.make("srqa").set_output(transform="pandas").transform([rr]).iloc[0]
    printed = {
        "rate_012": 0.1567,
        "rate_210": 0.0525,
        "ent_v_up": 1.0397,
        "ent_v_down": 0.6365,
        "mean_v_up": 4,
        "mean_v_down": 2.3333,
    }
    assert {name: round(row[f"srqa_{name}"], 4) for name in printed} == printed


@given(in_samples)
def test_the_recurrence_plot_shows_what_is_measured(samples):
    plot = srqa.recurrence_plot(samples / 250)
    rates = [(plot == symbol).filled(False).mean() for symbol in range(6)]
    assert_allclose(table("srqa", [samples / 250])[0, :6], rates)
    assert_array_equal(plot.filled(-1), plot.filled(-1).T)


def test_srqa_takes_a_series_whose_matrix_would_not_fit_in_memory():
    rr = np.random.default_rng(0).uniform(0.5, 1, 400_000)
    row = table("srqa", [rr])[0]
    runs = [len(list(run)) for rising, run in groupby(np.diff(rr) > 0) if rising]
    assert_allclose(row[:6], 1 / 36, rtol=0.03)
    assert row[-2] == pytest.approx(np.mean([run - 1 for run in runs if run > 2]))


def test_srqa_of_a_constant_rhythm():
    rr = np.full(40, 0.8)
    assert_allclose(table("srqa", [rr])[0], literal.srqa(rr, 3))


@pytest.mark.parametrize(
    "function", [dsa.symbols, dsa.transition_matrix, srqa.symbols, srqa.recurrence_plot]
)
@pytest.mark.parametrize("rr", [[], [0.8, np.nan, 0.8, 0.8], np.ones((4, 4)), "text"])
def test_plain_functions_refuse_what_is_no_series(function, rr):
    with pytest.raises(afplug.InputError, match="RR intervals must be"):
        function(rr)
