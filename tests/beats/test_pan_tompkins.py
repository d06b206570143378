import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import afplug
from afplug_beats.pan_tompkins import PanTompkins, stages

FS = 250


def pulses(times, heights=1.0, duration=30):
    clock = np.arange(duration * FS)[:, None] / FS
    return (heights * np.exp(-0.5 * ((clock - times) / 0.012) ** 2)).sum(axis=1)


def found(ecg, **options):
    return PanTompkins(**options).find(ecg, FS) / FS


@pytest.mark.parametrize("fs", [50, 128, 360, 2000])
@pytest.mark.parametrize("af", [False, True])
def test_every_simulated_beat_on_its_peak(fs, af):
    heart = afplug.simulate(40, fs=fs, af=af, ectopy=0.1)
    beats = heart.with_beats(method="pan_tompkins").beats
    assert_allclose(beats, heart.beats, atol=0.012 + 1 / fs)


def test_gain_offset_and_polarity_do_not_matter():
    ecg = afplug.simulate(30, af=True).ecg
    assert_array_equal(found(300 - 0.05 * ecg), found(ecg))


def test_search_back_recovers_a_small_beat():
    times = np.arange(0.6, 29.5, 0.8)
    ecg = pulses(times, np.where(np.arange(len(times)) == 20, 0.42, 1))
    assert_allclose(found(ecg), times, atol=0.005)
    assert_allclose(found(ecg, search_back=False), np.delete(times, 20), atol=0.005)


def test_a_false_beat_is_removed():
    times = np.arange(0.6, 29.5, 0.8)
    ecg = pulses(times) + pulses(times[20:21] + 0.4, 0.62)
    assert_allclose(found(ecg), times, atol=0.005)
    assert len(found(ecg, remove_false=False)) == len(times) + 1


def test_a_pause_stays_empty():
    times = np.delete(np.arange(0.6, 29.5, 0.8), range(15, 21))
    noise = np.random.default_rng(0).normal(0, 0.02, 30 * FS)
    assert_allclose(found(pulses(times) + noise), times, atol=0.01)


@pytest.mark.parametrize("heights", [[40] + [1] * 36, [1] * 15 + [0.1] * 22])
def test_it_recovers_from_an_artefact_and_from_a_fall_in_gain(heights):
    times = np.arange(0.6, 29.5, 0.8)
    assert_allclose(found(pulses(times, np.array(heights)))[-12:], times[-12:], atol=0.005)


@pytest.mark.parametrize("ecg", [np.zeros(0), np.ones(1), np.full(2500, 3.3)])
def test_nothing_has_no_beats(ecg):
    assert not len(found(ecg))


def test_stages_have_no_delay():
    for stage in stages(pulses(np.array([15.0])), FS):
        assert np.average(np.arange(30 * FS), weights=stage**2) == pytest.approx(15 * FS, abs=0.1)


def test_accuracy_on_mitdb(data):
    records = ["100", "105", "119", "201", "203", "208"]
    references = afplug.datasets.load("mitdb", records=records)
    beats = [record.with_beats(method="pan_tompkins") for record in references]
    scores = afplug.evaluation.score_beats(beats, references, n_resamples=0)
    assert scores.set_index("metric").value[["sensitivity", "ppv"]].min() > 0.985
