"""Says which part of which row is which lead."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from afplug_readers.digitiser import _likeness
from afplug_readers.digitiser._labels import STANDARD, labels_by_row, only_lead_named
from afplug_readers.digitiser._likeness import Beats, change, synchrony, typical
from afplug_readers.digitiser._pulses import without_steps
from afplug_readers.digitiser._sheet import Phrase, Row, Sheet

MOST_LEADS = 15
USUAL_WIDTH = 250.0  # mm
MOST_PAGES_COMPARED = 8
IN_STEP = 0.4  # in synchrony
ANOTHER_LEAD = 0.13  # in change of shape
ASSUMED_NAMES = "lead names assumed from the standard order"


@dataclass(frozen=True, eq=False)
class Piece:
    """A stretch of one lead.

    Attributes:
        slot: Which row of its sheet it is in.
        runs_on: Whether the lead's next piece follows it in time. On a 12-lead page none does.
        in_column: Whether it shares its row with other leads.
    """

    name: str
    row: Row
    sheet: Sheet
    slot: int
    runs_on: bool = True
    in_column: bool = False


def lay_out(sheets: list[Sheet], speeds: list[float]) -> tuple[list[Piece], list[str]]:
    """The pieces, page by page and from the top down, and notes on what had to be inferred."""
    pieces: list[Piece] = []
    notes: list[str] = []
    unnamed: list[tuple[Sheet, float, list[list[Phrase]]]] = []
    for sheet, speed in zip(sheets, speeds, strict=True):
        labels = labels_by_row(sheet)
        if max(map(len, labels)) > 1:
            names = [[label.text for label in row] for row in labels]
            pieces += _in_columns(sheet, names, speed)
        elif all(labels):
            pieces += [Piece(x[0].text, sheet.rows[n], sheet, n) for n, x in enumerate(labels)]
        elif names := _twelve_lead_names(sheet, speed):
            pieces += _in_columns(sheet, names, speed)
            notes.append(ASSUMED_NAMES)
        else:
            unnamed.append((sheet, speed, labels))
    if unnamed:
        found, inferred = _in_groups(unnamed, [piece for piece in pieces if piece.runs_on])
        pieces, notes = pieces + found, notes + inferred
    return sorted(pieces, key=lambda piece: (piece.sheet.number, piece.slot)), notes


def _twelve_lead_names(sheet: Sheet, speed: float) -> list[list[str]]:
    """The names in each row, if the beats change their shape where a 12-lead page has columns."""
    rows = sheet.rows
    for columns, depth in ((2, 6), (4, 3)):
        block = rows[:depth]
        if not depth <= len(rows) <= depth + 3:
            continue
        in_step = typical([synchrony(a, b, speed) for a, b in combinations(block, 2)]) >= IN_STEP
        if not (in_step or _has_usual_shape(sheet, speed)):
            continue
        if _likeness.are_limb_leads(block, speed, 0.5, 1.0):
            return []
        edges = list(pairwise(np.linspace(0, 1, columns + 1)))
        shapes = [[Beats.of(row, speed).shapes(*edge) for edge in edges] for row in block[-3:]]
        changed = typical([change(a, b) for row in shapes for a, b in pairwise(row)])
        limbs_first = _likeness.are_limb_leads(block, speed, *edges[0])
        # Four leads at once are far rarer than a 12-lead page whose leads look alike.
        usual = sheet.photo and len(rows) == 4 and _leads_at_once([(rows, speed)]) > 1
        if usual or changed > ANOTHER_LEAD * (0.5 if limbs_first else 1.5):
            return [list(STANDARD[n::depth]) if n < depth else [] for n in range(len(rows))]
    return []


def _has_usual_shape(sheet: Sheet, speed: float) -> bool:
    """Whether a picture may be 3 x 4 leads and a strip, though noise hides that they beat in step.

    Its beats are compared later, and a photo is refused if they disagree.
    """
    if sheet.exact or len(sheet.rows) != 4:
        return False
    *block, strip = (_likeness.column_change(row, 4, speed) for row in sheet.rows)
    return sheet.photo or (min(block) > 1.5 * ANOTHER_LEAD and strip < ANOTHER_LEAD / 2)


def _in_columns(sheet: Sheet, names: list[list[str]], speed: float) -> list[Piece]:
    pieces, rows = [], _squared_off(sheet.rows) if sheet.photo else sheet.rows
    for slot, (row, row_names) in enumerate(zip(rows, names, strict=True)):
        edges = np.linspace(row.left, row.right, max(len(row_names), 1) + 1)
        if sheet.exact and row.lifts:
            lifts = np.array(row.lifts)[:, 1]
            nearest = lifts[np.abs(lifts - edges[1:-1, None]).argmin(axis=1)]
            edges[1:-1] = np.where(np.abs(nearest - edges[1:-1]) < 8, nearest, edges[1:-1])
        # In a picture, the mark between two leads is ink like any other.
        margin = 1e-6 if sheet.exact else 0.6
        shared = len(row_names) > 1
        for name, (left, right) in zip(row_names, pairwise(edges), strict=False):
            start = left + margin * (left > row.left and not sheet.exact)
            if part := row.between(start, right - margin * (right < row.right)):
                pieces.append(Piece(name, part, sheet, slot, runs_on=False, in_column=shared))
    columns = list(pieces)
    for slot, row in enumerate(rows):
        if not names[slot]:
            name = _lead_repeated(row, columns, speed) or f"ECG row {slot + 1}"
            strip = without_steps(row) if sheet.photo else row
            pieces.append(Piece(name, strip, sheet, slot, runs_on=False))
    return pieces


def _squared_off(rows: list[Row]) -> list[Row]:
    """Without what sticks out beyond most rows, such as a part of a pulse."""
    left = float(np.quantile([row.left for row in rows], 0.5, method="higher"))
    right = float(np.quantile([row.right for row in rows], 0.5, method="lower"))
    # Where most rows have such a part, the others show by how much, as a page has 10 s.
    latest = max(row.left for row in rows)
    left = latest if abs(right - latest - USUAL_WIDTH) < 1.5 else left
    starts = [left if left - row.left > 1.5 else row.left for row in rows]
    ends = [right if row.right - right > 1.5 else row.right for row in rows]
    return [row.between(a, b) or row for row, a, b in zip(rows, starts, ends, strict=True)]


def _lead_repeated(strip: Row, columns: list[Piece], speed: float) -> str | None:
    """The lead that an unnamed rhythm strip shows again."""
    misfits = {}
    for piece in columns:
        left, right = piece.row.left, piece.row.right
        short = Beats(piece.row, speed, left, right).detail
        # A picture is aligned by its grid, on which the print may be askew.
        shifts = np.linspace(-2.5, 2.5, 21) if not piece.sheet.exact else [0.0]
        spans = (Beats(strip, speed, left + s, right + s).detail for s in shifts)
        apart = min(np.linalg.norm(short - np.resize(long, len(short))) for long in spans)
        misfits[piece.name] = apart / (np.linalg.norm(short) + 1e-9)
    if columns and not (sheet := columns[0].sheet).exact:
        # Blur makes leads alike, and most strips are lead II.
        misfits = {n: x + (-0.1 if n == "II" else 0.15 * sheet.photo) for n, x in misfits.items()}
    best = min(misfits, key=lambda name: misfits[name], default=None)
    return best if best and misfits[best] < 0.4 else None


def _in_groups(
    pages: list[tuple[Sheet, float, list[list[Phrase]]]], named: list[Piece]
) -> tuple[list[Piece], list[str]]:
    """Rows that lack names: one lead that runs on, or groups of leads that were taken at once."""
    count = _leads_at_once([(sheet.rows, speed) for sheet, speed, _ in pages])
    first, speed, _ = pages[0]
    notes = [f"rows that beat in step were read as {count} leads"] if count > 1 else []
    names = [f"ECG {chr(ord('A') + n)}" for n in range(count)]
    if count == 1:
        names = [only_lead_named(first.text)]
    elif count == 12 or (count == 6 and _likeness.are_limb_leads(first.rows[:6], speed)):
        names = list(STANDARD[:count])
        notes.append(ASSUMED_NAMES)
    printed = {n % count: x[0].text for _, _, labels in pages for n, x in enumerate(labels) if x}
    if len(elsewhere := list(dict.fromkeys(piece.name for piece in named))) == count:
        names = elsewhere
    elif len(set(printed.values())) == len(printed):
        names = [printed.get(n, name) for n, name in enumerate(names)]
    pieces = []
    for sheet, speed, _ in pages:
        here = names
        if len(sheet.rows) == count == 6 and _other_leads(first.rows, sheet.rows, speed):
            limbs_first = names == list(STANDARD[:6])
            here = list(STANDARD[6:]) if limbs_first else [f"ECG {letter}" for letter in "GHIJKL"]
        pieces += [Piece(here[n % count], row, sheet, n) for n, row in enumerate(sheet.rows)]
    return pieces, notes


def _other_leads(these: list[Row], those: list[Row], speed: float) -> bool:
    shapes = ([Beats.of(row, speed).shapes() for row in rows] for rows in (these, those))
    return typical([change(a, b) for a, b in zip(*shapes, strict=False)]) > ANOTHER_LEAD


def _leads_at_once(pages: list[tuple[list[Row], float]]) -> int:
    """The size of group that puts together the rows that beat in step, and no others."""
    sizes = [
        size for size in range(2, MOST_LEADS + 1) if all(len(rows) % size == 0 for rows, _ in pages)
    ]
    if not sizes:
        return 1
    pages = pages[:MOST_PAGES_COMPARED]
    steps = [
        (n, synchrony(a, b, speed))
        for rows, speed in pages
        for n, (a, b) in enumerate(pairwise(rows), start=1)
    ]
    best = max(sizes, key=lambda size: sum(step - IN_STEP for n, step in steps if n % size))
    in_step = typical([step for n, step in steps if n % best])
    between = [step for n, step in steps if n % best == 0]
    if len(between) > 1 and in_step > 1.25 * IN_STEP and typical(between) < in_step - IN_STEP:
        return best
    # A steady pulse can put the rows of one lead in step too, but then their beats look alike.
    shapes = [[Beats.of(row, speed).shapes() for row in rows] for rows, speed in pages]

    def changed(apart: int) -> float:
        return typical([change(a, b) for s in shapes for a, b in zip(s, s[apart:], strict=False)])

    if in_step + min(changed(1), 0.3) < 1.6 * IN_STEP:
        return 1
    divisors = (size for size in range(1, best) if best % size == 0)
    return next((size for size in divisors if changed(size) < ANOTHER_LEAD / 2), best)
