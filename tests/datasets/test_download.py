import shutil
import threading
import time
from collections import defaultdict
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import afplug
from afplug.datasets import load
from tests.datasets.trees import write_checksums, write_mitdb, write_record, write_strip

pytestmark = pytest.mark.filterwarnings("ignore::afplug.InputWarning")

FAULTS = ["stall", "truncate", "truncate unannounced", "corrupt", "busy", "page"]
PAGE = b"\n<!DOCTYPE html><html><body>Please log in</body></html>"


class Handler(BaseHTTPRequestHandler):
    """Serves the files under `server.root`, after the faults queued for each name."""

    def do_GET(self):
        path = self.server.root / self.path.lstrip("/")
        self.server.asked.append(path.name)
        faults = self.server.faults[path.name]
        fault = faults.pop(0) if faults else ""
        if fault == "busy" or not path.is_file():
            return self.send_error(503 if fault else 404)
        if fault.startswith("wait "):
            self.send_response(429)
            self.send_header("Retry-After", fault[5:])
            return self.end_headers()
        body = PAGE if fault == "page" else path.read_bytes()
        first = int(self.headers.get("Range", "bytes=0-")[6:-1]) * self.server.ranges
        self.server.starts.append(first)
        self.send_response(206 if first else 200)
        if self.server.ranges:
            self.send_header("Accept-Ranges", "bytes")
            self.send_header("Content-Range", f"bytes {first}-{len(body) - 1}/{len(body)}")
        body = body[first:]
        if fault != "truncate unannounced":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if fault == "corrupt":
            body = body[::-1]
        elif fault and fault != "page":
            body = body[: len(body) // 2]
        self.wfile.write(body)
        if fault == "stall":
            self.server.over.wait(30)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    root = tmp_path_factory.mktemp("published")
    mitdb = write_mitdb(root / "mitdb/1.0.0")
    write_record(mitdb / "x_mitdb", "108", 360, annotator="atr")
    write_checksums(mitdb)
    write_record(root / "aftdb/1.0.0/learning-set", "n01", 128, annotator="qrs")
    write_checksums(root / "aftdb/1.0.0")
    challenge = root / "challenge-2017/1.0.0"
    for name in ("A00001", "A01002"):
        write_strip(challenge / "training" / name[:3], name)
        write_strip(root / "training2017", name)
    shutil.make_archive(challenge / "training2017", "zip", root, "training2017")
    (challenge / "REFERENCE-v3.csv").write_text("A00001,N\nA01002,A\n")
    write_checksums(challenge)
    ptb = root / "ptb-xl/1.0.3"
    write_record(ptb / "records500/21000", "21001_hr", 500, seconds=10)
    write_record(ptb / "records100/21000", "21001_lr", 100, seconds=10)
    (ptb / "ptbxl_database.csv").write_text("ecg_id,patient_id,scp_codes\n21001,5.0,{'SR': 0.0}\n")
    write_checksums(ptb)
    write_record(root / "cpsc2021/1.0.0/Training_set_II", "data_60_1", 200, annotator="atr")
    write_checksums(root / "cpsc2021/1.0.0")
    return root


@pytest.fixture
def server(published, monkeypatch, cache):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.root, server.asked, server.faults = published, [], defaultdict(list)
        server.over, server.ranges, server.starts = threading.Event(), False, []
        monkeypatch.delenv("AFPLUG_DATA", raising=False)
        monkeypatch.setenv("AFPLUG_MIRROR", f"http://127.0.0.1:{server.server_port}/")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.over.set()
        server.shutdown()


def files(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_only_what_is_needed_is_fetched_and_only_once(server):
    (beats,) = load("mitdb", records="201")
    assert beats.ecg is None
    assert sorted(server.asked) == ["201.atr", "201.hea", "SHA256SUMS.txt"]
    assert len(load("mitdb", records="201", signals=True)[0].ecg) == 30 * 360
    assert server.asked[3:] == ["201.dat"]
    assert [recording.name for recording in load("mitdb")] == ["100", "201", "202"]
    server.asked.clear()
    assert len(load("mitdb")) == 3
    assert server.asked == []


def test_subfolders_are_kept(server):
    assert load("aftdb")[0].subject == "ltafdb/11"
    assert load("cpsc2021")[0].subject == "cpsc2021/60"
    assert load("ptb-xl")[0].subject == "ptb-xl/5"
    assert "21001_lr.dat" not in server.asked


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("file", ["201.dat", "SHA256SUMS.txt"])
def test_a_fault_is_retried(server, cache, monkeypatch, fault, file):
    if fault == "stall":
        monkeypatch.setattr("afplug.datasets._download.TIMEOUT", 0.5)
    server.faults[file] = [fault]
    load("mitdb", records=201, signals=True)
    name = f"mitdb/1.0.0/{file}"
    assert (cache / name).read_bytes() == (server.root / name).read_bytes()
    assert server.faults[file] == []


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_leaves_no_part_of_the_file(server, cache, monkeypatch, fault):
    load("mitdb", records=201)
    with monkeypatch.context() as patch:
        if fault == "stall":
            patch.setattr("afplug.datasets._download.TIMEOUT", 0.2)
        server.faults["201.dat"] = [fault] * 3
        with pytest.raises(afplug.InputError, match=r"201\.dat could not be downloaded"):
            load("mitdb", records=201, signals=True)
    assert files(cache) == ["201.atr", "201.hea", "SHA256SUMS.txt"]
    server.faults.clear()
    assert load("mitdb", records=201, signals=True)[0].fs == 360


def test_offline_says_what_to_fetch_and_where_to_put_it(monkeypatch, cache):
    monkeypatch.delenv("AFPLUG_DATA", raising=False)
    advice = r"Fetch the \.hea, \.qrs, \.atr files .*/afdb/1\.0\.0/.* named afdb .*AFPLUG_DATA"
    with pytest.raises(afplug.InputError, match=advice):
        load("afdb")
    assert files(cache) == []


def test_what_the_server_lacks_is_not_asked_for_again(server):
    with pytest.raises(afplug.InputError, match="no such file"):
        load("ludb")
    assert server.asked == ["SHA256SUMS.txt"]


def test_an_unknown_record_fetches_nothing(server):
    with pytest.raises(afplug.InputError, match=r"no record 108 .* 100, 201, 202"):
        load("mitdb", records=[100, 108])
    assert server.asked == ["SHA256SUMS.txt"]


def test_a_few_strips_come_singly(server):
    (strip,) = load("challenge-2017", records="A01002")
    assert strip.rhythms == ((0, 9, "AFIB"),)
    assert sorted(server.asked[2:]) == ["A01002.hea", "A01002.mat"]


@pytest.mark.parametrize("listed", [True, False])
def test_many_strips_come_in_the_archive(server, cache, monkeypatch, tmp_path, listed):
    monkeypatch.setattr("afplug.datasets._cache.MOST_SINGLY", 1)
    if not listed:
        unlisted = shutil.ignore_patterns("SHA256SUMS.txt")
        server.root = shutil.copytree(server.root, tmp_path / "mirror", ignore=unlisted)
    assert len(load("challenge-2017")) == 2
    assert server.asked[-1] == "training2017.zip"
    assert "training2017.zip" not in files(cache)
    server.asked.clear()
    assert len(load("challenge-2017")) == 2
    assert server.asked == []


def test_a_local_copy_is_taken_as_it_is(server, monkeypatch, tmp_path):
    write_mitdb(tmp_path / "data/mitdb", ["100"])
    monkeypatch.setenv("AFPLUG_DATA", str(tmp_path / "data"))
    with pytest.warns(afplug.InputWarning, match="1 of its 48 records"):
        assert len(load("mitdb")) == 1
    with pytest.raises(afplug.InputError, match="no records of aftdb"):
        load("aftdb", folder=tmp_path / "data")
    with pytest.raises(afplug.InputError, match="has not been downloaded"):
        load("aftdb", download=False)
    assert server.asked == []
    assert len(load("aftdb")) == 1


def test_a_cache_that_cannot_be_made_is_named(server, cache):
    cache.write_text("a file")
    with pytest.raises(afplug.InputError, match="AFPLUG_CACHE"):
        load("mitdb")


def test_a_part_is_resumed_as_long_as_it_grows(server, monkeypatch):
    monkeypatch.setattr("afplug.datasets._download.CHUNK", 100)
    load("mitdb", records=201)
    server.ranges, server.starts, server.faults["201.dat"] = True, [], ["truncate"] * 4
    load("mitdb", records=201, signals=True)
    assert server.starts == pytest.approx([0, 21600, 32400, 37800, 40500], abs=200)


@pytest.mark.parametrize("still_ranges", [True, False])
def test_a_later_run_resumes(server, cache, still_ranges):
    server.ranges, server.faults["201.dat"] = True, ["truncate", "busy", "busy", "busy"]
    with pytest.raises(afplug.InputError):
        load("mitdb", records=201, signals=True)
    server.ranges = still_ranges
    load("mitdb", records=201, signals=True)
    assert (max(server.starts) > 0) == still_ranges
    assert files(cache) == ["201.atr", "201.dat", "201.hea", "SHA256SUMS.txt"]


def test_retry_after_is_honoured(server):
    server.faults["201.atr"] = ["wait 0", f"wait {formatdate(0)}", "wait 0", "wait 1"]
    before = time.monotonic()
    load("mitdb", records=201)
    assert time.monotonic() - before >= 1
    server.faults["201.dat"] = ["wait 86400"]
    with pytest.raises(afplug.InputError, match="asks to wait 86400 s"):
        load("mitdb", records=201, signals=True)


def test_the_size_of_a_large_download_is_stated(server, monkeypatch, capsys):
    monkeypatch.setattr("afplug.datasets._download.LARGE", 100_000)
    load("mitdb", signals=True)
    said = capsys.readouterr().err
    assert "downloading 3 .dat files, about 0 MB" in said
    assert ".atr files" not in said


def test_a_web_page_is_not_taken_for_labels_without_a_checksum(server, cache, tmp_path):
    unlisted = shutil.ignore_patterns("SHA256SUMS.txt")
    server.root = shutil.copytree(server.root, tmp_path / "mirror", ignore=unlisted)
    server.faults["REFERENCE-v3.csv"] = ["page"] * 3
    with pytest.raises(afplug.InputError, match="a web page"):
        load("challenge-2017")
    assert files(cache) == []
    (cache / "challenge-2017/1.0.0/REFERENCE-v3.csv").write_bytes(PAGE)  # as 0.1.0 left it
    assert len(load("challenge-2017")) == 2
