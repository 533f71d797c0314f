"""Adaptive quadrature: nodes that follow each group's posterior.

The nodes are centred on the posterior mean and covariance, and not on the mode and its
curvature, which a sharp peak would spoil.
"""

from typing import Any, NamedTuple

import numpy as np

from smoothic._core.grouping import cholesky_factor
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._families.base import taken
from smoothic._families.censored import row_loglik
from smoothic._families.law import Law
from smoothic._solver.groups.rows import Groups
from smoothic._solver.groups.rules import EXACT_FOR_NORMAL, Rule, product_rule
from smoothic._solver.likelihood import bounded
from smoothic._solver.linalg import SINGULAR
from smoothic._solver.sample import Block, View

_MOST_ROUNDS = 40
# A group's nodes have settled once its standardized moments move by less than this.
_SETTLED = 0.1
# The least share of a variance that one round leaves, as one node may take all weight.
_MOST_NARROWING = 0.05


class Placement(NamedTuple):
    """Where each group's nodes lie, among the standard normals z."""

    centre: Array  # (groups, effects)
    root: Array  # (groups, effects, effects): upper triangular, of the covariance
    # A larger scale leaves the location's effects less certain. This is the slope of
    # the log of their spread, in the standardized node of the scale's effect.
    flare: Array  # (groups, effects)

    def take(self, groups: Any) -> "Placement":
        return Placement(*(each[groups] for each in self))

    def nodes(self, rule: Rule) -> tuple[Array, Array]:
        """Return z as (effects, groups, nodes), and its log weights under the prior."""
        log_stretch = self.flare[:, :, None] * rule.points[-1]
        z = self.centre[:, :, None] + self.root @ (np.exp(log_stretch) * rule.points)
        volume = np.log(np.einsum("gaa->ga", self.root)).sum(axis=1, keepdims=True)
        log_weights = rule.log_weights + volume + (log_stretch - z * z / 2).sum(axis=1)
        return np.ascontiguousarray(z.transpose(1, 0, 2)), log_weights


def times(matrix: Array, arrays: Array) -> Array:
    """Multiply by a small matrix along the first axis."""
    return (matrix @ arrays.reshape(len(arrays), -1)).reshape(-1, *arrays.shape[1:])


def inverses(matrices: Array) -> Array:
    """Invert positive definite matrices, which a wild trial step may leave singular."""
    diagonals = np.einsum("gaa->ga", matrices)[:, None]
    return np.linalg.inv(
        matrices + SINGULAR * (1 + diagonals) * np.eye(matrices.shape[1])
    )


def posterior(logs: Array) -> tuple[Array, Array]:
    """Return each group's log-likelihood, and its nodes' shares of that likelihood."""
    logs = np.where(np.isnan(logs), -np.inf, logs)
    peak = logs.max(axis=1, keepdims=True)
    weights = np.exp(logs - peak)
    total = weights.sum(axis=1, keepdims=True)
    return (peak + np.log(total))[:, 0], weights / total


def moments(z: Array, weights: Array) -> tuple[Array, Array]:
    """Return each group's mean and covariance of (effects, groups, nodes)."""
    mean = np.einsum("agk,gk->ga", z, weights)
    centred = z.transpose(1, 0, 2) - mean[:, :, None]
    return mean, (centred * weights[:, None]) @ centred.transpose(0, 2, 1)


class GroupModel(NamedTuple):
    """The model for some groups' rows, at given coefficients."""

    groups: Groups
    family: Law
    eta: list[Any]  # without the effects
    factor: Array

    @classmethod
    def of(cls, groups: Groups, view: View, family: Law, theta: Array) -> "GroupModel":
        eta = view.predictors(groups.block, theta)
        return cls(groups, family, eta, cholesky_factor(theta[view.effects]))

    def where(self, is_wanted: Array) -> "GroupModel":
        eta = taken(self.eta, self.groups.by_row(is_wanted))
        return self._replace(groups=self.groups.where(is_wanted), eta=eta)

    def at_nodes(self, z: Array) -> tuple[Block, list[Any]]:
        """Repeat each row for every node, and add the node's effects to ``eta``."""
        groups, block, nodes = self.groups, self.groups.block, z.shape[-1]
        eta = [each.repeat(nodes) if np.ndim(each) else each for each in self.eta]
        effects = zip(groups.effects(len(z)), times(self.factor, z), strict=True)
        for (part, column), values in effects:
            eta[part] += (groups.by_row(values) * column[:, None]).ravel()
        censoring = block.censoring and block.censoring.take(
            np.arange(len(block.y)).repeat(nodes)
        )
        return Block(block.y.repeat(nodes), (), (), censoring=censoring), eta

    def integrated(self, z: Array, log_weights: Array) -> tuple[Array, Array]:
        """Return ``posterior`` at the nodes z."""
        rows, eta = self.at_nodes(z)
        family = self.family
        loglik = row_loglik(family, rows.y, rows.censoring, bounded(family, eta))
        return posterior(
            log_weights + self.groups.sums(loglik.reshape(-1, z.shape[-1]))
        )

    def adapted(self) -> Placement:
        """Place the nodes, by moving each group's to the moments that they give.

        The covariance is taken about the old centre. So nodes that missed the posterior
        spread out until they find it, which needs no derivative and no line search.
        """
        centre, covariance = normal_posterior(self.groups, self.eta, self.factor)
        size, moving, left = len(self.factor), self, np.arange(len(centre))
        # A skewed posterior can swing the nodes about, so each turn halves the steps.
        steps, last = np.ones((len(centre), 1)), np.zeros((len(centre), size + size**2))
        for _ in range(_MOST_ROUNDS):
            root = _upper_root(covariance[left])
            move = moving._move(Placement(centre[left], root, 0 * centre[left]))
            steps[(move * last).sum(axis=1) < 0] /= 2
            shift, widening = np.split(steps * move, [size], axis=1)
            centre[left] += (root @ shift[:, :, None])[:, :, 0]
            covariance[left] += (
                root @ widening.reshape(root.shape) @ root.transpose(0, 2, 1)
            )
            if not (is_moving := np.abs(steps * move).max(axis=1) > _SETTLED).any():
                break
            moving, left = moving.where(is_moving), left[is_moving]
            steps, last = steps[is_moving], move[is_moving]
        root, flare = _upper_root(covariance), np.zeros(centre.shape)
        if self.groups.effects(size)[-1][0] == SCALE:
            # Only the share of the precision that the rows give falls with the scale.
            from_rows = np.clip(1 - np.einsum("gaa->ga", root)[:, :-1] ** 2, 0, 1)
            flare[:, :-1] = from_rows * (root[:, :, -1] @ self.factor[-1] / 2)[:, None]
        return Placement(centre, root, flare)

    def _move(self, placement: Placement) -> Array:
        """Return how the posterior's mean and covariance differ from the nodes' own.

        They are standardized, and set side by side in one line for each group.
        """
        rule = product_rule((EXACT_FOR_NORMAL,) * len(self.factor))
        weights = self.integrated(*placement.nodes(rule))[1]
        weights[np.isnan(weights)] = 1 / weights.shape[1]
        spread = (weights[:, None] * rule.points) @ rule.points.T
        widening = (1 - _MOST_NARROWING) * (spread - np.eye(len(self.factor)))
        return np.hstack([weights @ rule.points.T, widening.reshape(len(weights), -1)])


def normal_posterior(
    groups: Groups, eta: list[Any], factor: Array
) -> tuple[Array, Array]:
    """Return the posterior mean and covariance of z, as if the errors were normal.

    They are exact for the normal family, unless the scale has an effect.
    """
    size, precision = len(factor), np.exp(-eta[SCALE])
    information, pull = (
        np.zeros((len(groups), size, size)),
        np.zeros((len(groups), size)),
    )
    effects, weighted = (
        groups.effects(size),
        precision * (groups.block.y - eta[LOCATION]),
    )
    for a, (part, column) in enumerate(effects):
        if part == SCALE:
            information[:, a, a] = groups.sizes / 2
            continue
        pull[:, a] = groups.sums(column * weighted)
        for b, (_, other) in enumerate(effects[: a + 1]):
            information[:, a, b] = groups.sums(column * other * precision)
            information[:, b, a] = information[:, a, b]
    covariance = inverses(np.eye(size) + factor.T @ information @ factor)
    return (covariance @ (pull @ factor)[:, :, None])[:, :, 0], covariance


def _upper_root(covariance: Array) -> Array:
    """Return U with U U' equal to each covariance, so that the last z varies alone.

    Unlike NumPy's, it gives NaN for a covariance that overflow has ruined.
    """
    left, root = covariance.copy(), np.zeros(covariance.shape)
    for a in reversed(range(covariance.shape[1])):
        root[:, : a + 1, a] = left[:, : a + 1, a] / np.sqrt(left[:, a, a, None])
        left -= root[:, :, a, None] * root[:, None, :, a]
    return root
