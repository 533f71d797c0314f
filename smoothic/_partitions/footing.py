"""What ``compare`` must know of all the rows, since a fit keeps only a subsample."""

from dataclasses import replace
from functools import partial
from typing import Any

import dask
import numpy as np
import pandas as pd

from smoothic._design.design import Design
from smoothic._design.response import original_response, response_transform
from smoothic._design.transform import Transform
from smoothic._partitions.reading import Reader
from smoothic._partitions.reduction import reduced
from smoothic._report.footing import row_checksums
from smoothic._solver.sample import Sums, add


def footing_sums(
    reader: Reader, design: Design, partitions: list[Any], lengths: list[int]
) -> dict[str, Any]:
    """The fields of ``Totals`` for it. ``lengths`` count the usable rows."""
    starts = np.cumsum([0, *lengths[:-1]]).tolist()
    placed = [dask.delayed(pair) for pair in zip(partitions, starts, strict=True)]
    light = design.bare_rows(np.zeros(0, int))
    task = partial(_partition_sums, reader, light, response_transform(design))
    jacobian, sums = reduced(placed, task, add)
    return {"jacobian": jacobian, "checksums": sums}


def _partition_sums(
    reader: Reader,
    design: Design,
    transform: Transform | None,
    placed: tuple[pd.DataFrame, int],
) -> Sums:
    partition, start = placed
    rows, counts = reader.rows(design, partition)
    (y,) = design.response.evaluate(rows, design.scope)
    original, jacobian = y, 0.0
    if transform:
        original = original_response(replace(design, rows=rows))
        slopes = transform.log_slope(original)
        jacobian = float(slopes.sum() if counts is None else slopes @ counts)
    return jacobian, row_checksums(y, original, counts, rows.index, start)
