"""The gradient and the information of some groups' marginal likelihood.

The gradient is the posterior mean of the score given the effects. The information is
the posterior mean of the curvature, less the variance of that score (Louis, 1982).

Where the rows pin a group's effects down, those two terms are huge and nearly equal,
and any error of the quadrature would swamp their difference. So the nodes *drift* with
the coefficients, as the posterior does. That change of variable leaves the integral as
it is, and removes the part of the score that merely follows the effects.
"""

from typing import Any

import numpy as np

from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._solver.groups.nodes import GroupModel, inverses, posterior, times
from smoothic._solver.likelihood import row_derivatives
from smoothic._solver.sample import View


class AtNodes:
    """Some groups' log-likelihood and its derivatives, at each of their nodes z.

    Arrays over the nodes are (..., groups, nodes), or (rows, nodes).
    """

    def __init__(
        self, model: GroupModel, view: View, nodes: tuple[Array, Array]
    ) -> None:
        groups, family, self._eta, self._factor = model
        self._groups, self._view, (self.z, log_weights) = groups, view, nodes
        self._effects = groups.effects(len(self._factor))
        self._entries = np.nonzero(np.tri(len(self._factor)))
        rows, eta = model.at_nodes(self.z)
        loglik, self._score, self._curvature = row_derivatives(rows, view, family, eta)
        by_node = groups.sums(loglik.reshape(len(groups.block.y), -1))
        self.logliks, self.weights = posterior(log_weights + by_node)
        self._row_weights = groups.by_row(self.weights)
        self._has_empty_nodes = not self.weights.all()
        self._scores, self._effect_scores = self._summed_scores()
        self._z_scores = times(self._factor.T, self._effect_scores) - self.z

    def best_drift(self) -> Array:
        """Return how fast each z should fall with each coefficient, for each group.

        It is the regression of the coefficients' scores on those of z, so the scores
        that are left vary least. The array is (groups, effects, coefficients).
        """
        own = self._centred(self._z_scores).transpose(1, 0, 2)
        weighted = own * self.weights[:, None]
        variance = weighted @ own.transpose(0, 2, 1)
        return inverses(variance) @ (weighted @ self._scores.transpose(1, 2, 0))

    def derivatives(self, drift: Array) -> tuple[Array, Array]:
        """Return each group's gradient as a column, and their summed information."""
        counts, size = self._groups.counts, len(self._scores)
        followed = drift.transpose(0, 2, 1) @ self._z_scores.transpose(1, 0, 2)
        scores = self._scores - followed.transpose(1, 0, 2)
        gradients = self._mean(scores)
        scores -= gradients[:, :, None]
        scores *= np.sqrt(self.weights * counts[:, None])
        scores = scores.reshape(size, -1)
        own, cross, of_z = self._mean_curvatures()
        counted = (drift * counts[:, None, None]).reshape(-1, size)
        shared = counted.T @ (cross - of_z @ drift / 2).reshape(-1, size)
        return gradients, own - shared - shared.T - scores @ scores.T

    def _summed_scores(self) -> tuple[Array, Array]:
        """Return each group's scores in the coefficients, and those in its effects."""
        fixed, of_effects = [], []
        for part, matrix in enumerate(self._groups.block.matrices):
            columns = [column for own, column in self._effects if own == part]
            sums = self._groups.products(
                np.vstack([matrix, *columns]), self._cells(self._score[part])
            )
            fixed.append(sums[: len(matrix)])
            of_effects.append(sums[len(matrix) :])
        effect_scores, (effect, normal) = np.concatenate(of_effects), self._entries
        of_entries = effect_scores[effect] * self.z[normal]
        return np.concatenate([*fixed, of_entries]), effect_scores

    def _mean_curvatures(self) -> tuple[Array, Array, Array]:
        """Return the posterior means of the curvature given the effects.

        The first is in the coefficients, and summed over the groups. The others are
        for each group: in z and the coefficients, and in z alone.
        """
        groups, view, factor, z = self._groups, self._view, self._factor, self.z
        (rows, columns), entries, size = self._entries, view.effects, len(self._scores)
        own, cross = np.zeros((size, size)), np.zeros((len(groups), len(z), size))
        self._add_fixed_columns(own, cross)
        pairs = np.empty((len(z), *z.shape))  # the curvature in each two effects
        for a, b in zip(rows, columns, strict=True):
            (first, one), (second, other) = self._effects[a], self._effects[b]
            cells = self._cells(self._curvature[first][second])
            pairs[a, b] = pairs[b, a] = groups.products((one * other)[None], cells)[0]
        by_entry = pairs[:, rows] * (z[columns] * self.weights)
        cross[:, :, entries] = by_entry.sum(axis=-1).transpose(2, 0, 1)
        counted_z = z * groups.counts[:, None]
        own[entries, entries] = np.einsum("ajgk,bgk->abj", by_entry, counted_z)[
            rows, columns
        ]
        cross = factor.T @ cross
        at = np.arange(size)[entries]
        cross[:, columns, at] -= self._mean(self._effect_scores)[rows].T
        of_z = factor.T @ self._mean(pairs).transpose(2, 0, 1) @ factor
        return own, cross, of_z + np.eye(len(z))

    def _add_fixed_columns(self, own: Array, cross: Array) -> None:
        """Fill in the curvatures of the fixed columns: with all the coefficients in
        ``own``, and with each group's effects in ``cross``."""
        groups, view, block = self._groups, self._view, self._groups.block
        weights = [self._row_weights, *map(groups.by_row, self.z * self.weights)]
        random = {part for part, _ in self._effects}
        means = {}  # of each row's curvature, and of its products with each z
        for a in range(len(view.spans)):
            for b in range(a + 1):
                cells = self._cells(self._curvature[a][b])
                wanted = weights if random & {a, b} else weights[:1]
                means[a, b] = means[b, a] = np.array(
                    [np.einsum("ik,ik->i", cells, each) for each in wanted]
                )
        for b, (span, x) in enumerate(zip(view.spans, block.matrices, strict=True)):
            lines = [m * means[a, b][0] for a, m in enumerate(block.matrices)]
            for a, (part, column) in enumerate(self._effects):
                lines.append(column * means[part, b][1 : a + 2])
                cross[:, a, span] = groups.sums((x * (column * means[part, b][0])).T)
            own[:, span] = np.vstack(lines) @ block.counted(x).T
            own[span, view.effects] = own[view.effects, span].T

    def _cells(self, values: Any) -> Array:
        """Return a derivative as (rows, nodes), without any remote node's overflow."""
        weights = self._row_weights
        cells = np.broadcast_to(values, weights.size).reshape(weights.shape)
        return np.where(weights > 0, cells, 0.0) if self._has_empty_nodes else cells

    def _mean(self, values: Array) -> Array:
        return np.einsum("...gk,gk->...g", values, self.weights)

    def _centred(self, values: Array) -> Array:
        return values - self._mean(values)[..., None]

    def log_variances(self) -> Array:
        """Return each row's log squared scale, with its group's predicted effect."""
        if self._effects[-1][0] == LOCATION:
            return self._eta[SCALE]
        return self._eta[SCALE] + self._groups.by_row(
            self._factor[-1] @ self._mean(self.z)
        )
