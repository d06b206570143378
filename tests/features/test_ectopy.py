import numpy as np
import pytest

import afplug
from afplug_features.ectopy import Ectopy, premature_intervals


def row(rr):
    names = [name.removeprefix("ectopy_") for name in Ectopy().names()]
    return dict(zip(names, Ectopy().transform([np.array(rr)])[0], strict=True))


def test_each_kind_of_premature_beat_is_counted():
    rr = np.ones(200)
    rr[20:22], rr[50:52], rr[90:92], rr[180:184] = (0.7, 1.05), (0.6, 1.4), 0.6, 0.5
    expected = {"share": 0.04, "resetting": 0.005, "compensated": 0.005, "couplets": 0.01}
    expected |= {"runs": 0.02, "longest_run": 4, "bigeminy": 0, "prematurity": 3.5 / 8}
    assert {name: row(rr)[name] for name in expected} == pytest.approx(expected)
    assert row(rr)["last"] == pytest.approx(0.1, abs=0.005)


def test_bigeminy_that_begins_halfway_has_a_rising_trend():
    rr = [1.0] * 100 + [0.6, 1.4] * 50
    assert (row(rr)["share"], row(rr)["bigeminy"]) == (0.25, 0.245)
    assert (row(rr)["trend"], row(rr[::-1])["trend"]) == pytest.approx((0.75, -0.75), abs=0.02)


def test_sinus_arrhythmia_is_no_ectopy():
    assert not any(row(1 + 0.2 * np.sin(np.arange(200) / 1.5)).values())


def test_it_finds_the_simulated_premature_beats():
    heart = afplug.simulate(300, fs=50, ectopy=0.08)
    np.testing.assert_array_equal(premature_intervals(heart.rr), heart.beat_types[1:] != "N")


def test_a_threshold_that_is_no_share_is_refused():
    with pytest.raises(afplug.InputError, match="between 0 and 1"):
        Ectopy(threshold=85).fit([np.ones(9)])
