import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from fitdecode.utils import compute_crc

import afplug
from afplug.testing import check_plugin
from tests.readers.files import read, rr_ms, saved
from tests.readers.test_damaged import damage

START = 1_083_740_400  # 2024-05-04 07:00 UTC
UNUSED = 0xFFFF


def message(number, stamp=None, field=0, values=()):
    """A definition and its data."""
    fields = [(253, 4, 0x86)] * (stamp is not None) + [(field, 2 * len(values), 0x84)] * bool(
        values
    )
    definition = struct.pack("<BBBHB", 0x40, 0, 0, number, len(fields)) + bytes(sum(fields, ()))
    time = b"" if stamp is None else struct.pack("<I", stamp)
    return definition + b"\0" + time + struct.pack(f"<{len(values)}H", *values)


def fit(messages):
    body = b"".join(messages)
    raw = struct.pack("<BBHI4s", 12, 16, 2000, len(body), b".FIT") + body
    return raw + struct.pack("<H", compute_crc(raw))


def activity(intervals, start=START, every=(1,)):
    """An `hrv` message for each second with a beat, and a record after each of `every` seconds."""
    ends = np.cumsum(intervals) // 1000
    records = np.cumsum([0, *every * (ends[-1] + 1)])
    for second in range(ends[-1] + 1):
        if second in records:
            yield message(20, start + second)
        if own := intervals[ends == second].tolist():
            yield message(78, values=own + [UNUSED] * (5 - len(own)))


def test_the_samples(samples):
    recording = read(samples / "wearables/strap_af.fit")
    assert (len(recording.rr), round(recording.duration), len(recording.gaps)) == (182, 121, 0)
    assert recording.start_time == datetime(2024, 5, 4, 7, tzinfo=UTC)
    assert afplug.detect(recording).verdict == "af"
    check_plugin("fit", files=samples / "wearables/strap_af.fit")
    with pytest.raises(afplug.InputError, match=r"no RR intervals.*turn on.*Log HRV"):
        read(samples / "wearables/no_rr.fit")


@pytest.mark.parametrize("every", [(1,), (1, 7, 3, 12, 2), (60,), (1000,)])
def test_sparse_records_make_no_gaps(tmp_path, every):
    recording = read(saved(tmp_path, fit(activity(rr_ms(), every=every))))
    np.testing.assert_allclose(recording.rr, rr_ms() / 1000)
    assert not len(recording.gaps)


def test_intervals_after_all_records_or_with_none(tmp_path):
    messages = sorted(activity(rr_ms()), key=lambda raw: raw[3])
    recording = read(saved(tmp_path, fit(messages)))
    assert recording.start_time == datetime(2024, 5, 4, 7, tzinfo=UTC)
    np.testing.assert_allclose(recording.rr, rr_ms() / 1000)
    alone = read(saved(tmp_path, fit(message(78, values=[ms]) for ms in rr_ms())))
    assert (alone.start_time, len(alone.rr)) == (None, len(rr_ms()))


@pytest.mark.parametrize("chained", [False, True])
@pytest.mark.parametrize("every", [(1,), (1, 7, 3)])
def test_a_pause_is_a_gap(tmp_path, chained, every):
    first, second = rr_ms()[:150], rr_ms()[150:]
    end = first.sum() / 1000
    parts = [[*activity(first, START, every)], [*activity(second, START + int(end) + 90, every)]]
    raw = b"".join(map(fit, parts)) if chained else fit(parts[0] + parts[1])
    recording = read(saved(tmp_path, raw))
    np.testing.assert_allclose(recording.rr, rr_ms() / 1000)
    np.testing.assert_allclose(recording.gaps, [[end, end + 90]], atol=2)


def test_a_clock_that_was_never_set_gives_no_date(tmp_path):
    assert read(saved(tmp_path, fit(activity(rr_ms(), start=5000)))).start_time is None


def test_the_newer_messages(tmp_path):
    rows = rr_ms()[:100].reshape(-1, 5)
    stamps = (START + np.cumsum(rows.sum(axis=1)) // 1000).tolist()
    plain = fit(message(290, t, 1, row.tolist()) for t, row in zip(stamps, rows, strict=True))
    np.testing.assert_allclose(read(saved(tmp_path, plain)).rr, rows.ravel() / 1000)
    bits = np.full(rows.shape, 0x4000)
    bits[3, 1], bits[9, 2] = 0, 0xC000  # low confidence, and a gap
    raw = fit(message(372, t, 1, r.tolist()) for t, r in zip(stamps, rows | bits, strict=True))
    np.testing.assert_allclose(read(saved(tmp_path, raw)).rr, rows[bits == 0x4000] / 1000)


def test_damage(tmp_path):
    raw = fit(activity(rr_ms()[:60]))
    with pytest.warns(afplug.InputWarning, match="cut off"):
        half = afplug.read(saved(tmp_path, raw[: len(raw) // 2]))
    np.testing.assert_allclose(half.rr[:25], rr_ms()[:25] / 1000)
    with pytest.warns(afplug.InputWarning, match="checksum"):
        afplug.read(saved(tmp_path, raw[:-2] + b"\1\2"))
    with pytest.raises(afplug.InputError, match="cut off"):
        read(saved(tmp_path, raw[:20]))


@pytest.mark.filterwarnings("error", "ignore::afplug.InputWarning")
def test_only_input_errors_come_out(tmp_path):
    raw = fit(activity(rr_ms()[:60]))
    for seed in range(60):
        try:
            assert afplug.read(path := saved(tmp_path, damage(raw, seed)[0])).duration > 0
        except afplug.InputError as error:
            assert str(error).startswith(str(path))  # noqa: PT017
