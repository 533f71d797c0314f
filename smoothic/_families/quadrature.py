"""Integrals over the whole line, of functions with a few known rough points."""

import itertools
from collections.abc import Iterable

import numpy as np
from scipy.special import expit

from smoothic._core.types import Array

# Takahasi and Mori's double-exponential rule. The nodes come within 1e-18 of a break,
# and reach 1e18, which even a t with one degree of freedom leaves no mass beyond.
_STEP = 1 / 48
_TIMES = np.arange(-192, 193) * _STEP
_LOGS = np.pi / 2 * np.sinh(_TIMES)
_LOG_STEPS = np.pi / 2 * np.cosh(_TIMES) * _STEP


def nodes_and_weights(breaks: Iterable[float]) -> tuple[Array, Array]:
    """For a function that is smooth between the breaks, and has its bulk at one."""
    edges, distance, share = sorted(set(breaks)), np.exp(_LOGS), expit(_LOGS)
    nodes = [edges[0] - distance, edges[-1] + distance]
    weights = [distance * _LOG_STEPS] * 2
    for low, high in itertools.pairwise(edges):
        nodes.append(low + (high - low) * share)
        weights.append((high - low) * share * expit(-_LOGS) * _LOG_STEPS)
    return np.concatenate(nodes), np.concatenate(weights)
