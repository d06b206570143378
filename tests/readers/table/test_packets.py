"""Loggers write a row a packet of RR intervals, or stamp each packet of samples as it arrives."""

import numpy as np
import pytest

import afplug
from tests.readers.files import FS, ecg, read, saved, table


def intervals(median, count=300, seed=0):
    return np.rint(median * np.random.default_rng(seed).lognormal(0, 0.2, count)).astype(int)


def packets(ms, period=1):
    """The intervals that end within each `period` seconds."""
    ends = ms.cumsum() // (1000 * period)
    return [ms[ends == n].tolist() for n in range(ends[-1] + 1)]


def joined(mark, form="{}"):
    return lambda values: form.format(mark.join(map(str, values)))


def log(rows, cell, header="timestamp,hr,rr", period=1):
    separator = next((mark for mark in ";\t" if mark in header), ",")
    times = 1_700_000_000 + period * np.arange(len(rows))
    return table(header, times, [75] * len(rows), map(cell, rows), separator=separator)


LOGS = {
    **{
        f"quoted {mark!r}": lambda rows, mark=mark: log(rows, joined(mark, '"{}"'))
        for mark in (",", ", ", ";", "\n")
    },
    **{f"bare {mark!r}": lambda rows, mark=mark: log(rows, joined(mark)) for mark in ",;| /:-\t"},
    "a Python list": lambda rows: log(rows, joined(", ", '"[{}]"')),
    "an unquoted list": lambda rows: log(rows, str),
    "decimals": lambda rows: log([[f"{v}.0" for v in row] for row in rows], joined(",", '"{}"')),
    "seconds": lambda rows: log([[v / 1000 for v in row] for row in rows], joined(",", '"{}"')),
    "semicolons": lambda rows: log(rows, joined(","), "time;HR;RR [ms]"),
    "tabs": lambda rows: log(rows, joined(" "), "time\tHR\tRR [ms]"),
    "decimal commas": lambda rows: log(
        [[f"{v / 1000:.3f}".replace(".", ",") for v in row] for row in rows], joined(" "), "t;hr;rr"
    ),
    "numbered columns": lambda rows: log(
        [[*row, *[""] * 5][:5] for row in rows], joined(","), "time,hr,rr1,rr2,rr3,rr4,rr5"
    ),
    "padded with zeros": lambda rows: log(
        [[*row, *[0] * 5][:5] for row in rows], joined(","), "time,hr,RR_0,RR_1,RR_2,RR_3,RR_4"
    ),
    "a count before them": lambda rows: log(
        rows, lambda row: f"{len(row)},{joined(' ')(row)}", "time,hr,rr_count,rr_ms"
    ),
    "a column after them": lambda rows: log(rows, joined(",", '"{}",ok'), "time,hr,ibi,contact"),
    "numbered rows": lambda rows: table("i,rr", range(len(rows)), map(joined(",", '"{}"'), rows)),
    "another name": lambda rows: log(rows, joined(",", '"{}"'), "time,battery,values"),
    "a word after tabs": lambda rows: log(rows, joined(",", "{}\tseen"), "time\thr\trr\tnote"),
    "a word before them": lambda rows: table(
        "device,rr", ["Polar H10"] * len(rows), map(joined(",", '"{}"'), rows)
    ),
    "a comment among them": lambda rows: log(rows, joined(",", '"{}"')).replace(
        "\n1700000020", "\n# stood up\n1700000020"
    ),
    "a row of units": lambda rows: log(rows, joined(",", '"{}"'), "time,hr,rr\ns,bpm,ms"),
    "a title": lambda rows: "RR log of 2 March\n\n" + log(rows, joined("|")),
    "no headings": lambda rows: log(rows, joined(",", '"{}"'), ""),
    "no headings or quotes": lambda rows: log(rows, joined(","), ""),
    "no clock": lambda rows: table("rr", map(joined(",", '"{}"'), rows)),
    "nothing else": lambda rows: table("", map(joined("|"), rows)),
    "newest first": lambda rows: table(
        "time,rr", range(len(rows), 0, -1), map(joined(" "), rows[::-1])
    ),
}


@pytest.mark.parametrize("median", [450, 800, 1100])
@pytest.mark.parametrize("layout", LOGS)
def test_none_one_or_several_intervals_a_row(tmp_path, layout, median):
    ms = intervals(median)
    recording = read(saved(tmp_path, LOGS[layout](packets(ms))))
    np.testing.assert_allclose(recording.rr, ms / 1000)
    assert not len(recording.gaps)


def test_packets_of_several_seconds(tmp_path):
    text = log(packets(intervals(800), 5), joined(";"), period=5)
    np.testing.assert_allclose(read(saved(tmp_path, text)).rr, intervals(800) / 1000)


def test_lists_that_start_late_in_a_long_log(tmp_path, monkeypatch):
    monkeypatch.setattr("afplug_readers._text.BLOCK", 10_000)
    ms = np.r_[1001 + intervals(50, 3000), intervals(600)]
    recording = read(saved(tmp_path, log(packets(ms), joined(",", '"{}"'))))
    np.testing.assert_allclose(recording.rr, ms / 1000)


def test_flags_beside_intervals_are_no_list(tmp_path):
    ms = intervals(800)
    for header in ("rr;a;b;c", ""):
        text = table(header, ms, ms % 2, ms % 3 // 2, [1] * len(ms), separator=";")
        np.testing.assert_allclose(read(saved(tmp_path, text)).rr, ms / 1000)


def test_lists_beside_an_ecg(tmp_path):
    ms, cells = intervals(450, 26), [""] * 3000
    for second, row in enumerate(packets(ms)):
        cells[second * FS] = joined(",", '"{}"')(row)
    path = saved(tmp_path, table("time,ecg,rr", np.arange(3000) / FS, ecg(), cells))
    np.testing.assert_array_equal(read(path).ecg, ecg())
    for options in ({"content": "rr"}, {"lead": "rr"}):
        np.testing.assert_allclose(read(path, **options).rr, ms / 1000)


@pytest.mark.parametrize("rows", [1, 30])
@pytest.mark.parametrize("mark", [",", " ", ", "])
def test_an_ecg_in_each_cell_is_refused(tmp_path, rows, mark):
    cell = joined(mark, '"[{}]"')(np.rint(ecg()[:600] * 200 + 1024).astype(int))
    text = table(
        "frequency,mean rr,rr,signal", *[[300] * rows] * 2, intervals(800, rows), [cell] * rows
    )
    with pytest.raises(afplug.InputError, match="600 values in one cell"):
        afplug.read(saved(tmp_path, text))


def test_a_packet_without_a_beat_is_no_gap(tmp_path):
    ms = 1001 + intervals(40)
    assert not len(read(saved(tmp_path, log(packets(ms), joined(" ")))).gaps)


@pytest.mark.parametrize("layout", ["quoted ','", "no clock"])
def test_a_silent_strap_is_a_gap(tmp_path, layout):
    rows = packets(intervals(800))
    rows[100:120] = [[]] * 20
    with pytest.warns(afplug.InputWarning, match="count as gaps"):
        recording = afplug.read(saved(tmp_path, LOGS[layout](rows)))
    assert np.diff(recording.gaps)[:, 0] == pytest.approx([20], abs=5)
    np.testing.assert_allclose(recording.rr * 1000, np.concatenate(rows))


@pytest.mark.parametrize("fs", [128, 256, 300, 360, 1024, 3000])
@pytest.mark.parametrize("median", [450, 800])
@pytest.mark.parametrize("form", ["RR\n{}", 'n,RR\n1,"{}"', "n;RR\n1;{}"])
def test_decimal_commas_are_not_taken_for_lists(tmp_path, form, median, fs):
    ms = (np.rint(intervals(median) * fs / 1000) * 1000 / fs).round(3)
    header, row = form.split("\n")
    cells = [row.format(f"{value:.7g}".replace(".", ",")) for value in ms]
    np.testing.assert_allclose(read(saved(tmp_path, table(header, cells))).rr, ms / 1000)


def stamped(size, offsets, kept=np.s_[:], header="timestamp,ecg", fs=130, decimals=6):
    """30 s in packets of `size`, each with an offset of its own from the true time."""
    rows = np.arange(30 * fs)
    times = (1.7e9 + rows / fs + offsets(len(rows) // size + 1)[rows // size]).round(decimals)
    return table(header, times[kept], ecg(30, fs)[kept])


def uniform(most, seed=0):
    return lambda count: np.random.default_rng(seed).uniform(0, most, count)


OFFSETS = {
    "slight": uniform(0.012),
    "large": uniform(0.3),
    "one early packet": lambda count: -0.15 * (np.arange(count) == 9),
    "every fifth late": lambda count: 0.4 * (np.arange(count) % 5 == 3),
    "a corrected clock": lambda count: -0.05 * (np.arange(count) > count / 2),
}


@pytest.mark.parametrize(
    ("header", "size", "decimals"), [("timestamp,ecg", 73, 3), ("time,ecg", 20, 6), ("", 73, 6)]
)
@pytest.mark.parametrize("offsets", OFFSETS)
def test_times_that_step_back_a_little(tmp_path, offsets, header, size, decimals):
    text = stamped(size, OFFSETS[offsets], header=header, decimals=decimals)
    recording = read(saved(tmp_path, text))
    assert recording.fs == 130
    np.testing.assert_array_equal(recording.ecg, ecg(30, 130))


def test_packets_that_share_a_time_may_step_back_too(tmp_path):
    packet = np.arange(3000) // 10
    times = 1.7e9 + packet * 10 / FS + uniform(0.08)(300)[packet]
    recording = read(saved(tmp_path, table("time,ecg", times, ecg())))
    assert recording.fs == FS
    np.testing.assert_array_equal(recording.ecg, ecg())


@pytest.mark.parametrize("lost", [1, 9])
@pytest.mark.parametrize("seed", range(3))
def test_lost_packets_among_them_are_a_gap(tmp_path, seed, lost):
    kept = np.r_[: 73 * 20, 73 * (20 + lost) : 3900]
    recording = read(saved(tmp_path, stamped(73, uniform(0.25, seed), kept)))
    missing = np.flatnonzero(np.isnan(recording.ecg))
    assert (recording.fs, missing[0], np.ptp(missing) + 1) == (130, 73 * 20, len(missing))
    assert len(missing) == pytest.approx(73 * lost, abs=20)


@pytest.mark.parametrize("fifth", [[0, 2, 1, 3, 4], [0, 1, 1, 2, 3, 4]])
def test_swapped_or_repeated_packets_are_not_taken_for_jitter(tmp_path, fifth):
    order = np.add.outer(np.arange(0, 100, 5), fifth).ravel()
    kept = np.arange(3900).reshape(100, 39)[order].ravel()
    with pytest.raises(afplug.InputError, match="sort its rows by time"):
        afplug.read(saved(tmp_path, stamped(39, np.zeros, kept)))
