import numpy as np
import pytest
from numpy.testing import assert_array_equal

import afplug


def test_the_seed_sets_the_heart_at_every_rate():
    assert_array_equal(afplug.simulate(20, seed=3).ecg, afplug.simulate(20, seed=3).ecg)
    slow, fast = (afplug.simulate(20, af=True, fs=fs, seed=3) for fs in (128, 500))
    assert_array_equal(slow.beats, fast.beats)
    assert not np.array_equal(slow.beats, afplug.simulate(20, af=True, seed=4).beats)


def test_episodes_are_labelled_and_irregular():
    heart = afplug.simulate(180, af=[(60, 120)], heart_rate=60)
    assert heart.rhythms == ((0, 60, "N"), (60, 120, "AFIB"), (120, 180, "N"))
    assert heart.slice(0, 58).rr.mean() == pytest.approx(1, abs=0.03)
    assert np.diff(heart.slice(62, 118).rr).std() > 5 * np.diff(heart.slice(0, 58).rr).std()


def test_ectopic_beats_are_typed_and_early():
    heart = afplug.simulate(300, ectopy=0.1)
    assert set(heart.beat_types) == {"N", "A", "V"}
    assert heart.rr[heart.beat_types[1:] != "N"].max() < 0.85 * np.median(heart.rr)


@pytest.mark.parametrize("settings", [{"duration": 0}, {"af": [(70, 80)]}, {"ectopy": 2}])
def test_bad_settings(settings):
    with pytest.raises(afplug.InputError):
        afplug.simulate(**settings)
