import pickle
from collections import Counter

import numpy as np
import pytest

import afplug
from afplug.datasets import load
from tests.datasets.trees import write_mitdb, write_record, write_strip

pytestmark = pytest.mark.filterwarnings("ignore::afplug.InputWarning")


@pytest.mark.parametrize(
    "place",
    [
        ".",
        "mitdb",
        "mitdb/1.0.0",
        "physionet.org/files/mitdb/1.0.0",
        "mit-bih-arrhythmia-database-1.0.0",
        "mitdb/mit-bih-arrhythmia-database-1.0.0",
    ],
)
def test_a_tree_made_by_hand_is_found(tmp_path, place):
    write_mitdb(tmp_path / place, ["100"])
    assert [recording.name for recording in load("mitdb", folder=tmp_path)] == ["100"]


def test_a_database_with_like_record_names_is_not_mistaken(tmp_path):
    write_mitdb(tmp_path, ["100"])
    with pytest.raises(afplug.InputError, match="no records of ltafdb"):
        load("ltafdb", folder=tmp_path)


def test_aftdb_is_not_mistaken_for_afpdb_without_af(tmp_path):
    for name in ("n01", "s01"):
        write_record(tmp_path, name, 128, annotator="qrs", seconds=5)
    with pytest.raises(afplug.InputError, match="no records of afpdb"):
        load("afpdb", folder=tmp_path)


def test_a_record_has_its_signal_beats_and_labels(tmp_path):
    made = write_record(tmp_path, "202", 360, annotator="atr", af=[(10, 20)])
    (recording,) = load("mitdb", folder=tmp_path, lead="V1")
    assert (recording.name, recording.subject, recording.lead) == ("202", "mitdb/201", "V1")
    np.testing.assert_allclose(recording.ecg, -made.ecg, atol=1e-3)
    np.testing.assert_allclose(recording.beats, made.beats, atol=1 / 360)
    assert [rhythm.label for rhythm in recording.rhythms] == ["N", "AFIB", "N"]
    assert load("mitdb", folder=tmp_path, signals=False)[0].ecg is None


def test_the_signal_stays_on_disk(tmp_path):
    (recording,) = load("mitdb", folder=write_mitdb(tmp_path, ["100"]))
    assert len(pickle.dumps(recording)) < (tmp_path / "100.dat").stat().st_size / 10


def test_missing_files_are_told(tmp_path):
    write_mitdb(tmp_path)
    (tmp_path / "201.dat").unlink()
    assert [r.fs for r in load("mitdb", folder=tmp_path)] == [360, None, 360]
    with pytest.warns(afplug.InputWarning, match=r"2 of its 48 records; it lacks 201\.dat"):
        assert len(load("mitdb", folder=tmp_path, signals=True)) == 2
    with pytest.raises(afplug.InputError, match=r"lacks 201\.dat"):
        load("mitdb", folder=tmp_path, signals=True, records=[202, 201])
    assert [r.name for r in load("mitdb", folder=tmp_path, records=[202, 100])] == ["202", "100"]


def test_wrong_names_are_told(tmp_path):
    with pytest.raises(afplug.InputError, match="the databases are afdb"):
        load("mit")
    with pytest.raises(afplug.InputError, match="signals=False"):
        load("mitdb", signals=True, lead=None)
    with pytest.raises(afplug.InputError, match="does not exist"):
        load("mitdb", folder=tmp_path / "absent")


def test_the_challenge_has_its_latest_labels_and_no_repeats(tmp_path):
    for folder in ("training/A00", "validation"):
        write_strip(tmp_path / folder, "A00001")
    (tmp_path / "training/REFERENCE.csv").write_text("A00/A00001,N\n")
    with pytest.raises(afplug.InputError, match="older labels"):
        load("challenge-2017", folder=tmp_path)
    (tmp_path / "training/REFERENCE-v3.csv").write_bytes(b"\xef\xbb\xbfA00/A00001,~\r\n\r\n")
    assert [r.rhythms for r in load("challenge-2017", folder=tmp_path)] == [((0, 9, "NOISE"),)]


def test_code_test_loses_its_padding(tmp_path):
    h5py = pytest.importorskip("h5py")
    with pytest.raises(afplug.InputError, match="zenodo"):
        load("code-test", folder=tmp_path)
    tracings = np.zeros((3, 4096, 12), np.float32)
    tracings[:2, 48:-48], tracings[2, 648:-648] = np.arange(12), np.arange(12)
    (tmp_path / "data/annotations").mkdir(parents=True)
    with h5py.File(tmp_path / "data/ecg_tracings.hdf5", "w") as file:
        file["tracings"] = tracings
    labels = tmp_path / "data/annotations/gold_standard.csv"
    labels.write_text("1dAVb,RBBB,LBBB,SB,AF,ST\n0,0,0,0,0,0\n0,1,0,0,1,0\n0,0,0,1,0,0\n")
    strips = load("code-test", folder=tmp_path, lead="ii")
    assert [s.rhythms[0] for s in strips] == [(0, 10, "N"), (0, 10, "AFIB"), (0, 7, "OTHER")]
    assert pickle.loads(pickle.dumps(strips[2])).ecg.tolist() == [1] * 2800
    assert load("code-test", folder=tmp_path, lead="aVR")[0].ecg[0] == 5
    labels.write_text("id;SB;AF\r\n1;FALSE;FALSE\r\n2;FALSE;TRUE\r\n3;1;0\r\n;;\r\n", "utf-16")
    assert [s.rhythms[0][2] for s in load("code-test", folder=tmp_path)] == ["N", "AFIB", "OTHER"]
    labels.write_text("AF\n0\nyes\n0\n")
    with pytest.raises(afplug.InputError, match="strip 1 has a label other than 0 or 1"):
        load("code-test", folder=tmp_path)
    labels.write_text("AF\n1\n")
    with pytest.raises(afplug.InputError, match="of 1 strips"):
        load("code-test", folder=tmp_path)


def hours(recordings):
    total = Counter()
    for start, end, label in (rhythm for recording in recordings for rhythm in recording.rhythms):
        total[label] += (end - start) / 3600
    return total


def test_afdb_has_the_hours_that_perez_valero_count(data):
    total = hours(load("afdb", folder=data, signals=False))
    assert total["N"] == pytest.approx(149.06, abs=0.1)
    assert total["AFL"] + total["J"] == pytest.approx(6.6, abs=0.1)
    assert total["AFIB"] == pytest.approx(93.77, abs=0.6)


def test_mitdb_has_its_beats_and_its_flutter(data):
    records = {record.name: record for record in load("mitdb", folder=data)}
    assert sum(len(record.beats) for record in records.values()) == 109_494
    assert sum("AFIB" in hours([record]) for record in records.values()) == 8
    flutter = [rhythm for rhythm in records["207"].rhythms if rhythm.label == "VFL"]
    assert len(flutter) == 6
    assert flutter[0][:2] == pytest.approx((14665 / 360, 18350 / 360))


def test_afpdb_joins_its_duplicates(data):
    records = {record.name: record for record in load("afpdb", folder=data, signals=False)}
    assert len({records[name].subject for name in ("p01", "p02", "p02c", "p37", "p38c")}) == 1
    assert len({record.subject for record in records.values()}) == 47
    in_af = [name for name, record in records.items() if "AFIB" in hours([record])]
    assert in_af == [f"p{number:02}c" for number in range(2, 51, 2)]


@pytest.mark.parametrize("record", ["n25", "n29", "n31", "n33", "n35", "n37", "n39", "n41"])
def test_afpdb_is_cut_from_the_nsrdb_record_that_is_its_subject(data, record):
    (part,) = load("afpdb", folder=data, records=record)
    (whole,) = load("nsrdb", folder=data, records=part.subject.removeprefix("nsrdb/"))
    ours, theirs = (np.rint(128 * r.rr).astype(np.uint16) for r in (part, whole))
    assert any(ours[at : at + 40].tobytes() in theirs.tobytes() for at in range(0, 1000, 50))


def test_aftdb_is_cut_from_the_ltafdb_record_that_is_its_subject(data):
    sources = {record.subject: record for record in load("ltafdb", folder=data, signals=False)}
    unmatched = []
    for part in load("aftdb", folder=data):
        if part.subject not in sources:
            unmatched.append(part.name)
            continue
        (header,) = (data / "ltafdb").rglob(f"{sources[part.subject].name}.qrs")
        whole = afplug.read(header, reader="wfdb_annotations")
        ours, theirs = (np.rint(128 * r.rr).astype(np.uint16) for r in (part, whole))
        assert any(ours[at : at + 20].tobytes() in theirs.tobytes() for at in (3, 15, 28))
    assert unmatched == ["a04"]


@pytest.mark.parametrize(("name", "record"), [("ltafdb", "06"), ("nsrdb", "16265")])
def test_time_after_the_annotations_is_unlabelled(data, name, record):
    (recording,) = load(name, folder=data, records=record)
    assert recording.rhythms[-1].end < recording.duration - 600


def test_ludb_tells_flutter_from_fibrillation(data):
    labels = Counter(strip.rhythms[0].label for strip in load("ludb", folder=data))
    assert labels == {"N": 182, "AFIB": 15, "AFL": 3}
