"""Temporary copies of a user's data, which last only as long as a recording needs them."""

from __future__ import annotations

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from afplug._errors import InputError
from afplug.recording._recording import Recording
from afplug.recording._signal import ArraySignal, read_only
from afplug.recording._types import FloatArray, Signal

MOST_LOADED = 2**24  # samples, of all leads together


class TemporaryFolder:
    """A private folder that goes when nothing refers to it any more."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="afplug-"))
        self.remove = weakref.finalize(self, _remove, self.path, os.getpid())


@contextmanager
def reading_copy() -> Iterator[TemporaryFolder]:
    """A folder that goes at once if reading fails, and that no error then names."""
    folder = TemporaryFolder()
    try:
        yield folder
    except BaseException as error:
        folder.remove()
        if isinstance(error, InputError):
            error.args = (str(error).replace(f"{folder.path}{os.sep}", ""),)
        raise


def detached(recording: Recording, folder: TemporaryFolder) -> Recording:
    """The recording, loaded if it is short. Otherwise its signals keep the folder.

    So do the leads beside one that the user named, which a reader may not have parsed yet.
    """
    samples = recording.duration * (recording.fs or 0) * len(recording.leads)
    if samples > MOST_LOADED or (recording._leads and recording._leads.named):
        return _with_signals(recording, lambda signal: _SignalInFolder(signal, folder))
    try:
        return _with_signals(recording, _loaded)
    finally:
        folder.remove()


@dataclass(frozen=True, eq=False)
class _SignalInFolder:
    signal: Signal
    folder: TemporaryFolder

    def __len__(self) -> int:
        return len(self.signal)

    def read(self, start: int, stop: int) -> FloatArray:
        return self.signal.read(start, stop)

    def __reduce__(self) -> tuple[Any, ...]:
        """The folder may be gone, or on another machine, when the pickle is loaded."""
        return ArraySignal, (_loaded(self.signal).samples,)


def _loaded(signal: Signal) -> ArraySignal:
    return ArraySignal(read_only(signal.read(0, len(signal))))


def _with_signals(recording: Recording, convert: Callable[[Signal], Signal]) -> Recording:
    done: dict[int, Signal] = {}  # the recording's own signal is one of its leads too

    def converted(signal: Signal) -> Signal:
        if id(signal) not in done:
            done[id(signal)] = signal if isinstance(signal, ArraySignal) else convert(signal)
        return done[id(signal)]

    if recording._source is None:
        return recording
    if leads := recording._leads:
        members = tuple(lead._replace(signal=converted(lead.signal)) for lead in leads.members)
        leads = replace(leads, members=members)
    return replace(recording, _source=converted(recording._source), _leads=leads)


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a fork of it
        shutil.rmtree(path, ignore_errors=True)
