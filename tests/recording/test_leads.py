import pickle

import numpy as np
import pytest

import afplug

FS = 250
FIRST, SECOND = afplug.simulate(40).ecg, afplug.simulate(40, heart_rate=100, seed=1).ecg


def two_leads(**details):
    return afplug.Recording.from_leads({"II": FIRST, "ECG V5": SECOND}, FS, **details)


@pytest.mark.parametrize("lead", ["ECG V5", "ecg-v5", "V5", 1, "1"])
def test_another_lead_has_its_own_signal_and_beats(lead):
    recording = two_leads(name="a", subject="p").with_beats()
    other = recording.with_lead(lead)
    assert (recording.lead, other.lead, other.name, other.subject) == ("II", "ECG V5", "a", "p")
    assert recording.leads == other.leads == ("II", "ECG V5")
    np.testing.assert_array_equal(other.ecg, SECOND)
    np.testing.assert_array_equal(other.beats, afplug.find_beats(SECOND, FS) / FS)


def test_given_beats_and_marked_gaps_hold_for_every_lead_but_missing_signal_does_not():
    holed = np.where(np.arange(len(FIRST)) < 10 * FS, np.nan, FIRST)
    recording = afplug.Recording.from_leads({"a": holed, "b": FIRST}, FS, gaps=[(20, 22)])
    assert len(recording.gaps) == 2
    assert recording.slice(5, 30).with_lead("b").gaps.tolist() == [[15, 17]]
    labelled = recording.with_beats(np.arange(1, 40), types=["V"] * 39).with_lead("b")
    assert (labelled.beat_types.tolist(), labelled.gaps.tolist()) == (["V"] * 39, [[20, 22]])


def test_a_slice_has_the_same_part_of_each_lead_at_its_own_rate():
    recording = afplug.Recording.from_leads({"a": FIRST, "b": SECOND[::2]}, [FS, FS / 2])
    part = recording.slice(4, 30).slice(2, 6)
    sent = pickle.dumps(part)
    assert len(sent) < FIRST.nbytes / 2
    for other in (part.with_lead("b"), pickle.loads(sent).with_lead("b")):
        assert (other.fs, other.duration) == (FS / 2, 4)
        np.testing.assert_array_equal(other.ecg, SECOND[6 * FS : 10 * FS : 2])
        np.testing.assert_array_equal(other.with_lead("a").ecg, part.ecg)


def test_one_lead_or_none():
    single = afplug.Recording.from_ecg(FIRST, FS, lead="I")
    assert (single.leads, single.with_lead("I").lead) == (("I",), "I")
    beats = afplug.Recording.from_rr([1, 1])
    assert beats.leads == ()
    for recording, known in [(single, "'I'"), (beats, "none"), (two_leads(), "'II', 'ECG V5'")]:
        with pytest.raises(afplug.InputError, match=f"no lead 'V1'; its leads are {known}"):
            recording.with_lead("V1")


@pytest.mark.parametrize("named", [None, "II"])
@pytest.mark.parametrize("suffix", ["csv", "hea"])
def test_a_file_gives_all_its_ecg_leads(tmp_path, suffix, named):
    names, signals = ["V5", "II", "Resp"], np.column_stack([SECOND, FIRST, FIRST])
    path = tmp_path / f"a.{suffix}"
    if suffix == "csv":
        np.savetxt(path, signals, "%.4f", ",", header=",".join(names), comments="")
    else:
        import wfdb

        wfdb.wrsamp("a", FS, ["mV"] * 3, names, signals, fmt=["16"] * 3, write_dir=str(tmp_path))
    recording = afplug.read(path, fs=FS, lead=named)
    assert (recording.lead, recording.leads) == ("II", ("V5", "II"))
    other = pickle.loads(pickle.dumps(recording)).with_lead("V5")
    np.testing.assert_allclose(other.ecg, SECOND, atol=1e-3)
    assert other.notes == afplug.read(path, fs=FS, lead="V5").notes


def test_a_printed_page_gives_its_leads(samples):
    page = samples / "reports" / "ptbxl_00009_hr_6x2.pdf"
    recording = afplug.read(page, lead="V1")
    assert len(recording.leads) == 12
    np.testing.assert_array_equal(recording.with_lead("II").ecg, afplug.read(page, lead="II").ecg)
