"""The design effects, against a least-squares calculation of them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import quiet
from pytest import approx

CLUSTERS, SIZE = 50, 8


@pytest.fixture(scope="module")
def panel():
    """``x`` and ``noise`` look clustered, but much of that is ``between``."""
    rng = np.random.default_rng(0)
    ids = np.arange(CLUSTERS).repeat(SIZE)
    shared = rng.normal(size=(4, CLUSTERS))[:, ids]
    own = rng.normal(size=(3, len(ids)))
    frame = pd.DataFrame({"id": ids, "between": shared[0]})
    frame["x"] = 2 * shared[0] + 0.7 * shared[1] + own[0]
    frame["noise"] = 2 * shared[0] + 0.7 * shared[2] + own[1]
    return frame.assign(y=frame.x + 2 * frame.between + shared[3] + own[2])


@pytest.fixture(scope="module")
def fit(panel):
    fit = quiet("y ~ x + between + noise", panel, "normal", "spr", cluster="id")
    assert fit.selected["location"] == ["x", "between"]
    return fit


def design_effect(panel, term, others):
    errors = smf.ols("y ~ x + between", panel).fit().resid
    scores = smf.ols(f"{term} ~ {others}", panel).fit().resid * errors
    together = (scores.groupby(panel.id).sum() ** 2).sum()
    return together / (scores**2).sum() * CLUSTERS / (CLUSTERS - 1)


def test_a_design_effect_allows_for_the_models_other_columns(panel, fit):
    given = {"x": "between", "between": "x", "noise": "x + between"}
    expected = [design_effect(panel, *pair) for pair in given.items()]
    assert fit._record.design_effects == approx(expected, rel=1e-3)
    assert design_effect(panel, "x", "1") > 1.3 * expected[0] > 1.3


@pytest.mark.parametrize(("term", "other"), [("x", "between"), ("between", "x")])
def test_delta_bic_multiplies_the_cost_by_it(panel, fit, term, other):
    ratio = 2 * (fit.llf - smf.ols(f"y ~ {other}", panel).fit().llf)
    assert fit.delta_bic().loc[term, "location"] == approx(
        ratio - design_effect(panel, term, other) * np.log(len(panel)), rel=1e-3
    )
