"""Writing a file without harming what is there."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from afplug._errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path with the same suffix, which takes the place of `path` if all goes well."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"{os.fspath(path)}: cannot be written (it is not a regular file)")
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
