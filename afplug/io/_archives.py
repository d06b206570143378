"""The members of zip and gzip files, unpacked one at a time and within limits.

A member's path is that of its archive with its own name below it: `export.zip/ecg/1.csv`.
"""

from __future__ import annotations

import io
import os
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, Any

from afplug._errors import InputError
from afplug.io._known_formats import known_document

if TYPE_CHECKING:
    import zipfile

GZIP = b"\x1f\x8b\x08"
ZIP = b"PK\x03\x04"
MARKS = (GZIP, ZIP, b"PK\x05\x06")  # the last is that of an empty zip file
LARGEST_MEMBER = 4 * 2**30  # bytes, unpacked
HIGHEST_RATIO = 200  # of unpacked to packed size; an ECG has 2 to 10
ALWAYS_ALLOWED = 2**27  # bytes, whatever the ratio
MOST_MEMBERS = 200_000
MOST_OF_A_STEM = 32
LARGEST_HEADER = 2**22  # bytes
BLOCK = 2**20


def split_path(path: Path) -> tuple[Path, tuple[str, ...]]:
    """The file on disk that the path leads through, and the rest of the path."""
    if not path.exists():
        for parent in path.parents:
            if parent.is_file():
                return parent, path.parts[len(parent.parts) :]
    return path, ()


def allowed_size(packed: int) -> int:
    """The bytes that the recordings in an archive of this size may unpack to, all together."""
    return max(ALWAYS_ALLOWED, HIGHEST_RATIO * packed)


def check_size(size: int, allowed: int) -> None:
    if size > allowed:
        raise InputError(
            f"it is too large once unpacked: the limit is {allowed / 2**20:,.0f} MB; "
            "unpack it yourself, and name the recordings in it"
        )


def open_archive(path: Path, head: bytes) -> Archive | None:
    """`head` starts with one of `MARKS`. None for a workbook, which has a reader of its own."""
    if head.startswith(GZIP):
        return _Gzip(path)
    state = path.stat()
    return _open_zip(path.absolute(), state.st_ino, state.st_size, state.st_mtime_ns)


class Archive:
    """`sizes` has each member's unpacked bytes, by a name that stays within its folder."""

    sizes: dict[PurePosixPath, int]

    def _open(self, member: PurePosixPath) -> IO[bytes]:
        raise NotImplementedError

    def find(self, parts: tuple[str, ...]) -> tuple[PurePosixPath, tuple[str, ...]]:
        """The member that the path leads through, and the rest of it."""
        for count in range(len(parts), 0, -1):
            if (member := PurePosixPath(*parts[:count])) in self.sizes:
                return member, parts[count:]
        if (header := PurePosixPath("/".join(parts) + ".hea")) in self.sizes:
            return header, ()
        raise InputError("the archive has no such member; name the archive alone for a list")

    def is_zip(self, member: PurePosixPath) -> bool:
        return b"".join(self._blocks(member, len(ZIP))) == ZIP

    def unpack(self, member: PurePosixPath, folder: Path, allowed: int) -> Path:
        """Put the member in `folder`, beside the files that its reader may look for."""
        allowed, used = min(allowed, LARGEST_MEMBER), 0
        needed, optional = self._companions(member)
        check_size(sum(self.sizes[file] for file in needed), allowed)
        for file in needed:
            used += self._copy(file, folder, allowed - used + 1)
            check_size(used, allowed)  # a gzip file need not state its size truly
        for file in optional:
            if used + self.sizes[file] <= allowed:
                with suppress(InputError):
                    used += self._copy(file, folder, self.sizes[file] + 1)
        return folder / member.name

    def unpack_start(self, member: PurePosixPath, folder: Path, size: int) -> Path:
        """As `unpack`, with only the first `size` bytes of each file but the headers."""
        needed, optional = self._companions(member)
        for file in needed + optional:
            try:
                self._copy(file, folder, LARGEST_HEADER if _is_header(file) else size)
            except InputError:
                if file in needed:
                    raise
        return folder / member.name

    def _companions(self, member: PurePosixPath) -> tuple[list[PurePosixPath], list[PurePosixPath]]:
        """The member and the files that its WFDB header names; then the others with its stem."""
        alike = self._by_stem[member.parent, member.stem][:MOST_OF_A_STEM]
        files = list(dict.fromkeys([member, *filter(_is_header, alike)]))
        seen = set(files)
        for header in files:  # which grows, by the headers of segments
            if _is_header(header) and self.sizes[header] <= LARGEST_HEADER:
                text = b"".join(self._blocks(header, LARGEST_HEADER)).decode(errors="replace")
                for word in re.findall(r"(?m)^[ \t]*([^\s#/]+)", text):
                    named = {member.parent / word, member.parent / f"{word}.hea"}
                    files += (new := sorted(f for f in named - seen if f in self.sizes))
                    seen.update(new)
        return files, [file for file in alike if file not in seen]

    @cached_property
    def _by_stem(self) -> dict[tuple[PurePosixPath, str], list[PurePosixPath]]:
        groups = defaultdict(list)
        for member in self.sizes:
            groups[member.parent, member.stem].append(member)
        return groups

    def _copy(self, member: PurePosixPath, folder: Path, most: int) -> int:
        try:
            with (folder / member.name).open("wb") as target:
                target.writelines(self._blocks(member, most))
                return target.tell()
        except InputError:
            (folder / member.name).unlink()
            raise
        except OSError as error:
            raise InputError(
                f"cannot be unpacked in {folder.parent} ({error.strerror}); "
                "name another folder in TMPDIR, or unpack it yourself"
            ) from error

    def _blocks(self, member: PurePosixPath, most: int) -> Iterator[bytes]:
        import lzma
        import zipfile

        try:
            with self._open(member) as source:
                while most > 0 and (block := source.read(min(BLOCK, most))):
                    most -= len(block)
                    yield block
        except NotImplementedError as error:
            raise InputError("its compression method is not read; unpack it yourself") from error
        except RuntimeError as error:
            raise InputError("it is encrypted; unpack it yourself, with its password") from error
        except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
            raise InputError("the archive is damaged or cut off; download or copy it again") from e


class _Gzip(Archive):
    def __init__(self, path: Path) -> None:
        self.path = path
        name = re.sub(r"(?i)(?<=.)\.(gz|gzip)$", "", path.name)
        self.sizes = {safe_name(name): 0}  # its trailer has the size, but only if it is whole

    def _open(self, member: PurePosixPath) -> Any:
        import gzip

        return gzip.open(self.path)


class _Zip(Archive):
    def __init__(self, file: zipfile.ZipFile) -> None:
        self.file = file
        self.entries: dict[PurePosixPath, zipfile.ZipInfo] = {}
        for number, entry in enumerate(file.infolist()):
            if not entry.filename.endswith(("/", "\\")):
                name = safe_name(entry.filename)
                while name in self.entries:  # a zip file may have a name twice
                    name = name.with_name(f"{name.stem}-{number}{name.suffix}")
                self.entries[name] = entry
        self.sizes = {name: entry.file_size for name, entry in sorted(self.entries.items())}

    def _open(self, member: PurePosixPath) -> IO[bytes]:
        return self.file.open(self.entries[member])


@lru_cache(maxsize=2)  # a cohort asks for the same list of members once for each of them
def _open_zip(path: Path, *state: int) -> _Zip | None:
    import zipfile

    try:
        file = zipfile.ZipFile(_ReopenedFile(path))
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise InputError(
            "this zip archive or workbook is damaged or cut off; download or copy it again"
        ) from error
    names = file.namelist()
    if advice := known_document(names):
        raise InputError(advice)
    if "[Content_Types].xml" in names and any(name.startswith("xl/") for name in names):
        return None
    if len(names) > MOST_MEMBERS:
        raise InputError(f"it has {len(names):,} members, and the limit is {MOST_MEMBERS:,}")
    if any(entry.flag_bits & 1 for entry in file.infolist()):
        raise InputError("this zip archive is encrypted; unpack it yourself, with its password")
    return _Zip(file)


class _ReopenedFile(io.RawIOBase):
    """Holds no handle between reads, so that a cached archive can be deleted or forked."""

    def __init__(self, path: Path) -> None:
        self.path, self.position, self.size = path, 0, path.stat().st_size

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if (position := offset + (0, self.position, self.size)[whence]) < 0:
            raise OSError("cannot seek before the start")
        self.position = position
        return position

    def read(self, size: int = -1) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self.position)
            data = file.read(min(size, self.size))
        self.position += len(data)
        return data


def _is_header(member: PurePosixPath) -> bool:
    return member.suffix.lower() == ".hea"


def safe_name(name: str) -> PurePosixPath:
    """With no root, drive or `..`, and no character that this system forbids in a name."""
    forbidden = r'[\x00-\x1f:*?"<>|]' if os.name == "nt" else r"[\x00-\x1f]"
    parts = [re.sub(forbidden, "_", part) for part in re.split(r"[/\\]", name)]
    return PurePosixPath(*([part for part in parts if part.strip(". ")] or ["_"]))
