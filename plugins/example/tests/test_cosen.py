from math import log

import numpy as np
import pytest
from afplug_cosen import COSEn, cosen

import afplug


@afplug.testing.parametrize_with_checks("cosen")
def test_contract(check):
    check()


def test_a_worked_example():
    # Six pairs among the first four intervals match, and three of those go on matching.
    rr = np.array([0.8, 0.81, 0.8, 0.83, 1.0])
    assert cosen(rr, min_matches=3) == pytest.approx(log(6 / 3) + log(0.06) - log(0.848))


def test_the_tolerance_grows_until_there_are_enough_matches():
    rr = np.array([0.5, 0.6, 0.7, 0.8, 0.9])
    assert cosen(rr) == pytest.approx(log(5 / 5) + log(0.4) - log(0.7))


def test_af_scores_higher_than_sinus_rhythm():
    sinus, af = (
        COSEn().transform(afplug.windows(afplug.simulate(300, af=af), beats=12).X)
        for af in (False, True)
    )
    assert np.quantile(af, 0.1) > np.quantile(sinus, 0.9)


def test_a_tolerance_in_milliseconds_is_refused():
    with pytest.raises(afplug.InputError, match="in seconds"):
        COSEn(tolerance=30).fit([np.full(12, 0.8)])
