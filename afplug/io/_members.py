"""Which members of an archive are recordings."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from afplug._errors import InputError, PluginError
from afplug.io._archives import MARKS, Archive, check_size
from afplug.io._folders import each_once, is_housekeeping, is_output
from afplug.io._readers import NoRecordingError, head_of, is_general, parts_of, reader_for

PROBE_BYTES = 2**17  # of each member, for the readers to tell its format by
MOST_LISTED = 50


@dataclass
class Members:
    """An archive's members, by their first bytes. A zip file of many stands for its own members.

    Attributes:
        recordings: Those that a reader accepts, one for each recording.
        unsure: Those of `recordings` in a general format, which only reading will settle.
        others: Why each of the rest is no recording; "" for housekeeping.
        refused: Those of `others` that a reader accepted and then refused.
        size: The bytes that the recordings, and the zip files around them, unpack to.
    """

    recordings: list[PurePosixPath] = field(default_factory=list)
    unsure: set[PurePosixPath] = field(default_factory=set)
    others: dict[PurePosixPath, str] = field(default_factory=dict)
    refused: list[PurePosixPath] = field(default_factory=list)
    size: int = 0

    def expand(self, member: PurePosixPath, inner: Members) -> None:
        """Put the members of a zip file in its place."""
        place = self.recordings.index(member)
        self.recordings[place : place + 1] = [member / name for name in inner.recordings]
        self.unsure = (self.unsure - {member}) | {member / name for name in inner.unsure}
        self.others |= {member / name: reason for name, reason in inner.others.items()}
        self.refused += [member / name for name in inner.refused]
        self.size += inner.size

    def settle(self, read: Callable[[PurePosixPath], object], enough: int) -> None:
        """Read unsure members until `enough` recordings are certain. A lone one needs no trial."""
        for member in sorted(self.unsure) if len(self.recordings) > 1 else ():
            if len(self.recordings) - len(self.unsure) >= enough:
                return
            self.unsure.remove(member)
            try:
                read(member)
            except NoRecordingError as error:
                self.refuse(member, str(error))
            except (InputError, PluginError):
                continue  # a recording with a fault, which reading it will report

    def refuse(self, member: PurePosixPath, reason: str) -> None:
        self.recordings.remove(member)
        self.others[member] = reason
        self.refused.append(member)

    def only(self, archive: Archive) -> PurePosixPath:
        """The one recording, or an error that lists what there is."""
        if len(self.recordings) == 1:
            return self.recordings[0]
        if self.recordings:
            count = f"{'up to ' * bool(self.unsure)}{len(self.recordings):,}"
            raise InputError(
                f"it holds {count} recordings: {listed(self.recordings)}; name one by adding it to "
                "the archive's path, or give the archive to afplug detect or detect_many"
            )
        if not self.others:
            raise NoRecordingError("the archive is empty; export or copy it again")
        message = f"none of its members is a recording: {listed(sorted(self.others), 10)}"
        if explained := self.refused or [name for name, why in self.others.items() if why]:
            largest = max(explained, key=lambda name: archive.sizes.get(name, 0))
            message += f"; of {largest}: {self.others[largest]}"
        raise NoRecordingError(message)


def members_of(archive: Archive, allowed: int, *, any_format: bool = False) -> Members:
    """With `any_format`, for a reader that the user named, each may be a recording."""
    if len(archive.sizes) == 1:
        return Members(list(archive.sizes), size=sum(archive.sizes.values()))
    members = Members()
    names = [name for name in archive.sizes if not is_housekeeping(name)]

    def parts(member: PurePosixPath) -> list[PurePosixPath]:
        with TemporaryDirectory(prefix="afplug-") as folder:
            try:
                file = archive.unpack_start(member, Path(folder), PROBE_BYTES)
                return [member.with_name(part.name) for part in _probe(file, member, members)]
            except NoRecordingError as error:
                if any_format:
                    members.unsure.add(member)
                else:
                    members.others[member] = str(error)
            except (InputError, PluginError):
                pass  # it counts as a recording, so that its error is shown
        return []

    chosen = each_once(names, parts)
    members.recordings = [name for name in chosen if name not in members.others]
    members.unsure &= set(members.recordings)
    members.others = {name: members.others[name] for name in chosen if name in members.others}
    members.others |= dict.fromkeys(filter(is_housekeeping, archive.sizes), "")
    members.size = sum(archive.sizes[name] for name in members.recordings)
    check_size(members.size, allowed)
    return members


def listed(members: list[PurePosixPath], most: int = MOST_LISTED) -> str:
    more = f" and {len(members) - most:,} more" if len(members) > most else ""
    return ", ".join(map(str, members[:most])) + more


def _probe(file: Path, member: PurePosixPath, members: Members) -> list[Path]:
    """The other files of the member's recording."""
    if is_output(file):
        raise NoRecordingError("this is an output of afplug")
    if head_of(file).startswith(MARKS):
        members.unsure.add(member)
        return []
    reader = reader_for(file)
    if is_general(reader):
        members.unsure.add(member)
    with suppress(Exception):  # reading it will report what is wrong
        return parts_of(reader, file)
    return []
