"""Decides which files a request needs, and has the cache filled with them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Protocol

from afplug.datasets._download import Downloader, is_web_page
from afplug.datasets._selection import select

MOST_SINGLY = 500  # records; for more, one archive is quicker than two requests each


class Database(Protocol):
    """What downloads need of a `PhysioNetDataset`."""

    name: str
    suffix: str
    signal: str | None
    labels: str | None
    archive: str | None

    @property
    def cache(self) -> Path: ...
    @property
    def instructions(self) -> str: ...
    @property
    def _url(self) -> str: ...
    def records(self, tree: Path) -> dict[str, Path]: ...
    def record_name(self, text: str) -> str: ...
    def published(self, tree: Path) -> dict[str, str] | None: ...
    def _holds(self, path: PurePosixPath) -> bool: ...
    def _needed(self, record: str, signals: bool) -> list[str]: ...


def fill_cache(database: Database, records: Sequence[str] | None, *, signals: bool) -> None:
    """Download what is missing. With all that is asked for there, nothing is sent."""
    tree = database.cache
    downloader = Downloader(database.name, database._url, tree, database.instructions)
    optional = database.archive is not None  # an archive has checksums of its own
    if database.labels and (path := tree / database.labels).is_file() and is_web_page(path):
        path.unlink()  # release 0.1.0 may have cached one
    if database.labels and not (tree / database.labels).exists():
        downloader.read_checksums(optional=optional)
        downloader.fetch([database.labels])

    def files(listed: Mapping[str, str], names: Sequence[str]) -> list[str]:
        return [
            str(PurePosixPath(listed[name]).with_suffix(f".{suffix}"))
            for name in names
            for suffix in (*database._needed(name, signals), database.suffix)
        ]

    if (listed := database.published(tree)) is None:
        downloader.read_checksums(optional=False)
        paths = filter(database._holds, map(PurePosixPath, downloader.checksums))
        listed = {database.record_name(path.stem): str(path) for path in paths}
        wanted = files(listed, select(database.name, listed, records))
        downloader.fetch([file for file in wanted if file in downloader.checksums])
        return
    whole = {
        name
        for name, path in database.records(tree).items()
        if all(path.with_suffix(f".{end}").exists() for end in database._needed(name, signals))
    }
    if not (missing := [r for r in select(database.name, listed, records) if r not in whole]):
        return
    downloader.read_checksums(optional=optional)
    if database.archive and len(missing) > MOST_SINGLY:
        suffixes = (f".{database.signal}", f".{database.suffix}")
        downloader.fetch_archive(
            database.archive,
            lambda path: path.suffix in suffixes and database._holds(path.with_suffix(suffixes[1])),
        )
    else:
        downloader.fetch(files(listed, missing))
