import numpy as np
import pytest
import wfdb

import afplug
from afplug.base import Timeline
from tests.detection import signals
from tests.detection.signals import FS, detect, sinus, spans

BEATS = np.r_[np.arange(0.5, 21), np.arange(25.5, 46)]  # with a pause from 20.5 to 25.5 s


class NeverAF:
    """A third party's detector: AF alone, and no idea of noise."""

    def af_probability(self, recording):
        runs = [(start, start + run.duration, 0) for start, run in recording.runs()]
        return Timeline(*np.reshape(runs, (-1, 3)).T)


def from_rates(*parts):
    """Each part is (seconds, beats a minute)."""
    rr = [np.full(round(seconds * rate / 60), 60 / rate) for seconds, rate in parts]
    return afplug.detect(afplug.Recording.from_rr(np.concatenate(rr)), model=NeverAF())


@pytest.mark.parametrize("model", [None, NeverAF()])
def test_a_pause_is_a_gap_but_is_readable(model):
    found = detect(sinus(46, BEATS), model=model)
    np.testing.assert_allclose(spans(found, "pause"), [(20.5, 25.5)], atol=0.02)
    np.testing.assert_allclose(found.recording.gaps, [(20.5, 25.5)], atol=0.02)
    assert (found.verdict, len(found.findings)) == ("no_af", 1)
    assert found.readable_seconds == pytest.approx(46, abs=0.1)
    assert found.heart_rate == pytest.approx(60 * 41 / 45, abs=0.1)


@pytest.mark.parametrize(
    ("seconds", "beats", "pauses"),
    [
        (10, [0.5, 1.5, 2.5, 6.5, 7.5, 8.5, 9.5], [(2.5, 6.5)]),
        (30, [*range(1, 10), 13, *range(17, 30)], [(9, 13), (13, 17)]),
        (30, [*range(1, 10), *range(21, 30)], [(9, 21)]),
    ],
)
def test_pauses_in_a_strip_around_one_beat_and_with_p_waves(seconds, beats, pauses):
    atria = signals.bumps(seconds, np.arange(beats[0], seconds), signals.P_WAVE, noise=0)
    found = detect(signals.bumps(seconds, beats, signals.QRST) + atria)
    np.testing.assert_allclose(spans(found, "pause"), pauses, atol=0.02)


@pytest.mark.parametrize(
    "dead",
    [
        lambda t, rng: 0 * t,
        lambda t, rng: np.nan * t,
        lambda t, rng: rng.normal(0, 0.002, len(t)),
        lambda t, rng: rng.normal(0, 0.08, len(t)),
        lambda t, rng: 0.1 * np.sin(2 * np.pi * 50 * t),
        lambda t, rng: 4 * np.exp(-t / 2) + rng.normal(0, 0.01, len(t)),
    ],
    ids=["flat", "missing", "quieter", "noisier", "hum", "recovering"],
)
def test_a_dead_lead_is_no_pause(dead):
    ecg = sinus(46, np.arange(0.5, 46))
    ecg[21 * FS : 25 * FS] = dead(signals.clock(4), np.random.default_rng(1))
    found = detect(ecg)
    assert found.findings == []
    assert found.readable_seconds < 43


def test_no_pause_is_claimed_from_intervals_missed_beats_or_a_marked_gap():
    beating = afplug.Recording.from_ecg(sinus(46, np.arange(0.5, 46)), FS)
    marked = afplug.Recording.from_ecg(sinus(46, BEATS), FS, gaps=[(22, 23)])
    for recording in (afplug.Recording.from_beats(BEATS), beating.with_beats(BEATS), marked):
        found = afplug.detect(recording)
        assert (found.findings, len(found.unreadable)) == ([], 1)


def test_real_pauses_and_real_dead_leads(data):
    def pauses(database, name):
        header = next((data / database).rglob(f"{name}.hea"))
        return [b - a for a, b in spans(afplug.detect(afplug.read(header, lead=0)), "pause")]

    assert pauses("challenge-2017", "A02738") == pytest.approx([3.2], abs=0.2)
    assert pauses("svdb", "850") == pytest.approx([12.4], abs=0.2)
    assert [pauses("afpdb", name) for name in ("p18", "p19", "p40c", "n22")] == [[]] * 4


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([(60, 60), (40, 180), (60, 60)], [("tachycardia", 60, 100)]),
        ([(60, 60), (40, 30), (60, 60)], [("bradycardia", 60, 100)]),
        ([(60, 60), (20, 180), (1, 60), (20, 180), (60, 60)], [("tachycardia", 60, 101)]),
        ([(60, 60), (20, 240), (10, 60), (20, 240), (60, 60)], []),
        ([(60, 60), (26, 30), (60, 60)], []),
        ([(120, 150), (120, 45)], []),
        ([(7, 180), (3, 60)], [("tachycardia", 0, 7)]),
        ([(3, 180), (7, 60)], []),
    ],
)
def test_a_rate_has_to_last_30_s_or_most_of_a_strip(parts, expected):
    findings = from_rates(*parts).findings
    assert [(own.kind, round(own.start), round(own.end)) for own in findings] == expected


def test_fast_af_is_one_tachycardia_though_its_rate_dips():
    recording = afplug.simulate(120, af=True, heart_rate=125)
    assert spans(afplug.detect(recording), "tachycardia") == [pytest.approx((0, 120), abs=3)]


def test_a_slow_strip_has_its_rate_and_finding_without_a_verdict():
    class Never:
        def af_probability(self, recording):
            return Timeline([], [], [])

    found = detect(afplug.simulate(10, heart_rate=27).ecg, model=Never())
    assert (found.verdict, spans(found, "bradycardia")) == ("unreadable", [(0, 10)])
    assert found.heart_rate == pytest.approx(27, abs=1)
    noise = afplug.Recording.from_ecg(np.random.default_rng(0).normal(0, 0.3, 10 * FS), FS)
    for step in (0.3, 2):
        assert not afplug.detect(noise.with_beats(np.arange(1, 10, step)), model=Never()).findings


@pytest.mark.parametrize("width", [0.02, 0.035, 0.06])
def test_ventricular_tachycardia_is_never_a_bare_no_af(width):
    fast, normal = signals.ventricular_tachycardia(40, width), afplug.simulate(100).ecg
    strip, holter = detect(fast[: 10 * FS]), detect(np.r_[normal, fast, normal])
    assert spans(strip, "tachycardia") == [(0, 10)]
    assert "tachycardia" in repr(strip)
    assert strip.heart_rate == pytest.approx(200, abs=5)
    assert spans(holter, "tachycardia") == [pytest.approx((100, 140), abs=5)]


@pytest.mark.parametrize(
    ("database", "name"),
    [("challenge-2017", "A00078"), ("challenge-2017", "A00549"), ("challenge-2021", "JS45545")],
)
def test_real_wide_tachycardias(data, database, name):
    found = afplug.detect(next((data / database).rglob(f"{name}.hea")))
    assert sum(b - a for a, b in spans(found, "tachycardia")) > 0.6 * found.recording.duration


@pytest.mark.parametrize("model", [None, NeverAF()])
@pytest.mark.parametrize("seconds", [10, 200])
@pytest.mark.parametrize(
    ("signal", "words"),
    [
        (signals.ventricular_fibrillation, "chaotic"),
        (signals.pulse_wave, "not an ECG"),
        (lambda s: np.sin(2 * np.pi * 1.2 * signals.clock(s)), "not an ECG"),
        (lambda s: np.sin(2 * np.pi * 9 * signals.clock(s)), "not an ECG"),
        (lambda s: np.sin(1.5 * signals.clock(s)) + signals.bumps(s, [], [], 0.02), "not an ECG"),
    ],
)
def test_a_signal_without_qrs_complexes_is_unreadable_and_says_why(signal, words, seconds, model):
    found = detect(signal(seconds), model=model)
    assert (found.verdict, found.readable_seconds) == ("unreadable", 0)
    assert words in found.reason


@pytest.mark.parametrize(
    ("name", "channel"), [("a103l", "PLETH"), ("03700181", "ABP"), ("03700181", "RESP")]
)
def test_real_pulse_waves_and_breathing(samples, name, channel):
    record = wfdb.rdrecord(str(samples / "wfdb" / name), channel_names=[channel])
    wave = record.p_signal[:, 0] / np.nanstd(record.p_signal)
    found = afplug.detect(afplug.Recording.from_ecg(wave, record.fs))
    assert "not an ECG" in found.reason
    assert (found.findings, found.heart_rate) == ([], None)


def test_a_chaotic_stretch_of_a_long_recording_is_named_and_is_not_af():
    normal = afplug.simulate(200).ecg
    found = detect(np.r_[normal, signals.ventricular_fibrillation(40), normal])
    assert found.verdict == "no_af"
    np.testing.assert_allclose(found.chaotic, [(200, 240)], atol=5)
    assert "chaotic" in repr(found)


def test_wide_and_paced_ecgs_are_not_refused(data):
    for database, name in [("challenge-2021", "Q0398"), ("ptb-xl", "00346_hr"), ("ludb", "24")]:
        recording = afplug.read(next((data / database).rglob(f"{name}.hea")))
        for lead in recording.leads:
            found = afplug.detect(recording.with_lead(lead), model=NeverAF())
            assert (len(found.chaotic), len(found.not_ecg)) == (0, 0)
