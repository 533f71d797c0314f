"""The terms that a search may add or drop."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from operator import mul

import numpy as np

from smoothic._core.types import Array
from smoothic._solver.fit import Model


@dataclass(frozen=True, eq=False)
class Terms:
    """Whole terms. Coefficients that belong to none, such as intercepts, stay in."""

    part: tuple[str, ...]
    columns: tuple[Array, ...]
    requires: tuple[Model, ...]  # closed: it includes what those require in turn
    kept: Model
    bends: Model = frozenset()  # the terms of a curve after its straight line
    design_effects: tuple[float, ...] = ()  # multiply each term's cost; none means 1
    bending_charge: float = 0.0  # in parameters, for each curve that is not straight

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return tuple(map(len, self.columns))

    @cached_property
    def with_dependents(self) -> tuple[Model, ...]:
        """Each term, together with those that cannot stay without it."""
        found = [{term} for term in range(len(self.columns))]
        for term, required in enumerate(self.requires):
            for parent in required:
                found[parent].add(term)
        return tuple(map(frozenset, found))

    @cached_property
    def by_part(self) -> dict[str, Model]:
        """The terms of each part. A part without terms has the empty set."""
        found: dict[str, Model] = defaultdict(frozenset)
        for name in set(self.part):
            found[name] = frozenset(t for t, own in enumerate(self.part) if own == name)
        return found

    @cached_property
    def charges(self) -> tuple[float, ...]:
        """Each term's cost, in parameters."""
        plain = tuple(map(mul, self.sizes, self.design_effects)) or self.sizes
        return tuple(
            charge + self.bending_charge if term in self.first_bends else charge
            for term, charge in enumerate(plain)
        )

    @cached_property
    def first_bends(self) -> Model:
        """The terms by which a search first bends each curve."""
        optional = self.bends - self.kept
        return frozenset(t for t in optional if self.requires[t].isdisjoint(optional))

    @cached_property
    def _owners(self) -> Array:
        owners = np.full(1 + max((c[-1] for c in self.columns), default=-1), -1)
        for term, columns in enumerate(self.columns):
            owners[columns] = term
        return owners

    def owners(self, size: int) -> Array:
        """For each of ``size`` coefficients, its term, or -1."""
        return np.append(self._owners, np.full(size - len(self._owners), -1))

    def moving_with(self, term: int, model: Model) -> Model:
        """The terms that enter a model together with this one, or leave with it."""
        if term in model:
            return self.with_dependents[term] & model
        return (self.requires[term] | {term}) - model

    def charge(self, model: Model) -> float:
        return sum(map(self.charges.__getitem__, model))

    def width(self, model: Model) -> int:
        return sum(map(self.sizes.__getitem__, model))

    def columns_of(self, model: Model) -> Array:
        if len(model) == 1:
            return self.columns[next(iter(model))]
        return np.concatenate([np.empty(0, int), *map(self.columns.__getitem__, model)])
