import gc
import gzip
import io
import pickle
import tempfile
import zipfile

import numpy as np
import pytest

import afplug
from afplug.io import _archives, _temporary
from tests.io.archives import HEALTH, RR, folder_of, zipped
from tests.readers import files
from tests.readers.files import ecg, read, rr_ms, saved
from tests.readers.test_damaged import damage, to_bytes, workbook

ISHNE = files.ishne([ecg(seed=1), ecg()], [5, 6])
PACKINGS = {
    "gzip": gzip.compress,
    "zip": lambda raw: zipped({"data": raw}),
    "stored": lambda raw: zipped({"data": raw}, zipfile.ZIP_STORED),
    "nested": lambda raw: zipped({"a/data.gz": gzip.compress(raw), "notes.txt": "Dear Jo"}),
    "from a Mac": lambda raw: zipped({"a/": "", "a/data": raw, "__MACOSX/a/._data": "\0\5\26\7"}),
}


@pytest.fixture(autouse=True)
def temporary(tmp_path_factory, monkeypatch):
    """No unpacked copy outlives its recording."""
    monkeypatch.setattr(tempfile, "tempdir", str(folder := tmp_path_factory.mktemp("temporary")))
    yield folder
    assert not list(folder.iterdir())


@pytest.mark.parametrize("packing", PACKINGS)
def test_an_archive_reads_as_its_content(tmp_path, packing):
    pack = PACKINGS[packing]
    np.testing.assert_allclose(read(saved(tmp_path, pack(RR.encode()))).rr, rr_ms() / 1000)
    assert len(read(saved(tmp_path, pack(to_bytes(workbook)), "book")).rr) == 40
    path = saved(tmp_path, pack(ISHNE), "holter")
    recording = read(path)
    assert (recording.leads, read(path, lead="I").lead) == (("I", "II"), "I")
    np.testing.assert_allclose(recording.with_lead("I").ecg, ecg(seed=1))


def test_a_stored_pdf_is_not_taken_for_its_archive(tmp_path):
    path = saved(tmp_path, zipped({"a.pdf": "%PDF-1.4", "rr.csv": RR}, zipfile.ZIP_STORED))
    assert read(path).name == "rr.csv"


@pytest.mark.parametrize("name", ["a103l", "s25047"])
def test_a_wfdb_record_is_one_recording(tmp_path, samples, name):
    header = next((samples / "wfdb").rglob(f"{name}*.hea"))
    parts = [header, *afplug.make("wfdb").parts(header)]
    path = saved(tmp_path, zipped({f"db/{p.name}": p.read_bytes() for p in parts}, 0), "db.zip")
    np.testing.assert_array_equal(read(path).ecg, read(header).ecg)
    assert read(path / "db" / header.stem).name == header.stem


def test_of_many_the_recordings_are_listed_and_each_can_be_named(tmp_path):
    (record := tmp_path / "record").mkdir()
    afplug.write(afplug.Recording.from_ecg(ecg(), 250), record / "100.hea")
    members = {"a/rr.csv": RR, "b.ecg": ISHNE, "notes.txt": "Dear Jo", "export.xml": HEALTH}
    path = saved(tmp_path, zipped(members | folder_of(record)), "many.zip")
    with pytest.raises(afplug.InputError, match=r"3 recordings: 100.hea, a/rr.csv, b.ecg; name"):
        read(path)
    assert len(read(f"{path}/a/rr.csv").rr) == len(rr_ms())
    with pytest.raises(afplug.InputError, match=r"many.zip.c: the archive has no such member"):
        read(path / "c")
    outer = saved(tmp_path, zipped({"many.zip": path.read_bytes()}), "outer.zip")
    assert read(outer / "many.zip/b.ecg").lead == "II"


def test_a_zip_of_many_within_another_gives_each_recording(tmp_path, capsys):
    export = zipped({"ecg/a.csv": RR, "ecg/b.ecg": ISHNE, "export.xml": HEALTH, "z.txt": "Dear Jo"})
    members = {"jo/export.zip": export, "one.zip": zipped({"a": RR}), "z": to_bytes(workbook)}
    path = saved(tmp_path, zipped(members), "study.zip")
    names = ["jo/export.zip/ecg/a.csv", "jo/export.zip/ecg/b.ecg", "one.zip", "z"]
    with pytest.raises(afplug.InputError, match=f"4 recordings: {', '.join(names)};"):
        read(path)
    rows = afplug.detect_many(path)
    assert [row["file"] for row in rows] == [str(path / name) for name in names]
    assert "error" not in {row["verdict"] for row in rows}
    assert "2 other members are no recording: jo/export.zip/export.xml" in capsys.readouterr().err
    for pack in PACKINGS["gzip"], PACKINGS["zip"]:
        assert len(afplug.detect_many(saved(tmp_path, pack(export), "packed again"))) == 2


def test_zips_within_another_share_its_limit(tmp_path, monkeypatch):
    inner = zipped({"a": RR, "b": RR})
    path = saved(tmp_path, zipped(dict.fromkeys("xyz", inner)))
    monkeypatch.setattr(_archives, "HIGHEST_RATIO", 1)
    monkeypatch.setattr(_archives, "ALWAYS_ALLOWED", 3 * len(inner) + 3 * len(RR))
    with pytest.raises(afplug.InputError, match="recordings: x/a, x/b, y, z;"):
        read(path)


def test_a_long_recording_stays_on_disk_while_it_is_used(tmp_path, temporary, monkeypatch):
    monkeypatch.setattr(_temporary, "MOST_LOADED", 1000)
    path = saved(tmp_path, gzip.compress(ISHNE))
    part = read(path).slice(2, 6)
    gc.collect()
    path.unlink()
    assert len(list(temporary.iterdir())) == 1
    np.testing.assert_allclose(part.with_lead("I").ecg, ecg(seed=1)[500:1500])
    stored = pickle.dumps(part)
    del part
    assert not list(temporary.iterdir())
    np.testing.assert_allclose(pickle.loads(stored).with_lead("I").ecg, ecg(seed=1)[500:1500])


def test_naming_a_lead_parses_no_other(tmp_path):
    broken = [*ecg()[:2500], *["x"] * 500]
    path = saved(tmp_path, gzip.compress(files.table("I,II", ecg(), broken).encode()))
    recording = read(path, lead="I", fs=250)
    np.testing.assert_allclose(recording.ecg, ecg())
    assert recording.leads == ("I", "II")


def test_an_archive_is_never_overwritten_by_what_was_read_from_it(tmp_path):
    path = saved(tmp_path, zipped({"a": RR, "b": RR}), "both.csv")
    with pytest.raises(afplug.InputError):
        afplug.write(read(path / "a"), path)
    assert zipfile.is_zipfile(path)


@pytest.mark.parametrize("name", ["../../up.csv", "/root.csv", "a\\..\\..\\b.csv", ".."])
def test_a_member_stays_within_its_folder(tmp_path, name):
    assert len(read(saved(tmp_path, zipped({name: RR}))).rr) == len(rr_ms())
    assert [path.name for path in tmp_path.iterdir()] == ["file.txt"]


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_no_member_hides_another_of_its_name(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "twice.zip", "w") as archive:
        archive.writestr("rr.csv", RR)
        archive.writestr("rr.csv", RR)
    with pytest.raises(afplug.InputError, match="2 recordings"):
        read(path)


@pytest.mark.parametrize("packing", ["gzip", "zip", "nested"])
def test_the_unpacked_size_is_limited(tmp_path, monkeypatch, packing):
    monkeypatch.setattr(_archives, "ALWAYS_ALLOWED", 2**20)
    with pytest.raises(afplug.InputError, match=r"too large once unpacked.*limit is 1 MB"):
        read(saved(tmp_path, PACKINGS[packing](b"800\n" * 2**19)))


def test_other_members_do_not_count_towards_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(_archives, "LARGEST_MEMBER", 2**16)
    path = saved(tmp_path, zipped({"export.xml": HEALTH + " " * 2**21, "export.csv": RR}))
    assert read(path).name == "export.csv"


def encrypted():
    raw = bytearray(zipped({"rr.csv": RR}))
    raw[raw.rindex(b"PK\1\2") + 8] |= 1
    return bytes(raw)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({}), "archive is empty"),
        (gzip.compress(b""), "file is empty"),
        (gzip.compress(RR.encode())[:-40], "damaged or cut off"),
        (zipped({"rr.csv": RR})[:-40], "damaged or cut off"),
        (encrypted(), "encrypted"),
        (zipped({"a.xml": "<a/>", "export.xml": HEALTH}), "none of its members.*Apple Health"),
        (zipped({"raw.csv": files.table("", ecg()), "z.txt": "Dear Jo"}), "raw.csv: .*--fs"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1")))), "more than 3 deep"),
    ],
    ids=range(8),
)
def test_a_faulty_archive_names_its_fault(tmp_path, content, message):
    with pytest.raises(afplug.InputError, match=message):
        read(saved(tmp_path, content))


@pytest.mark.filterwarnings("ignore::afplug.InputWarning")
@pytest.mark.parametrize("packing", ["gzip", "zip", "nested"])
def test_damage_gives_the_right_values_or_an_input_error(tmp_path, packing):
    raw = PACKINGS[packing](RR.encode())
    for seed in range(60):
        try:
            recording = afplug.read(saved(tmp_path, damage(raw, seed)[0], f"{seed}"))
        except afplug.InputError:
            continue
        np.testing.assert_allclose(recording.rr, rr_ms() / 1000)


THIRD_PARTY = """
import afplug
class Plugin:
    priority = {}
    def accepts(self, path, head):
        return head.startswith({!r}) or b".FIT" in head[:12]
    def read(self, path):
        return afplug.Recording.from_rr([1.0] * 9, name="theirs")
"""


@pytest.mark.parametrize("priority", [0, -2])
@pytest.mark.parametrize(
    "content",
    [
        zipped({"a": RR, "b": RR}),
        zipped({"word/document.xml": ""}),
        gzip.compress(RR.encode()),
        b"\x0c\x10\0\0\0\0\0\0.FIT\0\0",
        b"<RestingECG></RestingECG>",
        bytes(128) + b"DICM",
        b"PAR1\x15\0\0\0",
    ],
    ids=["zip", "docx", "gzip", "fit", "muse", "dicom", "parquet"],
)
def test_a_third_partys_reader_keeps_its_files(tmp_path, install, request, content, priority):
    package = "theirs_" + request.node.callspec.id.replace("-", "_")
    install(package, THIRD_PARTY.format(priority, content[:16]), readers="theirs")
    path = saved(tmp_path, content)
    assert read(path).name == read(path, reader="theirs").name == "theirs"
    packed = saved(tmp_path, zipped({"z": content, "README": ""}, zipfile.ZIP_BZIP2), "packed")
    assert read(packed).name == "theirs"
    assert [row["file"] for row in afplug.detect_many(path)] == [str(path)]


def test_a_built_in_reader_that_is_named_gets_the_content(tmp_path):
    assert (
        read(saved(tmp_path, gzip.compress(RR.encode()), "a.csv.gz"), reader="table").name
        == "a.csv"
    )


@pytest.mark.parametrize("pack", [bytes, gzip.compress, PACKINGS["zip"]])
def test_an_open_binary_file(tmp_path, pack):
    path = saved(tmp_path, raw := pack(ISHNE), "holter.ecg")
    with path.open("rb") as file, tempfile.NamedTemporaryFile(dir=tmp_path) as wrapped:
        wrapped.write(b"junk" + raw)
        wrapped.seek(4)
        recordings = [read(source) for source in (file, io.BytesIO(raw), wrapped, wrapped)]
        assert (file.tell(), wrapped.tell()) == (0, 4)
    for recording in recordings:
        np.testing.assert_allclose(recording.with_lead("I").ecg, ecg(seed=1))
    assert recordings[1].name is None


def test_other_streams(tmp_path):
    afplug.write(afplug.Recording.from_ecg(ecg(), 250), tmp_path / "100.hea")
    with (tmp_path / "100.hea").open("rb") as header:
        assert afplug.detect(header).verdict == "no_af"
    with zipfile.ZipFile(io.BytesIO(zipped({"a/rr.csv": RR}))).open("a/rr.csv") as member:
        assert read(member).name == "rr.csv"
    (at_end := io.BytesIO()).write(ISHNE)
    for stream, message in (header, "closed"), (io.StringIO(RR), "'rb'"), (at_end, r"seek\(0\)"):
        with pytest.raises(afplug.InputError, match=message):
            read(stream)
