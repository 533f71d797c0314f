"""How many nodes the integral over a group's effects gets, and where they lie."""

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from smoothic._core.types import Array

EXACT_FOR_NORMAL = 3  # so many nodes give a normal posterior's moments up to the fifth
# The nodes for each of the location's effects, in a model with one, two or three
# effects, and then those for the scale's effect, in which the likelihood is smooth.
_COARSE, _FINE = ((11, 7, 5), 4), ((41, 15, 9), 7)
_MOST_FOR_LOCATION, _MOST_FOR_SCALE = 161, 11
# Rows times nodes. A group that would need more has a posterior that is nearly normal.
_MOST_CELLS = 2**20
# From this many nodes, a trapezoid rule on a sinh scale beats Gauss-Hermite's. It has
# more nodes near the centre, where a sharp peak leaves kinks, and still a long reach.
_TRAPEZOID_NODES, _REACH, _STRETCH = 12, 1.5, 0.6


class Rule(NamedTuple):
    """Nodes and weights for the integral of a function over (2 pi)^(effects / 2)."""

    points: Array  # (effects, nodes)
    log_weights: Array

    def moments(self, weights: Array) -> Array:
        """Return each group's means and root mean squares of the points."""
        return np.hstack([weights @ self.points.T, np.sqrt(weights @ self.points.T**2)])


def node_counts(
    in_location: int, effects: int, *, is_coarse: bool, is_normal: bool
) -> list[int]:
    """Return the number of nodes for each effect.

    ``is_normal`` says that the errors are normal, and that no row is censored.
    """
    by_effects, scale = _COARSE if is_coarse else _FINE
    location = by_effects[effects - 1]
    if is_normal and effects == in_location:
        location = EXACT_FOR_NORMAL + (0 if is_coarse else 2)  # lest the centre be off
    return [*[location] * in_location, scale][:effects]


def doubled(counts: list[int], in_location: int) -> list[int]:
    """Return the counts of a rule against which to check this one."""
    return [*(2 * n + 1 for n in counts[:in_location]), _MOST_FOR_SCALE][: len(counts)]


def densest(counts: list[int], in_location: int, rows: int) -> list[int]:
    """Return as many nodes as one pass over so many ``rows`` can afford."""
    room = _MOST_CELLS / rows / math.prod(counts[in_location:])
    most = min(int(room ** (1 / max(in_location, 1))), _MOST_FOR_LOCATION)
    return [*(max(n, most) for n in counts[:in_location]), *counts[in_location:]]


def affordable_rule(counts: list[int], rows: int) -> Rule:
    """Return the rule with these counts, or fewer if a group has very many ``rows``."""
    most = max(int((_MOST_CELLS / rows) ** (1 / len(counts))), EXACT_FOR_NORMAL)
    is_too_large = rows * math.prod(counts) > _MOST_CELLS
    return product_rule(tuple(min(n, most) if is_too_large else n for n in counts))


@cache
def product_rule(counts: tuple[int, ...]) -> Rule:
    each = zip(*map(_line, counts), strict=True)
    points, logs = (np.array(list(itertools.product(*lines))).T for lines in each)
    return Rule(points, (logs - math.log(2 * math.pi) / 2).sum(axis=0))


def _line(count: int) -> tuple[Array, Array]:
    """Return the nodes and the log weights of an integral over the real line."""
    if count < _TRAPEZOID_NODES:
        points, weights = hermegauss(count)
        return points, np.log(weights) + points**2 / 2
    end = math.asinh(_STRETCH * _REACH * math.sqrt(count))
    steps, step = np.linspace(-end, end, count, retstep=True)
    return np.sinh(steps) / _STRETCH, np.log(np.cosh(steps) * step / _STRETCH)
