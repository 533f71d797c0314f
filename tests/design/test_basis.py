"""The standardized columns, against Gram and Schmidt's, and the way back from them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from smoothic._design.build import DesignOptions, build_design


def located(formula, **columns):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "y": rng.normal(size=400),
            "x": rng.lognormal(size=400),
            "z": rng.normal(size=400),
            "g": rng.choice(list("abc"), 400),
            "h": rng.choice(list("ab"), 400),
            "w": rng.integers(1, 4, 400),
        }
    ).assign(**columns)
    built = build_design(formula, frame, {}, DesignOptions(True, weights="w"))
    design, part = built.design, built.design.parts["location"]
    own = part.matrix(design.training_values(), 400)
    return part, built.matrices.bases["location"], own, design.shares


@pytest.mark.parametrize(
    "formula", ["y ~ s(x, k=30):z", "y ~ s(x, k=12, period=3)", "y ~ s(x, k=30)"]
)
def test_a_chain_is_orthonormalized_in_order(formula):
    _, basis, own, shares = located(formula)
    q, r = np.linalg.qr((own * np.sqrt(shares)).T)
    expected = (q * np.sign(r.diagonal())).T / np.sqrt(shares)
    assert basis.matrix == approx(expected, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "formula", ["y ~ s(x, k=20):z + s(z)", "y ~ s(x) * g", "y ~ g + h + s(x):z - 1"]
)
def test_a_model_may_stop_anywhere_along_a_chain(formula):
    part, basis, own, _ = located(formula)
    assert basis.applied_to(own.copy()) == approx(basis.matrix, abs=1e-9)
    always = [np.arange(int(part.intercept)), part.stand_in_span]
    for term in part.terms:
        spans = [part.spans[label] for label in (term.label, *term.requires)]
        columns = np.unique(np.concatenate(always + spans))
        back = basis.to_user(columns).T @ own[columns]
        assert back == approx(basis.matrix[columns], abs=1e-8)


def test_bends_that_the_rows_cannot_tell_apart_are_left_out():
    """Times z, the curve is seen at six values of x alone."""
    x = np.arange(400) % 40.0
    part, basis, own, _ = located("y ~ s(x, k=20):z", x=x, z=1.0 * (x % 7 == 0))
    assert len(part.terms) == 6
    assert np.linalg.matrix_rank(own) == len(basis.matrix) == 7


def test_bends_that_are_barely_apart_still_become_orthonormal():
    x = np.arange(400) % 40.0
    z = np.where(x % 7 == 0, 1, 1e-5)
    part, basis, _, shares = located("y ~ s(x, k=8):z", x=x, z=z)
    chain = basis.matrix[1:]
    assert len(part.terms) == 8
    assert (chain * shares) @ chain.T == approx(np.eye(8), abs=1e-10)
