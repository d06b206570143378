"""Fetches files from PhysioNet, or a mirror of it, into the user's cache."""

from __future__ import annotations

import hashlib
import re
import secrets
import shutil
import threading
import time
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path, PurePosixPath

import requests
from rich.console import Console
from rich.progress import Progress

from afplug._errors import InputError
from afplug._files import replacing

CHECKSUMS = "SHA256SUMS.txt"
PARTS = ".partial"  # the folder of unfinished files
TIMEOUT = 30.0  # seconds without a byte
PAUSES = (0.0, 1.0, 4.0)  # seconds before each attempt
LONGEST_WAIT = 600.0  # seconds of Retry-After, for one file
CONNECTIONS = 4
CHUNK = 1 << 13  # a broken connection loses less than this
LARGE = 5e6  # bytes
SLOW_RATE = 45e3  # bytes a second, as PhysioNet's users report


class NotOnServer(InputError):
    """The server has no such file, so asking again will not help."""


class _Failed(Exception):
    """An attempt that is worth repeating, after `wait` seconds if the server asked for that."""

    def __init__(self, cause: str, wait: float | None = None) -> None:
        super().__init__(cause)
        self.wait = wait


class Downloader:
    """Fills one database's tree. A file gets its name only when it is whole and checked."""

    def __init__(self, name: str, url: str, tree: Path, instructions: str) -> None:
        self.name, self.url, self.tree, self.instructions = name, url, tree, instructions
        self.checksums: dict[str, str] = {}
        self._console = Console(stderr=True)
        self._sessions = threading.local()
        self._stop = threading.Event()
        self._not_before = 0.0  # Retry-After holds for every connection
        self._accepts_ranges = False
        self._unannounced: Counter[str] = Counter()  # files to fetch, by suffix

    def read_checksums(self, *, optional: bool) -> None:
        """Get the publisher's list of files."""
        try:
            if not (self.tree / CHECKSUMS).exists():
                self._unannounced = Counter([PurePosixPath(CHECKSUMS).suffix])
                self._fetch(CHECKSUMS, lambda _: None)
        except NotOnServer:
            if not optional:
                raise
        else:
            self.checksums = _parse_checksums(self.tree / CHECKSUMS)

    def fetch(self, files: Sequence[str]) -> None:
        """Get those of `files` that are not there yet."""
        missing = [file for file in dict.fromkeys(files) if not (self.tree / file).exists()]
        if not missing:
            return
        self._unannounced = Counter(PurePosixPath(file).suffix for file in missing)
        with Progress(console=self._console) as progress, ThreadPoolExecutor(CONNECTIONS) as pool:
            task = progress.add_task(f"Downloading {self.name}", total=len(missing))

            def fetch_one(file: str) -> None:
                try:
                    self._fetch(file, lambda share: progress.advance(task, share))
                except InputError:
                    self._stop.set()
                    raise

            try:
                for future in [pool.submit(fetch_one, file) for file in missing]:
                    if (error := future.exception()) and not isinstance(error, InterruptedError):
                        raise error
            except BaseException:
                self._stop.set()
                raise

    def fetch_archive(self, archive: str, wanted: Callable[[PurePosixPath], bool]) -> None:
        """Get a zip file, and keep its wanted members in place of it."""
        self.fetch([archive])
        try:
            with zipfile.ZipFile(self.tree / archive) as members:
                for name in members.namelist():
                    if wanted(PurePosixPath(name)):
                        content = members.read(name)
                        (self.tree / name).parent.mkdir(parents=True, exist_ok=True)
                        with replacing(self.tree / name) as partial:
                            partial.write_bytes(content)
        except zipfile.BadZipFile as error:
            (self.tree / archive).unlink()
            raise InputError(self._advice(archive, error)) from error
        (self.tree / archive).unlink(missing_ok=True)

    def _fetch(self, file: str, advance: Callable[[float], None]) -> None:
        if self._stop.is_set():
            raise InterruptedError
        target = self.tree / file
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with self._part(file) as part:
                self._retry(file, part, advance)
                part.replace(target)
        except InterruptedError:
            raise
        except OSError as error:
            raise InputError(
                f"{target}: cannot be written ({error.strerror}); "
                "set AFPLUG_CACHE to a folder that can be written"
            ) from error
        advance(1.0)

    @contextmanager
    def _part(self, file: str) -> Iterator[Path]:
        """A file that starts as a copy of the longest earlier part, which may still be in use."""
        folder, key = self.tree / PARTS, hashlib.sha256(file.encode()).hexdigest()[:16]
        folder.mkdir(exist_ok=True)
        part = folder / f"{key}-{secrets.token_hex(4)}"
        earlier: dict[Path, int] = {}
        with suppress(FileNotFoundError):  # another process has just finished it
            earlier = {path: path.stat().st_size for path in folder.glob(f"{key}-*")}
            if earlier:
                shutil.copyfile(max(earlier, key=earlier.__getitem__), part)
        part.touch()
        try:
            yield part
        finally:
            for path, size in earlier.items():
                with suppress(OSError):
                    if path.stat().st_size == size:
                        path.unlink()
            if part.exists() and not (part.stat().st_size and (self._accepts_ranges or earlier)):
                part.unlink()

    def _retry(self, file: str, part: Path, advance: Callable[[float], None]) -> None:
        """An attempt that added to the file, or that the server put off, does not count."""
        failures, waited, longest = 0, 0.0, part.stat().st_size
        while True:
            if self._stop.wait(max(PAUSES[failures], self._not_before - time.monotonic())):
                raise InterruptedError
            try:
                self._receive(file, part, advance)
                self._verify(file, part)
            except _Failed as failure:
                size = part.stat().st_size
                if failure.wait is not None:
                    waited += max(failure.wait, LONGEST_WAIT / 20)  # so at most 20 requests
                    self._not_before = max(self._not_before, time.monotonic() + failure.wait)
                elif self._accepts_ranges and size > longest:
                    failures, longest = 0, size
                else:
                    failures += 1
                if failures == len(PAUSES) or waited > LONGEST_WAIT:
                    raise InputError(self._advice(file, failure)) from failure
            else:
                return

    def _receive(self, file: str, part: Path, advance: Callable[[float], None]) -> None:
        if not hasattr(self._sessions, "session"):
            self._sessions.session = requests.Session()
        size, shown = part.stat().st_size, 0.0
        headers = {"Accept-Encoding": "identity"}  # so that lengths can be compared
        headers |= {"Range": f"bytes={size}-"} if size else {}
        try:
            with self._sessions.session.get(
                self.url + file, stream=True, timeout=TIMEOUT, headers=headers
            ) as response:
                size, length = self._extent(file, response, part)
                self._announce(file, length)
                with part.open("ab" if size else "wb", buffering=0) as out:
                    for chunk in response.iter_content(CHUNK):
                        size += out.write(chunk)
                        if length:
                            advance(size / length - shown)
                            shown = size / length
                        if self._stop.is_set():
                            raise InterruptedError
            if size < length:
                raise _Failed("it was cut short")
        except requests.RequestException as error:
            raise _Failed(f"no whole answer came: {type(error).__name__}") from error
        finally:
            advance(-shown)

    def _extent(self, file: str, response: requests.Response, part: Path) -> tuple[int, int]:
        """Where in the file the answer starts, and the file's length, or 0 if that is unknown."""
        status, headers = response.status_code, response.headers
        if status == 404 or (status == 403 and "AmazonS3" in headers.get("Server", "")):
            raise NotOnServer(self._advice(file, "the server has no such file"))
        if status in (206, 416):
            extent = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", headers.get("Content-Range", ""))
            if not extent or int(extent[1]) != part.stat().st_size:
                part.write_bytes(b"")
                raise _Failed("the server sent another range than was asked for")
            self._accepts_ranges = True
            return int(extent[1]), int(extent[2])
        if not response.ok:
            wait = _retry_after(headers.get("Retry-After", ""))
            asked = "" if wait is None else f", and asks to wait {wait:.0f} s"
            raise _Failed(f"the server answered {status}{asked}", wait)
        if part.stat().st_size and "html" in headers.get("Content-Type", ""):
            raise _Failed("the server sent a web page in its place")  # and the part is kept
        self._accepts_ranges |= headers.get("Accept-Ranges") == "bytes"
        length = headers.get("Content-Length", "")
        return 0, int(length) if length.isdecimal() else 0

    def _verify(self, file: str, part: Path) -> None:
        with part.open("rb") as opened:
            digest = hashlib.file_digest(opened, "sha256").hexdigest()
        if self.checksums.get(file) == digest:
            return
        if is_web_page(part):
            cause = "the server sent a web page in its place"
        elif file in self.checksums:
            cause = "its checksum is wrong"
        elif file == CHECKSUMS and not _parse_checksums(part):
            cause = "it is not a list of checksums"
        elif not part.stat().st_size:
            cause = "it is empty"
        else:
            return
        part.write_bytes(b"")
        raise _Failed(cause)

    def _announce(self, file: str, length: int) -> None:
        """State a large download's size, estimated from the first file with each suffix."""
        suffix = PurePosixPath(file).suffix
        count = self._unannounced.pop(suffix, 0)
        if (total := count * length) >= LARGE:
            what = f"{file}," if count == 1 else f"{count:,} {suffix} files, about"
            minutes = total / SLOW_RATE / 60
            duration = f"{minutes:.0f} min" if minutes < 120 else f"{minutes / 60:.0f} h"
            self._console.out(
                f"{self.name}: downloading {what} {total / 1e6:,.0f} MB. PhysioNet can take "
                f"{duration} for that; AFPLUG_MIRROR names another server.",
                highlight=False,
            )

    def _advice(self, file: str, cause: object) -> str:
        return f"{self.url}{file} could not be downloaded ({cause}). {self.instructions}"


def is_web_page(path: Path) -> bool:
    """Whether it is markup, such as a proxy's login page, which no file of a database is."""
    with path.open("rb") as file:
        head = file.read(1024)
    tags = rb"!doctype|!--|\?xml|html|head|body|meta|title|script|h1|div|p>"
    return re.match(rb"(\xef\xbb\xbf)?\s*<(" + tags + rb")", head, re.IGNORECASE) is not None


def _retry_after(value: str) -> float | None:
    """In seconds, from a number of them or a date."""
    if re.fullmatch(r"\d+(\.\d*)?", value.strip()):
        return float(value)
    date = parsedate_tz(value)
    return None if date is None else max(0.0, mktime_tz(date) - time.time())


def _parse_checksums(path: Path) -> dict[str, str]:
    """By file. Empty unless every line is sound, as a damaged list would hide records."""
    text = path.read_text(errors="replace")
    rows = [line.split(maxsplit=1) for line in text.splitlines() if line]
    if not (text.endswith("\n") and all(len(row) == 2 and len(row[0]) == 64 for row in rows)):
        return {}
    return {name.strip().removeprefix("*").removeprefix("./"): digest for digest, name in rows}
