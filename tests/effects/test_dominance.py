"""Averages that a few rows make up."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, warns

from smoothic._effects.dominance import dominant_rows, named_rows

BACK = {"back_transform": True}


@pytest.fixture(scope="module")
def sample():
    """The scale grows with z, but no more beyond the bulk of the rows."""
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=1500), rng.uniform(1, 3, 1500)
    y = np.exp(x / 4 + 0.1 * z * rng.normal(size=1500))
    data = pd.DataFrame({"x": x, "z": z, "y": y})
    data.loc[700, "z"] = 14
    return data.rename(index={700: "far"})


def test_an_effect_names_its_wild_row_and_both_cures_work(sample):
    fit = quiet("log(y) ~ x | z", sample, "normal")
    with warns("unstable-average", "'x'.*row 'far'"):
        wild = fit.marginal_effects("x", 0.9, **BACK)
    fixed = fit.marginal_effects("x", 0.9, {"z": 2}, **BACK)
    cured = quiet("log(y) ~ x | log(z)", sample, "normal")
    truth = np.exp(1 / 32 + 0.2 * 1.2816) / 4
    for table in (fixed, cured.marginal_effects("x", 0.9, **BACK)):
        assert table.estimate[0] == pytest.approx(truth, rel=0.1)
    assert wild.estimate[0] > 2 * truth


def test_the_crps_names_its_wild_row_and_the_cure_works(sample):
    folds = np.arange(1500) % 3  # that row's fold is not the first
    with warns("unstable-average", "the CRPS .row 'far'"):
        quiet("log(y) ~ x | z", sample, "normal").cross_validate(folds)
    assert quiet("log(y) ~ x | 1", sample, "normal").cross_validate(3).crps < 0.2


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_the_log_loss_names_its_wild_row_in_any_units(sample, unit):
    data = sample.assign(y=unit * (sample.x + sample.z.clip(upper=2.9)))
    data.loc["far", "y"] += 60 * unit
    with warns("unstable-average", "log loss .row 'far'"):
        wild = quiet("y ~ x", data, "normal").cross_validate(np.arange(1500) % 3)
    tame = quiet("y ~ x", data.drop("far"), "normal").cross_validate(3)
    assert wild.log_loss > tame.log_loss + 2


def test_a_slope_that_is_huge_in_one_row(sample):
    data = sample.assign(z=sample.z.where(sample.z < 14, 1e-6))
    fit = quiet("y ~ log(z) | 1", data, "normal", search="none")
    with warns("unstable-average", "row 'far'"):
        fit.marginal_effects()


def test_an_effect_that_only_a_few_rows_have_is_sound(sample):
    data = sample.assign(rare=1.0 * (np.arange(1500) < 4))
    fit = quiet("log(y) ~ x:rare | 1", data, "normal", search="none")
    assert fit.marginal_effects("x", **BACK).estimate[0] > 0


@pytest.mark.parametrize(("copies", "expected"), [(1, [3]), (4, [3]), (40, [])])
def test_weights_count_as_repeated_rows(copies, expected):
    values, counts = np.array([1, -2, 3, -1e4]), np.array([50, 50, 50, copies])
    assert dominant_rows(values, counts).tolist() == expected
    repeated = np.repeat(values, counts)
    found = dominant_rows(repeated, np.ones(len(repeated)))
    assert len(found) == copies * len(expected)


def test_a_shared_label_is_named_once():
    index = pd.Index(["a", "a", "b", "a"])
    assert named_rows(index, np.arange(4)) == "row 'a', row 'b' and 2 more"
