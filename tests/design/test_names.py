import numpy as np
import pandas as pd
import pytest
from helpers import ols, warns
from pytest import approx

from smoothic import InputError, smoothic


def test_keep_takes_the_column_that_it_names(data):
    frame = data.rename(columns={"w": "x 1", "z": "x1"})
    for name in ("x 1", "`x 1`"):
        fit = smoothic("y ~ .", frame, model="spr", keep=[name])
        assert (
            "x 1" in fit.selected["location"] and "x1" not in fit.selected["location"]
        )
    with pytest.raises(InputError, match="not a term"):
        smoothic("y ~ x1", frame, keep=["x 1"])


def test_an_interaction_is_one_term_however_it_is_spelt(data):
    same, swapped = (
        smoothic(f"y ~ x*z | {scale}", data, keep=["x:z"]) for scale in ("x*z", "z*x")
    )
    pd.testing.assert_frame_equal(swapped.delta_bic(), same.delta_bic(), atol=1e-4)
    assert swapped.selected["scale"] == ["z", "x", "z:x"]
    assert "x:z" in str(swapped.summary()).split("from both")[1]


@pytest.mark.parametrize("order", ["abc", "cba", "bac", "ab", "ba"])
def test_an_empty_cell_is_not_estimable(d, order):
    d = d[d.g.isin(list(order))].assign(g=lambda d: pd.Categorical(d.g, list(order)))
    is_empty = (d.g == "b") & (d.h == "v")
    fit = ols("y ~ x + g*h", d[~is_empty])
    with warns("undefined-answer", "'g:h'"):
        predicted = fit.predict(d)
    assert predicted.isna().equals(is_empty)
    assert predicted.dropna().tolist() == approx(fit.predict().tolist())


def test_a_relation_that_still_holds_far_away_is_estimable(d):
    fit = ols("y ~ x + I(3 * x + 1)", d)
    with warns("extrapolation"):
        assert np.isfinite(fit.predict({"x": [1e9, -1e-9]})).all()
