"""What the reports must know of all the rows, since a fit keeps only a subsample."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.censoring import censored_counts, split_response
from smoothic._design.design import Design
from smoothic._design.response import response_transform
from smoothic._design.transform import Transform
from smoothic._partitions.reading import Reader
from smoothic._partitions.reduction import reduced
from smoothic._report.observations import comparable_responses, row_checksums
from smoothic._solver.sample import Sums, add


def comparison_sums(
    reader: Reader, design: Design, placed: list[Any]
) -> dict[str, Any]:
    """Return the fields of ``Totals`` that ``compare`` needs.

    Each partition is ``placed`` with the number of usable rows before it.
    """
    light = design.bare_rows(np.zeros(0, int))
    task = partial(_partition_sums, reader, light, response_transform(design))
    jacobian, sums, censored = reduced(placed, task, add)
    return {"jacobian": jacobian, "checksums": sums, "censored": censored}


def _partition_sums(
    reader: Reader,
    design: Design,
    transform: Transform | None,
    placed: tuple[pd.DataFrame, int],
) -> Sums:
    partition, start = placed
    rows, counts = reader.rows(design, partition)
    y, censoring = split_response(design.response.evaluate(rows, design.scope))
    own = replace(design, rows=rows, y=y, censoring=censoring)
    fitted, original, slopes = comparable_responses(own, transform)
    return (
        float(slopes.sum() if counts is None else slopes @ counts),
        row_checksums(fitted, original, counts, rows.index, start),
        censored_counts(censoring, counts),
    )
