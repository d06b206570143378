import pickle
import tracemalloc

import numpy as np
import pytest
import wfdb

import afplug
from afplug.io._readers import files_of
from tests.readers.files import FS, ecg, noise, read, saved


def record(folder, leads, names, fmt="16", units=None, name="r"):
    count = len(leads)
    wfdb.wrsamp(
        name, FS, units or ["mV"] * count, names, np.column_stack(leads), fmt=[fmt] * count,
        write_dir=str(folder),
    )  # fmt: skip
    return folder / f"{name}.hea"


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_formats_that_the_library_writes(tmp_path, fmt):
    leads = [ecg(seed=n).copy() for n in range(3)]
    leads[1][500:600] = np.nan
    path = record(tmp_path, leads, ["I", "V1", "V2"], fmt)
    expected = wfdb.rdrecord(str(tmp_path / "r")).p_signal[:, 1]
    recording = read(path, lead=1)
    np.testing.assert_allclose(recording.ecg, expected)
    np.testing.assert_allclose(recording.slice(333 / FS, 1000 / FS).ecg, expected[333:1000])


@pytest.mark.parametrize("fmt", [8, 61, 160, 212, 310, 311])
def test_any_bytes_decode_as_in_the_library(tmp_path, fmt):
    words = np.random.default_rng(0).integers(2 ** (30 if fmt == 311 else 32), size=600)
    saved(tmp_path, words.astype("<u4").tobytes(), "r.dat")
    lines = [f"r.dat {fmt} 100(3)/mV 10 0 7 0 0 {name}\n" for name in ("I", "II")]
    path = saved(tmp_path, "r 2 250 599\n" + "".join(lines), "r.hea")
    expected = wfdb.rdrecord(str(tmp_path / "r")).p_signal[:, 1]
    np.testing.assert_allclose(read(path, lead="II").ecg, expected)
    np.testing.assert_allclose(read(path, lead=1).slice(0.404, 2).ecg, expected[101:500])


@pytest.mark.parametrize(
    ("name", "lead"),
    [
        ("03700181", 0),
        ("a103l", 1),
        ("3000003_0003", 1),
        *(("test01_00s_skewframe", n) for n in range(3)),
    ],
)
def test_real_records_read_as_in_the_library(samples, name, lead):
    expected = wfdb.rdrecord(str(samples / "wfdb" / name), smooth_frames=False).e_p_signal[lead]
    np.testing.assert_allclose(read(samples / "wfdb" / name, lead=lead).ecg, expected)


def test_segments_are_joined_as_in_the_library(samples):
    path = samples / "wfdb/s25047/s25047-2704-05-04-10-44"
    np.testing.assert_allclose(read(path, lead="V").ecg, wfdb.rdrecord(str(path)).p_signal[:, 1])


@pytest.mark.parametrize(
    "name",
    ["mitdb/207.atr", "afdb/04043.qrs", "ltafdb/00.atr", "nsrdb/16265.atr", "ludb/data/13.ii"],
)
def test_annotations_read_as_in_the_library(data, name):
    path = data / name
    theirs = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])
    is_beat = np.isin(theirs.symbol, list("NLRBAaJSVrFejnE/fQ?"))
    recording = read(path)
    np.testing.assert_array_equal(recording.beats, theirs.sample[is_beat] / theirs.fs)
    np.testing.assert_array_equal(recording.beat_types, np.array(theirs.symbol)[is_beat])
    labels = [note.strip("\0")[1:] for note in theirs.aux_note if note.startswith("(")]
    assert [rhythm.label for rhythm in recording.rhythms] == labels


def test_rhythms_without_beats_take_those_beside_them(data):
    recording = read(data / "afdb/04015.atr")
    np.testing.assert_array_equal(recording.beats, read(data / "afdb/04015.qrs").beats)
    assert recording.rhythms[1] == (102_584 / 250, 119_604 / 250, "AFIB")
    assert "04015.qrs" in recording.notes[0]
    assert read(data / "afdb/04015.hea").rhythms == recording.rhythms


def test_a_record_with_a_signal_ignores_its_annotations(data):
    recording = read(data / "mitdb/100.dat")
    assert (recording.lead, recording.beat_types, recording.rhythms) == ("MLII", None, ())


def test_ordinary_records_give_their_first_lead(data):
    for header in sorted((data / "mitdb").glob("*.hea")):
        first = read(header, lead=0).lead
        assert read(header).lead == ("MLII" if header.stem == "114" else first)


def test_annotations_without_a_header_need_the_rate(tmp_path, data):
    path = saved(tmp_path, (data / "afdb/04015.qrs").read_bytes(), "beats.bin")
    with pytest.raises(afplug.InputError, match=r"beats\.hea beside it, or give it with --fs"):
        afplug.read(path)
    assert read(path, fs=250).beats[0] == 61 / 250


@pytest.mark.parametrize("fmt", ["16", "212", "516"])
def test_a_cut_off_signal_gives_what_it_has(tmp_path, fmt):
    path = record(tmp_path, [ecg(60)], ["II"], fmt)
    whole, signal = read(path).ecg, tmp_path / "r.dat"
    signal.write_bytes(signal.read_bytes()[: signal.stat().st_size // 2 + 1])
    with pytest.warns(afplug.InputWarning, match="cut off"):
        part = afplug.read(path).ecg
    assert 0.25 * len(whole) < len(part) <= 0.51 * len(whole)
    np.testing.assert_array_equal(part, whole[: len(part)])


def test_a_lost_segment_is_a_gap_with_a_warning(tmp_path):
    for name in "ac":
        record(tmp_path, [ecg()], ["II"], name=name)
    path = saved(tmp_path, "m/3 1 250 9000\na 3000\nb 3000\nc 3000\n", "m.hea")
    with pytest.warns(afplug.InputWarning, match="24 s of the 36 s"):
        missing = np.isnan(afplug.read(path).ecg)
    np.testing.assert_array_equal(np.flatnonzero(missing), np.arange(3000, 6000))


def test_a_missing_signal_file_is_named(tmp_path):
    path = record(tmp_path, [ecg()], ["II"])
    (tmp_path / "r.dat").unlink()
    with pytest.raises(afplug.InputError, match=r"signal file r\.dat is missing"):
        afplug.read(path)


def test_a_header_cannot_name_a_file_outside_its_folder(tmp_path):
    path = saved(tmp_path, "r 1 250 100\n../r.dat 16 200 12 0 0 0 0 II\n", "r.hea")
    with pytest.raises(afplug.InputError, match="outside its folder"):
        afplug.read(path)


def sparse_record(folder, days):
    with (folder / "r.dat").open("wb") as file:
        file.truncate(days * 86_400 * 250 * 4)
    return saved(
        folder, "r 2 250\nr.dat 16 200 12 0 0 0 0 I\nr.dat 16 200 12 0 0 0 0 II\n", "r.hea"
    )


def test_a_month_stays_on_disk(tmp_path):
    path = sparse_record(tmp_path, 30)
    tracemalloc.start()
    recording = read(path)
    part = pickle.loads(pickle.dumps(recording)).slice(2e6, 2e6 + 10).ecg
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (recording.duration, len(part)) == (30 * 86_400, 2500)
    assert peak < 2e7


def test_beyond_the_limit_is_refused(tmp_path):
    with pytest.raises(afplug.InputError, match="lasts 61 days, and the limit is 60"):
        afplug.read(sparse_record(tmp_path, 61))


def test_a_signal_outlives_a_change_of_folder(tmp_path, monkeypatch):
    record(tmp_path, [ecg()], ["II"], units=["uV"])
    monkeypatch.chdir(tmp_path)
    recording = read("r")
    monkeypatch.chdir(tmp_path.parent)
    np.testing.assert_allclose(recording.ecg, ecg() / 1000, atol=1e-7)


def test_the_parts_of_a_record_are_its_own_files(tmp_path):
    record(tmp_path, [noise(500)], ["II"])
    wfdb.wrann("r", "qrs", np.array([100, 300]), ["N", "N"], write_dir=str(tmp_path))
    saved(tmp_path, "800\n810\n", "r.csv")
    for name in ("r.hea", "r.dat", "r.qrs"):
        assert sorted(file.name for file in files_of(tmp_path / name)) == [
            "r.dat",
            "r.hea",
            "r.qrs",
        ]


@pytest.mark.parametrize(
    ("clock", "time"),
    [
        ("8:04:00", "08:04:00"),
        ("13:5:0.5 0/0/0", "13:05:00"),
        ("31:25", "00:31:25"),
        ("0:00:00", None),
        ("", None),
    ],
)
def test_a_time_without_a_date_is_a_note_and_no_start(tmp_path, clock, time):
    afplug.write(afplug.simulate(12, fs=250), tmp_path / "r.hea")
    signal = (tmp_path / "r.hea").read_text().splitlines()[1]
    (tmp_path / "r.hea").write_text(f"r 1 250 3000 {clock}\n{signal}\n")
    for name in ("r.hea", "r.atr"):
        recording = read(tmp_path / name)
        assert recording.start_time is None
        assert [note.split()[3] for note in recording.notes] == ([time] if time else [])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_header_reads_the_same_however_an_editor_saved_it(tmp_path, encoding):
    header, _ = afplug.write(afplug.Recording.from_ecg(ecg(), 250), tmp_path / "r.hea")
    header.write_text(f"{header.read_text()}# geprüft\n", encoding, newline="\r\n")
    np.testing.assert_allclose(read(header).ecg, ecg())


@pytest.mark.parametrize("symbol", ["+", "N", '"'])
def test_a_comment_does_not_end_a_label_whichever_annotation_holds_them(tmp_path, symbol):
    texts = ["", "(AFIB", "(patient woke)", "", "(N", ""]
    symbols = ["N", symbol, symbol, "N", symbol, "N"]
    samples = np.arange(6) * FS
    wfdb.wrann("r", "atr", samples, symbols, aux_note=texts, fs=FS, write_dir=str(tmp_path))
    assert read(tmp_path / "r.atr").rhythms == ((1, 4, "AFIB"), (4, 5, "N"))
