"""Making sure that every pass over a Dask DataFrame reads the same rows.

Dask computes a partition anew for each pass. If a file is rewritten meanwhile, or a
filter is random, the passes would add up to a fit of no data set at all.
"""

from collections.abc import Sequence
from typing import Any

import dask
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._frames.frame import Frame

Fingerprint = tuple[int, int]  # the number of rows, and the sum of their hashes


def fingerprint(partition: pd.DataFrame) -> Fingerprint:
    """Hash the rows, ignoring their order and labels, which a shuffle may vary."""
    try:
        hashes = pd.util.hash_pandas_object(partition, index=False)
    except (TypeError, ValueError):
        frame = Frame(partition)
        for name in frame.names:
            frame.column(name)  # a column of lists raises its own error
        raise
    return len(partition), int(hashes.to_numpy().sum())


def checked_partitions(
    partitions: Sequence[Any], fingerprints: Sequence[Fingerprint]
) -> list[Any]:
    """Wrap the lazy partitions so that they raise an error if they ever change."""
    return [
        dask.delayed(_unchanged)(partition, *expected)
        for partition, expected in zip(partitions, fingerprints, strict=True)
    ]


def _unchanged(partition: pd.DataFrame, rows: int, hashed: int) -> pd.DataFrame:
    if fingerprint(partition) == (rows, hashed):
        return partition
    change = (
        "other values than before"
        if len(partition) == rows
        else f"{len(partition)} rows, where it had {rows}"
    )
    raise InputError(
        f"The Dask DataFrame changed between two readings: a partition now has "
        f"{change}. A file may have been rewritten, or a step may be random. Fit "
        "data.persist(), or give each random step a seed."
    )
