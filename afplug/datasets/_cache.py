"""Decides which files a request needs, and has the cache filled with them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from afplug.datasets._catalogue import Database, cache_tree
from afplug.datasets._download import Downloader
from afplug.datasets._labels import challenge_labels
from afplug.datasets._selection import select

MOST_SINGLY = 500  # records; for more, one archive is quicker than two requests each


def fill_cache(database: Database, records: Sequence[str] | None, *, signals: bool) -> Path:
    """The database's tree in the cache. With all that is asked for there, nothing is sent."""
    tree = cache_tree(database)
    downloader = Downloader(database, tree)
    if database.labels and database.archive:
        _fill_strips(downloader, database.labels, database.archive, records)
        return tree
    downloader.read_checksums()
    listed = {p.stem: p for p in map(PurePosixPath, downloader.checksums) if database.holds(p)}
    files = []
    for record in select(database.name, listed, records):
        suffixes = [*database.annotators_of(record), "hea"]
        if signals or not database.annotators_of(record):
            suffixes.append(database.signal)
        files += [str(listed[record].with_suffix(f".{suffix}")) for suffix in suffixes]
    downloader.fetch([file for file in files if file in downloader.checksums])
    return tree


def _fill_strips(
    downloader: Downloader, labels: str, archive: str, records: Sequence[str] | None
) -> None:
    database, tree = downloader.database, downloader.tree
    suffixes = (f".{database.signal}", ".hea")
    if not (tree / labels).exists():
        downloader.read_checksums()
        downloader.fetch([labels])
    headers = database.headers(tree)
    whole = {name for name, path in headers.items() if path.with_suffix(suffixes[0]).exists()}
    wanted = select(database.name, challenge_labels(tree / labels), records)
    if not (missing := [record for record in wanted if record not in whole]):
        return
    downloader.read_checksums()
    if len(missing) > MOST_SINGLY:
        downloader.fetch_archive(
            archive,
            lambda path: path.suffix in suffixes and database.holds(path.with_suffix(".hea")),
        )
    else:
        downloader.fetch([f"training/{r[:3]}/{r}{end}" for r in missing for end in suffixes])
