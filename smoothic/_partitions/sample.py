"""The solver's rows, as a block on the workers for each partition."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from smoothic._design.design import Totals
from smoothic._partitions.holding import held_blocks
from smoothic._partitions.reduction import reduced
from smoothic._solver.sample import (
    ArraySample,
    Block,
    Sample,
    Sums,
    View,
    add,
    finished,
)


class PartitionedSample(Sample):
    def __init__(self, local: Sample, blocks: list[Any], totals: Totals) -> None:
        self.parts, self._local = local.parts, local
        self.row_count, self.size = totals.rows, totals.size
        self._lazy = self._blocks = blocks

    @property
    def subsample(self) -> Block:
        return self._local.subsample

    def total(self, view: View, function: Callable[..., Sums], *args: Any) -> Sums:
        task = partial(_partition_total, self.parts, view, function, args)
        return reduced(self._blocks, task, add, finished)

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Keep as many blocks on the cluster as fit. Each pass reads the others anew.

        Without a cluster none is kept, as they would fill this process.
        """
        if (client := _client()) is None:
            yield
            return
        held = held_blocks(client, self._lazy, self._bytes())
        self._blocks = held + self._lazy[len(held) :]
        try:
            yield
        finally:
            self._blocks = self._lazy
            client.cancel(held)

    def _bytes(self) -> float:
        rows = self.subsample
        matrices = {id(matrix): matrix for matrix in rows.matrices}.values()
        columns = 1 + sum(len(matrix) for matrix in matrices)
        return 8.0 * columns * self.row_count


def _client() -> Any:
    with suppress(ImportError, ValueError):
        from distributed import get_client

        return get_client()


def _partition_total(
    parts: tuple[str, ...],
    view: View,
    function: Callable[..., Sums],
    args: Any,
    block: Block,
) -> Sums:
    return ArraySample(parts, block).unfinished_total(view, function, *args)
