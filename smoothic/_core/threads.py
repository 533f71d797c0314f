"""Threads: one for BLAS, and our own over blocks of many rows.

BLAS rounds differently with each count of threads. Fixing it at one, and splitting the
rows ourselves, makes every result the same on any number of cores.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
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

_controller = cache(ThreadpoolController)
_lock = threading.Lock()
_own = threading.local()
_users = 0
_limit: Any = None


@contextmanager
def numerics() -> Iterator[None]:
    """One BLAS thread, and no NumPy warnings: trial steps overflow by design."""
    global _users, _limit
    # The limit is process-wide, so only the last thread to leave may lift it.
    with _lock:
        if _users == 0:
            _limit = _controller().limit(limits=1, user_api="blas")
        _users += 1
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.restore_original_limits()


def in_threads(
    task: Callable[[Any], _Result], inputs: Sequence[Any], cells: int
) -> list[_Result]:
    """In order, so no result depends on the number of threads.

    Threads pay only if each step of a task works on many ``cells``, as they take
    turns with Python in between.
    """
    workers = min(len(inputs), _cores(), _MOST_THREADS)
    if cells < _CELLS_FOR_THREADS or workers < 2:
        return [task(item) for item in inputs]
    with ThreadPoolExecutor(workers) as pool:
        # Each task gets the caller's context, which holds NumPy's error settings.
        futures = [pool.submit(copy_context().run, task, item) for item in inputs]
        try:
            return [future.result() for future in futures]
        finally:
            pool.shutdown(cancel_futures=True)


def scratch(shape: tuple[int, int]) -> Array:
    """Memory for a step's working, which the thread's next call hands out again.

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


def _cores() -> int:
    """joblib and many clusters set OMP_NUM_THREADS to each process's share."""
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    if allowed.isdigit():
        return int(allowed)
    return (
        len(os.sched_getaffinity(0))
        if hasattr(os, "sched_getaffinity")
        else os.cpu_count() or 1
    )
