"""The whole way: pages, then rows, then leads, then the recording."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from PIL import Image

from afplug import InputError, Recording
from afplug_readers._checks import check_size, warn
from afplug_readers._leads import Channel, choose_lead, position_of, with_leads
from afplug_readers.digitiser import _consistency, _pdf, _scale
from afplug_readers.digitiser._joining import RATE, Lead, leads_of
from afplug_readers.digitiser._labels import STANDARD
from afplug_readers.digitiser._layout import lay_out
from afplug_readers.digitiser._limits import MOST_BYTES, check_pages
from afplug_readers.digitiser._overlay import check_overlay, write_overlay
from afplug_readers.digitiser._pictures import pages
from afplug_readers.digitiser._sheet import WELL_TRACED, NoTraceError, Ruling, Sheet, UntracedError
from afplug_readers.digitiser._vector import vector_sheet

DRAWN_PIXELS = 3400  # along a page that is no scan, and yet has no paths to take
RHYTHM_SECONDS = 7.0


def digitise(
    path: Path,
    is_picture: bool,
    *,
    lead: str | int | None,
    speed: float | None,
    gain: float | None,
    overlay: str | os.PathLike[str] | None,
) -> Recording:
    _scale.check_options(speed, gain)
    check_size(path.stat().st_size, MOST_BYTES)
    if overlay is not None:
        check_overlay(overlay, path)
    sheets = _scanned(path, ((*p, "") for p in pages(path))) if is_picture else _pdf_sheets(path)
    sheets = _on_ecg_paper(path, sheets, speed)
    scales = {sheet: _scale.scale_of(sheet, sheets, speed, gain) for sheet in sheets}
    pieces, layout_notes = lay_out(sheets, [scales[sheet].speed for sheet in sheets])
    if not pieces:
        raise InputError("none of its lines is long enough to be a lead; export it again")
    chosen, recording, why = _choose(path, leads_of(pieces, scales), lead, speed is None)
    if overlay is not None:
        write_overlay(pieces, chosen.pieces, overlay)
    for doubt in _consistency.check(chosen, pieces):
        warn(path, f"{doubt}; see what was read with afplug convert --overlay")
    used = list(dict.fromkeys(piece.sheet for piece in chosen.pieces))
    how = "paths" if used[0].exact else "pixels"
    notes = [f"digitised from the {how} of {_count(len(chosen.pieces), 'row')}"]
    notes[0] += f" on {len(used)} pages" if len(used) > 1 else ""
    notes += [note for sheet in used for note in (scales[sheet].note, *sheet.notes)]
    notes += [*layout_notes, *why]
    return recording.with_details(notes=dict.fromkeys(notes))


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _pdf_sheets(path: Path) -> list[Sheet]:
    with _pdf.opened(path) as document:
        sheets = []
        for number, page in enumerate(_each_page(document), start=1):
            if sheet := vector_sheet(path, page, number):
                sheets.append(sheet if sheet.ruling else _with_painted_grid(sheet, page))
        if len(sheets) == len(document) > 0:
            return sheets
        if sheets:
            others = _count(len(document) - len(sheets), "page")
            note = f"passed over {others} with no trace among the paths"
            return [replace(sheet, notes=(note,)) for sheet in sheets]
        check_pages(len(document), scanned=True)
        scales = [_pdf.scan_scale(page) for page in _each_page(document)]
        return _scanned(path, map(_as_pixels, _each_page(document), scales))


def _each_page(document: Any) -> Iterator[Any]:
    for page in document:
        yield page
        page.close()


def _as_pixels(page: Any, scale: float | None) -> tuple[Image.Image, float, str]:
    scale = scale or DRAWN_PIXELS / max(*page.get_size(), 1)
    return _pdf.rendered(page, scale), scale * _pdf.POINTS_PER_MM, _pdf.characters(page)[0]


def _with_painted_grid(sheet: Sheet, page: Any) -> Sheet:
    """Paths over a grid that is a picture, a pattern or dots, which only its pixels can measure."""
    from afplug_readers.digitiser._scan import grid_millimetre

    _pdf.scan_scale(page)  # refuses a picture that is too large to draw
    picture, nominal, _ = _as_pixels(page, None)
    measured = grid_millimetre(picture, nominal)
    if measured is None or not 0.7 < measured / nominal < 1.3:
        return sheet
    # Pixels measure to about 0.1%, and a page that is that close to scale is exactly to scale.
    factor = nominal / measured if abs(nominal / measured - 1) > 0.002 else 1.0
    return replace(sheet.scaled(factor), ruling=Ruling.LINES)


def _scanned(path: Path, pictures: Iterable[tuple[Image.Image, float | None, str]]) -> list[Sheet]:
    from afplug_readers.digitiser._photo import picture_sheet  # a vector PDF needs none of it

    sheets, refusal = [], NoTraceError("it has no pages; export it again")
    doubts = []
    for number, (picture, nominal, text) in enumerate(pictures, start=1):
        try:
            sheets.append(sheet := picture_sheet(picture, nominal, number, text))
            if sheet.traced < WELL_TRACED:
                doubts.append(
                    f"only {sheet.traced:.0%} of the lines on page {number} were traced; "
                    "see which with afplug convert --overlay"
                )
        except UntracedError as error:
            refusal = error
            doubts.append(f"page {number} was left out: {error}")
        except NoTraceError as error:
            refusal = refusal if doubts else error
        except InputError as error:
            raise InputError(f"page {number}: {error}") from error
    if not sheets:
        raise refusal
    for doubt in doubts:
        warn(path, doubt)
    return sheets


def _on_ecg_paper(path: Path, sheets: list[Sheet], speed: float | None) -> list[Sheet]:
    """Without the pages whose lines may be any chart."""
    if best := max(sheet.ruling for sheet in sheets):
        return [sheet for sheet in sheets if sheet.ruling == best]
    if speed is None and not any(s.pulses or _scale.states_speed(s.text) for s in sheets):
        raise InputError(
            "it shows a line, but no ECG grid, calibration pulse or paper speed; "
            "if it is an ECG at its true size, give --speed"
        )
    warn(path, "it shows no grid, so the page was taken to be at its true size")
    return sheets


def _choose(
    path: Path, leads: list[Lead], wanted: str | int | None, trust_times: bool
) -> tuple[Lead, Recording, list[str]]:
    """The lead that the user named, or else the best of the longest."""
    if all(lead.name in STANDARD for lead in leads):
        leads = sorted(leads, key=lambda lead: STANDARD.index(lead.name))
    longest = max(lead.seconds for lead in leads)
    named = None if wanted is None else leads[position_of(wanted, [lead.name for lead in leads])]
    rivals = [lead for lead in leads if lead.seconds > 0.8 * longest or lead is named]
    channels = []
    for lead in rivals:
        signal, breaks = lead.signal(trust_times=trust_times)
        notes = [f"its rows do not run on in {_count(breaks, 'place')}"] if breaks else []
        channels.append(Channel(lead.name, RATE, signal, notes=tuple(notes)))
    channel, why = channels[rivals.index(named) if named else 0], list[str]()
    if named is None and len(rivals) > 1:
        channel, why = choose_lead(path, channels, None)
    if wanted is None and len(rivals) == 1 < len(leads):
        why.append(f"lead {channel.name} chosen of {len(leads)}, as it is the longest (--lead)")
    if len(leads) > 1 and longest < RHYTHM_SECONDS:
        why.append(f"the report has no rhythm strip: no lead lasts over {longest:.1f} s")
    recording = with_leads(channel, channels, channels, named=named is not None)
    return rivals[channels.index(channel)], recording, [*channel.notes, *why]
