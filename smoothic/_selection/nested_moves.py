"""The Wald or score statistics of very many moves, from a few factorizations.

The moves along a curve are nested, as each takes one more bend than the last. So one
Cholesky factor gives the statistics of them all, as running sums of squares.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from smoothic._core.types import Array
from smoothic._solver.fit import Model

# Added to a diagonal that starts as 1, so that a collinear column gains nothing.
RIDGE = 1e-9
_PADDED_WIDTH = 16  # narrower nests share a stack; the others, with those half as wide
_NO_MOVE = -1


class _Nests(NamedTuple):
    """A row for each nest, padded to one width, with an entry for each column."""

    columns: Array  # in the order in which the moves take them
    ends: Array  # the term whose move ends with this column
    charges: Array  # the column's share of its term's


class NestedMoves:
    """``moves`` gives the terms that enter or leave with each term.

    ``columns`` and ``charges`` are those of each term. ``blank`` is the position of a
    column of zeros, which pads the nests.
    """

    def __init__(
        self,
        moves: Mapping[int, Model],
        columns: Mapping[int, list[int]],
        charges: Sequence[float],
        blank: int,
    ) -> None:
        self._blank, stacks = blank, defaultdict(list)
        for nest in _nests(moves):
            entries, taken = [], frozenset[int]()
            for term in nest:
                # Its own columns come last, as any of the others may not be live.
                new = [*sorted(moves[term] - taken - {term}), term]
                entries += [
                    [column, _NO_MOVE, charges[each] / len(columns[each])]
                    for each in new
                    for column in columns[each]
                ]
                entries[-1][1], taken = term, moves[term]
            stacks[(max(len(entries), _PADDED_WIDTH) - 1).bit_length()].append(entries)
        self._stacks = [self._padded(stack) for stack in stacks.values()]

    def _padded(self, stack: list[list[list[float]]]) -> _Nests:
        width, pad = max(map(len, stack)), [self._blank, _NO_MOVE, 0.0]
        table = np.array([nest + [pad] * (width - len(nest)) for nest in stack])
        columns, ends, charges = np.moveaxis(table, -1, 0)
        return _Nests(columns.astype(int), ends.astype(int), charges)

    def statistics(
        self, matrix: Array, vector: Array, can_move: Array, sign: int
    ) -> tuple[Array, Array, Array]:
        """For each move: its term, v' inv(sign M) v over its columns, and its charge.

        Only the columns that ``can_move`` take part.
        """
        found = []
        for nests in self._stacks:
            is_live = can_move[nests.columns]
            at = np.where(is_live, nests.columns, self._blank)
            count, width = at.shape
            # With v as its last row, the factor's last row is the whitened v. That
            # row's own diagonal need only be large enough.
            blocks = np.full((count, width + 1, width + 1), 1e200)
            blocks[:, :-1, :-1] = sign * matrix[at[:, :, None], at[:, None, :]]
            blocks[:, -1, :-1] = vector[at]
            diagonals = blocks.reshape(count, -1)[:, : -1 : width + 2]
            diagonals += RIDGE * (1 + diagonals)
            whitened = np.linalg.cholesky(blocks)[:, -1, :-1]
            is_move = is_live & (nests.ends != _NO_MOVE)
            sums = (whitened**2).cumsum(axis=1), (nests.charges * is_live).cumsum(1)
            found.append([each[is_move] for each in (nests.ends, *sums)])
        terms, statistics, charges = map(np.concatenate, zip(*found, strict=True))
        return terms, statistics, charges


def _nests(moves: Mapping[int, Model]) -> list[list[int]]:
    """Lists of terms, in which each one's move includes that of the one before."""
    nests: dict[int, list[int]] = {}  # by their last terms
    for term in sorted(moves, key=lambda term: (len(moves[term]), term)):
        inner = max(
            sorted(moves[term] & nests.keys()),
            key=lambda last: len(moves[last]),
            default=_NO_MOVE,
        )
        nests[term] = [*nests.pop(inner, []), term]
    return list(nests.values())
