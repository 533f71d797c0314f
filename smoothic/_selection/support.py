"""Measures of how few rows a fitted scale model rests on."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._solver.sample import Sample


class Support(NamedTuple):
    # The largest downward bias of a row's log variance. A row of leverage h keeps a
    # share 1 - h of its variance in its residual, so the leverages, smoothed by the
    # scale model, estimate it. Restricted likelihood makes this correction.
    bias: float
    # Kish's effective number of rows, when each is weighted by its precision.
    carrying_rows: float
    # The smallest scale, as a share of the geometric mean of them all.
    smallest: float


def scale_support(sample: Sample, columns: Array, theta: Array) -> Support:
    picks, offset = sample.split(columns), sample.offsets[SCALE]
    alpha = theta[sample.edges[SCALE] + picks[SCALE]]

    def blocks() -> Iterator[tuple[Array, Array, Array, Any]]:
        for rows in sample.blocks():
            x, z = (sample.matrices[at][picks[at], rows] for at in (LOCATION, SCALE))
            counts = 1.0 if sample.counts is None else sample.counts[rows]
            log_variance = alpha @ z + (0 if offset is None else offset[rows])
            yield x, z, counts * np.exp(-log_variance), counts

    gram_x, gram_z = (np.zeros((len(rows), len(rows))) for rows in picks)
    total = squares = 0.0
    for x, z, precision, counts in blocks():
        gram_x += (x * precision) @ x.T
        gram_z += (z if sample.counts is None else z * counts) @ z.T
        total += precision.sum()
        squares += precision @ (precision / counts)
    if not 0 < squares < math.inf:
        return Support(math.inf, 0.0, 0.0)

    inverse_x = np.linalg.pinv(gram_x, hermitian=True)
    pull = np.zeros(len(gram_z))
    for x, z, precision, _ in blocks():
        pull += z @ (np.einsum("ij,ij->j", inverse_x @ x, x) * precision)
    slopes = np.zeros((2, len(sample.matrices[SCALE])))
    slopes[:, picks[SCALE]] = np.linalg.lstsq(gram_z, pull)[0], alpha
    bias, log_variance = slopes @ sample.matrices[SCALE]
    dip = np.average(log_variance, weights=sample.counts) - log_variance.min()
    return Support(float(bias.max()), total**2 / squares, math.exp(-dip / 2))
