import numpy as np
import pytest

import afplug
from tests.detection.signals import FS, sinus, spans

HEART = afplug.simulate(300, af=[(30, 70)])


class Counted:
    def __init__(self, samples):
        self.samples, self.reads = samples, []

    def __len__(self):
        return len(self.samples)

    def read(self, start, stop):
        self.reads.append(stop - start)
        return self.samples[start:stop]


def off(ecg, start, end, value=0.0, fs=FS):
    ecg = np.array(ecg)
    ecg[round(start * fs) : round(end * fs)] = value
    return ecg


def detect(first, second, fs=FS, **details):
    return afplug.detect(afplug.Recording.from_leads({"II": first, "V5": second}, fs, **details))


def used(found):
    return [(lead, pytest.approx((start, end), abs=4)) for start, end, lead in found.leads_used]


@pytest.mark.parametrize("value", [0.0, np.nan])
@pytest.mark.parametrize("step", [1, 2])
def test_another_lead_takes_over_and_no_beat_is_lost_or_doubled(value, step):
    delayed = -np.roll(HEART.ecg, 8)[::step]
    second = off(delayed, 200, 300, value, FS / step)
    found = detect(off(HEART.ecg, 0, 100, value), second, [FS, FS / step])
    assert used(found) == [("V5", (0, 100)), ("II", (100, 300))]
    assert found.readable_seconds > 299
    assert [(e.start, e.end) for e in found.episodes] == [pytest.approx((30, 70), abs=3)]
    np.testing.assert_allclose(found.beats, HEART.beats, atol=0.05)
    assert len(found.beat_types) == len(found.beats)
    shown = found.recording.slice(10, 20).ecg[::step]
    np.testing.assert_allclose(shown, delayed[10 * FS // step : 20 * FS // step])
    np.testing.assert_array_equal(found.recording.ecg[110 * FS :], HEART.ecg[110 * FS :])
    assert [row["lead"] for row in found.to_dict()["leads_used"]] == ["V5", "II"]


def test_a_named_lead_is_never_replaced():
    first, second = off(HEART.ecg, 100, 200), Counted(HEART.ecg)
    recording = afplug.Recording.from_leads({"II": first, "V5": second}, FS)
    for found in (detect(first, second, lead="II"), afplug.detect(recording.with_lead("II"))):
        assert found.leads_used == [(0, 300, "II")]
        assert found.readable_seconds < 201
    assert second.reads == []


def test_another_lead_is_read_only_around_what_is_lost():
    second = Counted(HEART.ecg)
    detect(HEART.ecg, second)
    assert second.reads == []
    assert used(detect(off(HEART.ecg, 150, 160), second))[1] == ("V5", (149, 161))
    assert max(second.reads) < 60 * FS


def test_each_lead_fills_what_the_ones_before_it_could_not():
    leads = {"a": off(HEART.ecg, 100, 250), "b": off(HEART.ecg, 150, 280), "c": HEART.ecg}
    found = afplug.detect(afplug.Recording.from_leads(leads, FS))
    assert [lead for _, _, lead in found.leads_used] == ["a", "b", "c", "a"]
    np.testing.assert_allclose(found.beats, HEART.beats, atol=0.02)


def test_time_that_no_lead_can_read_stays_unreadable():
    found = detect(off(HEART.ecg, 100, 200), off(HEART.ecg, 150, 250))
    np.testing.assert_allclose(found.unreadable, [(150, 200)], atol=1.5)
    assert (found.findings, len(found.recording.gaps)) == ([], 1)


def test_a_strip_changes_its_lead_as_a_whole():
    strip = HEART.ecg[: 10 * FS]
    found = detect(off(strip, 3, 7), strip)
    assert (found.verdict, found.to_dict()["lead"]) == ("no_af", "V5")
    assert found.leads_used == [(0, 10, "V5")]


def test_a_pause_has_to_be_one_in_every_lead():
    beats = np.arange(0.5, 60)
    paused = sinus(60, np.delete(beats, [30, 31, 32, 33]))
    assert len(spans(detect(paused, -paused), "pause")) == 1
    assert len(spans(detect(off(paused, 15, 50), paused), "pause")) == 1
    beating = detect(paused, sinus(60, beats))
    assert (beating.findings, len(beating.beats)) == ([], 60)


def test_given_beats_stay_as_they_are():
    leads = {"II": off(HEART.ecg, 100, 200, np.nan), "V5": HEART.ecg}
    recording = afplug.Recording.from_leads(leads, FS)
    found = afplug.detect(recording.with_beats(HEART.beats, types=HEART.beat_types))
    assert found.readable_seconds > 299
    np.testing.assert_allclose(found.beats, HEART.beats)
    np.testing.assert_array_equal(found.recording.beat_types, HEART.beat_types)


def test_a_real_holter_with_each_lead_off_for_a_third(data):
    holter = afplug.read(next((data / "svdb").rglob("800.hea"))).slice(0, 900)
    first, second = (holter.with_lead(n).ecg for n in (0, 1))
    found = detect(off(first, 300, 600, fs=128), off(second, 600, 900, fs=128), 128)
    assert found.readable_seconds > 0.98 * 900
    assert (found.verdict, found.findings) == ("no_af", [])
