import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.metrics import average_precision_score, f1_score

import afplug
from afplug import Recording
from afplug_detectors._ectopy_features import NAMES, ectopy_features
from afplug_detectors._morphology import cut_beats
from afplug_detectors._outputs import Outputs, beat_types
from afplug_detectors._smoothing import POOLED_BEATS, pool_by_shape
from tests.detectors.test_pretrained import held_out


@pytest.mark.parametrize(
    ("with_ecg", "floors"), [(True, {"S": 0.7, "V": 0.8}), (False, {"S": 0.6, "V": 0.25})]
)
def test_floor_of_beat_types_in_patients_that_a_model_has_not_seen(data, with_ecg, floors):
    truth, predicted = [], []
    for record in afplug.datasets.load("svdb", lead=0)[::5]:
        beats_alone = Recording.from_beats(record.beats, subject=record.subject)
        predicted += list(held_out(record if with_ecg else beats_alone).beat_types)
        truth += list(record.beat_types)
    scores = f1_score(truth, predicted, labels=list(floors), average=None)
    assert (scores > list(floors.values())).all()


def test_no_conducted_beat_in_af_is_premature():
    found = afplug.detect(afplug.simulate(120, af=True).with_beats())
    assert found.burden == 1
    assert "S" not in found.beat_types


@pytest.mark.parametrize(
    ("fast", "ventricular", "af", "symbol"),
    [
        (np.full(80, 0.4), 0, 0, "S"),
        (np.full(80, 0.4), 8, 0, "V"),
        (np.full(80, 0.4), 0, 1, "N"),
        (np.linspace(0.8, 0.4, 40).tolist() + [0.4] * 40, 0, 0, "N"),
        (np.tile([0.35, 0.45], 40), 0, 0, "N"),
        (np.full(80, 0.55), 0, 0, "N"),
    ],
    ids=["abrupt", "from ventricular beats", "in AF", "gradual", "unsteady", "too slow"],
)
def test_an_abrupt_steady_tachycardia_is_ectopic_throughout(fast, ventricular, af, symbol):
    beats = np.cumsum([*[0.8] * 40, *fast, *[0.8] * 40])
    logits = {name: np.full(160, -5.0) for name in ("supraventricular", "ventricular")}
    logits["ventricular"][40 : 40 + ventricular] = 5
    found, thresholds = Outputs(beats, beats, beats, logits), dict.fromkeys(logits, 0)
    types = beat_types(found, np.full(160, af), thresholds, beats)
    assert "".join(types) == "N" * 40 + symbol * 80 + "N" * 40


def test_a_sustained_supraventricular_tachycardia_is_counted(data):
    (record,) = afplug.datasets.load("svdb", records=[865], lead=0)
    assert np.mean(held_out(record).beat_types[np.asarray(record.beat_types) == "S"] == "S") > 0.9


def test_alignment_undoes_the_jitter_of_marks(data):
    (record,) = afplug.datasets.load("svdb", records=[800], lead=0)
    ecg, marks = np.asarray(record.ecg), record.beats[5:500]
    jitter = np.random.default_rng(0).uniform(-0.015, 0.015, len(marks))
    steady, jittered = (cut_beats(ecg, 128, t, align=True) for t in (marks, marks + jitter))
    assert np.quantile(np.abs(steady.positions - jittered.positions), 0.95) / 128 < 0.001


def test_the_distance_from_the_normal_beats_singles_out_ventricular_ones(data):
    truth, distances = [], []
    for record in afplug.datasets.load("svdb", lead=0)[::5]:
        rows = ectopy_features(cut_beats(np.asarray(record.ecg), 128, record.beats, align=True))
        truth += [symbol == "V" for symbol in record.beat_types]
        distances += list(rows[:, NAMES.index("excess_distance")])
    assert average_precision_score(truth, distances) > 0.7


@pytest.mark.parametrize("marks", [[1.0], [0.0, 4.0], [1.0, 1.0, 1.0], [0.5, 1.3, 2.1, 9.0]])
@pytest.mark.parametrize("ecg", [np.zeros(1000), np.random.default_rng(0).normal(size=1000)])
def test_any_marks_on_any_signal_give_finite_features(ecg, marks):
    assert np.isfinite(ectopy_features(cut_beats(ecg, 250, np.array(marks), align=True))).all()


@given(st.integers(0, 150), st.integers(0, 999))
def test_pooling_is_a_mean_weighted_by_likeness(n, seed):
    rng = np.random.default_rng(seed)
    logits, shapes = rng.normal(size=n), rng.normal(size=(3, n)).astype(np.float32)
    weights = np.exp(-0.5 * ((shapes[:, :, None] - shapes[:, None]) ** 2).sum(axis=0))
    weights *= np.abs(np.subtract.outer(range(n), range(n))) <= POOLED_BEATS
    assert_allclose(pool_by_shape(logits, shapes), weights @ logits / weights.sum(1), atol=1e-5)
