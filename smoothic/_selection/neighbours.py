"""Scoring the models that lie one move from a given one, without fitting them.

A move adds a term with the terms that it requires, or drops one with the terms that
require it. The searches and the inclusion probabilities all use ``score_moves``.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from smoothic._core.types import Array
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter
from smoothic._solver.quadratic import Quadratic
from smoothic._solver.terms import Terms

# One pass over the rows gives the information of this many candidate columns. Its cost
# grows with their square, so more of them are taken in several passes.
COLUMNS_PER_PASS = 150
_DECIMALS = 4  # of the criterion: far above its rounding, and far below any real gain


class Move(NamedTuple):
    term: int
    changed: Model  # all the terms that enter or leave with it
    sign: int  # 1 if they enter, and -1 if they leave
    statistic: float  # the score statistic, or Wald's if they leave; NaN if unknown
    charge: float  # the criterion's charge for them, in parameters
    quadratic: Quadratic  # from which the statistic came

    def start(self, terms: Terms) -> Array:
        """The quadratic's maximum after the move, from which to start a refit."""
        return self.quadratic.step(terms.columns_of(self.changed))[1]


def score_moves(
    terms: Terms, model: Model, movable: Iterable[int], quadratic: Quadratic
) -> list[Move]:
    """Score the move of each ``movable`` term into the model, or out of it."""
    changes = {term: terms.moving_with(term, model) for term in movable}
    moves = []
    for chain in _nested_chains(changes):
        columns, ends, charge, taken = list[int](), [], 0.0, frozenset[int]()
        for term in chain:
            for each in changes[term] - taken:
                columns += terms.columns[each].tolist()
                charge += terms.charges[each]
            taken = changes[term]
            ends.append((term, len(columns) - 1, charge))
        statistics, sign = quadratic.statistics(columns), -1 if term in model else 1
        for term, end, charge in ends:
            moves.append(
                Move(term, changes[term], sign, statistics[end], charge, quadratic)
            )
    return moves


def _nested_chains(changes: dict[int, Model]) -> Iterable[list[int]]:
    """Group the terms into lists, in which each one's move includes the one before.

    The moves along a curve are nested like this, so one factorization scores them all.
    """
    chains: dict[int, list[int]] = {}  # by their last terms
    sizes = {term: len(changed) for term, changed in changes.items()}
    for term in sorted(changes, key=sizes.__getitem__):
        inner = changes[term] & chains.keys() if sizes[term] > 1 else ()
        chain = chains.pop(max(inner, key=sizes.__getitem__)) if inner else []
        chains[term] = [*chain, term]
    return chains.values()


def moves_from(fitter: Fitter, fit: Fit, movable: Model) -> Iterator[Move]:
    """Score the moves from a fit, by the observed information."""
    terms, model = fitter.terms, fit.model
    yield from score_moves(terms, model, (movable & model) - terms.kept, fit.quadratic)
    for batch in _batches(terms, sorted(movable - model)):
        larger = model.union(batch, *(terms.requires[term] for term in batch))
        yield from score_moves(terms, model, batch, fitter.quadratic(fit, larger))


def _batches(terms: Terms, candidates: list[int]) -> Iterator[list[int]]:
    batch, width = [], 0
    for term in candidates:
        batch.append(term)
        width += terms.sizes[term]
        if width > COLUMNS_PER_PASS or term == candidates[-1]:
            yield batch
            batch, width = [], 0


def best_first(moves: Iterable[Move], gain: Callable[[Move], float]) -> list[Move]:
    """Sort moves by their gain in the criterion. The earlier term wins a tie.

    Ties are usual in wide data, whose columns are too many to be checked for copies,
    and rounding error must not decide them.
    """
    return sorted(moves, key=lambda move: (-round(gain(move), _DECIMALS), move.term))
