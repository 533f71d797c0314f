"""The smooth count of parameters, for whole terms."""

import numpy as np

from smoothic._core.types import Array
from smoothic._solver.fit import Model
from smoothic._solver.newton import Expansion
from smoothic._solver.terms import Terms

# A term whose mean square lies between these multiples of epsilon^2 may yet go either
# way. A larger one hardly feels the penalty.
_SMALL, _LARGE = 0.1, 50


class Penalty:
    """Half the cost times the sum over terms of ``width * q / (q + epsilon^2)``.

    q is the mean square of a term's coefficients, which is the paper's penalty for a
    single column. It takes in the terms that require this one, so an interaction pays
    for its main effects. Location coefficients count ``magnification`` times over.
    """

    def __init__(
        self,
        terms: Terms,
        offered: Model,
        columns: Array,
        cost: float,
        magnification: float,
    ) -> None:
        self._terms = sorted(offered - terms.kept)
        self._members = np.zeros((len(self._terms), len(columns)))
        for row, term in enumerate(self._terms):
            family = terms.columns_of(terms.with_dependents[term] & offered)
            factor = magnification if terms.part[term] == "location" else 1.0
            at = np.searchsorted(columns, family)
            self._members[row, at] = factor**2 / terms.sizes[term]
        self._prices = 0.5 * cost * np.array([terms.charges[t] for t in self._terms])

    def subtract_from(self, base: Expansion, theta: Array, epsilon: float) -> Expansion:
        # On arrays this small, the method ``dot`` takes half the time of ``@``.
        spread = self._members * theta
        q = spread.dot(theta)
        widened = q + epsilon * epsilon
        priced = self._prices / widened
        slope = (2 * epsilon * epsilon) * priced / widened
        ridge = slope.dot(self._members)
        # The penalty is concave in q, so the ridge alone gives a step that must gain.
        fallback = base.information.copy()
        fallback.ravel()[:: len(theta) + 1] += ridge
        return Expansion(
            base.value - float(priced.dot(q)),
            base.gradient - ridge * theta,
            fallback - (spread.T * (4 * slope / widened)).dot(spread),
            fallback,
        )

    def limit(self, theta: Array, epsilon: float, curvatures: Array) -> Array | None:
        """Return ``theta`` with zeros for the dropped terms, if no term is in doubt.

        A small term is in doubt until the penalty bends more than the log-likelihood,
        whose ``curvatures`` are given. From then on it shrinks faster than epsilon.
        """
        q = self._members.dot(theta * theta) / epsilon**2
        if ((q > _SMALL) & (q < _LARGE)).any():
            return None
        ridge = (self._prices * (q < 1)).dot(self._members) * (2 / epsilon**2)
        is_dropped = ridge > 0
        if (ridge < curvatures)[is_dropped].any():
            return None
        return np.where(is_dropped, 0.0, theta)

    def dropped(self, theta: Array, epsilon: float) -> Model:
        q = self._members @ (theta * theta)
        return frozenset(
            term for term, size in zip(self._terms, q, strict=True) if size < epsilon**2
        )
