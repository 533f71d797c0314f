"""A few sums that tell whether two fits saw the same rows, without the rows.

Each row's value is multiplied by a factor that looks random and is fixed by the hash of
its position or label. Such sums add up over partitions, and tolerate rounding.
"""

import numpy as np

from smoothic._core.types import Array

ROUNDING = 1e-12  # relative; it allows for a round trip through text, or exp(log(y))


def checksums(values: Array, counts: Array | None, hashes: Array) -> Array:
    """For the values and then for the weights: the keyed sum, and a sum of squares."""
    factors = hashes / 2.0**63 - 1
    counts = np.ones(len(values)) if counts is None else counts
    return np.array([[(x * factors).sum(), x @ x] for x in (values * counts, counts)])


def checksums_agree(first: Array, second: Array) -> bool:
    (sums, squares), (other_sums, _) = first.T, second.T
    return bool((np.abs(sums - other_sums) <= ROUNDING * np.sqrt(squares)).all())
