"""Makes joblib's work on a Dask cluster outlive a lost worker.

joblib's own Dask backend waits for ever when a task fails outside its function, as when it has
killed its workers or its scattered data died with one.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from joblib import parallel_config
from joblib.parallel import ParallelBackendBase, get_active_backend


def resilient() -> AbstractContextManager[Any]:
    """Where the caller has chosen the backend "dask", use its client through `_Futures`."""
    backend, n_jobs = get_active_backend()
    if type(backend).__name__ != "DaskDistributedBackend":
        return nullcontext()
    return parallel_config(backend=_Futures(backend.client), n_jobs=n_jobs)


class _Futures(ParallelBackendBase):
    """Each batch is one self-contained task, which the scheduler can give to another worker."""

    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__()
        self.client = client
        self.under_way: set[Any] = set()

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        return max(2, sum(self.client.nthreads().values()))  # given 1, joblib would work locally

    def submit(self, batch: Callable[[], Any], callback: Any = None) -> Any:
        future = self.client.submit(batch, pure=False)
        self.under_way.add(future)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Any) -> Any:
        self.under_way.discard(future)
        return future.result()

    def abort_everything(self, ensure_ready: bool = True) -> None:
        self.client.cancel(list(self.under_way))
