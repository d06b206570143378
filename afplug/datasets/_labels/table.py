"""The rows of a table of labels, from CSV or xlsx, however it was saved."""

from __future__ import annotations

import codecs
import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from afplug._errors import InputError

LARGEST = 100_000_000  # bytes
MOST_ROWS = 1_000_000
MOST_COLUMNS = 1000
HEADER_WITHIN = 50  # rows
SEPARATORS = ",;\t| "
CODE_PAGES = "cp1252 utf-8 cp1250 cp1251 mac_roman cp850 cp1253 cp1254 cp1257 cp932 gbk cp949 cp950"
# Each column's headings, the likeliest first, without spaces or punctuation.
HEADINGS = {
    "file": "file filename files path filepath record recording recordname name",
    "label": "label labels rhythm class diagnosis af",
    "start": "start starttime onset begin from",
    "end": "end endtime stop offset until to",
    "duration": "duration",
    "subject": "subject subjectid patient patientid participant participantid person",
}
TIMES = ("start", "end", "duration")
UNITS = {"": 1.0, "s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0}
UNITS |= {"minutes": 60.0, "h": 3600.0, "hours": 3600.0, "hhmmss": 1.0, "hmmss": 1.0, "mmss": 1.0}

Cells = Iterable[tuple[int, Sequence[str]]]  # each row's number, and its cells


class NoHeader(InputError):
    """The file is not a table of labels."""


class Row(NamedTuple):
    """A row's cells as text, with times that were plain numbers turned into seconds."""

    where: str
    file: str
    label: str
    subject: str = ""
    start: float | str | None = None
    end: float | str | None = None
    duration: float | str | None = None


def read_rows(path: Path, is_file: Callable[[str], bool]) -> list[Row]:
    """`is_file` says whether a name is a recording's, which settles a legacy code page."""
    try:
        with path.open("rb") as file:
            head = file.read(1 << 16)
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise NoHeader(f"{path}: is an old or protected Excel file; save it as xlsx or CSV")
        is_workbook = head.startswith(b"PK\x03\x04")
        separator = "" if is_workbook else _separator(_decoded(head, is_file), is_file, path)
        if path.stat().st_size > LARGEST:
            raise InputError(f"{path}: is over {LARGEST // 10**6} MB; split it into several tables")
        if is_workbook:
            return _workbook_rows(path, is_file)
        return _rows(_split(_decoded(path.read_bytes(), is_file), separator), path.name, is_file)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error
    except csv.Error as error:
        raise InputError(f"{path}: is not valid CSV ({error}); look for a stray quote") from error


def frame_rows(frame: Any) -> list[Row]:
    """The rows of a pandas DataFrame, numbered by position from 0."""
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    lines = enumerate([frame.columns, *values], -1)
    return _rows(((n, [*map(_text, cells)]) for n, cells in lines), "labels", lambda _: False)


def _decoded(content: bytes, is_file: Callable[[str], bool]) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", "replace")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) / 4:
        return content.decode("utf-16-le" if odd > even else "utf-16-be", "replace")
    try:
        return codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError:
        lines = [line for line in content.splitlines() if not line.isascii()][:100]

    def matches(page: str) -> int:
        text = b"\n".join(lines).decode(page, "replace")
        return sum(is_file(_text(cell)) for cell in re.split(r'[,;\t|"\n]', text))

    return content.decode(max(CODE_PAGES.split(), key=matches), "replace")


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(text.replace("\ufeff", "").rstrip("\0\x1a"), newline=None)
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for number, cells in enumerate(rows, 1):
        if any("\n" in cell and cell.count(separator) > cell.count("\n") > 2 for cell in cells):
            raise csv.Error(f"a cell of row {number} runs over the rows below it")
        yield number, [_text(cell) for cell in cells]


def _separator(text: str, is_file: Callable[[str], bool], path: Path) -> str:
    lines = text.splitlines()[:HEADER_WITHIN]
    for fits in (_is_header, lambda cells: _is_pair(cells, is_file)):
        for separator in SEPARATORS:
            if any(fits(cells) for line in lines for _, cells in _split(line, separator)):
                return separator
    raise NoHeader(_no_header(path))


def _workbook_rows(path: Path, is_file: Callable[[str], bool]) -> list[Row]:
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            sheets = {}
            for sheet in visible:
                sheet.reset_dimensions()  # some programs state a wrong size
                lines = enumerate(islice(sheet.iter_rows(values_only=True), 2**20), 1)
                sheets[f"{path.name}, sheet {sheet.title}" if visible[1:] else path.name] = [
                    (number, [*map(_text, cells[:MOST_COLUMNS])])
                    for number, cells in lines
                    if cells
                ]
    except Exception as error:  # openpyxl has no error class of its own
        raise NoHeader(f"{path}: is not a readable xlsx file; save it as xlsx or CSV") from error
    tables = []
    for name, lines_of_sheet in sheets.items():
        try:
            tables.append(_rows(lines_of_sheet, name, is_file))
        except NoHeader:
            continue
    if not tables:
        raise NoHeader(_no_header(path))
    return [row for table in tables for row in table]


def _text(value: object) -> str:
    """A cell without padding, or the guard that keeps a spreadsheet from taking it as a formula."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else f"{value:.9f}".rstrip("0")
    text = "" if value is None else str(value).replace("\u200b", "").strip()
    text = unicodedata.normalize("NFC", text)
    if quoted := re.fullmatch(r"""="(.*)"|'(.*)'""", text):
        return quoted[1] or quoted[2] or ""
    return re.sub(r"""(^|;)'(?=[\s"]*[-=+@])""", r"\1", text).strip()


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _is_header(cells: Sequence[str]) -> bool:
    keys = set(map(_key, cells))
    return all(keys.intersection(HEADINGS[column].split()) for column in ("file", "label"))


def _is_pair(cells: Sequence[str], is_file: Callable[[str], bool]) -> bool:
    """Whether it is a row of a table that has files and labels alone, and so needs no header."""
    return len(cells) > 1 and bool(cells[1]) and not any(cells[2:]) and is_file(cells[0])


def _no_header(name: object) -> str:
    return f"{name}: has no columns named file and label; name them in its first row"


def _rows(lines: Cells, name: str, is_file: Callable[[str], bool]) -> list[Row]:
    filled = list(islice(((n, cells) for n, cells in lines if any(cells)), MOST_ROWS + 1))
    if len(filled) > MOST_ROWS:
        raise InputError(f"{name}: has over {MOST_ROWS:,} rows; split it into several tables")
    first = next((k for k, line in enumerate(filled[:HEADER_WITHIN]) if _is_header(line[1])), None)
    if first is not None:
        header, body = filled[first][1], filled[first + 1 :]
    elif filled and _is_pair(filled[0][1], is_file):
        header, body = ["file", "label"], filled
    else:
        raise NoHeader(_no_header(name))
    places, units = _columns(header, name)
    found: list[dict[str, str]] = []
    for number, cells in body:
        is_comment = cells[0].startswith("#") and not is_file(cells[0])
        if is_comment or [*map(_key, cells)] == [*map(_key, header)]:
            continue
        where = f"{name}, row {number}"
        if any(cells[len(header) :]):
            raise InputError(
                f"{where}: has more cells than the header; put a cell that holds the separator, "
                "such as a decimal comma, in quotes"
            )
        row = {column: cells[at] if at < len(cells) else "" for column, at in places.items()}
        is_units = all(_key(text) in UNITS and c in units for c, text in row.items() if text)
        if is_units and any(row.values()) and not found:
            units |= {c: UNITS[_key(row[c])] for c in units if row[c]}
        elif any(row.values()):
            found.append(row | {"where": where})
    mark = _decimal_mark([row[column] for row in found for column in units])
    return [
        Row(**row | {c: _number(row[c], unit, mark, row["where"]) for c, unit in units.items()})  # type: ignore[arg-type]
        for row in found
    ]


def _columns(header: Sequence[str], name: str) -> tuple[dict[str, int], dict[str, float]]:
    """Each column's position and, for times, the seconds in its unit."""
    keys = [_key(heading) for heading in header]
    places: dict[str, int] = {}
    units: dict[str, float] = {}
    for column, headings in HEADINGS.items():
        suffixes = UNITS if column in TIMES else {"": 1.0}
        spellings = (
            (word + end, unit) for word in headings.split() for end, unit in suffixes.items()
        )
        key, unit = next((pair for pair in spellings if pair[0] in keys), (None, 1.0))
        if key is not None:
            if keys.count(key) > 1:
                raise InputError(f"{name}: has two columns named {header[keys.index(key)]!r}")
            places[column] = keys.index(key)
            units |= {column: unit} if column in TIMES else {}
    for column in ("start", "end"):  # to ignore such a column would label whole files
        for heading in header:
            if column not in places and column in re.split(r"[\W_]+", heading.casefold()):
                raise InputError(
                    f"{name}: the column {heading!r} is not understood; name it {column} and give "
                    "seconds or clock times, or rename it if it holds something else"
                )
    return places, units


def _decimal_mark(cells: Sequence[str]) -> str | None:
    """The mark that the table's numbers show, or None. 1,234 alone shows none."""
    for cell in cells:
        number = re.fullmatch(r"([\d.,]*)([.,])(\d+)", cell)
        if number and not re.fullmatch(rf"[1-9]\d{{0,2}}(\{number[2]}\d{{3}})+", cell):
            return number[2]
    return None


def _number(cell: str, unit: float, mark: str | None, where: str) -> float | str | None:
    cell = unicodedata.normalize("NFKC", cell)
    if cell.casefold() in ("", "-", "–", "na", "n/a", "#n/a", "nan", "null", "none"):
        return None
    number = re.fullmatch(
        r"([-+]?[\d.,][\d.,\s'\u2019]*(?:e[-+]?\d{1,2})?)\s*([a-z]*)", cell.lower()
    )
    if not number or number[2] not in UNITS or re.search(r"\d\.\d\d?\.\d", cell):
        return cell
    text = re.sub(r"[\s'\u2019]", "", number[1])
    if mark is None and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(
            f"{where}: {cell} may have a decimal comma or a thousands separator; write it as "
            f"{text.replace(',', '.')} or {text.replace(',', '')}"
        )
    decimal, thousands = (",", ".") if mark == "," else (".", ",")
    if re.fullmatch(rf"[1-9]\d{{0,2}}(\{thousands}\d{{3}})+(\{decimal}\d*)?", text):
        text = text.replace(thousands, "")
    try:
        return float(text.replace(",", ".")) * (UNITS[number[2]] if number[2] else unit)
    except ValueError:
        return cell
