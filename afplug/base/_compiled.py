"""Compilation of loops over samples and beats."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def compiled(function: Function) -> Function:
    """Compile `function` with numba on its first call, and keep the result on disk.

    The cache lies beside the source or, for a read-only install, in the user's cache folder.
    The first compilation in a process is announced on the logger "afplug".
    """
    _notice.functions.add(function)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write, so each process compiles for itself
        return numba.njit(**_OPTIONS)(function)


class _Notice(event.Listener):
    def __init__(self) -> None:
        self.functions: set[Callable[..., Any]] = set()
        self.given = False

    def on_start(self, started: event.Event) -> None:
        if not self.given and started.data["dispatcher"].py_func in self.functions:
            self.given = True
            logging.getLogger("afplug").warning("afplug: compiling, once; later runs start quickly")

    def on_end(self, ended: event.Event) -> None:
        pass


_notice = _Notice()
event.register("numba:compile", _notice)
