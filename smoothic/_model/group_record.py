"""The estimates that random effects add to a fitted model."""

from typing import NamedTuple

import numpy as np

from smoothic._core.types import Array

# The arrays below always have a place for all three effects. An absent one is zero.
INTERCEPT_EFFECT, SLOPE_EFFECT, SCALE_EFFECT = range(3)
LOWER_TRIANGLE = np.tril_indices(3)


class GroupRecord(NamedTuple):
    """All but ``entries`` is in the user's units. The fields go into saved files."""

    entries: Array  # of the solver's Cholesky factor, for refits to start from
    is_present: Array
    covariance: Array  # of the effects
    # Of the estimated coefficients, followed by the lower triangle of ``covariance``.
    joint_covariance: Array
    # Each group's effects, given its rows: their mean, their covariance, and the slopes
    # of that mean in the estimated coefficients.
    means: Array
    covariances: Array
    sensitivities: Array
    # How the coefficients' covariance changes as the variances move by one standard
    # error, in each of some uncorrelated directions.
    covariance_changes: Array

    @property
    def has_scale_effect(self) -> bool:
        return bool(self.is_present[SCALE_EFFECT])

    def drawn_errors(self, rng: np.random.Generator) -> Array:
        """Draw each group's effects less their means, in a way that no unit affects."""
        sds = np.sqrt(np.abs(np.einsum("gaa->ga", self.covariances)))
        units = np.where(sds > 0, sds, 1.0)[:, :, None]
        values, axes = np.linalg.eigh(
            np.nan_to_num(self.covariances / units / units.transpose(0, 2, 1))
        )
        root = axes * np.sqrt(np.abs(values))[:, None] @ axes.transpose(0, 2, 1)
        return sds * (root @ rng.standard_normal(units.shape))[:, :, 0]

    def satterthwaite_df(self, gradients: Array) -> Array:
        """Return the df of estimates, from their columns of gradients.

        They are those of a chi-square as uncertain as the estimate's variance is.
        """
        covariance = self.joint_covariance[: len(gradients), : len(gradients)]
        variances = (np.nan_to_num(covariance) @ gradients * gradients).sum(axis=0)
        changes = (self.covariance_changes @ gradients * gradients).sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            df = 2 * variances**2 / (changes**2).sum(axis=0)
        return np.where(np.isnan(df), np.inf, np.maximum(df, 1))
