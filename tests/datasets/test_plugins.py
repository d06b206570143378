from collections import Counter

import numpy as np
import pytest

import afplug
from afplug.datasets import load
from afplug.testing import check_plugin
from tests.datasets.trees import write_mitdb, write_record

pytestmark = pytest.mark.filterwarnings("ignore::afplug.InputWarning")

LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
PTB_XL = """ecg_id,patient_id,report,scp_codes
9,70.0,"a, b","{'AFIB': 0.0, 'PACE': 100.0}"
21001,70.0,,"{'PACE': 100.0, 'SR': 0.0}"
"""


def write_strip(folder, name, codes=""):
    folder.mkdir(parents=True, exist_ok=True)
    frames = np.arange(12) + np.arange(5000)[:, None] % 500
    (folder / f"{name}.mat").write_bytes(bytes(24) + frames.astype("<i2").tobytes())
    lines = [f"{name}.mat 16+24 1000/mV 16 0 0 0 0 {lead}" for lead in LEADS]
    (folder / f"{name}.hea").write_text(
        "\n".join([f"{name} 12 500 5000", *lines, f"# Dx: {codes}\n"])
    )


def labels(recordings):
    return {r.name: r.rhythms[0].label for r in recordings}


def test_the_challenge_shares_subjects_with_the_databases_in_it(tmp_path, monkeypatch):
    monkeypatch.delenv("AFPLUG_DATA", raising=False)
    root = tmp_path / "physionet.org/files"
    write_strip(root / "ecg-arrhythmia/1.0.0/WFDBRecords/01/010", "JS00001", "164890007")
    write_strip(root / "ecg-arrhythmia/1.0.0/WFDBRecords/11/110", "JS10647", "164890007")
    training = root / "challenge-2021/1.0.3/training"
    write_strip(training / "chapman_shaoxing/g1", "JS00001", "164890007")
    write_strip(training / "ptb-xl/g22", "HR21001", "10370003,426783006")
    write_strip(training / "georgia/g3", "E02001", "59118001,164889003")
    write_strip(training / "cpsc_2018/g1", "A0001", "59118001")
    write_strip(training / "cpsc_2018/g1", "A0002", "427084000")
    write_strip(training / "cpsc_2018/g1", "A0003")
    with pytest.warns(afplug.InputWarning, match="counts as a patient"):
        load("challenge-2021", folder=tmp_path)
    write_record(root / "ptb-xl/1.0.3/records500/00000", "00009_hr", 500, seconds=10)
    write_record(root / "ptb-xl/1.0.3/records100/00000", "00009_lr", 100, seconds=10)
    write_record(root / "ptb-xl/1.0.3/records100/21000", "21001_lr", 100, seconds=10)
    (root / "ptb-xl/1.0.3/ptbxl_database.csv").write_text(PTB_XL)
    challenge, chapman, ptb = (
        load(name, folder=tmp_path) for name in ("challenge-2021", "ecg-arrhythmia", "ptb-xl")
    )
    assert list(labels(challenge).values()) == ["OTHER", "N", "?", "AFIB", "P", "AFL"]
    assert labels(chapman) == {"JS00001": "AFL", "JS10647": "AFIB/AFL"}
    assert labels(ptb) == {"00009_hr": "AFIB", "21001_hr": "P"}
    assert [r.fs for r in ptb] == [500, 100]
    assert challenge[-1].subject == chapman[0].subject
    assert challenge[-2].subject == ptb[0].subject == ptb[1].subject == "ptb-xl/70"
    assert load("ptb-xl", records=9, folder=tmp_path)[0].name == "00009_hr"


def test_listing_reads_no_signal_and_survives_damaged_headers(tmp_path):
    for name in ("JS00001", "JS01052", "JS00003"):
        write_strip(tmp_path, name, "164889003")
    header = tmp_path / "JS01052.hea"
    header.write_text(header.read_text().replace("\nJS01052.mat 16+24 10", "", 1))
    (tmp_path / "JS00003.hea").write_text("JS00003 12 500 5000\n")
    with pytest.warns(afplug.InputWarning, match="left out: JS00003"):
        sound, joined = load("ecg-arrhythmia", folder=tmp_path, lead="V1")
    assert joined.lead == "V1"
    np.testing.assert_allclose(joined.ecg, sound.slice(0, 10).ecg)
    (tmp_path / "JS00001.mat").write_bytes(bytes(24 + 120_000))
    assert not sound.ecg.any()


def test_vitaldb_as_physionet_has_it(tmp_path):
    (tmp_path / "Annotation_Files").mkdir()
    rows = ["100,N,N", "101,S,N", "101,S,N", "101.5,Start,", "102,U,AFIB/AFL", "103,V,AFIB/AFL"]
    rows += ["103.5,,Noise", "104.5,,Noise", "105,N,N", "106,P,N"]
    for case in (7, 12):
        text = "\n".join(["time_second,beat_type,rhythm_label", *rows])
        (tmp_path / f"Annotation_Files/Annotation_file_{case}.csv").write_text(text)
    (tmp_path / "metadata.csv").write_text("case_id,subjectid\n12,500\n7,500\n")
    first, second = load("vitaldb-arrhythmia", folder=tmp_path)
    assert first.subject == second.subject == "vitaldb-arrhythmia/7"
    assert first.beats.tolist() == [0, 1, 2, 3, 5, 6]
    assert "".join(first.beat_types) == "NSQVN/"
    assert first.rhythms == ((0, 2, "N"), (2, 3.5, "AFIB/AFL"), (3.5, 5, "Noise"), (5, 6, "N"))
    assert first.gaps.tolist() == [[3.5, 4.5]]


def test_cpsc2021_marks_only_its_episodes(tmp_path):
    write_record(tmp_path / "Training_set_I", "data_0_1", 200, annotator="atr")
    write_record(tmp_path / "Training_set_II", "data_0_2", 200, annotator="atr", af=[(10, 20)])
    plain, paroxysmal = load("cpsc2021", folder=tmp_path)
    assert plain.rhythms == ((0, 30, "N"),)
    assert paroxysmal.rhythms == ((0, 10, "N"), (10, 20, "AFIB"), (20, 30, "N"))
    assert plain.subject == paroxysmal.subject


def test_svdb_is_no_source_of_not_af(tmp_path):
    write_record(tmp_path, "804", 128, annotator="atr")
    (record,) = load("svdb", folder=tmp_path)
    with pytest.warns(afplug.InputWarning, match="3 of 3 windows are left out"):
        assert len(afplug.windows(record, seconds=10).X) == 0


def test_scores_leave_out_only_the_labels_that_do_not_settle_af():
    made = afplug.simulate(180, af=[(0, 60), (120, 180)], fs=50)
    found = afplug.detect(afplug.Recording.from_beats(made.beats, duration=180))

    def ppv(label):
        reference = made.with_details(rhythms=[(0, 60, "AFIB"), (60, 120, "N"), (120, 180, label)])
        scores = afplug.evaluation.score_detections([found], [reference], n_resamples=0)
        return scores.set_index(["level", "metric"]).value["duration", "ppv"]

    with pytest.warns(afplug.InputWarning, match="60 of 180 labelled seconds"):
        assert ppv("AFIB/AFL") > 0.85
    assert ppv("AFL") == ppv("anything else") < 0.55


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("svdb", {"?": 60}),
        ("vitaldb-arrhythmia", {"AFIB/AFL": 54, "SND": 36}),
        ("ecg-arrhythmia", {"AFIB": 105, "AFL": 22, "N": 423}),
        ("ptb-xl", {"AFIB": 13, "P": 6}),
        ("challenge-2021", {"AFIB": 10, "AFIB/AFL": 6, "P": 2}),
        ("cpsc2021", {"AFIB": 2}),
    ],
)
def test_the_real_files(data, name, counts):
    found = Counter(label for r in load(name) for label in {rhythm.label for rhythm in r.rhythms})
    assert {label: found[label] for label in counts} == counts


@pytest.mark.parametrize("name", afplug.datasets.NAMES)
def test_every_database_refuses_a_missing_copy(name, monkeypatch):
    monkeypatch.delenv("AFPLUG_DATA", raising=False)
    check_plugin(name)


@pytest.mark.parametrize("name", ["aftdb", "cpsc2021", "mitdb", "nstdb", "ptb-xl", "svdb"])
def test_real_databases_keep_the_contract(data, name):
    check_plugin(name, files=data)


class Clinic:
    def __init__(self, **details):
        self.details = details

    def load(self, folder):
        usual = {"subject": "p", "rhythms": [(0, 4, "AFIB")]}
        return [
            afplug.Recording.from_rr([1] * 4, **{"name": n} | usual | self.details) for n in "ab"
        ]


@pytest.mark.parametrize(
    ("details", "message"),
    [
        ({"name": "x"}, "2 recordings have the name"),
        ({"subject": None}, "needs a subject"),
        ({"rhythms": []}, "no recording has rhythms"),
        ({"rhythms": [(0, 4, "AF")]}, "write AFIB"),
        ({"rhythms": [(0, 4000, "N")]}, "lies outside"),
        ({"rhythms": [(0, 3, "N"), (2, 4, "AFIB")]}, "overlap"),
    ],
)
def test_check_plugin_finds_a_fault(details, message, tmp_path):
    check_plugin(Clinic(), files=tmp_path)
    with pytest.raises(AssertionError, match=message):
        check_plugin(Clinic(**details))


SOURCE = """
import afplug
class Plugin:
    def load(self, folder):
        return [afplug.Recording.from_rr([1], name=n, subject=folder.name) for n in "ab"]
"""


def test_a_third_party_database_has_a_namespace_of_its_own(install, tmp_path, monkeypatch):
    install("clinic", SOURCE, datasets="dsa", classifiers="mitdb")
    (tmp_path / "dsa").mkdir()
    monkeypatch.setenv("AFPLUG_DATA", str(write_mitdb(tmp_path / "mitdb", ["100"]).parent))
    assert [(r.name, r.subject) for r in load("dsa", records="b")] == [("b", "dsa/dsa")]
    assert type(afplug.make("dsa")).__name__ == "DSA"
    assert type(afplug.make("mitdb")).__name__ == "Plugin"
    assert load("mitdb")[0].name == "100"
    with pytest.raises(afplug.InputError, match="no database 'srqa'"):
        load("srqa")
