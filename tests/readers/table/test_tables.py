"""A table gives the same result however it was saved."""

import tracemalloc
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import afplug
from tests.readers.files import FS, ecg, noise, read, rr_ms, saved, table

TIMES = np.arange(3000) / FS
START = datetime(2024, 3, 20, 23, 59, 55)


def with_commas(text, separator):
    return text.replace(",", separator).replace(".", ",")


def each_row(change):
    return lambda text: "\n".join(map(change, text.splitlines()))


def without_header(text):
    return text.partition("\n")[2] if text[0].isalpha() else text


SAVED_AS = {
    "plain": lambda text: text,
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: f"Prüfung für Jane Roe\n{text}".encode("cp1252"),
    "mac roman": lambda text: text.replace("\n", "\r").encode("mac-roman"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "space after commas": lambda text: text.replace(",", ", "),
    "decimal commas": lambda text: with_commas(text, ";"),
    "decimal commas and tabs": lambda text: with_commas(text, "\t"),
    "decimal commas, no header": lambda text: with_commas(without_header(text), ";"),
    "quoted": each_row(lambda row: '"' + row.replace(",", '","') + '"'),
    "quoted decimal commas": each_row(
        lambda row: '"' + with_commas(row, '"|"').replace("|", ",") + '"'
    ),
    "trailing separator": each_row(lambda row: row + ","),
    "reversed columns": each_row(lambda row: ",".join(row.split(",")[::-1])),
    "blank rows": lambda text: "\n\n" + text.replace("\n", "\n \n", 7) + ",\n,\n",
    "title": lambda text: f"Export of Jane Roe, 2 March 2024\n\n{text}",
    "details": lambda text: f"Name,Jane Roe\nAge,73\nDevice,X 200\n\n{text}",
    "comments": lambda text: (
        f"# Jane Roe\n# {text}" if text[0].isalpha() else f"# Jane Roe\n{text}"
    ),
    "no header": without_header,
    "upper case": lambda text: text.replace("µ", "u").upper(),
}


def stamps(seconds, form="%Y-%m-%d %H:%M:%S.%f"):
    return [(START + timedelta(seconds=float(s))).strftime(form) for s in seconds]


ECG_TABLES = {
    "s and mV": lambda: table("time,ecg", TIMES, ecg()),
    "ms and µV": lambda: table(
        "Time (ms),ECG (µV)", np.arange(3000) * 4, np.rint(ecg() * 1000).astype(int)
    ),
    "volts": lambda: table("t,Voltage", TIMES, ecg() / 1000),
    "stamps": lambda: table("Timestamp,Lead II", stamps(TIMES), ecg()),
}
RR_TABLES = {
    "ms": lambda: table("", rr_ms()),
    "s": lambda: table("RR", rr_ms() / 1000),
    "with times": lambda: table("Time (s),RR (ms)", rr_ms().cumsum() / 1000, rr_ms()),
    "numbered": lambda: table("Beat,IBI", range(1, len(rr_ms()) + 1), rr_ms()),
    "beats in s": lambda: table("Beat time", np.append(0, rr_ms()).cumsum() / 1000),
    "beats in ms": lambda: table("", np.append(300, rr_ms()).cumsum()),
}


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("kind", ECG_TABLES)
def test_an_ecg_however_it_was_saved(tmp_path, kind, way):
    recording = read(saved(tmp_path, SAVED_AS[way](ECG_TABLES[kind]())))
    assert recording.fs == FS
    assert "Roe" not in f"{recording.lead} {recording.notes}"
    np.testing.assert_allclose(recording.ecg, ecg(), atol=1e-9)


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("kind", RR_TABLES)
def test_intervals_however_they_were_saved(tmp_path, kind, way):
    recording = read(saved(tmp_path, SAVED_AS[way](RR_TABLES[kind]())))
    np.testing.assert_allclose(recording.rr, rr_ms() / 1000, rtol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        lambda: ",".join(map(str, rr_ms())),
        lambda: " ".join(map(str, rr_ms())),
        lambda: str(rr_ms().tolist()),
        lambda: '"RR",' + ",".join(map(str, rr_ms())),
        lambda: "RR;" + ";".join(map(str, rr_ms())),
        lambda: table("RR", [f'"{ms:,}"' for ms in rr_ms()]),
        lambda: table("", [f"{ms:,}" for ms in rr_ms()]),
        lambda: table("RR", [f"{ms:,}".replace(",", ".") for ms in rr_ms()]),
        lambda: table("RR", [f"{ms:,}".replace(",", "\xa0") for ms in rr_ms()]),
        lambda: table("", [f"{ms / 1000:.3f}".replace(".", ",") for ms in rr_ms()]),
        lambda: table("V1", rr_ms()),
        lambda: table(",0", range(len(rr_ms())), rr_ms()),
        lambda: table("Heart rate variability export of Jane Roe", rr_ms()),
        lambda: table("Beat,RR", range(len(rr_ms())), rr_ms()) + "\nMin,400\nMax,1200\nSDNN,320\n",
        lambda: table("name,rr", ["Sumit"] * len(rr_ms()), rr_ms()),
        lambda: "[\n" + ",\n".join(map(str, rr_ms())) + "\n]",
        lambda: table("HR,RR", 60_000 // rr_ms(), rr_ms()),
        lambda: table(
            "date, rr, since start",
            1_709_367_300_000 + rr_ms().cumsum() // 1000 * 1000,
            rr_ms(),
            rr_ms().cumsum(),
        ),
        lambda: table("Timestamp,RR", stamps(rr_ms().cumsum() / 1000, "%d.%m.%Y %H:%M"), rr_ms()),
        lambda: table("Time,RR", stamps(rr_ms().cumsum() / 1000, "%H:%M:%S"), rr_ms()),
        lambda: table("Time,RR", stamps(rr_ms().cumsum() / 1000)[::-1], rr_ms()[::-1]),
        lambda: table("", stamps(np.append(0, rr_ms()).cumsum() / 1000, "%H:%M:%S.%f")),
        lambda: table("", 1_709_367_300_000 + np.append(0, rr_ms()).cumsum()),
        lambda: table(
            "", rr_ms().cumsum() / 1000, rr_ms() / 1000, ["N"] * len(rr_ms()), separator="\t"
        ),
    ],
)
def test_intervals_in_other_layouts(tmp_path, text):
    np.testing.assert_allclose(read(saved(tmp_path, text())).rr, rr_ms() / 1000, rtol=1e-6)


OPENSIGNALS = (
    "# OpenSignals Text File Format. Version 1\n"
    '# {"20:16": {"sensor": ["EMG", "ECG"], "label": ["A1", "A2"], "sampling rate": 250, '
    '"column": ["nSeq", "I1", "A1", "A2"], "date": "2024-3-2", "time": "8:15:0.0"}}\n# EndOfHeader'
)


@pytest.mark.parametrize(
    "text",
    [
        lambda: table(
            "'Elapsed time','MLII','ABP'\n'hh:mm:ss.mmm','mV','mmHg'",
            [f"'0:{t:06.3f}'" for t in TIMES],
            ecg(),
            noise(3000),
        ),
        lambda: table(
            "   Elapsed time\t   MLII\n      (seconds)\t   (mV)",
            [f"{t:15.3f}" for t in TIMES],
            ecg(),
            separator="\t",
        ),
        lambda: table(
            '"sep=\t"\nShimmer_Timestamp_Unix_CAL\t'
            "Shimmer_ECG_EMG_Status1_CAL\tShimmer_ECG_LL-RA_24BIT_CAL\t\n"
            "ms\tno_units\tmV\t",
            1.7e12 + TIMES * 1000,
            [128] * 3000,
            ecg(),
            [""] * 3000,
            separator="\t",
        ),
        lambda: table(
            "time,ecg,hr,rr",
            1_709_367_300 * 10**9 + np.arange(3000) * 4_000_000,
            ecg(),
            (["60,1000"] + [","] * 249) * 12,
        ).replace(",,\n", "\n"),
        lambda: table("Sampling rate: 250 Hz\nNotch filter: 50 Hz", ecg()),
        lambda: table("Name,Jane Roe\nSample rate,250.000 Hz\nLead,Lead I\n,\n,", ecg()),
        lambda: table("sample,time,ch1,acc_x", range(3000), TIMES, ecg(), noise(3000)),
        lambda: table(
            "Date;Time;EKG",
            ["20.03.2024"] * 3000,
            stamps(TIMES, "%H:%M:%S,%f"),
            ecg(),
            separator=";",
        ),
        lambda: table("time,ecg", stamps(TIMES, "%Y-%m-%dT%H:%M:%S.%f+01:00"), ecg()),
        lambda: table("time,ecg", stamps(TIMES, "%m/%d/%Y %I:%M:%S.%f %p"), ecg()),
        lambda: table("time,ecg", [f'"{1_700_000_000_000 + 4 * n:,}"' for n in range(3000)], ecg()),
        lambda: table("time,ecg", TIMES[::-1], ecg()[::-1]),
        lambda: table("time (min),ecg", TIMES / 60, ecg()),
        lambda: table("time,ecg", 45_000 + TIMES / 86_400, ecg()),
        lambda: table("time,ecg", np.arange(3000) // 25 * 100, ecg()),
        lambda: table("time,ecg", stamps(TIMES + 0.3, "%H:%M:%S"), ecg()),
        lambda: table("time,ecg", TIMES + noise(3000) / 400, ecg()),
        lambda: table("", TIMES, noise(3000), ecg()),
        lambda: pd.DataFrame(np.column_stack([TIMES, ecg()])).to_csv(index=False),
        lambda: pd.Series(ecg(), index=pd.to_timedelta(TIMES, "s")).to_csv(),
        lambda: table("2 channels\nsec\tCH1\n\t3000", TIMES, ecg(), separator="\t"),
        lambda: table(
            '"time"\t"I"\t"II"',
            [f'"{row}"' for row in range(1, 3001)],
            TIMES,
            ecg(seed=1),
            ecg(),
            separator="\t",
        ),
        lambda: "time," + ",".join(map(str, TIMES)) + "\necg," + ",".join(map(str, ecg())),
    ],
)
def test_an_ecg_in_other_layouts(tmp_path, text):
    recording = read(saved(tmp_path, text()))
    assert recording.fs == FS
    np.testing.assert_allclose(recording.ecg, ecg(), atol=1e-9)


@pytest.mark.parametrize(
    "text", [lambda x: table("", x).replace(".", ","), lambda x: table("n,ecg", range(3000), x)]
)
@pytest.mark.parametrize("first", ["0.1", "1"])
def test_a_first_sample_is_not_taken_for_the_numbers_of_columns(tmp_path, text, first):
    recording = read(saved(tmp_path, text([first, *ecg()[1:]])), fs=FS)
    np.testing.assert_allclose(recording.ecg, [float(first), *ecg()[1:]])


@pytest.mark.parametrize("separator", [" ", "\t", ",", ";"])
@pytest.mark.parametrize("names", [range(3000), range(1, 3001), range(700, 3700)])
@pytest.mark.parametrize("times", [{}, {"time": TIMES}])
def test_row_names_without_a_heading_do_not_shift_the_leads(tmp_path, separator, names, times):
    frame = pd.DataFrame({**times, "I": ecg(seed=1), "II": ecg()}, index=names)
    path = saved(tmp_path, frame.to_csv(sep=separator, index_label=False))
    np.testing.assert_array_equal(read(path, lead="II", fs=FS).ecg, ecg())
    np.testing.assert_array_equal(read(path, lead="I", fs=FS).ecg, ecg(seed=1))


@pytest.mark.parametrize("first", ["n", "Sample", "time (ms)"])
@pytest.mark.parametrize("last", [[""] * 3000, noise(3000)])
def test_a_last_column_without_a_heading_does_not_shift_them_either(tmp_path, first, last):
    text = table(f"{first};II", range(0, 12_000, 4), ecg(), last, separator=";")
    np.testing.assert_array_equal(read(saved(tmp_path, text), lead="II", fs=FS).ecg, ecg())


@pytest.mark.parametrize("times", [TIMES, stamps(TIMES)])
def test_named_times_win_over_the_index_of_a_thinned_frame(tmp_path, times):
    frame = pd.DataFrame({"time": times, "ecg": ecg()}, index=range(0, 6000, 2))
    assert read(saved(tmp_path, frame.to_csv())).fs == FS


def test_rows_that_lack_their_last_cell_are_kept(tmp_path):
    cells = [f"{ms};ok" if row % 3 else ms for row, ms in enumerate(rr_ms())]
    recording = read(saved(tmp_path, table("RR;quality", cells)))
    np.testing.assert_array_equal(recording.rr, rr_ms() / 1000)


def test_a_flag_may_be_true_or_false(tmp_path):
    flags = np.arange(len(rr_ms())) == 100
    recording = read(saved(tmp_path, table("rr,excluded", rr_ms(), flags)))
    np.testing.assert_array_equal(recording.rr, rr_ms()[~flags] / 1000)


def test_a_long_table_is_in_memory_about_once(tmp_path, monkeypatch):
    monkeypatch.setattr("afplug_readers._text.BLOCK", 50_000)
    rows = 600_000
    path = saved(tmp_path, table("ms,ecg", range(0, 4 * rows, 4), np.resize(ecg(), rows).tolist()))
    read(saved(tmp_path, ECG_TABLES["s and mV"](), "imports.csv"))
    tracemalloc.start()
    try:
        assert read(path).duration == rows / FS
        assert tracemalloc.get_traced_memory()[1] < 38 * rows
    finally:
        tracemalloc.stop()


def test_opensignals_names_its_sensors(tmp_path):
    counts = np.rint(ecg() * 200 + 512).astype(int)
    text = table(OPENSIGNALS, np.arange(3000) % 16, [0] * 3000, counts, counts, separator="\t")
    recording = read(saved(tmp_path, text))
    assert (recording.lead, recording.fs, recording.start_time.minute) == ("ECG A2", FS, 15)


@pytest.mark.parametrize(
    ("fs", "decimals"), [(360, 3), (130, 3), (256, 4), (2000, 3), (513.625, 6)]
)
def test_rounded_times_give_the_rate_and_the_dropout(tmp_path, fs, decimals):
    kept = np.r_[: 5 * int(fs), 7 * int(fs) : len(ecg(12, fs))]
    recording = read(
        saved(tmp_path, table("t,ecg", (kept / fs).round(decimals), ecg(12, fs)[kept]))
    )
    assert recording.fs == fs
    assert abs(np.isnan(recording.ecg).sum() - 2 * int(fs)) <= fs // 1000


def test_a_dropout_between_packets_is_kept(tmp_path):
    kept = np.r_[:1000, 1500:3000]
    recording = read(saved(tmp_path, table("timestamp,sample", kept // 20 * 80, ecg()[kept])))
    np.testing.assert_array_equal(np.flatnonzero(~np.isnan(recording.ecg)), kept)


def test_a_clock_that_is_set_back_leaves_a_gap(tmp_path):
    with pytest.warns(afplug.InputWarning, match="clock is set back"):
        recording = afplug.read(saved(tmp_path, table("t,ecg", TIMES % 8, ecg())))
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(recording.ecg)), np.arange(2000, 2250))


@pytest.mark.parametrize(("delays", "lost"), [(0, 1), (0.9, 20)])
def test_beats_that_the_clock_skips_are_a_gap(tmp_path, delays, lost):
    times = rr_ms().cumsum() / 1000 + np.random.default_rng(0).uniform(0, delays, len(rr_ms()))
    kept = np.r_[:100, 100 + lost : len(times)]
    recording = read(saved(tmp_path, table("time,rr", 1.7e9 + times[kept], rr_ms()[kept])))
    np.testing.assert_array_equal(recording.rr, rr_ms()[kept] / 1000)
    assert np.diff(recording.gaps)[:, 0] == pytest.approx(
        [rr_ms()[100:][:lost].sum() / 1000], abs=delays + 1e-3
    )
    assert abs(recording.start_time - datetime.fromtimestamp(1.7e9, UTC)) < timedelta(seconds=3)


def test_a_list_of_annotations_gives_its_beats_with_their_types(tmp_path):
    text = table(
        "time type", [0.1, 0.5, 1.3, 1.8, 2.0, 2.9, 3.7, 4.5, 5.3], "+NNV~NNNN", separator=" "
    )
    recording = read(saved(tmp_path, text))
    assert recording.beats.tolist() == [0.5, 1.3, 1.8, 2.9, 3.7, 4.5, 5.3]
    assert "".join(recording.beat_types) == "NNVNNNN"


@pytest.mark.parametrize(
    ("form", "start"), [("%d/%m/%Y", START), ("%m/%d/%Y", START), ("01/02/%Y", None)]
)
def test_a_date_in_an_unknown_order_gives_no_start(tmp_path, form, start):
    text = table("time,rr", stamps([0, 1, 2, 3], f"{form} %H:%M:%S"), [990, 1010, 1000, 980])
    assert read(saved(tmp_path, text)).start_time == start


def test_a_workbook_is_known_by_its_content(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Export of Jane Roe"])
    sheet = workbook.create_sheet("Data")
    for row in [["Holter"], [], ["Time", "RR (ms)"]]:
        sheet.append(row)
    for end, ms in zip(rr_ms().cumsum().tolist(), rr_ms().tolist(), strict=True):
        sheet.append([START + timedelta(milliseconds=end - rr_ms()[0].item()), ms])
    workbook.save(tmp_path / "export.dat")
    recording = read(tmp_path / "export.dat")
    np.testing.assert_array_equal(recording.rr, rr_ms() / 1000)
    assert recording.start_time == START
    assert recording.notes == ("sheet 2",)


def test_a_table_beyond_the_limit_is_refused_at_once(tmp_path):
    path = saved(tmp_path, table("", np.tile(rr_ms(), 5)))
    with path.open("ab") as file:
        file.truncate(2**32 + 1)
    with pytest.raises(afplug.InputError, match="the limit for this format is 4,096 MB"):
        afplug.read(path)


@pytest.mark.parametrize("count", [5, 100])
@pytest.mark.parametrize(("heading", "step"), [("", 0.8), ("time_s", 0.8), ("beats", 800)])
def test_beat_times_may_be_few_or_regular(tmp_path, heading, step, count):
    recording = read(saved(tmp_path, table(heading, np.arange(count) * step)))
    np.testing.assert_allclose(recording.rr, [0.8] * (count - 1))


def test_values_with_another_heading_are_read_as_intervals_only_with_a_warning(tmp_path):
    with pytest.warns(afplug.InputWarning, match="only their size"):
        afplug.read(saved(tmp_path, table("id,price", range(len(rr_ms())), rr_ms())))


def test_units_in_cells_and_a_row_of_totals_change_nothing(tmp_path):
    rows = table("Time;RR", rr_ms().cumsum() / 1000, [f"{ms} ms" for ms in rr_ms()], separator=";")
    recording = read(saved(tmp_path, f"{rows}Total;{rr_ms().sum()}\n"))
    assert recording.duration == pytest.approx(rr_ms().sum() / 1000)


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_large_table_reads_as_a_small_one(tmp_path, monkeypatch, way):
    monkeypatch.setattr("afplug_readers.table._rows.WORTH_PANDAS", 0)
    monkeypatch.setattr("afplug_readers._text.BLOCK", 10_000)
    samples = np.where(np.arange(3000) == 2000, np.nan, ecg())
    recording = read(saved(tmp_path, SAVED_AS[way](table("time,ecg", TIMES, samples))))
    np.testing.assert_allclose(recording.ecg, samples)
