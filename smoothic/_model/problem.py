"""The bridge between the design's names and units and the solver's plain arrays."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag, solve_triangular

from smoothic._core.errors import InputError, NoSpreadError
from smoothic._core.types import COMPONENTS, INTERCEPT, LOCATION, SCALE, Array
from smoothic._design.basis import Basis
from smoothic._design.design import Design
from smoothic._selection.terms import Model, Terms
from smoothic._solver.sample import Sample
from smoothic._solver.start import least_squares, root_mean_square

Labels = dict[str, list[str]]
"""Term labels for "location" and for "scale"."""


@dataclass(frozen=True, eq=False)
class Problem:
    """The solver's view of a design, with the response centred and in ``unit``s."""

    design: Design
    bases: list[Basis]
    sample: Sample
    centre: float
    unit: float

    @cached_property
    def labels(self) -> list[tuple[str, str]]:
        """The component and label of each term, in the solver's order."""
        return [
            (component, term.label)
            for component, part in zip(COMPONENTS, self.design.parts, strict=True)
            for term in part.terms
        ]

    def terms(self, keep: Labels) -> Terms:
        position = {key: at for at, key in enumerate(self.labels)}
        component, columns, requires = [], [], []
        for at, part in enumerate(self.design.parts):
            for term in part.terms:
                component.append(at)
                columns.append(part.spans[term.label] + self.sample.edges[at])
                needed = (position[COMPONENTS[at], label] for label in term.requires)
                requires.append(frozenset(needed))
        kept = self.model(keep)
        kept = kept.union(*(requires[term] for term in kept))
        return Terms(tuple(component), tuple(columns), tuple(requires), kept)

    def model(self, labels: Labels) -> Model:
        return frozenset(
            at for at, (part, label) in enumerate(self.labels) if label in labels[part]
        )

    def named(self, model: Iterable[int]) -> Labels:
        chosen = [self.labels[term] for term in sorted(model)]
        return {c: [label for part, label in chosen if part == c] for c in COMPONENTS}

    def linear_map(self, size: int) -> tuple[Array, Array]:
        """Matrix and shift that take ``size`` coefficients to the user's units."""
        location, scale = self.bases
        shapes = np.eye(size - self.sample.edges[-1])
        matrix = block_diag(location.to_user * self.unit, scale.to_user, shapes)
        shift = np.zeros(size)
        if self.design.parts[LOCATION].intercept:
            shift[0] = self.centre
        if self.design.parts[SCALE].intercept:
            shift[self.sample.edges[SCALE]] = 2 * math.log(self.unit)
        return matrix, shift

    def to_user(self, theta: Array) -> Array:
        matrix, shift = self.linear_map(theta.shape[-1])
        return theta @ matrix.T + shift

    def from_user(self, coefficients: Array) -> Array:
        matrix, shift = self.linear_map(len(coefficients))
        return solve_triangular(matrix, coefficients - shift)

    def loglik(self, working: float) -> float:
        return working - self.sample.size * math.log(self.unit)

    def fitted(self, theta: Array) -> Array:
        """The location and the log squared scale of the training rows."""
        location, scale = self.sample.predictors(theta)
        return np.array(
            [location * self.unit + self.centre, scale + 2 * math.log(self.unit)]
        )


def make_problem(design: Design, bases: list[Basis], offsets: list[Any]) -> Problem:
    y, counts, label = design.y, design.counts, design.response.expression.label
    magnitude = float(np.abs(y).max())
    if np.ptp(y) <= 1e-15 * magnitude:
        raise NoSpreadError(
            f"The response {label!r} is constant. Choose one that varies."
        )
    if not 1e-120 < magnitude < 1e120:
        raise InputError(f"The response {label!r} is too large or small. Rescale it.")
    target = y if offsets[LOCATION] is None else y - offsets[LOCATION]
    has_intercept = design.parts[LOCATION].intercept
    centre = float(np.average(target, weights=counts)) if has_intercept else 0.0
    matrix = bases[LOCATION].matrix

    residuals = target - centre
    total = unit = root_mean_square(residuals, counts)
    for _ in range(2):
        residuals = residuals - least_squares(matrix, residuals, counts) @ matrix
        unit = root_mean_square(residuals, counts)
        if unit > 1e-3 * total:  # else sweep again: this may be mere rounding
            break
    if unit <= 1e-11 * total + 4e-16 * magnitude:
        raise NoSpreadError(
            f"The predictors fit the response {label!r} exactly, which leaves no "
            "spread to model. Remove the columns that are computed from it or that sum "
            "to it."
        )

    location_offset, scale_offset = offsets
    if scale_offset is not None and (
        np.ptp(scale_offset) > 30 or abs(scale_offset[0]) > 100
    ):
        raise InputError(
            f"The scale's offset runs from {scale_offset.min():.3g} to "
            f"{scale_offset.max():.3g}. It is added to the log of the variance, so "
            "that is too extreme. For a variance proportional to v, write "
            "offset(log(v))."
        )
    if location_offset is not None:
        location_offset = location_offset / unit
    if not design.parts[SCALE].intercept:
        # No coefficient can absorb the change of unit.
        given = np.zeros(len(y)) if scale_offset is None else scale_offset
        scale_offset = given - 2 * math.log(unit)
    sample = Sample(
        (y - centre) / unit,
        tuple(basis.matrix for basis in bases),
        (location_offset, scale_offset),
        counts,
    )
    return Problem(design, bases, sample, centre, unit)


def coefficient_index(design: Design, shape_names: tuple[str, ...]) -> pd.MultiIndex:
    keys = [
        (component, name)
        for component, part in zip(COMPONENTS, design.parts, strict=True)
        for name in part.names
    ]
    keys += [
        ("shape", n) for n in ([INTERCEPT] if len(shape_names) == 1 else shape_names)
    ]
    # Levels in order of appearance keep the index sorted for pandas' partial look-ups.
    codes, levels = zip(
        *(
            pd.factorize(np.array([key[at] for key in keys], dtype=object))
            for at in (0, 1)
        ),
        strict=True,
    )
    return pd.MultiIndex(levels, codes, names=["component", "term"])
