"""The bridge between the design's names and units and the solver's plain arrays."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from smoothic._core.censoring import split_response
from smoothic._core.errors import InputError, NoSpreadError
from smoothic._core.grouping import GROUPS
from smoothic._core.types import LOCATION, SCALE, Array, Labels
from smoothic._design.basis import Basis, constant_basis
from smoothic._design.design import Design, Matrices
from smoothic._design.limits import check_not_all_censored
from smoothic._design.parts import Values
from smoothic._families.law import Law
from smoothic._model.grouping import check_spread_within_groups, solver_grouping
from smoothic._solver.fit import Model
from smoothic._solver.regression import root_mean_square, unexplained
from smoothic._solver.sample import ArraySample, Block, Sample
from smoothic._solver.terms import Terms


@dataclass(frozen=True, eq=False)
class Problem:
    """The solver's view of a design: the response less ``origin``, in ``unit``s."""

    design: Design
    bases: dict[str, Basis]  # one for each of the sample's parts
    sample: Sample
    rows: Block  # the design's own rows
    origin: float
    unit: float

    @cached_property
    def labels(self) -> list[tuple[str, str]]:
        """The part and label of each term, in the solver's order."""
        parts = self.design.parts.items()
        fixed = [(name, term.label) for name, part in parts for term in part.terms]
        random = self.design.random
        return (
            [*fixed, ("scale", random.scale_label)]
            if random and random.in_scale
            else fixed
        )

    @property
    def is_partitioned(self) -> bool:
        return not isinstance(self.sample, ArraySample)

    def criterion(self, standardized: float, cost: float) -> float:
        """The solver's criterion in the user's units, with the cost of a power."""
        return standardized - 2 * self.loglik(0.0) + cost * self.design.power_parameters

    def terms(self, keep: Labels) -> Terms:
        position = {key: at for at, key in enumerate(self.labels)}
        columns, requires = [], []
        for name, part in self.design.parts.items():
            first = self.sample.edges[self.sample.parts.index(name)]
            for term in part.terms:
                columns.append(part.droppable_span(term) + first)
                requires.append(frozenset(position[name, r] for r in term.requires))
        names = [name for name, _ in self.labels[: len(columns)]]
        if (grouping := self.rows.grouping) and grouping.offers_scale_effect:
            first = self.sample.edges[-1] + grouping.location_entries
            columns.append(np.arange(first, self.sample.width))
            requires.append(frozenset())
            names.append(GROUPS)
        kept = self.model(keep)
        kept = kept.union(*(requires[term] for term in kept))
        every = (term for part in self.design.parts.values() for term in part.terms)
        bends = frozenset(at for at, term in enumerate(every) if term.curve_df > 1)
        return Terms(tuple(names), tuple(columns), tuple(requires), kept, bends)

    def model(self, labels: Labels) -> Model:
        keys = {(part, label) for part, some in labels.items() for label in some}
        return frozenset(at for at, key in enumerate(self.labels) if key in keys)

    def named(self, model: Iterable[int]) -> Labels:
        chosen = [self.labels[term] for term in sorted(model)]
        return {
            name: [label for part, label in chosen if part == name]
            for name in self.design.components
        }

    def positions(self, family: Law) -> Array:
        """Where the coefficients that this family reports lie in the solver's."""
        return np.concatenate([self.sample.span(part) for part in family.parts])

    def linear_map(self, columns: Array) -> tuple[Array, Array]:
        """Matrix and shift that take a model's coefficients to the user's units.

        The entries of the random effects' factor stay as they are.
        """
        whole = self._with_stand_ins(columns)
        if len(whole) > len(columns):  # the first dummy then carries the constant
            (matrix, shift), at = self.linear_map(whole), whole.searchsorted(columns)
            return matrix[np.ix_(at, at)], shift[at]
        matrix, shift = np.eye(len(columns)), np.zeros(len(columns))
        shifts = {"location": self.origin, "scale": 2 * math.log(self.unit)}
        for (name, basis), (first, end) in zip(
            self.bases.items(), itertools.pairwise(self.sample.edges), strict=True
        ):
            own = slice(*columns.searchsorted([first, end]))
            unit = self.unit if name == "location" else 1
            matrix[own, own] = basis.to_user(columns[own] - first) * unit
            if name in shifts and self.design.parts[name].intercept:
                shift[columns == first] = shifts[name]
        return matrix, shift

    def to_user(self, theta: Array, columns: Array) -> Array:
        """Convert coefficients to the user's units.

        ``theta`` is one vector or several, which are zero outside a model's
        ``columns``.
        """
        columns = self._with_stand_ins(columns)
        matrix, shift = self.linear_map(columns)
        result = np.zeros(theta.shape)
        result[..., columns] = theta[..., columns] @ matrix.T + shift
        return result

    def from_user(self, coefficients: Array, columns: Array) -> Array:
        """The whole vector, from the coefficients at ``columns``."""
        matrix, shift = self.linear_map(columns)
        theta = np.zeros(self.sample.width)
        solve = np.linalg.solve if len(self._stand_ins) else solve_triangular
        theta[columns] = solve(matrix, coefficients - shift)
        return theta

    @cached_property
    def _stand_ins(self) -> Array:
        """The columns of the factors that stand in for an intercept."""
        spans = (
            self.sample.span(name)[part.stand_in_span]
            for name, part in self.design.parts.items()
        )
        return np.concatenate(list(spans))

    def _with_stand_ins(self, columns: Array) -> Array:
        """Add the dummies of any dropped factor that stood in for an intercept.

        Each of them then equals the constant.
        """
        return np.union1d(columns, self._stand_ins) if len(self._stand_ins) else columns

    def block(
        self, values: Values, counts: Array | None, clusters: Array | None
    ) -> Block:
        """Other rows as the solver would see them, from their variables' values."""
        y, censoring = split_response(values[self.design.response.expression])
        matrices = {}
        for name, basis in self.bases.items():
            if id(basis) not in matrices:  # parts with the same terms share a matrix
                matrices[id(basis)] = basis.applied_to(
                    self.design.part(name).matrix(values, len(y))
                )
        each = tuple(matrices[id(basis)] for basis in self.bases.values())
        offsets = tuple(self.design.part(name).offset(values) for name in self.bases)
        return _in_units(
            self.design,
            self.origin,
            self.unit,
            Block(y.copy(), each, offsets, counts, clusters, censoring),
        )

    def without_rows(self) -> "Problem":
        """Return a copy with no rows, which can make a ``block`` on any worker."""
        none = np.zeros(0, int)
        light = {
            id(b): replace(b, matrix=b.matrix[:, none], order=None)
            for b in self.bases.values()
        }
        bases = {name: light[id(basis)] for name, basis in self.bases.items()}
        rows = self.rows.take(none)
        return Problem(
            self.design.bare_rows(none),
            bases,
            ArraySample(self.sample.parts, rows),
            rows,
            self.origin,
            self.unit,
        )

    def loglik(self, working: float) -> float:
        """Convert a log-likelihood to the user's units.

        A density changes with the unit, but a censored row's probability does not.
        """
        exact = self.sample.size - float(self.design.censored_counts.sum())
        return working - exact * math.log(self.unit)

    def fitted(self, family: Law, theta: Array) -> Array:
        """On the design's rows, the predictor of each part that the formula has."""
        eta = []
        for name in (name for name in family.parts if name in self.design.parts):
            at = self.sample.parts.index(name)
            linear = theta[self.sample.span(name)] @ self.rows.matrices[at]
            offset = self.rows.offsets[at]
            eta.append(linear if offset is None else linear + offset)
        eta[LOCATION] = eta[LOCATION] * self.unit + self.origin
        eta[SCALE] = eta[SCALE] + 2 * math.log(self.unit)
        return np.array(eta)


def make_problem(design: Design, matrices: Matrices, parts: Sequence[str]) -> Problem:
    """Standardize a design for the solver.

    ``parts`` are those of the family. Any that the formula lacks is constant.
    """
    check_not_all_censored(design)
    constant = constant_basis(len(design.y))
    names = (*parts, *(name for name in design.parts if name not in parts))
    bases = {name: matrices.bases.get(name, constant) for name in names}
    location_offset, scale_offset, *others = map(matrices.offsets.get, names)
    origin, unit = _response_units(design, bases["location"], location_offset)
    if scale_offset is not None and (
        np.ptp(scale_offset) > 30 or abs(scale_offset[0]) > 100
    ):
        raise InputError(
            f"The scale's offset runs from {scale_offset.min():.3g} to "
            f"{scale_offset.max():.3g}. It is added to the log of the variance, so "
            "that is too extreme. For a variance proportional to v, write "
            "offset(log(v))."
        )
    given = [basis.matrix for basis in bases.values()]
    offsets = location_offset, scale_offset, *others
    rows = _in_units(
        design,
        origin,
        unit,
        Block(
            design.y,
            tuple(given),
            offsets,
            design.counts,
            design.clusters,
            design.censoring,
            solver_grouping(design),
        ),
    )
    check_spread_within_groups(design, rows)
    return Problem(design, bases, ArraySample(names, rows), rows, origin, unit)


def _in_units(design: Design, origin: float, unit: float, rows: Block) -> Block:
    location, scale, *others = rows.offsets
    location = None if location is None else location / unit
    if not design.parts["scale"].intercept:
        # No coefficient can absorb the change of unit.
        scale = (np.zeros(len(rows.y)) if scale is None else scale) - 2 * math.log(unit)
    return rows._replace(
        y=(rows.y - origin) / unit,
        offsets=(location, scale, *others),
        censoring=rows.censoring and rows.censoring.in_units(unit),
    )


def _response_units(
    design: Design, basis: Basis, offset: Array | None
) -> tuple[float, float]:
    """The response's mean, and the size of its least-squares residuals."""
    y, counts, label = design.y, design.counts, design.response.expression.label
    magnitude = float(np.abs(y).max())
    if np.ptp(y) <= 1e-15 * magnitude:
        raise NoSpreadError(
            f"The response {label!r} is constant. Choose one that varies."
        )
    if not 1e-120 < magnitude < 1e120:
        raise InputError(f"The response {label!r} is too large or small. Rescale it.")
    target = y if offset is None else y - offset
    matrix = basis.matrix
    if (order := basis.order) is not None:  # so that these sums too round alike
        target, matrix = target[order], matrix.take(order, axis=1)
        counts = None if counts is None else counts[order]
    has_intercept = design.parts["location"].intercept
    origin = float(np.average(target, weights=counts)) if has_intercept else 0.0

    residuals = target - origin
    total = unit = root_mean_square(residuals, counts)
    for _ in range(2 if basis.is_full_rank else 0):
        residuals = unexplained(matrix, residuals, counts)
        unit = root_mean_square(residuals, counts)
        if unit > 1e-3 * total:  # else sweep again: this may be mere rounding
            break
    if unit <= 1e-11 * total + 4e-16 * magnitude:
        raise NoSpreadError(
            f"The predictors fit the response {label!r} exactly, which leaves no "
            "spread to model. Remove the columns that are computed from it or that sum "
            "to it."
        )
    return origin, unit
