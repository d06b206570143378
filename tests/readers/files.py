"""Files to read, made from simulated recordings."""

import struct
import warnings
from contextlib import contextmanager
from functools import cache

import numpy as np
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import afplug

FS = 250


@cache
def ecg(seconds=12, fs=FS, seed=0):
    """In millivolts, to the microvolt."""
    return afplug.simulate(seconds, fs=fs, seed=seed).ecg.round(3)


@cache
def rr_ms(af=True):
    """Whole milliseconds, on both sides of 1000."""
    return np.rint(afplug.simulate(300, af=af, heart_rate=64, seed=1).rr * 1000).astype(int)


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(0, 0.2, count).round(3)


def seeds(count):
    """Run a test with `count` seeds. A smaller seed is no simpler a case, so none is shrunk."""
    options = settings(phases=[Phase.generate], max_examples=count)
    return lambda test: options(given(seed=st.integers(0, 2**32))(test))


def saved(folder, content, name="file.txt", encoding="utf-8"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def table(header, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([*([header] if header else []), *rows]) + "\n"


@contextmanager
def no_warnings():
    with warnings.catch_warnings(action="error"):
        yield


def read(path, **options):
    """Read a file that gives no cause for doubt."""
    with no_warnings():
        return afplug.read(path, **options)


def ishne(leads, codes, fs=FS, claimed=None, extra=b""):
    head = bytearray(522)
    head[:8] = b"ISHNE1.0"
    count = len(leads[0]) if claimed is None else claimed
    struct.pack_into("<iIii", head, 10, len(extra), count, 522, 522 + len(extra))
    head[28:32], head[68:71] = b"Jane", b"Roe"
    struct.pack_into("<12h", head, 132, 3, 4, 1951, 2, 3, 2024, 0, 0, 0, 8, 15, 30)
    struct.pack_into(f"<{1 + len(codes)}h", head, 156, len(codes), *codes)
    struct.pack_into("<12h", head, 206, *[1000] * 12)
    struct.pack_into("<h", head, 272, fs)
    return bytes(head) + extra + np.rint(np.column_stack(leads) * 1000).astype("<i2").tobytes()


def kardia(leads, fs=FS, signed=False):
    def block(name, data):
        body = name + struct.pack("<I", len(data)) + data
        total = int(np.frombuffer(body, np.int8 if signed else np.uint8).sum(dtype=np.int64))
        return body + struct.pack("<I", total % 2**32)

    blocks = [
        block(b"info", b"2024-03-02T08:15:00.000+01:00".ljust(264, b"\0")),
        block(b"fmt ", struct.pack("<BHHBH", 1, fs, 500, 0, 0)),
        block(b"pre ", b"\1\0" * 50),
    ]
    for name, lead in zip([b"ecg ", b"ecg2", b"ecg3"], leads, strict=False):
        blocks.append(block(name, np.rint(lead * 2000).astype("<i2").tobytes()))
    return b"ALIVE\0\0\0" + struct.pack("<I", 4) + b"".join(blocks)


def apple_watch(millivolts, rate="Sample Rate,512.5 hertz", unit="Unit,µV", mark="."):
    header = (
        'Name,Jane Roe\nDate of Birth,"Apr 3, 1951"\nRecorded Date,2024-03-02 08:15:00 +0100\n'
        'Classification,Sinus Rhythm\nSymptoms,\nSoftware Version,1.90\nDevice,"Watch5,1"\n'
        f"{rate}\n\n\nLead,Lead I\n{unit}\n\n"
    )
    return header + "".join(f"{value * 1000:.3f}\n".replace(".", mark) for value in millivolts)


def hrm(values, interval=238):
    settings = f"[Params]\nVersion=106\nDate=20240302\nStartTime=08:15:00.0\nInterval={interval}\n"
    return f"{settings}\n[HRZones]\n180\n162\n\n[HRData]\n" + table("", values)


def discontinuous_edf(millivolts, onsets, fs=FS):
    fields = [
        ("0", 8), ("X X X X", 80), ("Startdate 02-MAR-2024 X X X", 80), ("02.03.2408.15.00", 16),
        (768, 8), ("EDF+D", 44), (len(onsets), 8), (1, 8), (2, 4), ("ECG", 16),
        ("EDF Annotations", 16), ("", 160), ("uV", 16), (-32768, 8), (-1, 8), (32767, 8), (1, 8),
        (-32768, 8), (-32768, 8), (32767, 8), (32767, 8), ("", 160), (fs, 8), (16, 8), ("", 64),
    ]  # fmt: skip
    raw = "".join(str(value).ljust(width) for value, width in fields).encode()
    records = np.rint(millivolts * 1000).astype("<i2").reshape(-1, fs)
    for record, onset in zip(records, onsets, strict=True):
        raw += record.tobytes() + f"+{onset}\x14\x14".encode().ljust(32, b"\0")
    return raw
