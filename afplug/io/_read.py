"""Hands a file, a member of an archive or a Python object to the reader that knows it."""

from __future__ import annotations

import inspect
import io
import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from afplug._errors import InputError, InputWarning
from afplug._registry import find_plugin, list_plugins, resolve
from afplug.base import Reader, Signal
from afplug.io._archives import (
    BLOCK,
    LARGEST_MEMBER,
    MOST_MEMBERS,
    Archive,
    allowed_size,
    safe_name,
)
from afplug.io._members import MOST_LISTED, Members, members_of
from afplug.io._readers import (
    NoRecordingError,
    archive_at,
    is_general,
    locate,
    options_for,
    options_taken,
    reader_for,
    reader_for_object,
)
from afplug.io._temporary import detached, reading_copy
from afplug.recording._recording import Recording

COMMON_OPTIONS = ("lead", "fs", "unit", "content", "speed", "gain")
DEEPEST = 3  # archives within archives
MOST_REPEATED = 2**35  # bytes; a zip file within another is unpacked again for each recording
TRIAL_RATE = 250.0  # hertz


def read(
    path: str | os.PathLike[str] | IO[bytes] | Any,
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
    """Read a recording. The format is recognised from the content, not from the suffix.

    Args:
        path: The file, which may be a zip or gzip file. For a WFDB record, its header, or its name
            without a suffix. For one of many in a zip file, `"export.zip/folder/member.csv"`. Or
            an open binary file, a `wfdb.Record`, or a pandas Series or DataFrame with a time index.
        lead: The lead or column, by name or by number from 0. By default the best ECG lead.
        fs: The sampling rate in hertz, where the file does not say.
        unit: "s", "ms" or "samples"; or "V", "mV", "uV" or "counts"; where the file does not say.
        content: "ecg", "rr" or "beats", where a table could be more than one of them.
        speed: The paper speed of a report, in mm/s.
        gain: The scale of a report, in mm/mV.
        reader: The name of a readers plugin, or a reader, to use whatever the content.
        **options: For a third party's reader.

    Raises:
        InputError: With the file's name, the cause and the remedy.
    """
    common = dict(zip(COMMON_OPTIONS, (lead, fs, unit, content, speed, gain), strict=True))
    request = _Request(common, options, reader)
    action: Callable[[Any], Recording]
    if isinstance(path, str | os.PathLike):
        label, action = os.fspath(path), request.read_path
    elif callable(getattr(path, "read", None)) and not isinstance(path, Signal):
        label, action = _name_of(path) or "the open file", request.read_stream
    else:
        label, action = f"the {type(path).__name__}", request.read_object
    try:
        return action(path)
    except InputError as error:
        raise InputError(f"{label}: {error}") from error
    except OSError as error:
        raise InputError(f"{label}: cannot be read ({error.strerror or error})") from error


def members_in(path: Path, options: dict[str, Any]) -> Members | None:
    """An archive's members, settled as far as to tell one recording from many.

    None for any other file, and for an archive with a fault, which `read` will report.
    """
    extra = {k: v for k, v in options.items() if k not in (*COMMON_OPTIONS, "reader")}
    common = {name: options.get(name) for name in COMMON_OPTIONS}
    request = _Request(common, extra, options.get("reader"))
    with suppress(InputError, OSError, LookupError):
        if path.is_file() and request.unpacks and (archive := archive_at(path)):
            return request.within(path).members(archive, enough=2)
    return None


def check_options(options: dict[str, Any]) -> None:
    """Refuse an option of `read` that no reader has, which is most likely a typo."""
    unknown = options.keys() - inspect.signature(read).parameters.keys()
    if not unknown or options.get("reader") is not None:
        return
    for plugin in list_plugins("readers"):
        with suppress(Exception):  # a broken reader reads nothing
            unknown -= options_taken(plugin.load().read, unknown)
    if unknown:
        raise InputError(f"{min(unknown)!r} is no parameter, and no reader has such an option")


@dataclass(frozen=True)
class _Request:
    """The user's options. Within `depth` archives, a member may unpack to `allowed` bytes."""

    common: dict[str, Any]
    extra: dict[str, Any]
    reader: str | Reader | None
    depth: int = 0
    allowed: int = 0

    @property
    def unpacks(self) -> bool:
        """A third party's reader that the user named gets the file as it is."""
        if isinstance(self.reader, str):
            return find_plugin(self.reader, "readers").package == "afplug"
        return self.reader is None

    def within(self, archive: Path) -> _Request:
        """The outermost archive sets the limit, so that nesting does not multiply it."""
        if self.depth == DEEPEST:
            raise InputError(f"it has archives more than {DEEPEST} deep; unpack it first")
        allowed = self.allowed or allowed_size(archive.stat().st_size)
        return replace(self, depth=self.depth + 1, allowed=allowed)

    def read_path(self, path: Any) -> Recording:
        file, inner = locate(Path(path).expanduser())
        return replace(self.read_file(file, inner), _origin=file.absolute())

    def read_stream(self, stream: Any) -> Recording:
        """From where it stands, which is where it is left."""
        if isinstance(stream, io.IOBase) and stream.closed:
            raise InputError("it is closed; read it within the with block, or pass its path")
        if not isinstance(stream.read(0), bytes):
            raise InputError("it is open as text; open it with 'rb'")
        position = stream.tell() if getattr(stream, "seekable", lambda: False)() else None
        if position == 0 and (path := _path_of(stream)):
            return self.read_path(path)
        with reading_copy() as folder:
            file = folder.path / safe_name(_name_of(stream) or "file").name
            with file.open("wb") as copy:
                while block := stream.read(BLOCK):
                    if copy.tell() + len(block) > LARGEST_MEMBER:
                        raise InputError("it holds over 4 GB, the limit; pass a file's path")
                    copy.write(block)
            if position is not None:
                stream.seek(position)
            if position and not file.stat().st_size:
                raise InputError("it stands at its end; rewind it with seek(0)")
            recording = detached(self.read_file(file), folder)
        return recording if _name_of(stream) else replace(recording, name=None)

    def read_object(self, source: Any) -> Recording:
        reader = resolve(self.reader, "readers") or reader_for_object(source)
        if not (hasattr(reader, "accepts_object") and reader.accepts_object(source)):
            raise InputError(
                "it is no Recording, path, open binary file, wfdb.Record, or pandas Series or "
                "DataFrame; wrap an array with Recording.from_ecg or Recording.from_rr, and bytes "
                "with io.BytesIO"
            )
        options = options_for(reader.read_object, type(source).__name__, self.common, self.extra)
        return reader.read_object(source, **options)

    def read_file(self, file: Path, inner: tuple[str, ...] = ()) -> Recording:
        archive = archive_at(file) if inner or self.unpacks else None
        if archive is not None:
            return self.within(file).read_archive(archive, inner)
        if inner:
            raise InputError("there is no such file; check the path")
        reader = reader_for(file) if self.reader is None else resolve(self.reader, "readers")
        options = options_for(reader.read, file.name, self.common, self.extra)
        try:
            recording = reader.read(file, **options)
        except InputError as error:
            if self.depth and is_general(reader) and not _lacks_only_rate(reader, file, options):
                raise NoRecordingError(str(error)) from error
            raise
        return replace(recording, name=recording.name or file.name)

    def read_archive(self, archive: Archive, inner: tuple[str, ...]) -> Recording:
        if inner:
            return self.read_member(archive, *archive.find(inner))
        members = self.members(archive, enough=MOST_LISTED)
        member = members.only(archive)
        if list(archive.sizes) == [member]:
            return self.read_member(archive, member)
        try:
            recording = self.read_member(archive, *archive.find(member.parts))
        except InputError as error:
            error.args = (f"{member}: {error}",)
            raise
        notes = [f"{member} is the one recording in the archive"] if members.others else []
        return recording.with_details(notes=[*notes, *recording.notes])

    def read_member(
        self, archive: Archive, member: PurePosixPath, inner: tuple[str, ...] = ()
    ) -> Recording:
        with reading_copy() as folder:
            file = archive.unpack(member, folder.path, self.allowed)
            return detached(self.read_file(file, inner), folder)

    def members(self, archive: Archive, *, enough: int) -> Members:
        members = members_of(archive, self.allowed, any_format=self.reader is not None)
        for member in sorted(members.unsure) or members.recordings[:1]:  # a lone one is not probed
            with suppress(InputError):  # reading the member will report it
                if archive.is_zip(member):
                    self._expand(archive, member, members)
        with warnings.catch_warnings(action="ignore"):  # they come when the member is read
            members.settle(
                lambda name: self.read_member(archive, *archive.find(name.parts)), enough
            )
        return members

    def _expand(self, archive: Archive, member: PurePosixPath, members: Members) -> None:
        """Replace a zip file by its recordings, if it has several and they keep to the limits."""
        with reading_copy() as folder:
            file = archive.unpack(member, folder.path, self.allowed)
            packed, inner = file.stat().st_size, Members()
            if self.unpacks and (nested := archive_at(file)):
                request = replace(self.within(file), allowed=max(self.allowed - members.size, 1))
                inner = request.members(nested, enough=2)
            folder.remove()
        count = len(inner.recordings)
        fits = len(members.recordings) + count <= MOST_MEMBERS and count * packed <= MOST_REPEATED
        if count > 1 and fits:
            members.expand(member, inner)


def _lacks_only_rate(reader: Reader, file: Path, options: dict[str, Any]) -> bool:
    """Whether it is beyond doubt a recording, once it is given a sampling rate."""
    if "fs" in options or not options_taken(reader.read, {"fs"}):
        return False
    with warnings.catch_warnings(action="error", category=InputWarning):
        try:
            return reader.read(file, **options | {"fs": TRIAL_RATE}).duration > 1
        except (InputError, InputWarning):
            return False


def _name_of(stream: Any) -> str | None:
    name = getattr(stream, "name", None)
    return (os.fspath(name) or None) if isinstance(name, str | os.PathLike) else None


def _path_of(stream: Any) -> Path | None:
    """An ordinary file is read in place, where the other files of a WFDB record are too."""
    if type(stream) in (io.BufferedReader, io.FileIO) and (name := _name_of(stream)):
        with suppress(OSError):
            path = Path(name)
            if path.is_file() and os.path.samestat(os.fstat(stream.fileno()), path.stat()):
                return path
    return None
