import itertools
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.metrics import f1_score

import afplug
from afplug import Recording
from afplug.evaluation import score_detections
from afplug_detectors import _model
from afplug_detectors._smoothing import fused_lasso
from tests.recording.test_recording import WatchedSignal


def held_out(recording):
    detector = afplug.make("pretrained").without_subject(recording.subject)
    return afplug.detect(recording, model=detector)


def beat_scores(records, found):
    table = score_detections(found, records, n_resamples=0)
    return table[table.level == "beat"].set_index("metric").value


@pytest.mark.parametrize("seconds", [10, 30, 120])
@pytest.mark.parametrize("seed", range(3))
def test_a_strip_in_af_is_one_whole_episode(seconds, seed):
    found = afplug.detect(afplug.simulate(seconds, af=True, seed=seed).with_beats())
    assert [(e.start, e.end) for e in found.episodes] == [(0, pytest.approx(seconds))]
    assert found.burden == 1
    assert afplug.detect(afplug.simulate(seconds, seed=seed).with_beats()).verdict == "no_af"


@pytest.mark.parametrize("with_ecg", [False, True])
def test_onsets_are_sharp_and_a_short_episode_is_found(with_ecg):
    patient = afplug.simulate(600, af=[(100, 250), (400, 420)])
    found = afplug.detect(patient.with_beats() if with_ecg else Recording.from_beats(patient.beats))
    assert_allclose([(e.start, e.end) for e in found.episodes], [(100, 250), (400, 420)], atol=4)


@pytest.mark.parametrize("with_ecg", [False, True])
def test_frequent_ectopy_is_not_af(with_ecg):
    patient = afplug.simulate(600, ectopy=0.3)
    found = afplug.detect(patient.with_beats() if with_ecg else Recording.from_beats(patient.beats))
    assert found.verdict == "no_af"


@pytest.mark.parametrize("ecg", [np.zeros(7500), np.random.default_rng(0).normal(size=7500)])
def test_no_heart_is_unreadable(ecg):
    found = afplug.detect(Recording.from_ecg(ecg, 250))
    assert (found.verdict, found.reason[:13]) == ("unreadable", "no heartbeats")


def test_a_long_signal_is_read_in_blocks_with_the_same_result(monkeypatch):
    hour = afplug.simulate(1200, af=[(300, 700)], fs=360, ectopy=0.05).ecg
    signal = WatchedSignal(np.tile(hour, 9))
    in_blocks = afplug.detect(Recording.from_ecg(signal, 360))
    assert max(stop - start for start, stop in signal.reads) < len(signal) / 2
    monkeypatch.setattr(_model, "BLOCK", 10**9)
    monkeypatch.setattr("afplug.recording._beats.BLOCK", 10**9)
    whole = afplug.detect(Recording.from_ecg(signal, 360))
    assert len(whole.episodes) == 9
    assert_allclose(in_blocks.timeline.probability, whole.timeline.probability, atol=1e-4)


@pytest.mark.filterwarnings("ignore::afplug.InputWarning")
@pytest.mark.parametrize("gain", [-1, 1e-3, -200])
def test_gain_and_polarity_change_nothing(data, gain):
    record = afplug.read(data / "mitdb/202.hea")
    scaled = afplug.detect(Recording.from_ecg(record.ecg * gain, 360))
    assert_allclose(
        scaled.timeline.probability, afplug.detect(record).timeline.probability, atol=1e-3
    )


def test_the_three_sample_records(data):
    assert afplug.detect(data / "mitdb/210.hea").burden > 0.9
    assert afplug.detect(data / "mitdb/100.hea").verdict == "no_af"
    assert len(afplug.detect(data / "afdb/04043.qrs").episodes) > 50


def test_floor_from_beats(data):
    records = afplug.datasets.load("afdb", records=["04043", "04126", "05261", "06453", "08219"])
    scores = beat_scores(records, [afplug.detect(record) for record in records])
    assert scores.sensitivity > 0.95
    assert scores.specificity > 0.98


def test_floor_from_the_ecg_amid_ectopy(data):
    records = afplug.datasets.load("mitdb", records=[106, 119, 200, 201, 208, 219, 221, 232])
    scores = beat_scores(records, [afplug.detect(record.with_beats()) for record in records])
    assert scores.sensitivity > 0.95
    assert scores.ppv > 0.85


@pytest.mark.filterwarnings("ignore::afplug.InputWarning")
def test_floor_on_hand_held_strips_that_a_model_has_not_seen(data):
    strips = afplug.datasets.load("challenge-2017")[::10]
    truth = [strip.rhythms[0].label == "AFIB" for strip in strips]
    found = [held_out(strip).verdict == "af" for strip in strips]
    assert f1_score(truth, found) > 0.78


def test_timing_alone_never_claims_flutter_or_pacing():
    found = afplug.detect(Recording.from_rr(np.full(300, 0.8)))
    assert (found.findings, set(found.beat_types[1:])) == ([], {"N"})


def test_floor_of_flutter_and_pacing_in_strips_that_a_model_has_not_seen(data):
    strips = afplug.datasets.load("ecg-arrhythmia", lead=1)
    kinds = [{finding.kind for finding in held_out(strip).findings} for strip in strips]
    is_flutter = np.array([strip.rhythms[0].label == "AFL" for strip in strips])
    named = np.array(["flutter" in own for own in kinds])
    assert named[is_flutter].mean() > 0.35
    assert named[~is_flutter].mean() < 0.02
    assert np.mean(["pacing" in own for own in kinds]) < 0.02


def test_a_pacemaker_is_named(data):
    found = afplug.detect(data / "mitdb/107.hea")
    assert np.mean(found.beat_types == "/") > 0.5
    assert "pacing" in {finding.kind for finding in found.findings}


@pytest.mark.parametrize("heart_rate", [32, 40])
def test_a_slow_strip_gets_a_verdict_beside_its_finding(heart_rate):
    found = afplug.detect(afplug.simulate(10, heart_rate=heart_rate).with_beats())
    assert (found.verdict, [f.kind for f in found.findings]) == ("no_af", ["bradycardia"])


def test_any_number_of_threads_gives_the_same_result(data, monkeypatch):
    records = afplug.datasets.load("mitdb", records=[201, 203, 207, 217, 232], lead=0)
    ecg, results = np.concatenate([record.ecg for record in records]), []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        results.append(afplug.detect(Recording.from_ecg(ecg, 360)))
    one, three = results
    assert one.to_dict() == three.to_dict()
    assert np.array_equal(one.timeline.probability, three.timeline.probability, equal_nan=True)


def test_the_waveform_shows_a_repeating_p_wave_in_sinus_rhythm_only():
    family = afplug.make("beat_shape", waveform=True).set_output(transform="pandas")
    afplug.testing.check_plugin(afplug.make("beat_shape", waveform=True))
    strips = [afplug.simulate(60, af=af, heart_rate=60) for af in (False, True)]
    table = family.transform(strips)
    assert_allclose(table.iloc[:, :51], afplug.make("beat_shape").transform(strips))
    sinus, af = table.loc[:, "shape_template_at_-200ms":"shape_template_at_-100ms"].max(axis=1)
    assert sinus > 2 * af


def test_the_weights_are_small_plain_arrays():
    stored = [
        p for name in ("beats", "detectors") for p in Path(files(f"afplug_{name}")).rglob("*.npz")
    ]
    assert 0 < sum(path.stat().st_size for path in stored) < 5e6
    for path in stored:
        with np.load(path, allow_pickle=False) as arrays:
            assert all(array.dtype.kind in "fi" for array in arrays.values())


@given(st.integers(1, 9), st.floats(0.1, 6), st.floats(-2, 2), st.integers(0, 999))
def test_the_fused_lasso_cut_at_any_level_is_the_best_two_state_path(n, penalty, level, seed):
    odds = np.random.default_rng(seed).normal(0, 3, n)

    def merit(path):
        return (odds - level) @ path - penalty * np.abs(np.diff(path)).sum()

    best = max(merit(np.array(path)) for path in itertools.product([0, 1], repeat=n))
    assert merit((fused_lasso(odds, penalty) > level).astype(int)) == pytest.approx(best)
