"""Options, messages and error handling that the commands share. Nothing heavy is imported here."""

from __future__ import annotations

import os
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from afplug._errors import InputError, InputWarning, PluginError
from afplug._files import check_writable
from afplug._text import printable


def option(help: str, metavar: str) -> typer.models.OptionInfo:
    return typer.Option(help=help, metavar=metavar, show_default=False)


Lead = Annotated[
    str | None,
    option("The lead or column: a name, or a number from 0. Default: the best.", "NAME"),
]
Rate = Annotated[float | None, option("The sampling rate, where the file does not say.", "HZ")]
Unit = Annotated[
    str | None, option("s, ms, samples, V, mV, uV or counts, where the file does not say.", "NAME")
]
Content = Annotated[str | None, option("What a table holds: ecg, rr or beats.", "KIND")]
Speed = Annotated[float | None, option("The paper speed of a printed ECG.", "MM/S")]
Gain = Annotated[float | None, option("The vertical scale of a printed ECG.", "MM/MV")]
ReaderName = Annotated[str | None, option("Use this reader, whatever the content.", "NAME")]
Jobs = Annotated[int, typer.Option(help="Worker processes; -1 for one a core.", metavar="N")]
Scheduler = Annotated[str | None, option("Send the work to this Dask scheduler.", "ADDRESS")]


def complain(message: object, level: str = "error") -> None:
    print(f"afplug: {level}: {printable(message)}", file=sys.stderr)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Show a warning as one line, and bad input as one line and exit status 1."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda message, *_, **__: complain(message, "warning")
        try:
            yield
        except (InputError, PluginError, ImportError) as error:  # the last: a missing extra
            complain(error)
            raise typer.Exit(1) from None


def refuse_overwriting(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Stop if an output is an input, by any name, or is another output or a folder."""
    targets = [output.expanduser() for output in outputs if output is not None]
    for target in targets:
        check_writable(target)
    for path, count in Counter(map(os.path.realpath, targets)).items():
        if count > 1:
            raise InputError(f"two outputs have the same path, {path}; give each its own")
    if not (existing := [target for target in targets if target.is_file()]):
        return
    from afplug.io._readers import files_of

    def identity(path: Path) -> tuple[int, int]:
        return path.stat().st_dev, path.stat().st_ino

    files = (file for path in inputs for file in files_of(path.expanduser()))
    sources = {identity(file) for file in files if file.exists()}
    for target in existing:
        if identity(target) in sources:
            raise InputError(f"{target} is an input, and would be overwritten; choose another name")


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[int]:
    """Set up joblib for `--jobs` and `--scheduler`, and give the `n_jobs` to pass on."""
    if jobs == 0:
        raise InputError("--jobs must be 1 or more, or -1 for one a core")
    if scheduler is None:
        yield jobs
        return
    import joblib

    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install afplug with the extra [dask]") from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler} ({error})") from error
    with client, joblib.parallel_config(backend="dask"):
        yield -1
