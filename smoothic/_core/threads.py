"""Threads: one for BLAS, and our own over blocks of many rows.

BLAS rounds differently with each count of threads. Fixing it at one, and splitting the
rows ourselves, makes every result the same on any number of cores.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from smoothic._core.types import Array

_Result = TypeVar("_Result")
_CELLS_FOR_THREADS = 250_000
_MOST_THREADS = 8
_MOST_KEPT_CELLS = 2**20

_lock = threading.Lock()
_own = threading.local()
_users = 0
_lowered: dict[Any, int] = {}  # each library's count of threads before we lowered it


@contextmanager
def numerics() -> Iterator[None]:
    """Limit BLAS to one thread, and silence NumPy, as trial steps may overflow."""
    # Some libraries have one limit for the process, and others one for each thread.
    # Whatever the first step leaves above one is of the second kind, or is in the
    # hands of the caller's own ``threadpool_limits``.
    with _process_limited(), ExitStack() as stack, np.errstate(all="ignore"):
        if paths := [library.filepath for library in _threaded_libraries()]:
            stack.enter_context(_blas().select(filepath=paths).limit(limits=1))
        yield


@contextmanager
def _process_limited() -> Iterator[None]:
    """Limit BLAS in the whole process, until the last thread to enter has left."""
    global _users, _lowered
    with _lock:
        if _users == 0:
            before = _threaded_libraries()
            _set_for_process(dict.fromkeys(before, 1))
            _lowered = {lib: n for lib, n in before.items() if lib.num_threads == 1}
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _set_for_process(_lowered)


def _set_for_process(counts: dict[Any, int]) -> None:
    """Set each library's count of threads, from a thread that then ends.

    From version 3.8 threadpoolctl obeys only the thread that first set a limit, for as
    long as it lives. Had that been a fit's thread, no other could lift the limit.
    """

    def set_counts() -> None:
        for library, count in counts.items():
            library.set_num_threads(count)

    if counts:
        thread = threading.Thread(target=set_counts)
        thread.start()
        thread.join()


def _threaded_libraries() -> dict[Any, int]:
    """Return the BLAS libraries that would use several threads here, and how many."""
    counts = {library: library.num_threads for library in _blas().lib_controllers}
    return {library: n for library, n in counts.items() if n and n > 1}


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def in_threads(
    task: Callable[[Any], _Result], inputs: Sequence[Any], cells: int
) -> list[_Result]:
    """Run a task on each input, and return the results in the order of the inputs.

    Threads pay only if each step of a task works on many ``cells``, as they take
    turns with Python in between.
    """
    cores = _cores() if cells >= _CELLS_FOR_THREADS else 1
    workers = min(len(inputs), cores, _MOST_THREADS)
    if workers < 2:
        return [task(item) for item in inputs]
    with ThreadPoolExecutor(workers) as pool:
        # Each task gets the caller's context, which holds NumPy's error settings.
        futures = [pool.submit(copy_context().run, task, item) for item in inputs]
        try:
            return [future.result() for future in futures]
        finally:
            pool.shutdown(cancel_futures=True)


def scratch(shape: tuple[int, int]) -> Array:
    """Return working memory, which the thread's next call hands out again.

    Dask's workers return freed memory to the system at once, and getting it back for
    every block of rows takes longer than the arithmetic.
    """
    size = shape[0] * shape[1]
    memory = getattr(_own, "memory", None)
    if memory is None or len(memory) < size:
        memory = np.empty(size)
        if size <= _MOST_KEPT_CELLS:
            _own.memory = memory
    return memory[:size].reshape(shape)


@cache
def keep_freed_memory() -> None:
    """Have the C library keep freed memory for reuse, as it does after a large array.

    Until glibc has seen one freed, it hands each temporary array of a few hundred kB
    back to the system. Getting that back takes as long as a quadrature's arithmetic.
    """
    np.empty(2 * _MOST_KEPT_CELLS)


def _cores() -> int:
    """Count the cores to use.

    joblib and many clusters set OMP_NUM_THREADS to each process's share.
    """
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    if allowed.isdigit():
        return int(allowed)
    from joblib import cpu_count

    return int(cpu_count())  # unlike os.cpu_count, it heeds a container's quota
