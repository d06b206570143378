"""Fetches files from PhysioNet, or a mirror of it, into the user's cache."""

from __future__ import annotations

import hashlib
import threading
import time
import zipfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PurePosixPath

import requests
from rich.console import Console
from rich.progress import Progress

from afplug._errors import InputError
from afplug._files import replacing

CHECKSUMS = "SHA256SUMS.txt"
TIMEOUT = 30.0  # seconds without a byte
PAUSES = (0.0, 1.0, 4.0)  # seconds before each attempt
CONNECTIONS = 4
CHUNK = 1 << 16


class NotOnServer(InputError):
    """The server has no such file, so asking again will not help."""


class Downloader:
    """Fills one database's tree. A file gets its name only when it is whole and checked."""

    def __init__(self, name: str, url: str, tree: Path, instructions: str) -> None:
        self.name, self.url, self.tree, self.instructions = name, url, tree, instructions
        self._sessions = threading.local()
        self._stop = threading.Event()
        self.checksums: dict[str, str] = {}

    def read_checksums(self, *, optional: bool) -> None:
        """Get the publisher's list of files."""
        try:
            if not (self.tree / CHECKSUMS).exists():
                self._fetch(CHECKSUMS, lambda _: None)
        except NotOnServer:
            if not optional:
                raise
        else:
            self.checksums = _parse_checksums(self.tree / CHECKSUMS)

    def fetch(self, files: Sequence[str]) -> None:
        """Get those of `files` that are not there yet."""
        missing = [file for file in files if not (self.tree / file).exists()]
        if not missing:
            return
        console = Console(stderr=True)
        with Progress(console=console) as progress, ThreadPoolExecutor(CONNECTIONS) as pool:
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
            raise InputError(self._advice(archive, error)) from error
        finally:
            (self.tree / archive).unlink(missing_ok=True)

    def _fetch(self, file: str, advance: Callable[[float], None]) -> None:
        target = self.tree / file
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{target.parent}: cannot be made ({error.strerror}); "
                "set AFPLUG_CACHE to a folder that can be written"
            ) from error
        for pause in PAUSES:
            time.sleep(0 if self._stop.is_set() else pause)
            try:
                with replacing(target) as partial:
                    self._receive(file, partial, advance)
                return
            except _Failed as error:
                failure = error
            if self._stop.is_set():
                raise InterruptedError
        raise InputError(self._advice(file, failure)) from failure

    def _receive(self, file: str, partial: Path, advance: Callable[[float], None]) -> None:
        if self._stop.is_set():
            raise _Failed("stopped")
        if not hasattr(self._sessions, "session"):
            self._sessions.session = requests.Session()
        digest, size, shown = hashlib.sha256(), 0, 0.0
        try:
            with (
                self._sessions.session.get(
                    self.url + file,
                    stream=True,
                    timeout=TIMEOUT,
                    headers={"Accept-Encoding": "identity"},  # so that lengths can be compared
                ) as response,
                partial.open("wb") as out,
            ):
                if response.status_code == requests.codes.not_found:
                    raise NotOnServer(self._advice(file, "the server has no such file"))
                if not response.ok:
                    raise _Failed(f"the server answered {response.status_code}")
                length = int(response.headers.get("Content-Length", 0))
                for chunk in response.iter_content(CHUNK):
                    if self._stop.is_set():
                        raise _Failed("stopped")
                    out.write(chunk)
                    digest.update(chunk)
                    size += len(chunk)
                    if length:
                        advance(len(chunk) / length)
                        shown += len(chunk) / length
            if size < length:
                raise _Failed("it was cut short")
            if self.checksums.get(file, digest.hexdigest()) != digest.hexdigest():
                raise _Failed("its checksum is wrong")
            if file == CHECKSUMS and not _parse_checksums(partial):
                raise _Failed("it is not a list of checksums")
            advance(1.0)
        except requests.RequestException as error:
            raise _Failed(f"no whole answer came: {type(error).__name__}") from error
        finally:
            advance(-shown)

    def _advice(self, file: str, cause: object) -> str:
        return f"{self.url}{file} could not be downloaded ({cause}). {self.instructions}"


class _Failed(Exception):
    """An attempt that is worth repeating."""


def _parse_checksums(path: Path) -> dict[str, str]:
    """By file. Empty unless every line is sound, as a damaged list would hide records."""
    text = path.read_text(errors="replace")
    rows = [line.split(maxsplit=1) for line in text.splitlines() if line]
    if not (text.endswith("\n") and all(len(row) == 2 and len(row[0]) == 64 for row in rows)):
        return {}
    return {name.strip().removeprefix("*").removeprefix("./"): digest for digest, name in rows}
