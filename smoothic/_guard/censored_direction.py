"""A way for the location's coefficients to run off that only censored rows notice."""

import numpy as np

from smoothic._core.types import Array
from smoothic._solver.fit import Model
from smoothic._solver.linalg import SINGULAR
from smoothic._solver.sample import Block, Sample, Sums, View
from smoothic._solver.terms import Terms

_NO_MOVE = 1e-6  # the columns are standardized, and a direction's size is about 1
_ROWS_PER_ROUND = 100  # from each block; few rows decide the linear program


def runaway_terms(sample: Sample, terms: Terms, model: Model) -> Model:
    """Find the model's location terms that together have no finite estimate.

    Their columns combine to leave every exact or two-sided row where it is, and to push
    rows with one limit only further beyond it. The likelihood then rises for ever. This
    is the analogue of separation in logistic regression.
    """
    model &= terms.by_part["location"]
    if sample.subsample.censoring is None or not model:
        return frozenset()
    span, owners = sample.span("location"), terms.owners(sample.width)
    columns = span[np.isin(owners[span], [-1, *model])]
    view = View(sample, ["location"], columns)
    gram, push = sample.total(view, _gram_and_push)
    values, vectors = np.linalg.eigh(gram)
    free = vectors[:, values < SINGULAR * sample.row_count]
    if not free.size:
        return frozenset()
    direction = _outward_direction(sample, view, free, push)
    return model & frozenset(owners[columns[np.abs(direction) > _NO_MOVE]].tolist())


def _outward_direction(sample: Sample, view: View, free: Array, push: Array) -> Array:
    """The combination of ``free`` that pushes most and pulls no row in; often zero.

    A row joins the program only once an answer pulls it in, so few are ever gathered.
    """
    from scipy.optimize import linprog

    rows = np.empty((0, len(free)))
    while True:
        found = linprog(-push @ free, -rows @ free, np.zeros(len(rows)), bounds=(-1, 1))
        if not found.success or -found.fun <= _NO_MOVE:
            return np.zeros(len(free))
        direction = free @ found.x
        (pulled,) = sample.total(view, _pulled_in, direction)
        if not pulled:
            return direction
        rows = np.vstack([rows, *pulled])


def _sides(block: Block) -> Array:
    return np.zeros(len(block.y)) if block.censoring is None else block.censoring.side


def _gram_and_push(block: Block, view: View) -> Sums:
    """The Gram matrix of the rows with no open side, and the others' signed sum."""
    side, (x,) = _sides(block), block.matrices
    return (x * (side == 0)) @ x.T, x @ side


def _pulled_in(block: Block, view: View, direction: Array) -> Sums:
    """List the rows that a direction moves furthest back across their limits.

    Each is signed outwards. The lists of the blocks add up by joining.
    """
    outwards = (block.matrices[0] * _sides(block)).T
    moves = outwards @ direction
    worst = moves.argsort()[:_ROWS_PER_ROUND]
    return (list(outwards[worst[moves[worst] < -_NO_MOVE]]),)
