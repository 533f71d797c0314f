"""Precision and sampling weights, expressed in what the solver already knows.

The solver has only frequencies, clusters and offsets. A precision weight is an offset
in the scale. A sampling weight is a frequency whose copies are not independent, so each
row is a cluster unless the user gives larger ones.
"""

import math
from dataclasses import replace

import numpy as np

from smoothic._core.types import Array
from smoothic._formula.expressions import Expression
from smoothic._formula.tokens import quoted
from smoothic._frames.rows import Gathered, Rows

WEIGHT_TYPES = ("frequency", "precision", "sampling")
_UNNAMED = "(weights)"  # the column for an array, as in R's model frames
_DECIMALS = 12  # rounding then removes the last trace of the weights' units


def with_precisions(gathered: Gathered, weights: object) -> Gathered:
    """Move the weights to a column, and divide each row's squared scale by it."""
    name = weights if isinstance(weights, str) else _UNNAMED
    offset = Expression(f"offset(-log({quoted(name)}))", (name,), "offset(-log(_c0))")
    location, scale, *shapes = gathered.formula.parts
    scale = replace(scale, offsets=(*scale.offsets, offset))
    return replace(
        gathered,
        formula=replace(gathered.formula, parts=(location, scale, *shapes)),
        rows=Rows(
            {name: gathered.counts, **gathered.rows.columns}, gathered.rows.index
        ),
        counts=None,
    )


def with_sampling_weights(gathered: Gathered, unit: float | None) -> Gathered:
    """Rescale the weights, and make each row a cluster if there are no others.

    ``unit`` is given if these rows are only a subsample.
    """
    weights, clusters = gathered.counts, gathered.clusters
    assert weights is not None
    unit = unit or math.fsum(weights**2) / math.fsum(weights)
    clusters = np.arange(len(weights)) if clusters is None else clusters
    return replace(gathered, counts=effective_counts(weights, unit), clusters=clusters)


def effective_counts(weights: Array, unit: float) -> Array:
    """Return sampling weights that sum to Kish's effective sample size.

    ``unit`` is the sum of the squared weights over the sum of the weights. In that
    unit a weighted likelihood has about as much curvature as its score has variance, so
    the choice of a family, the guard and the checks do not overstate the evidence.
    """
    return np.maximum(np.round(weights / unit, _DECIMALS), 10.0**-_DECIMALS)
