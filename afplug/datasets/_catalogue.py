"""What each PhysioNet database holds, and where."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import platformdirs

DEFAULT_MIRROR = "https://physionet.org/files"


@dataclass(frozen=True, kw_only=True)
class Database:
    """One database, in PhysioNet's layout.

    Attributes:
        name: Its name in PhysioNet's addresses.
        title: The folder in PhysioNet's zip file of it, less the version.
        size: The number of labelled records.
        fs: The sampling rate, which tells it from databases with like record names.
        pattern: A regular expression for the names of its labelled records.
        foreign: A glob for headers that give away another database with like names and rate.
        folders: Where in its tree the records may lie.
        annotators: Suffixes of the annotation files: the beats', then any for rhythm alone.
        signal: The suffix of the signal files.
        labels: A file with a label for each record.
        archive: A zip file of all records, where they are too many to fetch singly.
    """

    name: str
    title: str
    size: int
    fs: float
    pattern: str
    foreign: str | None = None
    version: str = "1.0.0"
    folders: tuple[str, ...] = (".",)
    annotators: tuple[str, ...] = ()
    signal: str = "dat"
    labels: str | None = None
    archive: str | None = None

    def holds(self, header: PurePosixPath) -> bool:
        """Whether this path in its tree is the header of a labelled record."""
        return (
            header.suffix == ".hea"
            and str(header.parent) in self.folders
            and re.fullmatch(self.pattern, header.stem) is not None
        )

    def annotators_of(self, record: str) -> tuple[str, ...]:
        return () if self.name == "nstdb" and record.isalpha() else self.annotators

    def headers(self, tree: Path) -> dict[str, Path]:
        """The header of each record in `tree`, by name. Of two copies, the first folder's."""
        return {
            header.stem: header
            for folder in reversed(self.folders)
            for header in (tree / folder).glob("*.hea")
            if re.fullmatch(self.pattern, header.stem)
        }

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
                headers = self.headers(tree).values()
                if any(_rate(header) == self.fs for header in headers):
                    return tree
        return None


def cache_tree(database: Database) -> Path:
    root = os.environ.get("AFPLUG_CACHE") or platformdirs.user_cache_dir("afplug", appauthor=False)
    return Path(root).expanduser() / database.name / database.version


def url_of(database: Database) -> str:
    mirror = os.environ.get("AFPLUG_MIRROR") or DEFAULT_MIRROR
    return f"{mirror.rstrip('/')}/{database.name}/{database.version}/"


def by_hand(database: Database) -> str:
    """What to fetch, and where to put it."""
    if database.archive:
        files = f"{database.labels} and {database.archive} (then unzip it)"
    else:
        suffixes = ", ".join(f".{suffix}" for suffix in ("hea", *database.annotators))
        files = f"the {suffixes} files (and .{database.signal} for the ECG)"
    return (
        f"Fetch {files} from {url_of(database)}, put them in a folder named {database.name} with "
        "their subfolders, and set AFPLUG_DATA to the folder that holds that one"
    )


def _rate(header: Path) -> float | None:
    for line in header.read_text(errors="replace").splitlines():
        if found := re.match(r"\s*[^#\s]\S*\s+\d+\s+(\d+\.?\d*)", line):
            return float(found[1])
    return None


DATABASES = {
    database.name: database
    for database in (
        Database(
            name="afdb",
            title="mit-bih-atrial-fibrillation-database",
            size=25,
            fs=250,
            pattern=r"0\d{4}",
            annotators=("qrs", "atr"),
        ),
        Database(
            name="afpdb",
            title="paf-prediction-challenge-database",
            size=200,
            fs=128,
            pattern=r"[np]\d\dc?",
            foreign="s[01][0-9].hea",  # aftdb, whose n records are AF
            annotators=("qrs",),
        ),
        Database(
            name="aftdb",
            title="af-termination-challenge-database",
            size=80,
            fs=128,
            pattern=r"[nst](0[1-9]|10)|a(0[1-9]|[12]\d|30)|b(0[1-9]|1\d|20)",
            folders=("learning-set", "test-set-a", "test-set-b"),
            annotators=("qrs",),
        ),
        Database(
            name="challenge-2017",
            title="af-classification-from-a-short-single-lead-ecg-recording-the-physionet-"
            "computing-in-cardiology-challenge-2017",
            size=8528,
            fs=300,
            pattern=r"A\d{5}",
            folders=("training2017", *(f"training/A0{part}" for part in range(9)), "."),
            signal="mat",
            labels="REFERENCE-v3.csv",
            archive="training2017.zip",
        ),
        Database(
            name="ltafdb",
            title="long-term-af-database",
            size=84,
            fs=128,
            pattern=r"\d{2,3}",
            annotators=("atr",),
        ),
        Database(
            name="ludb",
            title="lobachevsky-university-electrocardiography-database",
            version="1.0.1",
            size=200,
            fs=500,
            pattern=r"\d{1,3}",
            folders=("data", "."),
        ),
        Database(
            name="mitdb",
            title="mit-bih-arrhythmia-database",
            size=48,
            fs=360,
            pattern=r"[12]\d\d",
            annotators=("atr",),
        ),
        Database(
            name="nsrdb",
            title="mit-bih-normal-sinus-rhythm-database",
            size=18,
            fs=128,
            pattern=r"1\d{4}",
            annotators=("atr",),
        ),
        Database(
            name="nstdb",
            title="mit-bih-noise-stress-test-database",
            size=15,
            fs=360,
            pattern=r"bw|em|ma|11[89]e[_\d]\d",
            annotators=("atr",),
        ),
    )
}
