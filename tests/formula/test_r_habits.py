"""What users of R write by habit: NA, and the bases of mgcv and gamlss."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, linear, ols, quiet
from pytest import approx

from smoothic import InputError, load, smoothic


def with_gaps(n):
    rng, frame, mean = linear(n, 0)
    frame = frame.assign(y=mean + rng.normal(size=n), g=rng.choice(list("uvw"), n))
    return frame.assign(c=frame.c.mask(frame.index % 50 == 0))


@pytest.mark.parametrize(
    ("formula", "by_hand"),
    [
        ("ifelse(a < 1, y, NA) ~ a + b", "y ~ a + b"),
        ("y ~ a + ifelse(a >= 1, NA, c)", "y ~ a + c"),
        ("y ~ scale(ifelse(a < 1, b, NA))", "y ~ scale(b)"),
        ("y ~ ifelse(a < 1, ifelse(b > 0, 'up', 'down'), NA)", "y ~ I(b > 0)"),
        ("y ~ s(ifelse(a < 1, b, NA), k=3)", "y ~ s(b, k=3)"),
        ("y ~ ifelse(a < 1, g, NA)", "y ~ g"),
    ],
)
def test_na_drops_its_rows_and_predicts_nan(formula, by_hand, tmp_path):
    rows = with_gaps(200)
    fit, expected = ols(formula, rows), ols(by_hand, rows[rows.a < 1])
    assert fit.nobs == expected.nobs
    assert fit.params.to_numpy() == approx(expected.params.to_numpy(), abs=1e-6)
    fit.save(tmp_path / "fit")
    assert load(tmp_path / "fit").update().llf == approx(fit.llf)
    if "NA" in formula.partition("~")[2]:
        assert fit.predict(rows).dropna().index.equals(expected.resid.index)
    residuals = fit.residuals(data=rows)
    assert residuals.dropna().index.equals(expected.resid.index)
    assert residuals.dropna().to_numpy() == approx(expected.resid.to_numpy(), abs=1e-5)


def test_na_drops_the_same_rows_on_dask_or_is_refused_on_request():
    rows, formula = with_gaps(45_000), "y ~ ifelse(a < 1, b, NA)"
    remote = ols(formula, dd.from_pandas(rows, npartitions=2))
    assert remote.nobs == (rows.a < 1).sum()
    assert_same_fit(remote, ols(formula, rows), 1e-5)
    with pytest.raises(InputError, match="Values are missing in 'ifelse"):
        quiet(formula, rows, missing="raise")


def test_a_missing_test_gives_an_open_bound():
    rows = with_gaps(200)
    rows = rows.assign(event=np.where(rows.c.isna(), np.nan, rows.c > -1))
    fit = ols("Surv(y, ifelse(event, y, NA), type='interval2') ~ a", rows)
    assert_same_fit(fit, ols("Surv(y, event) ~ a", rows.fillna(0)))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ('s(g, bs="re")', r"as in lme4: \(1 \| g\)"),
        ("s(factor(g), bs='re')", r"\(1 \| g\)"),
        ("s(a, g, bs='re')", r"\(a \| g\)"),
        ("random(g)", r"as in lme4: \(1 \| g\)"),
        ("s(a, bs='mpi')", "Monotone curves.*not offered"),
        ("s(a, k=5, bs='mdcx')", "Monotone curves.*not offered"),
        ("pbm(a)", "Monotone curves.*not offered"),
        ("s(a, g, bs='fs')", r"s\(x\) \* g"),
        ("s(a, bs='cr')", "leave bs out"),
    ],
)
def test_another_basis_is_named_for_what_it_is(term, message):
    with pytest.raises(InputError, match=message):
        smoothic(f"y ~ {term}", with_gaps(60))


# From gamlss 5.5.0's gamlss(y ~ a, sigma.formula = ~ b, family = ...): the
# log-likelihood, and the coefficients of sigma, the tails and the skew.
GAMLSS = {
    "NO": ({"family": "normal"}, -2678.62, [0.38211, 0.28984]),
    "PE2": ({"tau": 0}, -2607.42, [0.28848, 0.28073, 0.18293]),
    "TF": ({"family": "t"}, -2590.79, [0.10923, 0.27458, 1.58669]),
    "ST3": ({"family": "skew-t"}, -2566.13, [0.06732, 0.27788, 1.58333, 0.22410]),
    "SEP3": (
        {"family": "skew-sgnd", "tau": 0},
        -2570.52,
        [-0.38228, 0.28324, 0.15985, 0.24602],
    ),
}


@pytest.mark.parametrize("name", GAMLSS)
def test_coefficients_convert_to_gamlss_s_as_the_docs_say(name):
    rng, n = np.random.default_rng(0), 1500
    rows = pd.DataFrame({"a": rng.normal(size=n), "b": rng.normal(size=n)})
    rows = rows.assign(g=rng.choice(list("uv"), n), id=rng.integers(40, size=n))
    noise = rng.standard_t(6, n)
    rows["y"] = 1 + rows.a + np.exp(0.3 * rows.b) * np.where(noise > 0, 1.3, 1) * noise
    options, loglik, expected = GAMLSS[name]
    fit = quiet("y ~ a | b", rows, search="none", **options)
    found = fit.params.to_numpy(copy=True)[2:]
    found[:2] /= 2
    if "tau" in options:
        found[2] = np.log(0.2 + np.exp(found[2]))
    if name == "SEP3":
        found[0] -= np.log(2) / fit.kappa
    assert fit.llf == approx(loglik, abs=0.01) and found == approx(expected, abs=1e-3)
