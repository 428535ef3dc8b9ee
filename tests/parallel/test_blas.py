import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import scipy.linalg  # noqa: F401  - so that its BLAS is counted from the start
from threadpoolctl import threadpool_info, threadpool_limits

from scamp_sc._core.settings import Resources
from scamp_sc._parallel import blas
from scamp_sc._parallel.pool import Pool


class PerThread:
    """As MKL behaves, and OpenBLAS under OpenMP."""

    def __init__(self):
        self.own = threading.local()

    def get_num_threads(self):
        return getattr(self.own, "count", 8)

    def set_num_threads(self, count):
        self.own.count = count


@pytest.fixture
def per_thread(monkeypatch):
    library = PerThread()
    monkeypatch.setattr(blas, "_libraries", lambda: [library])
    return library


def counts():
    ours = {library.filepath for library in blas._libraries()}
    return [pool["num_threads"] for pool in threadpool_info() if pool["filepath"] in ours]


@pytest.mark.parametrize("first_out", ["first in", "last in"])
def test_overlapping_holders_leave_the_limit_as_it_was(first_out):
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as other:
        before, here, there = counts(), blas.one_blas_thread(), blas.one_blas_thread()
        here.__enter__()
        other.submit(there.__enter__).result()
        if first_out == "first in":
            here.__exit__(None, None, None)
            assert set(other.submit(counts).result()) <= {1}
            other.submit(there.__exit__, None, None, None).result()
        else:
            other.submit(there.__exit__, None, None, None).result()
            assert set(counts()) <= {1}
            here.__exit__(None, None, None)
        assert counts() == before


def test_the_user_s_thread_stays_in_control_of_its_limit():
    def after_another_thread_s_attempt():
        with ThreadPoolExecutor(1) as other:
            other.submit(threadpool_limits, 1, "blas").result()
        return counts()

    with threadpool_limits(2, "blas"):
        untouched = after_another_thread_s_attempt()
    with threadpool_limits(2, "blas"):
        with blas.one_blas_thread():
            pass
        assert after_another_thread_s_attempt() == untouched


def test_every_task_is_limited_where_each_thread_has_its_own_limit(per_thread):
    def count(library, item, stop):
        return library.get_num_threads()

    per_thread.set_num_threads(3)
    with ThreadPoolExecutor(1) as executor:
        with blas.one_blas_thread(), Pool(per_thread, Resources(executor=executor)) as pool:
            assert list(pool.map(count, range(3))) == [1, 1, 1]
            assert per_thread.get_num_threads() == 1
        assert executor.submit(per_thread.get_num_threads).result() == 8
    assert per_thread.get_num_threads() == 3
