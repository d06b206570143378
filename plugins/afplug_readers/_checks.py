"""The limits of every reader, and its warnings."""

from __future__ import annotations

import warnings
from pathlib import Path

from afplug import InputError, InputWarning

DAY = 86_400.0
MOST_DAYS = 60
MOST_LOADED_BYTES = 4 * 2**30  # of a file that cannot be read in blocks


def check_duration(seconds: float) -> None:
    if not seconds <= MOST_DAYS * DAY:
        raise InputError(
            f"it lasts {seconds / DAY:.4g} days, and the limit is {MOST_DAYS}; "
            "split it, or check its times and its rate"
        )


def check_size(size: float, limit: int = MOST_LOADED_BYTES) -> None:
    if size > limit:
        raise InputError(
            f"it holds {size / 2**20:,.0f} MB, and the limit for this format is "
            f"{limit / 2**20:,.0f} MB; split it, or export it as EDF or WFDB"
        )


def warn(path: Path, doubt: str) -> None:
    warnings.warn(f"{path.name}: {doubt}", InputWarning, stacklevel=2)


def warn_cut_off(path: Path, present: float, claimed: float) -> None:
    """Both are in seconds."""
    warn(path, f"cut off: it holds {present:.6g} s of the {claimed:.6g} s that its header claims")


def settled_rate(path: Path, stated: float, given: float | None) -> float:
    """The file's own rate wins, since `--fs` may be meant for another file of a batch."""
    if given is not None and abs(given - stated) > 1e-3 * stated:
        warn(path, f"the file gives its own rate, {stated:g} Hz, so --fs {given:g} was not used")
    return stated
