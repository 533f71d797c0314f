"""Keeping a cluster's blocks between passes. Dask spills to disk what memory lacks."""

import math
import shutil
from typing import Any

import dask

_SPILL_SHARE = 0.6  # of its memory limit, past which a worker spills or pauses
_OWN_BYTES = 350e6  # for a worker's libraries, and for the partition in hand
_DISK_SHARE = 0.25  # of the space for spilling, which is not ours alone


def held_blocks(client: Any, blocks: list[Any], total_bytes: float) -> list[Any]:
    """Persist as many of the first lazy blocks as there is room for, and return them.

    To persist more would stall the fit, because a worker that cannot spill pauses.
    """
    workers = len(client.nthreads())
    room = sum(client.run(_room, workers).values())
    return list(dask.persist(*blocks[: int(len(blocks) * min(room / total_bytes, 1))]))


def _room(workers: int, dask_worker: Any) -> float:
    """Return the bytes that a worker can hold, if all the workers share one disk."""
    limits = dask_worker.memory_manager
    memory = max(_SPILL_SHARE * (limits.memory_limit or math.inf) - _OWN_BYTES, 0)
    if not limits.memory_spill_fraction:
        return memory
    disk = shutil.disk_usage(dask_worker.local_directory).free / workers
    allowed = math.inf if limits.max_spill is False else limits.max_spill
    return memory + _DISK_SHARE * min(disk, allowed)
