import unicodedata
from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import afplug
from afplug.datasets import load_folder
from tests.datasets.trees import write_record

pytestmark = pytest.mark.filterwarnings("ignore::afplug.InputWarning")

TABLE = "file,label,start,end,subject\na.txt,AF,10.5,40,p1\na.txt,normal,,,p1\nMüller.txt,1,,,p2\n"
EXPECTED = {
    "Müller.txt": ("p2", ((0, 100, "AFIB"),)),
    "a.txt": ("p1", ((0, 10.5, "N"), (10.5, 40, "AFIB"), (40, 100, "N"))),
}


def write_rr(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("RR (ms)\n" + "750\n1250\n" * 50)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    names = ["a", "Müller", "Шиц", "007", "=x", "one/same", "two/same", "a.b"]
    for name in names:
        write_rr(folder / f"{name}.txt")
    return folder


@pytest.fixture
def load(folder, tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "labels.csv").write_bytes(text.encode(encoding))
        return load_folder(folder, tmp_path / "labels.csv")

    return load


def summary(recordings):
    return {r.name: (r.subject, r.rhythms) for r in recordings}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8-sig"),
        (TABLE.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (TABLE, "utf-16-be"),
        (TABLE.replace(",", ";").replace("10.5", "10,5"), "cp1252"),
        (TABLE.replace("\n", "\r"), "mac_roman"),
        (TABLE.replace(",", " | "), "utf-8"),
        (unicodedata.normalize("NFD", TABLE).replace(".txt", ""), "utf-8"),
        ("sep=,\nOur labels\n\n" + TABLE + ",,,,\n# checked\n", "utf-8"),
        (TABLE.replace("a.txt", "A.TXT").replace("AF", "afib").replace("normal", "SR"), "utf-8"),
        (TABLE.replace("file,label,start", "File name,LABEL,Start (s)"), "utf-8"),
        (TABLE.replace("10.5,40", "0:00:10.5,0:00:40"), "utf-8"),
        (TABLE.replace("10.5,40", "0:10.5,0:40"), "utf-8"),
        (TABLE.replace("start,end", "start_ms,duration").replace("10.5,40", "10500,29.5"), "utf-8"),
        (TABLE.replace("ct\n", "ct\n,,(ms),s,\n").replace("10.5", "10500"), "utf-8"),
        (TABLE.replace("a.txt", "C:\\study\\a.txt"), "utf-8"),
        (TABLE.replace("a.txt,AF,10.5,40,p1", "'a.txt,'AF,'10.5,'40,'p1"), "utf-8"),
    ],
)
def test_a_table_reads_however_it_was_saved(load, text, encoding):
    assert summary(load(text, encoding)) == EXPECTED


def test_a_workbook_and_a_data_frame(folder, tmp_path):
    import openpyxl

    rows = [
        ["File", "Label", "Start", "End"],
        [7, True, time(0, 0, 10), timedelta(seconds=40)],
        [7.0, 0, None, None],
    ]
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Labels")
    for row in rows:
        sheet.append(row)
    book.save(tmp_path / "labels.xlsx")
    for labels in (tmp_path / "labels.xlsx", pd.DataFrame(rows[1:], columns=rows[0])):
        (found,) = load_folder(folder, labels)
        assert found.name == "007.txt"
        assert found.rhythms == ((0, 10, "N"), (10, 40, "AFIB"), (40, 100, "N"))


def test_the_file_names_settle_a_code_page(load):
    assert load("file;label\nШиц;AF\n", "cp1251")[0].name == "Шиц.txt"


def test_files_and_labels_alone_need_no_header(load):
    assert [r.rhythms[0].label for r in load("007,A\na.b,~\n")] == ["AFIB", "NOISE"]


def test_a_folder_of_reviews_labels_only_the_reviewed_time(folder, tmp_path):
    header = "file,label,start,end\n"
    (tmp_path / "1.csv").write_text(header + "'=x.txt,not AF,0,20\n'=x.txt,flutter,50,60\n")
    (tmp_path / "2.csv").write_text(header + "'=x.txt,noise,70,80\n'=x.txt,not AF,10,30\n")
    (tmp_path / "3.csv").write_text(header)
    (found,) = load_folder(folder, tmp_path)
    assert found.rhythms == ((0, 30, "N"), (50, 60, "AFL"), (70, 80, "NOISE"))


def test_a_start_alone_lasts_until_the_next(load):
    (found,) = load("file,label,start\na,AF,60\na,N,5\n")
    assert found.rhythms == ((5, 60, "N"), (60, 100, "AFIB"))


def test_files_of_one_name_are_told_apart(load):
    found = load("file,label\none/same,AF\ntwo\\same.txt,N\n")
    assert [r.name for r in found] == ["one/same.txt", "two/same.txt"]
    assert found[0].subject != found[1].subject


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,AF\nMuller,AF", r"row 3: there is no file 'Muller' .* did you mean Müller\.txt"),
        ("same,AF", "row 2: 'same' could be one/same.txt or two/same.txt"),
        ("three/same,AF", "row 2: there is no file"),
        (",AF", "row 2: it names no file"),
        ("a,AF\n\na.txt,N", "row 4: .* row 2 labels as 'AF'"),
        ("a,AF,0,50\na,AF,10,20\na,N,30,60", "row 4: .* row 2 labels as 'AF'"),
        ("a,AF,0,5,p1\na,AF,5,9,p2", "row 3: .* subject 'p2'"),
        ("a,AF,20,10", "row 2: it does not end after"),
        ("a,AF,,10", "row 2: it has an end but no start"),
        ("a,AF,-5,10", "row 2: it starts before"),
        ("a,AF,0,30000", "row 2: 30000 s lies outside a, which lasts 100 s"),
        ("a,AF,14:30:00,14:31:00", "row 2: .* Times of day need"),
        ("a,AF,soon,", "row 2: 'soon' is not a time"),
        ('a,AF,"1,234",', "row 2: 1,234 may have a decimal comma"),
        ("a,AF,1,5,20,5", "row 2: has more cells"),
        ("", "holds no labels"),
    ],
)
def test_a_fault_names_its_row(load, rows, message):
    with pytest.raises(afplug.InputError, match=message):
        load(f"file,label,start,end,subject\n{rows}\n")


@pytest.mark.parametrize(
    ("header", "message"),
    [("what,how,when", "no columns named file and label"), ("file,label,start sample", "'start s")],
)
def test_columns_that_are_not_understood_are_refused(load, header, message):
    with pytest.raises(afplug.InputError, match=message):
        load(f"{header}\na,AF,1\n")


@pytest.mark.parametrize("label", ["AFB", "AF?", "-1", "0.1", "AF-", "2", "", "AFIB/AFL", "T"])
def test_a_label_that_does_not_settle_af_is_no_negative(load, label):
    (found,) = load(f"file,label,start,end\na,AF,0,40\na,{label},40,80\na,N,,\n")
    with pytest.warns(afplug.InputWarning, match=r"4 of 10 windows are left out.*0:00:40"):
        assert afplug.windows(found, seconds=10).y.tolist() == [1, 1, 1, 1, 0, 0]


def test_what_was_assumed_is_said(load):
    with pytest.warns(afplug.InputWarning) as caught:
        load("file,label\na,AFB\n007,N\n")
    unknown, unlisted, subjects = (str(warning.message) for warning in caught)
    assert "'AFB' (labels.csv, row 2)" in unknown
    assert "no row for =x.txt" in unlisted
    assert "each counts as one" in subjects


class Holter:
    """Reads any file as `hours` of beats from 22:00 on."""

    def read(self, path, *, hours):
        start = datetime(2026, 3, 1, 22)
        return afplug.Recording.from_beats([0, 1], duration=hours * 3600, start_time=start)


def clocked(folder, start, end, hours):
    labels = pd.DataFrame([["a", "AF", start, end]], columns=["file", "label", "start", "end"])
    return load_folder(folder, labels, reader=Holter(), hours=hours)[0].rhythms[0][:2]


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("23:30:00", "00:30:00"),
        ("23:30", "0:30"),
        ("11:30 PM", "12:30 am"),
        ("2026-03-01T23:30:00", datetime(2026, 3, 2, 0, 30)),
        ("01.03.2026 23:30", "3/2/2026 12:30 AM"),
        ("1:30:00", "2:30:00"),  # as times of day, they lie after its end
    ],
)
def test_clock_times(folder, start, end):
    assert clocked(folder, start, end, hours=3) == (5400, 9000)


def test_clock_times_that_are_in_doubt(folder):
    with pytest.warns(afplug.InputWarning, match="read as times of day"):
        assert clocked(folder, "1:00:00", "2:00:00", hours=8) == (3 * 3600, 4 * 3600)
    assert clocked(folder, "0:00:00", "2:00:00", hours=8) == (0, 2 * 3600)
    with pytest.raises(afplug.InputError, match="more than one day"):
        clocked(folder, "1:00:00", "2:00:00", hours=48)
    with pytest.raises(afplug.InputError, match="m:ss or h:mm"):
        clocked(folder, "7:00", "7:30", hours=8)


@given(st.lists(st.tuples(st.integers(0, 90), st.integers(1, 10)), min_size=1, max_size=6))
def test_rows_in_any_order_label_exactly_their_time(folder, episodes):
    rows = [["a", "N", None, None], *(["a", "AF", a, a + length] for a, length in episodes)]
    (found,) = load_folder(folder, pd.DataFrame(rows, columns=["file", "label", "start", "end"]))
    expected = {second for a, length in episodes for second in range(a, a + length)}
    labelled = [label for a, b, label in found.rhythms for _ in range(int(a), int(b))]
    assert labelled == ["AFIB" if second in expected else "N" for second in range(100)]


def test_wfdb_annotations_serve_without_a_table(tmp_path):
    made = write_record(tmp_path, "beats", 250, annotator="atr", af=[(10, 20)])
    write_record(tmp_path, "marks", 250)
    notes = ["(AF", "(AFBI"]
    wfdb.wrann(
        "marks", "rhy", np.array([0, 2500]), ["+"] * 2, aux_note=notes, write_dir=str(tmp_path)
    )
    write_record(tmp_path, "bare", 250)
    with pytest.warns(afplug.InputWarning, match=r"no rhythm annotations for bare\.hea"):
        beats, marks = load_folder(tmp_path)
    assert [r.label for r in beats.rhythms] == ["N", "AFIB", "N"]
    assert (beats.fs, len(beats.beats)) == (250, len(made.beats))
    assert marks.rhythms == ((0, 10, "AFIB"), (10, 30, "?AFBI"))
    (tmp_path / "labels.csv").write_text("file,label\nbeats,flutter\nbeats.dat,AFL\n")
    assert summary(load_folder(tmp_path, "labels.csv"))["beats"][1] == ((0, 30, "AFL"),)


def test_a_folder_without_labels_asks_for_them(folder):
    with pytest.raises(afplug.InputError, match="--labels"):
        load_folder(folder)
