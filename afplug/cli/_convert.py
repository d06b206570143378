"""`afplug convert`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import afplug
from afplug._text import printable
from afplug.cli import _options


def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="Any file that afplug reads.")],
    target: Annotated[
        Path, typer.Argument(metavar="OUT", help="A name that ends in .hea (WFDB), .edf or .csv.")
    ],
    lead: _options.Lead = None,
    fs: _options.Rate = None,
    unit: _options.Unit = None,
    content: _options.Content = None,
    speed: _options.Speed = None,
    gain: _options.Gain = None,
    reader: _options.ReaderName = None,
    overlay: Annotated[
        Path | None,
        typer.Option(help="For a printed ECG: draw the trace over the page.", metavar="OUT.png"),
    ] = None,
) -> None:
    """Write one lead, or the beats, as WFDB, EDF or CSV."""
    from afplug.io._write import checked_target

    with _options.plain_errors():
        _options.refuse_overwriting([checked_target(target), overlay], [source])
        options: dict[str, Any] = {} if overlay is None else {"overlay": overlay}
        recording = afplug.read(
            source,
            lead=lead,
            fs=fs,
            unit=unit,
            content=content,
            speed=speed,
            gain=gain,
            reader=reader,
            **options,
        )
        files = [*afplug.write(recording, target), *options.values()]
    if recording.fs is None:
        what = f"{len(recording.beats):,} beats"
    else:
        what = f"{f'lead {recording.lead}' if recording.lead else 'ECG'} at {recording.fs:g} Hz"
    written = ", ".join(map(str, files))
    print(printable(f"Wrote {written}: {what}, {recording.duration:,.1f} s"))
    for note in recording.notes:
        print(f"  {printable(note)}")
