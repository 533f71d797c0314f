"""Measures of how few rows a fitted scale model rests on."""

import math
from typing import NamedTuple

import numpy as np

from smoothic._core.types import SCALE, Array
from smoothic._solver.sample import Block, Greatest, Sample, Sums, View


class Support(NamedTuple):
    # The largest downward bias of a row's log variance. A row of leverage h keeps a
    # share 1 - h of its variance in its residual, so the leverages, smoothed by the
    # scale model, estimate it. Restricted likelihood makes this correction.
    bias: float
    # Kish's effective number of rows, when each is weighted by its precision.
    carrying_rows: float
    # The smallest scale, as a share of the geometric mean of them all.
    smallest: float


def scale_support(sample: Sample, view: View, theta: Array) -> Support:
    gram_x, gram_z, total, squares, log_sum, depth = sample.total(view, _grams, theta)
    if not 0 < squares < math.inf:
        return Support(math.inf, 0.0, 0.0)
    inverse = np.linalg.pinv(gram_x, hermitian=True)
    (pull,) = sample.total(view, _leverage_moments, theta, inverse)
    (bias,) = sample.total(view, _highest, np.linalg.lstsq(gram_z, pull)[0])
    dip = log_sum / sample.size + depth.value
    return Support(float(bias.value), total**2 / squares, math.exp(-dip / 2))


def _grams(block: Block, view: View, theta: Array) -> Sums:
    x, z = block.matrices[:2]
    precision = np.exp(-view.predictors(block, theta)[SCALE])
    counted, slopes = block.counted(precision), theta[view.spans[SCALE]] @ z
    return (
        (x * counted) @ x.T,
        block.counted(z) @ z.T,
        counted.sum(),
        counted @ precision,
        block.counted(slopes).sum(),
        Greatest(-slopes.min()),
    )


def _leverage_moments(block: Block, view: View, theta: Array, inverse: Array) -> Sums:
    x, z = block.matrices[:2]
    precision = block.counted(np.exp(-view.predictors(block, theta)[SCALE]))
    return (z @ (quadratic_forms(inverse, x) * precision),)


def _highest(block: Block, view: View, slopes: Array) -> Sums:
    return (Greatest((slopes @ block.matrices[SCALE]).max()),)


def quadratic_forms(inverse: Array, matrix: Array) -> Array:
    """x' inverse x for each row x of the data."""
    return np.einsum("ij,ij->j", inverse @ matrix, matrix)


def column_peaks(sample: Sample, part: str) -> Array:
    """The largest square in each column of a part."""
    view = View(sample, [part], sample.span(part))
    return sample.total(view, _peaks)[0].value


def largest_leverage(sample: Sample, part: str, columns: Array) -> float:
    view = View(sample, [part], np.sort(columns))
    inverse = np.linalg.pinv(sample.total(view, _gram)[0], hermitian=True)
    return sample.total(view, _leverage, inverse)[0].value


def _peaks(block: Block, view: View) -> Sums:
    (z,) = block.matrices
    return (Greatest(np.maximum(z.max(axis=1), -z.min(axis=1)) ** 2),)


def _gram(block: Block, view: View) -> Sums:
    (z,) = block.matrices
    return (block.counted(z) @ z.T,)


def _leverage(block: Block, view: View, inverse: Array) -> Sums:
    return (Greatest(quadratic_forms(inverse, block.matrices[0]).max()),)
