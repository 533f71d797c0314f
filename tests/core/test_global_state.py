import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

from smoothic import smoothic
from smoothic._core import threads


def blas_threads():
    return {i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"}


@pytest.fixture
def three_blas_threads():
    """Set by a thread that ends, so that no thread is left in control of the limit."""

    def in_passing(action):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(action).result()

    for library in threadpool_info():
        is_shared = library.get("threading_layer") == "pthreads"
        if library["user_api"] == "blas" and not is_shared:
            pytest.skip("This BLAS has no limit for the whole process.")
    if not blas_threads():
        pytest.skip("threadpoolctl cannot control this BLAS.")
    limit = in_passing(lambda: ThreadpoolController().limit(limits=3, user_api="blas"))
    try:
        assert blas_threads() == {3}
        yield
    finally:
        in_passing(limit.restore_original_limits)


def overlap(look):
    """What ``look`` sees in two threads, of which the first to start ends first."""
    contexts = threads.numerics(), threads.numerics()
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        pools = first, second
        for pool, context in zip(pools, contexts, strict=True):
            pool.submit(context.__enter__).result()
        during = []
        for pool, context in zip(pools, contexts, strict=True):
            during.append(pool.submit(look).result())
            pool.submit(context.__exit__, None, None, None).result()
        return during, [pool.submit(look).result() for pool in pools]


def test_overlapping_fits_lift_the_limit(three_blas_threads):
    assert overlap(blas_threads) == ([{1}, {1}], [{3}, {3}])


def test_a_library_with_a_limit_for_each_thread(monkeypatch):
    class PerThread(threading.local):
        filepath, prefix, user_api, num_threads = "blas.so", "blas", "blas", 4

        def set_num_threads(self, count):
            self.num_threads = count

        def info(self, **_):
            return {"num_threads": self.num_threads, "filepath": self.filepath}

    library, controller = PerThread(), ThreadpoolController()
    controller.lib_controllers = [library]
    monkeypatch.setattr(threads, "_blas", lambda: controller)
    assert overlap(lambda: library.num_threads) == ([1, 1], [4, 4])


def test_other_threads_can_set_limits_after_a_fit(three_blas_threads, data):
    def limited():
        with threadpool_limits(2):
            return blas_threads()

    smoothic("y ~ x", data)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(limited).result() == {2}
    assert blas_threads() == {3}


def test_a_fit_inside_the_users_own_limit(three_blas_threads):
    with threadpool_limits(2):
        with threads.numerics():
            assert blas_threads() == {1}
        assert blas_threads() == {2}
    assert blas_threads() == {3}


@pytest.mark.slow
def test_fits_in_threads_leave_the_process_as_it_was(three_blas_threads, data):
    seen = []

    def watched(values):
        seen.append(list(warnings.filters))
        return values

    def fit(_):
        return smoothic("y ~ watched(x) + bs(p, df=4)", data).bic if watched else 0

    expected = fit(0)
    seen.clear()
    before = list(warnings.filters), np.geterr(), threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(fit, range(12))) == {expected}
    assert (warnings.filters, np.geterr(), threadpool_info()) == before
    assert seen and all(filters == before[0] for filters in seen)
