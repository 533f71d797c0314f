"""Covariates that are hard on a curve. Each case gives rows, and points to predict."""

import numpy as np
import pandas as pd


def noisy(x, truth, seed=0, **others):
    noise = 0.2 * np.random.default_rng([seed, 1]).normal(size=len(x))
    return pd.DataFrame({"x": x, "y": truth + noise, **others})


def uniform(n, seed=0):
    return np.random.default_rng(seed).random(n)


def narrow_group(seed=0, n=600):
    """Group a is straight from 0 to 2, and group b waves from 0 to 10."""
    g = np.resize(["a", "b"], n)
    x = uniform(n, seed) * np.where(g == "a", 2, 10)
    return noisy(x, np.where(g == "a", x, 3 * np.sin(x)), seed, g=g)


def _cases():
    u, v = uniform(2000), uniform(2000, 1)
    shapes = {
        "tied low": (u * (v < 0.05), lambda x: 8 * x * (1 - x), [0.1, 0.5, 0.9]),
        "tied mid": (np.where(v < 0.9, 0.5, u), lambda x: np.sin(6 * x), [0.2, 0.8]),
        "two ties": (
            np.where(v < 0.9, u.round(), u),
            lambda x: np.sin(6 * x),
            [0.2, 0.5, 0.8],
        ),
        "few values": ((7 * u).astype(int), np.cos, [0, 3, 5]),
        "skewed": (-np.log(u) * -np.log(v), np.log1p, [0.1, 1, 5]),
        "rough": (u, lambda x: np.sin(10 * np.pi * x), [0.05, 0.5, 0.75]),
    }
    return {n: (noisy(x, f(x)), f, np.array(at)) for n, (x, f, at) in shapes.items()}


CASES = _cases()
