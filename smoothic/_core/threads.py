"""Keeping BLAS to one thread while fitting.

The products here are too small to gain from more, and a fixed thread count makes the
rounding, and so every result, the same in each worker process.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
_lock = threading.Lock()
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
