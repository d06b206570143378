"""The base class of databases in PhysioNet's layout."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

import platformdirs

from afplug._errors import InputError, InputWarning
from afplug.datasets._selection import select, some
from afplug.io._read import read
from afplug.recording._recording import Recording

DEFAULT_MIRROR = "https://physionet.org/files"


class PhysioNetDataset:
    """A datasets plugin that finds, downloads and reads a database on PhysioNet.

    A subclass sets the attributes. It overrides `read` and `subject` where the labels are not in
    WFDB annotations, or where a patient has several records.

    Attributes:
        name: Its name in PhysioNet's addresses.
        version: Its version there.
        title: The folder in PhysioNet's zip file of it, less the version.
        size: The number of labelled records.
        fs: The sampling rate, which tells it from databases with like record names.
        pattern: A regular expression for the names of its records' files, without a suffix.
        foreign: A glob for files that only another database with like names and rate has.
        folders: Globs for where in its tree the records may lie.
        suffix: That of the file that every record has.
        annotators: Suffixes of the annotation files: the beats', then any for rhythm alone.
        signal: The suffix of the signal files, or None if it has no signals.
        labels: A file with a row for each record.
        archive: A zip file of all records, where they are too many to fetch singly.
        skip_damaged: Whether a damaged record is left out with a warning, unless it is named.
    """

    name: str
    version: str = "1.0.0"
    title: str = ""
    size: int = 0
    fs: float | None = None
    pattern: str = r".+"
    foreign: str | None = None
    folders: tuple[str, ...] = (".",)
    suffix: str = "hea"
    annotators: tuple[str, ...] = ()
    signal: str | None = "dat"
    labels: str | None = None
    archive: str | None = None
    skip_damaged: bool = False

    def read(self, path: Path, lead: str | int | None) -> Recording:
        """The record whose header is `path`, with its ECG unless `lead` is None."""
        if not self.annotators_of(path.stem):
            return read(path, reader="wfdb", lead=lead)
        beats = read(path.with_suffix(f".{self.annotators[-1]}"), reader="wfdb_annotations")
        rhythms = self.rhythms(path, beats)
        if lead is None:
            return beats.with_details(rhythms=rhythms, notes=())
        return with_annotations(read(path, reader="wfdb", lead=lead), beats, rhythms)

    def rhythms(self, path: Path, annotated: Recording) -> Sequence[tuple[float, float, str]]:
        """The labels of a record with annotation files. By default, those that the files hold."""
        return annotated.rhythms

    def subject(self, record: str) -> str:
        """The patient, unique over all databases, such as "ltafdb/11".

        A record that is cut from another database has that database's subject.
        """
        return f"{self.name}/{record}"

    def annotators_of(self, record: str) -> tuple[str, ...]:
        """`annotators`, for a database in which they differ between records."""
        return self.annotators

    def records(self, tree: Path) -> dict[str, Path]:
        """Each record's file in `tree`, by name. It runs first, so it may also read `labels`."""
        found: dict[str, Path] = {}
        for path in self._files(tree):
            found.setdefault(self.record_name(path.stem), path)
        return found

    def record_name(self, text: str) -> str:
        """The record that a file's stem, or a name that the user gave, stands for."""
        return text

    def published(self, tree: Path) -> dict[str, str] | None:
        """Each record's path on the server, if `labels` lists them and the checksums may not."""
        return None

    def find(self, folder: Path) -> Path | None:
        """Its tree in `folder`, as wget, a zip file or a user would have left it."""
        for parent in (
            folder,
            folder / self.name,
            folder / "files",
            folder / "physionet.org/files",
        ):
            for tree in (
                parent / self.name / self.version,
                parent / self.name,
                parent / f"{self.name}-{self.version}",
                parent / f"{self.title}-{self.version}",
                parent / self.version,
                parent,
            ):
                if self.foreign and any(tree.glob(self.foreign)):
                    continue
                if any(self.fs is None or _rate(path) == self.fs for path in self._files(tree)):
                    return tree
        return None

    def load(
        self,
        folder: Path | None,
        *,
        records: Sequence[str] | None = None,
        signals: bool | None = None,
        lead: str | int = 0,
        download: bool = True,
    ) -> list[Recording]:
        """Load the tree that `find` gave or, without one, the cache."""
        if signals and self.signal is None:
            raise InputError(f"{self.name} has beats and no ECG; do not ask for signals")
        records = None if records is None else [self.record_name(name) for name in records]
        tree = folder or self.cache
        if folder is None and download:
            from afplug.datasets._cache import fill_cache

            fill_cache(self, records, signals=bool(signals))
        if not any(self._files(tree)):
            raise InputError(f"{self.name} has not been downloaded. {self.instructions}")
        paths = self.records(tree)
        recordings, lacking, damaged = [], [], []
        for name in select(self.name, paths, records):
            path = paths[name]
            needed = [path.with_suffix(f".{end}") for end in self._needed(name, bool(signals))]
            if absent := [file.name for file in needed if not file.is_file()]:
                lacking += absent
                continue
            with_ecg = not self.annotators_of(name) or (
                signals is not False and path.with_suffix(f".{self.signal}").is_file()
            )
            try:
                recording = self.read(path, lead if with_ecg else None)
            except InputError as error:
                if not self.skip_damaged or records is not None:
                    raise
                damaged.append((name, str(error)))
            else:
                recordings.append(recording.with_details(name=name, subject=self.subject(name)))
        if damaged and not recordings:
            raise InputError(damaged[0][1])
        if lacking and (records is not None or not recordings):
            raise InputError(f"{tree} lacks {some(lacking)}. {self.instructions}")
        if records is None and (damaged or len(recordings) < self.size):
            cause = f"it lacks {some(lacking)}" if lacking else "the others are not in this copy"
            if damaged:
                cause += f"; left out: {some([name for name, _ in damaged])} ({damaged[0][1]})"
            message = f"{self.name}: {len(recordings):,} of its {self.size:,} records; {cause}"
            warnings.warn(message, InputWarning, stacklevel=3)
        return recordings

    @property
    def cache(self) -> Path:
        """Where its downloads are kept."""
        default = platformdirs.user_cache_dir("afplug", appauthor=False)
        root = os.environ.get("AFPLUG_CACHE") or default
        return Path(root).expanduser() / self.name / self.version

    @property
    def instructions(self) -> str:
        """What to fetch by hand, and where to put it."""
        if self.archive:
            files = f"{self.labels} and {self.archive} (then unzip it)"
        else:
            suffixes = ", ".join(f".{suffix}" for suffix in (self.suffix, *self.annotators))
            ecg = f" (and .{self.signal} for the ECG)" if self.signal else ""
            files = f"{f'{self.labels} and ' if self.labels else ''}the {suffixes} files{ecg}"
        return (
            f"Fetch {files} from {self._url}, put them in a folder named {self.name} with "
            "their subfolders, and set AFPLUG_DATA to the folder that holds that one"
        )

    @property
    def _url(self) -> str:
        mirror = os.environ.get("AFPLUG_MIRROR") or DEFAULT_MIRROR
        return f"{mirror.rstrip('/')}/{self.name}/{self.version}/"

    def _files(self, tree: Path) -> Iterator[Path]:
        for folder in self.folders:
            for path in tree.glob(str(PurePosixPath(folder, f"*.{self.suffix}"))):
                if re.fullmatch(self.pattern, path.stem):
                    yield path

    def _holds(self, path: PurePosixPath) -> bool:
        """Whether this path in its tree is a record's file."""
        globs = (f"/{PurePosixPath(folder, f'*.{self.suffix}')}" for folder in self.folders)
        return (
            re.fullmatch(self.pattern, path.stem) is not None
            and not path.is_absolute()
            and ".." not in path.parts
            and any(map(("/" / path).match, globs))
        )

    def _needed(self, record: str, signals: bool) -> list[str]:
        """The suffixes of the files that a record needs besides its header."""
        annotators = self.annotators_of(record)
        return [
            *annotators,
            *([self.signal] if self.signal and (signals or not annotators) else []),
        ]


def with_annotations(
    ecg: Recording, annotated: Recording, rhythms: Sequence[tuple[float, float, str]]
) -> Recording:
    """The ECG with the reference beats and the rhythms that lie within it."""
    end = ecg.duration
    within = annotated.beats < end
    types = None if annotated.beat_types is None else annotated.beat_types[within]
    return ecg.with_beats(annotated.beats[within], types=types).with_details(
        rhythms=[(a, min(b, end), label) for a, b, label in rhythms if a < end]
    )


def _rate(header: Path) -> float | None:
    for line in header.read_text(errors="replace").splitlines():
        if found := re.match(r"\s*[^#\s]\S*\s+\d+\s+(\d+\.?\d*)", line):
            return float(found[1])
    return None
