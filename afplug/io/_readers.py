"""Which reader takes a file or an object, and which of the user's options it gets."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Set
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from afplug._errors import InputError, InputWarning, PluginError
from afplug._registry import Plugin, is_newer_built_in, list_plugins
from afplug.base import Reader
from afplug.io._archives import MARKS, Archive, open_archive, split_path
from afplug.io._known_formats import known_format

HEAD_BYTES = 4096


class NoRecordingError(InputError):
    """The file holds something else, as opposed to a recording that cannot be read."""


class _Loaded(NamedTuple):
    priority: float
    plugin: Plugin
    reader: Reader


def reader_for(path: Path) -> Reader:
    """The reader that accepts the file. A broken one is passed over, and named if none does."""
    if not (head := head_of(path)):
        raise NoRecordingError("the file is empty; export or copy it again")
    readers, broken = _load_readers()
    accepting = _best(readers, lambda reader: reader.accepts(path, head))
    if len(accepting) > 1:
        names = " and ".join(f"{plugin.name} of {plugin.package}" for _, plugin, _ in accepting)
        raise PluginError(f"{path}: the readers {names} accept it; name one with --reader")
    # Our readers of formats without a mark of their own may accept a known one by chance.
    unsure = all(priority < 0 and _is_built_in(plugin) for priority, plugin, _ in accepting)
    if unsure and (advice := known_format(head)):
        raise NoRecordingError(advice)
    if accepting:
        return accepting[0].reader
    known = ", ".join(plugin.name for _, plugin, _ in readers)
    failed = f"; these readers could not be loaded: {', '.join(broken)}" if broken else ""
    raise NoRecordingError(
        f"no reader knows this format (tried {known}); export it as EDF or CSV{failed}"
    )


def reader_for_object(source: object) -> Any:
    """The reader that accepts a Python object, or None."""
    accepting = _best(_load_readers()[0], lambda reader: reader.accepts_object(source))
    return accepting[0].reader if accepting else None


def archive_at(path: Path) -> Archive | None:
    """The zip or gzip file, unless it is a format that a third party's reader accepts."""
    if not (head := head_of(path)).startswith(MARKS):
        return None
    accepting = _best(_load_readers()[0], lambda reader: reader.accepts(path, head))
    if not all(_is_built_in(plugin) for _, plugin, _ in accepting):
        return None
    return open_archive(path, head)


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def locate(path: Path) -> tuple[Path, tuple[str, ...]]:
    """The file that `path` names or leads through, and the rest of the path within that file."""
    if path.is_file():
        return path, ()
    if path.name and (header := path.with_name(f"{path.name}.hea")).is_file():
        return header, ()
    if path.is_dir():
        raise InputError("this is a folder; name a file in it")
    if path.exists():
        raise InputError("this is not a regular file; save its content to one")
    file, inner = split_path(path)
    if not (inner and head_of(file).startswith(MARKS)):
        raise InputError("there is no such file; check the path")
    return file, inner


def files_of(path: Path) -> list[Path]:
    """The file that `path` names and the others of the same recording, as far as can be told."""
    files = [path]
    with suppress(Exception):  # reading it will report what is wrong
        file, inner = locate(path)
        files = [file]
        files += [] if inner else parts_of(reader_for(file), file)
    return files


def parts_of(reader: Reader, path: Path) -> list[Path]:
    return list(getattr(reader, "parts", lambda _: [])(path))


def is_general(reader: Reader) -> bool:
    return bool(getattr(reader, "general", False))


def options_taken(method: Callable[..., Any], names: Set[str]) -> Set[str]:
    parameters = inspect.signature(method).parameters
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return names if takes_all else names & parameters.keys()


def options_for(
    method: Callable[..., Any], name: str, common: dict[str, Any], extra: dict[str, Any]
) -> dict[str, Any]:
    """The options that a reader takes. A common one may be meant for another file of a batch."""
    given = {option: value for option, value in common.items() if value is not None} | extra
    for option in sorted(given.keys() - options_taken(method, given.keys())):
        if option in extra:
            raise InputError(f"its reader has no option {option!r}")
        message = f"{name}: the option {option} does not apply to this format, and was not used"
        warnings.warn(message, InputWarning, stacklevel=5)
        del given[option]
    return given


def _load_readers() -> tuple[list[_Loaded], list[str]]:
    """Those that work, and the names of those that do not."""
    readers, broken = [], []
    for plugin in list_plugins("readers"):
        try:
            reader = plugin.load()()
            readers.append(_Loaded(float(getattr(reader, "priority", 0)), plugin, reader))
        except Exception:
            broken.append(f"{plugin.name} of {plugin.package}")
    return readers, broken


def _best(readers: list[_Loaded], accepts: Callable[[Any], bool]) -> list[_Loaded]:
    """The accepting readers of the highest priority. A newer built-in yields to a third party's."""
    accepting = _highest(readers, accepts)
    if any(is_newer_built_in(plugin) for _, plugin, _ in accepting):
        without = _highest([row for row in readers if not is_newer_built_in(row.plugin)], accepts)
        if not all(_is_built_in(plugin) for _, plugin, _ in without):
            return without
    return accepting


def _highest(readers: list[_Loaded], accepts: Callable[[Any], bool]) -> list[_Loaded]:
    for priority in sorted({row.priority for row in readers}, reverse=True):
        accepting = []
        for row in readers:
            with suppress(Exception):
                if row.priority == priority and accepts(row.reader):
                    accepting.append(row)
        if accepting:
            return accepting
    return []


def _is_built_in(plugin: Plugin) -> bool:
    return plugin.package == "afplug"
