"""Formulas and labels for random effects, good and bad."""

import numpy as np
import pandas as pd
import pytest
from group_cases import grouped
from helpers import assert_same_fit, quiet

from smoothic import InputError

ROWS = grouped().assign(
    h=lambda rows: rows.index % 4,
    row=lambda rows: rows.index,
    k=lambda rows: rows.h.astype(str) + "th",
)


def fitted(terms, rows=ROWS):
    return quiet(f"y ~ {terms}", rows, "normal", "spr", search="none")


@pytest.mark.parametrize(
    ("terms", "same"),
    [
        ("x + (1 + x | g)", "x + (x | g)"),
        ("(1|factor(g)) + x", "x + (1 | g)"),
        (". - h - k - row + (1 | g)", "x + z + w + (1 | g)"),
        ("x + (I(1000 * x + 2000) | g)", "x + (x | g)"),
    ],
)
def test_spellings_of_one_model_agree(terms, same):
    assert_same_fit(fitted(terms), fitted(same), rtol=1e-5)


def test_any_kind_of_column_can_hold_the_labels():
    codes, plain = pd.factorize(ROWS.g)[0], fitted("x + (1 | g)")
    for labels in (codes, codes / 7, codes + 2**60, pd.to_datetime(codes, unit="D")):
        fit = fitted("x + (1 | g)", rows := ROWS.assign(g=labels))
        assert_same_fit(fit, plain)
        np.testing.assert_allclose(fit.predict(rows), plain.fittedvalues)


def test_rows_without_a_label_are_dropped():
    holes = ROWS.assign(g=ROWS.g.mask(ROWS.index < 7))
    assert_same_fit(fitted("x + (1 | g)", holes), fitted("x + (1 | g)", ROWS[7:]))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("(1 | g) + (1 | h)", r"one grouping factor.*\(1 \| g\) \+ factor\(h\)"),
        ("(1 | g) | (1 | h)", "one grouping factor"),
        ("(1 | h/g)", r"nested or crossed.*factor\(h\) \+ \(1 \| unit\)"),
        ("(1 | h:g)", r"Join the labels.*has \(1 \| unit\)"),
        ("(x + z | g)", r"one random slope.*nearest model has \(x \| g\)"),
        ("(s(x) | g)", r"not a curve.*nearest model has \(1 \| g\)"),
        ("(k | g)", r"3 random slopes.*\(1 \| g\)"),
        ("(x || g)", r"correlated.*\(x \| g\)"),
        ("(1 | g) + (0 + x | g)", r"correlated.*\(x \| g\)"),
        ("(1 | g) + (x | g)", r"only \(x \| g\)"),
        ("(w | g)", r"constant within every group.*\(1 \| g\)"),
        ("x | (x | g)", r"scale's intercept.*\(1 \| g\)"),
        ("x | 1 | (1 | g)", "scale's intercept"),
        ("x * (1 | g)", "cannot enter an interaction"),
        ("(1 | row)", "a group for every row.*leave that term out"),
        ("(1 | I(x > 0))", "a column of group labels"),
        ("(1 | )", "a column of group labels"),
        ("( | g)", "Cannot read"),
        ("(1 | gg)", "gg"),
    ],
)
def test_a_model_that_cannot_be_fitted_is_given_the_nearest(terms, message):
    with pytest.raises(InputError, match=message):
        quiet(f"y ~ {terms}", ROWS)


@pytest.mark.parametrize(
    ("terms", "rows", "message"),
    [
        ("(1 | g)", ROWS.assign(g="a"), "has one group"),
        ("(x | g)", ROWS.assign(g=ROWS.row // 2), "180 random effects for 180 rows"),
        ("x + (1 | g)", ROWS.assign(y=ROWS.w), "constant or is fitted exactly"),
        (
            "x + (1 | g)",
            ROWS.assign(y=ROWS.w + ROWS.x),
            "constant or is fitted exactly",
        ),
    ],
)
def test_rows_that_cannot_tell_the_effects_apart_are_refused(terms, rows, message):
    with pytest.raises(InputError, match=message):
        quiet(f"y ~ {terms}", rows)
