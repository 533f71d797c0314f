"""For any formula and search, a fit agrees with itself, before and after saving."""

import numpy as np
import pytest
from helpers import LM_RESULTS, lm_data, quiet
from pytest import approx

from smoothic import Control, load

DATA = lm_data()
SEARCHES = ["telescope", "stepwise", "exact", "none"]
FORMULAS = LM_RESULTS.query("2 < rank < 16").formula.sample(120, random_state=0)


def assert_consistent(fit, data, path):
    fit.save(path)
    for model in (fit, load(path)):
        assert model.predict(data).to_numpy() == approx(fit.predict().to_numpy())
        density = model.get_distribution(data).logpdf(data.y).sum()
        assert density == approx(fit.llf, abs=1e-6)
    assert load(path).tidy().equals(fit.tidy())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::smoothic.SmoothicWarning")
@pytest.mark.parametrize(("at", "formula"), list(enumerate(FORMULAS)))
def test_generated_formulas(at, formula, tmp_path):
    family = ("sgnd", "normal", "laplace")[at % 3]
    options = {"hierarchy": at % 5 > 0, "control": Control(time_limit=1)}
    fit = quiet(formula, DATA, family, search=SEARCHES[at % 4], **options)
    assert_consistent(fit, DATA, tmp_path / "fit")


@pytest.mark.parametrize("search", SEARCHES)
def test_requirements_are_closed(d, search, tmp_path):
    d["g"] = np.where(d.z > 0, "a", "b")
    d["y"] = np.where(d.h == "v", 1, -1) * (2 + d.x) + d.w / 2
    assert_consistent(quiet("y ~ g + h*x - 1", d, search=search), d, tmp_path / "fit")
