import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d

import afplug
from afplug import Recording
from afplug_features.p_wave import PWave, delineate
from tests.benchmarks.p_wave_accuracy import HALVES, score


@pytest.mark.parametrize("half", HALVES)
def test_accuracy_on_ludb_leads_i_and_ii(half, data):
    figures = score(data, HALVES[half])
    assert figures["marked"] > 1300
    assert figures["f1"] >= 95
    assert figures["pr_error_ms"] <= 15


@pytest.mark.parametrize("gain", [1, -1, 0.1])
@pytest.mark.parametrize("fs", [128, 360])
def test_it_finds_the_simulated_p_wave(gain, fs):
    """That is a bell of 0.14 mV, 160 ms before the R peak."""
    heart = afplug.simulate(30, fs=fs, noise=0.01)
    heart = Recording.from_ecg(gain * heart.ecg, fs).with_beats(heart.beats)
    found = delineate(heart)
    assert found.has_p_wave.all()
    assert_allclose(heart.beats - found.p_peak, 0.16, atol=0.015)
    assert np.all((found.p_onset < found.p_peak) & (found.qrs_onset < heart.beats))
    pr, amplitude, *_, share = PWave().transform([heart])[0]
    assert (pr, share) == (pytest.approx(0.165, abs=0.015), 1)
    assert amplitude == pytest.approx(0.14 * gain, rel=0.2)


def test_it_says_where_there_is_none():
    heart = afplug.simulate(120, af=[(40, 80)])
    has = delineate(heart).has_p_wave
    in_af = (heart.beats > 40) & (heart.beats < 80)
    assert has[in_af].mean() < 0.1 < 0.9 < has[~in_af].mean()
    assert PWave().transform([heart])[0, -1] == has.mean()


def test_most_ventricular_beats_have_none():
    heart = afplug.simulate(120, ectopy=0.15)
    has = delineate(heart).has_p_wave
    assert has[heart.beat_types == "V"].mean() < 0.3 < 0.95 < has[heart.beat_types == "N"].mean()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spread", [False, True])
def test_af_gives_zeros_and_is_no_poor_segment(spread):
    family = PWave(spread=spread)
    assert_array_equal(family.transform([afplug.simulate(30, af=True)]), [[0] * (9 + 8 * spread)])


def literal_rows(recording):
    """The docstring's definition, a beat at a time, for an ECG at 256 Hz."""
    ecg = gaussian_filter1d(recording.ecg, 0.005 * 256, mode="nearest")
    for times in zip(*delineate(recording), strict=True):
        if np.isnan(times[0]):
            yield np.zeros(9)
            continue
        onset, peak, qrs = (round(time * 256) for time in times)
        samples = range(peak - 48, peak + 48, 2)
        region = [ecg[i] - ecg[onset] if onset <= i < qrs else 0 for i in samples]
        ca, cd, *_ = pywt.wavedec(region, "bior5.5", mode="periodization", level=4)
        yield [times[2] - times[0], ecg[peak] - ecg[onset], *ca, *cd, 1]


def assert_literal(recording):
    rows = np.array(list(literal_rows(recording)))
    with_p = rows[rows[:, -1] == 1, :-1]
    assert_allclose(PWave().transform_beats(recording), rows, atol=1e-12)
    expected = [*with_p.mean(axis=0), rows[:, -1].mean(), *with_p.std(axis=0)]
    assert_allclose(PWave(spread=True).transform([recording])[0], expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore:Level value of 4")
@pytest.mark.parametrize("seed", range(5))
def test_features_follow_their_definition(seed):
    assert_literal(afplug.simulate(30, af=[(20, 30)], ectopy=0.1, fs=256, seed=seed))


@pytest.mark.filterwarnings("ignore:Level value of 4")
def test_features_follow_their_definition_on_a_real_record(data):
    ecg = afplug.read(data / "afpdb" / "n01", lead=0).slice(0, 60).ecg
    assert_literal(Recording.from_ecg(np.repeat(ecg, 2), 256))


@pytest.mark.parametrize("beats", [[], [0.0], [0.0, 0.01], [0.5, 1.0]])
def test_any_beats_can_be_delineated(beats):
    found = delineate(afplug.simulate(1).with_beats(beats))
    assert len(found.p_peak) == len(beats)
    assert np.all((found.qrs_onset >= 0) & (found.qrs_onset <= 1))


def test_it_needs_an_ecg():
    with pytest.raises(afplug.InputError, match="with an ECG"):
        delineate(Recording.from_rr([0.8, 0.8]))
