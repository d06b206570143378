"""Cut and altered files give a recording or an InputError, and nothing else."""

import io
import warnings
from datetime import datetime
from functools import cache

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import afplug
from tests.readers import files
from tests.readers.files import ecg, rr_ms, seeds, table
from tests.readers.table.test_packets import LOGS, OFFSETS, packets, stamped
from tests.readers.table.test_tables import ECG_TABLES, OPENSIGNALS, RR_TABLES, stamps

HEADER = "r 2 250 1000 8:15:00 2/3/2024\nr.dat 212x2:1 200(3)/mV 12 0 0 0 0 II\nr.dat 212 200 12\n"
WORDS = [b"0", b"-1", b"9" * 9, b"9" * 30, b"1e308", b"1e-320", b"nan", b"inf", b"\xff" * 4]
WORDS += [
    b"\0" * 4,
    b"\n",
    b"\r",
    b'"',
    b",",
    b";",
    b"\t",
    b" ",
    b":",
    b"\xc2\xb2",
    b"\xff\xff\xff\x7f",
]


def to_bytes(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(buffer):
    book = openpyxl.Workbook()
    for ms in rr_ms()[:40].tolist():
        book.active.append([ms])
    book.save(buffer)


@cache
def originals(folder):
    beats = afplug.Recording.from_rr(
        rr_ms()[:60] / 1000,
        gaps=[(5, 9)],
        rhythms=[(0, 20, "AFIB")],
        start_time=datetime(2024, 3, 2),
    )
    written = {}
    for name, recording in ("ecg", afplug.Recording.from_ecg(ecg(), 250)), ("beats", beats):
        for suffix in (".hea", ".edf", ".csv"):
            for path in afplug.write(recording, folder / f"{name}{suffix}"):
                written[path.name] = path.read_bytes()
    (folder / "r.dat").write_bytes(np.random.default_rng(0).bytes(4500))
    (folder / "segment.hea").write_text(HEADER)
    texts = {
        "r.hea": HEADER,
        "m.hea": "m/3 2 250 2500\nsegment 1000\n~ 500\nsegment 1000\n",
        "apple": files.apple_watch(ecg(3), "Messrate,512,5 Hertz", mark=","),
        "hrm": files.hrm(rr_ms()[:40]),
        "polar": table(
            "Phone timestamp;PP-interval [ms];blocker",
            stamps(range(40)),
            rr_ms()[:40],
            [0, 1] * 20,
            separator=";",
        ),
        "opensignals": table(OPENSIGNALS, *[np.arange(600) % 16] * 3, ecg()[:600], separator="\t"),
        "packets": LOGS["a Python list"](packets(rr_ms()[:60] * 2 // 3)),
        "jitter": stamped(20, OFFSETS["large"], np.s_[:500]),
        "one line": ",".join(map(str, rr_ms()[:40])),
    }
    texts |= {name: make()[:12_000] for name, make in (ECG_TABLES | RR_TABLES).items()}
    return (
        written
        | {name: text.encode() for name, text in texts.items()}
        | {
            "utf-16": texts["with times"].encode("utf-16"),
            "edf+d": files.discontinuous_edf(ecg()[:200], [0, 1, 5, 6], fs=50),
            "ishne": files.ishne([ecg(3), ecg(3)], [5, 6]),
            "kardia": files.kardia([ecg(3), ecg(3)]),
            "npy": to_bytes(
                lambda file: np.save(file, np.column_stack([np.arange(750) / 250, ecg(3)]))
            ),
            "mat": to_bytes(
                lambda file: savemat(file, {"ecg": ecg(3), "fs": 250}, do_compression=True)
            ),
            "mat 4": to_bytes(lambda file: savemat(file, {"fs": 250, "ecg": ecg(3)}, format="4")),
            "mat 5": to_bytes(
                lambda file: savemat(file, {"s": {"fs": 250, "a": "b"}, "x": ecg(3)})
            ),
            "xlsx": to_bytes(workbook),
        }
    )


NAMES = [
    "r.hea", "m.hea", "beats.hea", "beats.atr", "ecg.edf", "beats.edf", "ecg.csv", "beats.csv",
    "apple", "hrm", "polar", "opensignals", "one line", *ECG_TABLES, *RR_TABLES, "utf-16", "edf+d",
    "ishne", "kardia", "npy", "mat", "mat 4", "mat 5", "xlsx", "packets", "jitter",
]  # fmt: skip


def damage(raw, seed):
    """Most changes fall near the start, where the headers are."""
    rng, raw = np.random.default_rng(seed), bytearray(raw)
    for _ in range(rng.integers(0, 5)):
        at = rng.integers(min(len(raw), rng.choice([60, 800, 800, len(raw)])) + 1)
        new = WORDS[rng.integers(len(WORDS))] if rng.random() < 0.7 else rng.bytes(rng.integers(3))
        raw[at : at + rng.choice([len(new), len(new), 0, 7])] = new
    if rng.random() < 0.3:
        del raw[rng.integers(min(len(raw), rng.choice([60, 800, len(raw)])) + 1) :]
    options = [{}] * 6 + [{"fs": 250}, {"lead": 0}, {"unit": "ms"}]
    options += [{"content": content} for content in ("ecg", "rr", "beats")]
    return bytes(raw), options[rng.integers(len(options))]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.mark.parametrize("name", NAMES)
def test_the_originals_are_readable(folder, name):
    with warnings.catch_warnings(action="ignore"):
        assert afplug.read(files.saved(folder, originals(folder)[name], name)).duration > 1


@pytest.mark.parametrize("name", NAMES)
@seeds(25)
def test_only_input_errors_come_out(folder, name, seed):
    raw, options = damage(originals(folder)[name], seed)
    path = files.saved(folder, raw, name)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", afplug.InputWarning)
        try:
            recording = afplug.read(path, **options)
        except afplug.InputError as error:
            assert str(error).startswith(str(path))  # noqa: PT017
            return
        finally:
            path.write_bytes(originals(folder)[name])
    assert 0 <= recording.duration <= 60 * 86_400
    if recording.fs is None:
        assert np.all(np.diff(recording.beats) > 0)


@pytest.mark.parametrize("name", ["r.hea", "m.hea", "ecg.edf", "edf+d", "ishne", "npy"])
@seeds(25)
def test_what_stays_on_disk_can_be_read_to_its_end(folder, name, seed):
    path = files.saved(folder, damage(originals(folder)[name], seed)[0], f"lazy {name}")
    with warnings.catch_warnings(action="ignore"):
        try:
            recording = afplug.read(path)
        except afplug.InputError:
            return
    if recording.fs is not None:
        tail = recording.slice(max(0, recording.duration - 20), recording.duration)
        assert len(tail.ecg) == round(tail.duration * tail.fs)
