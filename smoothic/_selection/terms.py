"""The terms that a search may add or drop."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smoothic._core.types import Array

Model = frozenset[int]
"""The terms in a model, by their positions in ``Terms``."""


@dataclass(frozen=True, eq=False)
class Terms:
    """Whole terms. Coefficients that belong to none, such as intercepts, stay in."""

    part: tuple[str, ...]
    columns: tuple[Array, ...]
    requires: tuple[Model, ...]  # closed: it includes what those require in turn
    kept: Model

    @cached_property
    def everything(self) -> Model:
        return frozenset(range(len(self.columns)))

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
        """Any part may be looked up: one without terms has the empty set."""
        found: dict[str, Model] = defaultdict(frozenset)
        for name in set(self.part):
            found[name] = frozenset(t for t in self.everything if self.part[t] == name)
        return found

    def width(self, model: Model) -> int:
        return sum(self.sizes[term] for term in model)

    def columns_of(self, model: Model) -> Array:
        if len(model) == 1:
            return self.columns[next(iter(model))]
        return np.concatenate([np.empty(0, int), *(self.columns[t] for t in model)])
