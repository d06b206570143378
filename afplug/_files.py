"""Writing a file without harming what is there."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from afplug._errors import InputError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a folder or a device. Opening a folder raises another error on each system."""
    target = Path(path).expanduser()
    if target.exists() and not target.is_file():
        cause = (
            "it is a folder, not a regular file" if target.is_dir() else "it is not a regular file"
        )
        raise InputError(f"{os.fspath(path)}: cannot be written ({cause})")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path with the same suffix, which takes the place of `path` if all goes well."""
    check_writable(path)
    target = Path(path).expanduser().resolve()
    partial = target.with_name(f".partial-{secrets.token_hex(4)}{target.suffix}")
    try:
        partial.touch()
        yield partial
        partial.replace(target)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{os.fspath(path)}: cannot be written ({cause})") from error
    finally:
        if partial.exists():
            partial.unlink()
