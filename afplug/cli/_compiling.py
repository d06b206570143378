"""Shortens the wait for numba: for its imports in every run, and for its compiler in the first."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module

from numba.core import event

from afplug.recording._threads import n_threads

# A simulated recording has its beats, so this compiles what follows the beat detector.
DETECT = "import afplug, gc; gc.disable(); afplug.detect(afplug.simulate(10))"
PROBED = "scipy.linalg.cython_blas"


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Once numba starts to compile, another process fills its cache with the later stages.

    numba's lock keeps threads from compiling at the same time.
    """
    _import_array_functions()
    with ExitStack() as stack, event.install_listener("numba:compile", _Starter(stack)):
        yield


def _import_array_functions() -> None:
    """As numba would, but without its probe for BLAS, which imports all of scipy.linalg.

    The probe only picks the inner loop of a compiled `np.convolve`, which afplug does not use.
    """
    if PROBED in sys.modules:
        return
    sys.modules[PROBED] = None  # type: ignore[assignment]
    try:
        with suppress(ImportError):
            import_module("numba.np.arraymath")
    finally:
        del sys.modules[PROBED]


class _Starter(event.Listener):
    def __init__(self, stack: ExitStack) -> None:
        self.stack, self.started = stack, False

    def on_start(self, _: event.Event) -> None:
        if self.started:
            return
        self.started, quiet = True, subprocess.DEVNULL
        if n_threads() > 1:
            with suppress(OSError):  # this process then compiles everything itself
                command = [sys.executable, "-P", "-c", DETECT]
                process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
                self.stack.enter_context(process)
                self.stack.callback(process.kill)

    def on_end(self, _: event.Event) -> None:
        pass
