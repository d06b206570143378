"""The checks of a reader. It is only ever handed copies of the sample files."""

import inspect
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from afplug._errors import InputError
from afplug.base import Reader
from afplug.io._readers import HEAD_BYTES, reader_for
from afplug.recording._recording import Recording
from afplug.testing._common import Check, bound, given, require, require_same, sent

_FOREIGN = {
    "random.bin": np.random.default_rng(0).bytes(8192),
    "letter.txt": "Dear Zoë,\n\nThere is no recording in this letter.\n".encode(),
    "byte": b"\xff",
}


def checks(reader: Reader, files: list[Path], *, installed: bool) -> list[Check]:
    rules = [reads_its_file, reads_slices_alike, explains_a_damaged_file]
    if installed:
        rules.append(is_chosen_for_its_file)
    return bound([needs_only_a_path, passes_over_other_formats], reader) + [
        Check(f"{rule.__name__}[{file.name}]", partial(rule, reader, file))
        for file in files
        for rule in rules
    ]


def needs_only_a_path(reader: Reader) -> None:
    with given("no options, each of which needs a default"):
        inspect.signature(reader.read).bind(Path())
    with given("its priority"):
        float(getattr(reader, "priority", 0))


def passes_over_other_formats(reader: Reader) -> None:
    general = getattr(reader, "priority", 0) < 0  # such a reader may try any text
    with TemporaryDirectory() as folder:
        for name, content in _FOREIGN.items():
            path = Path(folder, name)
            path.write_bytes(content)
            with given(f"a file of another format ({name})"):
                if _accepts(reader, path):
                    require(general, "it accepts the file: go by the content")
                    with suppress(InputError):
                        reader.read(path)
                        raise AssertionError("it reads the file as a recording")


def reads_its_file(reader: Reader, file: Path) -> None:
    with _copied(reader, file) as path:
        before = _contents(path.parent)
        require(_accepts(reader, path), "it does not accept the file")
        recording = reader.read(path)
        require(isinstance(recording, Recording), "read must give a Recording")
        arrived, values = sent(recording), _values(recording)
        require_same(_values(reader.read(path)), values, "a second read gives other values")
        require_same(_values(arrived), values, "pickling changes the recording")
        require(_contents(path.parent) == before, "reading changes or adds files")


def reads_slices_alike(reader: Reader, file: Path) -> None:
    with _copied(reader, file) as path:
        whole = reader.read(path)
        if whole.fs is not None and whole.ecg is not None:
            first, stop = len(whole.ecg) // 3, 2 * len(whole.ecg) // 3 + 1
            part = reader.read(path).slice(first / whole.fs, stop / whole.fs)
            require_same(part.ecg, whole.ecg[first:stop], "a slice differs from the whole signal")


def explains_a_damaged_file(reader: Reader, file: Path) -> None:
    content = file.read_bytes()
    for size in sorted({len(content) // 2, min(len(content) // 2, 100), min(len(content), 20)}):
        with _copied(reader, file) as path:
            path.write_bytes(content[:size])
            what = f"its first {size} bytes, which it must read or refuse with an InputError"
            with given(what), suppress(InputError):
                if size and _accepts(reader, path):
                    _values(reader.read(path))


def is_chosen_for_its_file(reader: Reader, file: Path) -> None:
    with _copied(reader, file) as path:
        chosen = type(reader_for(path))
    require(chosen is type(reader), f"afplug.read gives it to {chosen.__name__}: raise priority")


def _accepts(reader: Reader, path: Path) -> bool:
    return bool(reader.accepts(path, path.read_bytes()[:HEAD_BYTES]))


def _values(recording: Recording) -> Any:
    return recording.beats if recording.fs is None else recording.ecg


def _contents(folder: Path) -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@contextmanager
def _copied(reader: Reader, file: Path) -> Iterator[Path]:
    """The file in a folder of its own, with those that share its stem or are its `parts`."""
    related = {path for path in file.parent.iterdir() if path.stem == file.stem}
    related.update(reader.parts(file) if hasattr(reader, "parts") else ())
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for path in filter(Path.is_file, related):
            shutil.copyfile(path, Path(folder, path.name))
        yield Path(folder, file.name)
