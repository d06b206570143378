import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import afplug
from afplug.base import map_blocks
from afplug.recording._threads import n_threads


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")


def test_blocks_run_side_by_side_and_keep_their_order():
    together = threading.Barrier(3, timeout=60)

    def double(block):
        together.wait()
        return 2 * block

    assert map_blocks(double, range(9)) == list(range(0, 18, 2))
    assert map_blocks(double, []) == []


def test_blocks_are_read_by_the_caller_and_only_a_few_ahead():
    done = []

    def blocks():
        for number in range(200):
            assert threading.current_thread() is threading.main_thread()
            assert number - len(done) <= 5
            yield number

    map_blocks(done.append, blocks())
    assert sorted(done) == list(range(200))


def test_an_error_reaches_the_caller_and_blas_gets_its_threads_back():
    def blas_threads(_=None):
        return [lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"]

    with threadpool_limits(2, "blas"):
        before = blas_threads()
        assert all(min(inside) == 1 for inside in map_blocks(blas_threads, range(2)))
        with pytest.raises(ZeroDivisionError):
            map_blocks(lambda block: 1 / (block - 7), range(20))
        assert blas_threads() == before


def test_workers_share_the_cores(monkeypatch):
    with ThreadPoolExecutor(1) as pool:
        threads = pool.submit(map_blocks, lambda _: threading.get_ident(), range(50)).result()
        assert set(threads) == {pool.submit(threading.get_ident).result()}
    monkeypatch.delenv("OMP_NUM_THREADS")
    in_workers = joblib.Parallel(2)(joblib.delayed(n_threads)() for _ in range(2))
    assert max(in_workers) <= max(1, joblib.cpu_count() // 2)


def test_a_beat_detector_stays_in_one_thread_unless_it_allows_more():
    class Watching:
        def __init__(self):
            self.threads = set()

        def find(self, ecg, fs):
            self.threads.add(threading.current_thread())
            return np.array([len(ecg) // 2])

    plain, safe = Watching(), Watching()
    safe.thread_safe = True
    first, second = (afplug.find_beats(np.zeros(2_000_000), 250, method=m) for m in (plain, safe))
    assert np.array_equal(first, second)
    assert plain.threads == {threading.main_thread()}
    assert threading.main_thread() not in safe.threads
