"""The estimates that random effects add to a fitted model."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from smoothic._core.types import Array

# The arrays below always have a place for all three effects. An absent one is zero.
INTERCEPT_EFFECT, SLOPE_EFFECT, SCALE_EFFECT = range(3)
LOWER_TRIANGLE = np.tril_indices(3)
_MOST_USED = 0.95  # of a variance's df; with none left, its estimate would be zero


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

    def drawn_errors(self, sizes: Array, rng: np.random.Generator) -> Array:
        """Draw each group's effects less their means, in a way that no unit affects."""
        sds = np.sqrt(np.abs(np.einsum("gaa->ga", self.covariances)))
        units = np.where(sds > 0, sds, 1.0)[:, :, None]
        values, axes = np.linalg.eigh(
            np.nan_to_num(self.covariances / units / units.transpose(0, 2, 1))
        )
        root = axes * np.sqrt(np.abs(values))[:, None] @ axes.transpose(0, 2, 1)
        # With few groups, a chance mean of the draws would shift all the residuals.
        noise = rng.standard_normal(sds.shape)
        noise -= np.sqrt(sizes)[:, None] * (np.sqrt(sizes) @ noise) / sizes.sum()
        noise /= np.sqrt(np.mean(noise**2, axis=0))
        return sds * (root @ noise[:, :, None])[:, :, 0]

    def with_small_sample_errors(self, columns: int) -> "GroupRecord":
        """Allow for the df that the location's ``columns`` take from each variance.

        Where k coefficients rest on a variance with m df, theirs is multiplied by
        m / (m - k), and has m - k df. In a balanced design that is what REML gives.
        """
        own = self.joint_covariance[:columns, :columns]
        if not (columns and np.isfinite(own).all()):
            return self
        changes = self.covariance_changes[:, :columns, :columns]
        # This is one Newton step on REML's term, half the log determinant of ``own``.
        steps = np.einsum("mii->m", np.linalg.solve(own, changes)) / 2
        shares, axes = eigh(np.tensordot(steps, changes, 1), own)  # k / m
        factors = 1 / (1 - np.clip(shares, 0, _MOST_USED))

        def stretched(matrices: Array, power: float) -> Array:
            stretch = np.eye(matrices.shape[-1])
            stretch[:columns, :columns] = own @ axes * factors**power @ axes.T
            return stretch @ matrices @ stretch.T

        return self._replace(
            joint_covariance=stretched(self.joint_covariance, 1 / 2),
            covariance_changes=stretched(self.covariance_changes, 3 / 4),
        )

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
