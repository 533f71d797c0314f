"""Terms that reach beyond their row: to other rows, or to the caller's names."""

import numpy as np
import pandas as pd
import pytest
from helpers import ols
from pytest import approx

from smoothic import InputError, smoothic


def counts(seed):
    rng = np.random.default_rng(seed)
    k, x = rng.poisson(3, 200), rng.uniform(1, 2, 200)
    frame = pd.DataFrame({"k": k, "x": x, "g": rng.choice(list("abc"), 200)})
    frame["t"] = pd.Timestamp("2020") + pd.to_timedelta(40 * k, "D")
    return frame.assign(b=k > 2, y=k + rng.normal(size=200))


@pytest.mark.slow
@pytest.mark.parametrize(
    "term",
    [
        "pmin(k, k.quantile(0.9))",
        "pmax(k, np.percentile(k, 10))",
        "k.clip(k.quantile(0.05), k.quantile(0.95))",
        "I(k >= k.median())",
        "factor(k > k.mode().min())",
        # These two clip none of the fitted rows, but would clip new ones.
        "pmin(k, k.mean() + 10 * k.std())",
        "pmin(k, 20 * k.median())",
        "ifelse((g == 'b') & (k == 3), x.mean(), x)",
        "x.groupby(g).transform('max')",
        "I(t > t.median())",
        "k.cummax()",
    ],
)
def test_a_term_that_reads_other_rows_refuses_new_data(term):
    for seed in range(10):
        frame = counts(seed)
        fit = ols(f"y ~ {term}", frame)
        if fit.selected["location"]:  # else it is constant, and was left out
            with pytest.raises(InputError, match="depends on the other rows"):
                fit.predict(frame.head(3))


@pytest.mark.parametrize(
    "term",
    ["pmin(k, 5)", "pmin(k, median(k))", "t.dt.month", "I(b * x)", "poly(x, 8)"],
)
def test_a_term_of_its_own_row_predicts_it_alone(term):
    frame = counts(0)
    fit = ols(f"y ~ {term}", frame)
    assert fit.predict(frame.iloc[[7]]).item() == approx(fit.predict()[7])


def test_the_callers_own_s_wins_and_a_note_says_so(data):
    assert not any("your own" in note for note in ols("y ~ s(p)", data).notes)

    def fitted(formula, s):
        return smoothic(formula, data, "normal", "spr", search="none")

    fit = fitted("y ~ s(p)", np.log)
    assert fit.params.to_numpy() == approx(ols("y ~ log(p)", data).params.to_numpy())
    assert "s() is your own function" in " ".join(str(fit.summary()).split())
    for other in (fitted("y ~ p", np.log), fitted("y ~ I(p * s)", 2.0)):
        assert not any("your own" in note for note in other.notes)
