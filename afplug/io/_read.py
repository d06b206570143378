"""Hands a file to the reader that knows its content."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Set
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from afplug._errors import InputError, InputWarning, PluginError
from afplug._registry import Plugin, is_newer_built_in, list_plugins, resolve
from afplug.base import Reader
from afplug.recording._recording import Recording

HEAD_BYTES = 4096


def read(
    path: str | os.PathLike[str],
    *,
    lead: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
    content: str | None = None,
    speed: float | None = None,
    gain: float | None = None,
    reader: str | Reader | None = None,
    **options: Any,
) -> Recording:
    """Read a recording. The format is told from the content, not from the suffix.

    Args:
        path: The file. For a WFDB record, its header, or its name without a suffix.
        lead: The lead or column, by name or by number from 0. By default the best ECG lead.
        fs: The sampling rate in hertz, where the file does not say.
        unit: "s" or "ms"; or "V", "mV", "uV" or "counts"; where the file does not say.
        content: "ecg", "rr" or "beats", where a table could be more than one of them.
        speed: The paper speed of a report, in mm/s.
        gain: The scale of a report, in mm/mV.
        reader: The name of a readers plugin, or a reader, to use whatever the content.
        **options: For a third party's reader.

    Raises:
        InputError: With the file's name, the cause and the remedy.
    """
    common = {"lead": lead, "fs": fs, "unit": unit, "content": content}
    common |= {"speed": speed, "gain": gain}
    try:
        file = _existing_file(Path(path).expanduser())
        chosen = reader_for(file) if reader is None else resolve(reader, "readers")
        recording: Recording = chosen.read(file, **_accepted(chosen, file, common, options))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{os.fspath(path)}: cannot be read ({cause})") from error
    return replace(recording, name=recording.name or file.name, _origin=file.absolute())


def reader_for(path: Path) -> Reader:
    """The reader that accepts the file. A broken one is passed over, and named if none does."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise InputError("the file is empty; export or copy it again")
    readers, broken = [], []
    for plugin in list_plugins("readers"):
        try:
            reader = plugin.load()()
            readers.append((float(getattr(reader, "priority", 0)), plugin, reader))
        except Exception:
            broken.append(f"{plugin.name} of {plugin.package}")
    accepting = _accepting(readers, path, head)
    if any(is_newer_built_in(plugin) for plugin, _ in accepting):
        without = _accepting([row for row in readers if not is_newer_built_in(row[1])], path, head)
        if any(plugin.package != "afplug" for plugin, _ in without):
            accepting = without
    if len(accepting) > 1:
        names = " and ".join(f"{plugin.name} of {plugin.package}" for plugin, _ in accepting)
        raise PluginError(f"{path}: the readers {names} accept it; name one with --reader")
    if accepting:
        return accepting[0][1]
    known = ", ".join(plugin.name for _, plugin, _ in readers)
    failed = f"; these readers could not be loaded: {', '.join(broken)}" if broken else ""
    raise InputError(
        f"no reader knows this format (tried {known}); export it as EDF or CSV{failed}"
    )


def _accepting(
    readers: list[tuple[float, Plugin, Reader]], path: Path, head: bytes
) -> list[tuple[Plugin, Reader]]:
    """The readers of the highest priority among those that accept the file."""
    for priority in sorted({rank for rank, _, _ in readers}, reverse=True):
        accepting = []
        for rank, plugin, reader in readers:
            with suppress(Exception):
                if rank == priority and reader.accepts(path, head):
                    accepting.append((plugin, reader))
        if accepting:
            return accepting
    return []


def files_of(path: Path) -> list[Path]:
    """The file that `path` names and the others of the same recording, as far as can be told."""
    files = [path]
    with suppress(Exception):  # reading it will report what is wrong
        files = [_existing_file(path)]
        files += getattr(reader_for(files[0]), "parts", lambda _: [])(files[0])
    return files


def check_options(options: dict[str, Any]) -> None:
    """Refuse an option of `read` that no reader has, which is most likely a typo."""
    unknown = options.keys() - inspect.signature(read).parameters.keys()
    if not unknown or options.get("reader") is not None:
        return
    for plugin in list_plugins("readers"):
        with suppress(Exception):  # a broken reader reads nothing
            unknown -= _taken(plugin.load(), unknown)
    if unknown:
        raise InputError(f"{min(unknown)!r} is no parameter, and no reader has such an option")


def _taken(reader: Reader, names: Set[str]) -> Set[str]:
    parameters = inspect.signature(reader.read).parameters
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return names if takes_all else names & parameters.keys()


def _existing_file(path: Path) -> Path:
    if path.is_file():
        return path
    if path.name and (header := path.with_name(f"{path.name}.hea")).is_file():
        return header
    if path.is_dir():
        raise InputError("this is a folder; name a file in it")
    if path.exists():
        raise InputError("this is not a regular file; save its content to one")
    raise InputError("there is no such file; check the path")


def _accepted(
    reader: Reader, path: Path, common: dict[str, Any], extra: dict[str, Any]
) -> dict[str, Any]:
    """The options that the reader takes. A common one may be meant for another file of a batch."""
    given = {name: value for name, value in common.items() if value is not None} | extra
    for name in sorted(given.keys() - _taken(reader, given.keys())):
        if name in extra:
            raise InputError(f"its reader has no option {name!r}")
        message = f"{path.name}: the option {name} does not apply to this format, and was not used"
        warnings.warn(message, InputWarning, stacklevel=3)
        del given[name]
    return given
