"""A formula's random effects, bound to the training rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._design.parts import Part, Term, Values
from smoothic._formula.expressions import Expression
from smoothic._formula.random_effects import RandomEffects, intercept_label
from smoothic._formula.tokens import quoted
from smoothic._frames.columns import Column, is_factor, level_name
from smoothic._frames.rows import Rows
from smoothic._variables.variables import Variable

# A prediction has these further predictors. Each is the covariance of what the effects
# add to two parts, and for a new group it is linear in the effects' own covariances.
VARIANCE_PARTS = {
    "location's variance": ("location", "location"),
    "covariance": ("location", "scale"),
    "scale's variance": ("scale", "scale"),
}


class GroupLabels(NamedTuple):
    """The distinct labels of a column, and each row's position among them."""

    codes: Array
    labels: pd.Index

    @classmethod
    def of(cls, name: str, column: Column) -> "GroupLabels":
        codes, distinct = pd.factorize(column, sort=True)
        labels = pd.Index(np.asarray(distinct) if is_factor(column) else distinct)
        if labels.dtype == float and ((labels % 1 == 0) & (abs(labels) < 2**63)).all():
            labels = labels.astype(np.int64)  # whole numbers were read as floats
        return cls(codes, labels.rename(name))

    def positions(self, column: Column) -> Array:
        """Find the group of each of some other labels. An unknown one gets -1."""
        codes, distinct = pd.factorize(column)
        known = pd.Index(map(level_name, self.labels))
        return np.append(known.get_indexer(list(map(level_name, distinct))), -1)[codes]


@dataclass(frozen=True, eq=False)
class RandomPart:
    group: str  # the column of labels
    in_location: bool
    slope: Variable | None
    in_scale: bool  # whether the scale is offered an effect

    @property
    def scale_label(self) -> str:
        """The label of the scale's effect, as a term that can be selected."""
        return intercept_label(self.group)

    def variance_part(self, name: str) -> Part:
        """Return one of the ``VARIANCE_PARTS``: a polynomial in any slope's column."""
        degree = VARIANCE_PARTS[name].count("location") if self.slope else 0
        slope: Any = self.slope
        terms = (Term((slope,) * n, (False,) * n, (0,)) for n in range(1, degree + 1))
        return Part(True, tuple(terms), ())

    def slope_column(self, values: Values) -> Array:
        assert self.slope
        return self.slope.encode(values[self.slope.expression], False)[0].astype(float)


def bind_random_effects(
    effects: RandomEffects,
    variables: Mapping[Expression, Variable],
    values: Values,
    rows: Rows,
) -> RandomPart:
    """Return the random part, or refuse effects that these rows cannot tell apart."""
    group, slope = effects.group, variables[effects.slope] if effects.slope else None
    part = RandomPart(group, effects.in_location, slope, effects.in_scale)
    codes, labels = GroupLabels.of(group, rows.columns[group])
    if len(labels) in (1, len(codes)):
        groups, rival = (
            ("a group for every row", "errors")
            if len(labels) > 1
            else ("one group", "intercept")
        )
        raise InputError(
            f"{group!r} has {groups}, so the groups' effects cannot be told from the "
            f"{rival}. The nearest model has no random effects: leave that term out."
        )
    if slope is None:
        return part
    nearest = f"The nearest model has {intercept_label(group)}."
    term = f"({slope.expression.spelling} | {quoted(group)})"
    if slope.width(False) != 1:
        raise InputError(
            f"{term} would need {slope.width(False)} random slopes, and the model "
            f"takes one: in a number, or in a factor with two levels. {nearest}"
        )
    x = pd.Series(part.slope_column(values)).groupby(codes)
    if not (x.max() > x.min()).any():
        raise InputError(
            f"Cannot fit {term}, as {slope.expression.label!r} is constant within "
            f"every group, so no group has a slope of its own. {nearest}"
        )
    if len(codes) <= 2 * len(labels):
        raise InputError(
            f"{term} has {2 * len(labels)} random effects for {len(codes)} rows, so "
            f"they cannot be told from the errors. {nearest}"
        )
    return part
