"""What users of R write by habit: NA, and the bases of mgcv and gamlss."""

import dask.dataframe as dd
import numpy as np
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
        ('s(g, bs="re")', r"random intercept \(1 \| g\).*factor\(g\)"),
        ("s(factor(g), bs='re')", r"\(1 \| g\)"),
        ("s(a, g, bs='re')", r"\(0 \+ a \| g\)"),
        ("random(g)", r"Random effects.*factor\(g\)"),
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
