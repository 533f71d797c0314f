"""The rows' predictors given their groups' effects, for whatever needs residuals."""

from typing import Any

import numpy as np

from smoothic._solver.fit import Fit
from smoothic._solver.groups.nodes import GroupModel
from smoothic._solver.groups.rows import sorted_groups
from smoothic._solver.sample import Block


def predictors_given_effects(fit: Fit, rows: Block) -> list[Any]:
    """Return the linear predictors of rows in the fit's view, with any random effects.

    Each group's effects are drawn from their posterior. Residuals then follow the
    family, whereas those from the predicted effects would be too small.
    """
    view, theta = fit.view, fit.smooth_theta[fit.columns]
    eta = view.predictors(rows, theta)
    if not (view.has_effects and rows.grouping):
        return eta
    groups = sorted_groups(rows)
    model = GroupModel.of(groups, view, fit.smooth_family, theta)
    (centre, root, _), factor = model.adapted(), model.factor
    noise = np.random.default_rng(0).standard_normal((*centre.shape, 1))
    effects = np.zeros((groups.codes.max() + 1, len(factor)))
    effects[groups.codes] = (centre + (root @ noise)[:, :, 0]) @ factor.T
    by_row = effects[rows.grouping.codes].T
    for (part, column), effect in zip(rows.grouping.effects, by_row, strict=False):
        eta[part] = eta[part] + column * effect
    return eta
