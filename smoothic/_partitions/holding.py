"""Keeping a cluster's blocks between passes: in memory, then on the workers' disks."""

import math
import pickle
import shutil
import tempfile
import threading
import weakref
from typing import Any

import dask

from smoothic._solver.sample import Block

_SPILL_SHARE = 0.6  # of its memory limit, past which a worker spills, and that is slow
_OWN_BYTES = 350e6  # for a worker's libraries, and for the partition in hand
_DISK_SHARE = 0.25  # of the free space, which is not ours alone
_MOST_FILES = 500  # open at once in a worker; many systems allow only 1,024


class StoredBlock:
    """A block in a file with no name, which goes when this object or its process does.

    To read it back takes a tenth as long as to read and code the user's rows again.
    """

    def __init__(self, block: Block) -> None:
        self._file = tempfile.TemporaryFile(dir=_scratch_folder())  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)
        pickle.dump(block, self._file, pickle.HIGHEST_PROTOCOL)

    def read(self) -> Block:
        with self._lock:
            self._file.seek(0)
            return pickle.load(self._file)

    def __reduce__(self) -> tuple[Any, ...]:
        # Dask may move it to another worker, which then needs a file of its own.
        return StoredBlock, (self.read(),)


def held_blocks(client: Any, blocks: list[Any], total_bytes: float) -> list[Any]:
    """The first of these lazy blocks, as many as there is room for, being computed.

    They are computed, never sent, so a lost worker's share can be computed again.
    """
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    limits = [worker["memory_limit"] or math.inf for worker in workers]
    memory = sum(max(_SPILL_SHARE * limit - _OWN_BYTES, 0) for limit in limits)
    each = total_bytes / len(blocks)
    count = int(min(memory / each, len(blocks)))
    stored = []
    if count < len(blocks) and limits:
        # Workers may share one disk, and the fullest may have to take every block.
        disk = min(client.run(_disk_room).values(), default=0)
        room = min(int(disk / each), _MOST_FILES * len(limits))
        stored = [dask.delayed(StoredBlock)(block) for block in blocks[count:][:room]]
    return list(dask.persist(*blocks[:count], *stored))


def _scratch_folder() -> str:
    return dask.config.get("temporary-directory", None) or tempfile.gettempdir()


def _disk_room() -> float:
    """None where the user has told Dask to keep data off the disk."""
    if not dask.config.get("distributed.worker.memory.spill", True):
        return 0.0
    return _DISK_SHARE * shutil.disk_usage(_scratch_folder()).free
