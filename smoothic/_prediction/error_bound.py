"""How far smearing may stretch a residual, when it puts it on a wider row's scale."""

import numpy as np
from scipy.special import ndtri

from smoothic._core import weighted
from smoothic._core.types import Array

# Had a fit expected more errors beyond the largest, 95% of samples would show one.
_MOST_EXPECTED = 3
_WIDE_ROWS = 5  # a scale that fewer rows reach may be a slope's overshoot
_TAIL = 0.9  # the quantile by which the bulk's width is measured


def upper_bound(errors: Array, scales: Array, counts: Array) -> float:
    """Return the largest raw error, or more if wide rows may lack a larger by chance.

    A few wide rows seldom show their own tail, so that bound would bias their means.
    They then get room for a normal tail, but never for a narrow row's outlier.
    """
    largest, size = errors.max(), counts.sum()
    order = np.argsort(u := errors / scales)
    shares_above = 1 - np.append(0, np.cumsum(counts[order])) / size
    chances = shares_above[np.searchsorted(u[order], largest / scales, "right")]
    if counts @ chances > _MOST_EXPECTED:
        return largest
    middle, high = weighted.quantile(u, [0.5, _TAIL], counts)
    normal_end = middle + (high - middle) * ndtri(1 - 0.5 / size) / ndtri(_TAIL)
    widest = np.argsort(-scales)
    wide = widest[np.searchsorted(np.cumsum(counts[widest]), min(_WIDE_ROWS, size / 2))]
    return max(largest, scales[wide] * min(normal_end, u.max()))
