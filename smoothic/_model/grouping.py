"""A design's random effects in the solver's units, and in the user's."""

import numpy as np

from smoothic._core.errors import NoSpreadError
from smoothic._core.grouping import Grouping
from smoothic._core.notes import hushed
from smoothic._core.types import LOCATION, Array
from smoothic._design.design import Design
from smoothic._solver.groups.rows import sorted_groups
from smoothic._solver.linalg import SINGULAR
from smoothic._solver.sample import SUBSAMPLE_ROWS, Block


def solver_grouping(design: Design) -> Grouping | None:
    """Return the groups, with the column of any random slope standardized."""
    if not (random := design.random):
        return None
    columns = [np.ones(len(design.y))] if random.in_location else []
    if random.slope:
        x, centre, spread = _slope_column(design)
        columns.append((x - centre) / spread)
    stacked = np.reshape(columns, (len(columns), len(design.y)))
    return Grouping(design.groups.codes, stacked, random.in_scale)


def effects_to_user(design: Design, unit: float, count: int) -> Array:
    """Return the matrix that takes so many of the solver's effects to the user's units.

    It has a row for the intercept, the slope and the scale, of zeros if one is absent.
    """
    assert design.random
    columns = [[unit, 0, 0]] if design.random.in_location else []
    if design.random.slope:
        _, centre, spread = _slope_column(design)
        columns.append([-unit * centre / spread, unit / spread, 0])
    return np.array([*columns, [0, 0, 1.0]]).T[:, :count]


def effects_by_row(design: Design, effects: Array) -> Array:
    """Return what the groups' three effects add to each row's location and scale."""
    assert design.random
    intercept, slope, scale = effects[design.groups.codes].T
    x = _slope_column(design)[0] if design.random.slope else 0.0
    return np.array([intercept + slope * x, scale])


def _slope_column(design: Design) -> tuple[Array, float, float]:
    """Return the values that the random slope multiplies, with their mean and sd."""
    assert design.random and design.random.slope
    with hushed():
        x = design.random.slope_column(
            design.values([design.random.slope], design.rows)
        )
    ordered = np.sort(
        x
    )  # so that the sums round alike, in whatever order the rows came
    return x, ordered.mean(), ordered.std() or 1.0


def check_spread_within_groups(design: Design, rows: Block) -> None:
    """Refuse a response that the groups' effects and the predictors fit exactly."""
    if not (design.random and design.random.in_location):
        return
    groups = sorted_groups(rows.at_most(SUBSAMPLE_ROWS))
    block = groups.block
    assert block.grouping
    w = block.grouping.columns.T
    x, offset = block.matrices[LOCATION], block.offsets[LOCATION]
    free = len(block.y) - np.minimum(groups.sizes, w.shape[1]).sum()
    if len(x) >= free:  # so many columns fit anything, so only the groups are judged
        x = x[:0]
    columns = np.vstack([x, block.y - (0 if offset is None else offset)]).T
    grams = np.linalg.pinv(groups.sums(w[:, :, None] * w[:, None]), hermitian=True)
    slopes = grams @ groups.sums(w[:, :, None] * columns[:, None])
    within = columns - np.einsum("ia,iaj->ij", w, groups.by_row(slopes))
    x, y = within[:, :-1], within[:, -1]
    x = x[:, (x**2).mean(axis=0) > SINGULAR]
    if free and np.mean((y - x @ np.linalg.lstsq(x, y)[0]) ** 2) < SINGULAR**2:
        raise NoSpreadError(
            f"Within the groups of {design.random.group!r}, the response "
            f"{design.response.expression.label!r} is constant or is fitted exactly, "
            "which leaves no spread to model. Keep one row of each group, and fit "
            "those without random effects."
        )
