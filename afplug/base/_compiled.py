"""Compilation of loops over samples and beats."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def compiled(function: Function) -> Function:
    """Compile `function` with numba on its first call, and keep the result on disk.

    The cache lies beside the source or, for a read-only install, in the user's cache folder.
    """
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write, so each process compiles for itself
        return numba.njit(**_OPTIONS)(function)
