"""Whatever small frame and formula: a finite fit, or a SmoothicError."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from smoothic import SmoothicError, SmoothicWarning

NUMBERS = [
    lambda rng, n: rng.normal(size=n),
    lambda rng, n: rng.lognormal(size=n) * 1e6,
    lambda rng, n: rng.standard_cauchy(n),
    lambda rng, n: rng.poisson(2, n),
    lambda rng, n: np.arange(n),
    lambda rng, n: np.where(rng.random(n) < 0.15, np.nan, rng.uniform(1, 2, n)),
    lambda rng, n: np.where(rng.random(n) < 0.1, 1e7, rng.normal(size=n)),
    lambda rng, n: np.maximum(rng.normal(size=n), 0),
]
OTHERS = [
    lambda rng, n: rng.random(n) < 0.3,
    lambda rng, n: np.ones(n),
    lambda rng, n: np.arange(n) == 0,
    lambda rng, n: rng.choice(["u", "v", "w"], n, p=[0.6, 0.35, 0.05]),
    lambda rng, n: pd.Categorical(rng.choice([1, 2, None], n), categories=[1, 2, 3]),
    lambda rng, n: pd.array(rng.choice([1, 5, None], n), dtype="Int64"),
]
TERMS = [
    "a",
    "b",
    "c",
    ".",
    "a:b",
    "a*c",
    "b/c",
    "(a+b+c)^2",
    "I(a^2)",
    "log(b)",
    "factor(c)",
    "poly(a,2)",
    "bs(b,df=4)",
    "scale(c)",
    "offset(a)",
    "I(a>0)",
    "ns(a,df=2)",
    "1",
    "0",
]
parts = st.lists(st.sampled_from(TERMS), min_size=1, max_size=3).map(" + ".join)


@st.composite
def frames(draw):
    n = draw(st.sampled_from([25, 60, 12, 160, 6, 3]))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    columns = {name: draw(st.sampled_from(NUMBERS + OTHERS))(rng, n) for name in "abc"}
    return pd.DataFrame(columns | {"y": draw(st.sampled_from(NUMBERS))(rng, n)})


@pytest.mark.slow
@settings(max_examples=300)
@given(
    frames(),
    st.lists(parts, min_size=1, max_size=2).map(" | ".join),
    st.sampled_from(["sgnd", "normal", "laplace"]),
    st.sampled_from(["telescope", "none", "stepwise", "exact"]),
    st.booleans(),
)
def test_small_frames(frame, terms, family, search, weighted):
    weights = np.arange(len(frame)) % 3 if weighted else None
    try:
        fit = quiet(f"y ~ {terms}", frame, family, search=search, weights=weights)
    except SmoothicError:
        return
    assert np.isfinite([fit.llf, fit.bic, fit.kappa, *fit.params]).all()
    with warnings.catch_warnings(action="ignore", category=SmoothicWarning):
        text = str(fit.summary())
        quantiles = fit.predict_quantiles().to_numpy() if fit.converged else None
    assert max(map(len, text.splitlines())) <= 88
    if fit.converged:
        assert np.isfinite(fit.bse[fit.params != 0]).all()
        assert np.isfinite(quantiles).all()
    else:
        assert "DID NOT CONVERGE" in text


OPERANDS = [
    "a",
    "b",
    ".",
    "log(a)",
    "I(b^2)",
    "(a + b)",
    "(a - 1)",
    "`b`",
    "g",
    "(.)^2",
]
OPERATORS = [" + ", " + ", "*", ":", "/", " %in% ", " - 1 + ", "\n+"]
SLIPS = [*"y.+-*/:^|~()`012 ,'{}", "log(", "%in%"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*far outside the fitted responses")
def test_any_formula_text():
    """Mostly well-formed text, with a stray character in one formula of three."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(1, 2, (60, 3)), columns=["a", "b", "y"])
    frame["g"], fitted = rng.choice(["u", "v"], 60), 0
    for _ in range(400):
        pairs = zip(rng.choice(OPERATORS, 3), rng.choice(OPERANDS, 3), strict=True)
        pieces = [piece for pair in pairs for piece in pair][1 : 2 * rng.integers(1, 4)]
        if rng.random() < 1 / 3:
            pieces.insert(rng.integers(len(pieces) + 1), rng.choice(SLIPS))
        try:
            fit = quiet("y ~ " + "".join(pieces), frame, "normal")
        except SmoothicError:
            continue
        density = fit.get_distribution(frame).logpdf(frame.y).sum()
        assert density == approx(fit.llf), pieces
        fitted += 1
    assert fitted > 250
