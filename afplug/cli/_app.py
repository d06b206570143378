"""The `afplug` program. Commands import what is heavy when they run, so that help is instant."""

from __future__ import annotations

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

import afplug
from afplug._registry import name_clashes
from afplug._text import printable
from afplug.cli._benchmark import benchmark
from afplug.cli._convert import convert
from afplug.cli._detect import demo, detect
from afplug.cli._evaluate import evaluate
from afplug.cli._options import complain, plain_errors
from afplug.cli._train import train

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"afplug {afplug.__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Find atrial fibrillation in ECG and RR recordings. A research tool, not a medical device."""


def plugins(
    kind: Annotated[
        str | None,
        typer.Argument(help="features, classifiers, beats, readers, detectors or datasets."),
    ] = None,
) -> None:
    """List the installed plugins."""
    with plain_errors():
        rows = afplug.list_plugins(kind)
    width = max((len(row.name) for row in rows), default=0)
    for row in rows:
        print(printable(f"{row.kind:<12} {row.name:<{width}}  {row.package} {row.version}"))
    for message in name_clashes():
        complain(message, "warning")


for command in (detect, demo, convert, train, evaluate, benchmark, plugins):
    app.command()(command)


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack a file name's characters
        sys.stdout.reconfigure(errors="backslashreplace")
    # Searching the libraries for garbage, as they load and at exit, takes longer than a strip does.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    app(prog_name="afplug")
