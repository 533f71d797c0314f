"""Running a task on each partition, and merging the results on the workers."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import dask

from smoothic._core.notes import hushed
from smoothic._core.threads import numerics

_FAN_IN = 8


def reduced(
    partitions: Sequence[Any],
    task: Callable[[Any], Any],
    merge: Callable[[Any, Any], Any],
    finish: Callable[[Any], Any] = lambda result: result,
) -> Any:
    """Run the task on each partition, and merge the results.

    The order of merging is fixed, so the rounding never depends on the timing.
    """
    results = mapped(partitions, task)
    while len(results) > _FAN_IN:
        groups = (results[at : at + _FAN_IN] for at in range(0, len(results), _FAN_IN))
        results = [dask.delayed(reduce)(merge, group) for group in groups]
    return dask.delayed(_last)(merge, finish, results).compute()


def mapped(partitions: Sequence[Any], task: Callable[[Any], Any]) -> list[Any]:
    """Return the task's lazy result for each partition."""
    # One node holds the task, so that it is sent once and not with every partition.
    shared = dask.delayed(_Sealed(task), traverse=False)
    return [dask.delayed(_run)(shared, partition) for partition in partitions]


class _Sealed:
    """Keeps Dask from looking inside a task's arguments."""

    def __init__(self, task: Callable[[Any], Any]) -> None:
        self.task = task


def _run(sealed: _Sealed, partition: Any) -> Any:
    with numerics(), hushed():
        return sealed.task(partition)


def _last(merge: Any, finish: Any, results: list[Any]) -> Any:
    return finish(reduce(merge, results))
