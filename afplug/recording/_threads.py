"""Shares the independent blocks of a long computation among threads."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

Block = TypeVar("Block")
Result = TypeVar("Result")

MAX_THREADS = 8  # more gain little, as the blocks are read one at a time


def map_blocks(function: Callable[[Block], Result], blocks: Iterable[Block]) -> list[Result]:
    """`function` of each block, in order, computed on several threads.

    `blocks` is consumed in the calling thread, and only a few ahead, so it may read a file that
    does not fit in memory. Threads gain only while `function` runs NumPy or `compiled` code.

    There is a thread for each core, or as many as `OMP_NUM_THREADS` says, which joblib sets in its
    workers. Called from any but the main thread, it starts none: the caller is parallel already.
    """
    if threading.current_thread() is not threading.main_thread():
        return [function(block) for block in blocks]
    blocks = iter(blocks)
    first_two = list(islice(blocks, 2))
    threads = n_threads() if len(first_two) > 1 else 1
    # BLAS's own threads spin while they wait for each other, which is slow on a busy machine.
    with _blas().limit(limits=1):
        if threads == 1:
            return [function(block) for block in chain(first_two, blocks)]
        results, pending = [], deque[Future[Result]]()
        with ThreadPoolExecutor(threads, "afplug") as pool:
            for block in chain(first_two, blocks):
                pending.append(pool.submit(copy_context().run, function, block))
                if len(pending) > threads + 2:
                    results.append(pending.popleft().result())
        return results + [future.result() for future in pending]


def n_threads() -> int:
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return min(int(asked), MAX_THREADS)
    import joblib  # which knows a container's limit

    return min(joblib.cpu_count(), MAX_THREADS)


@cache
def _blas() -> Any:
    import numpy  # noqa: F401  # the controller finds only the libraries that are loaded
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
