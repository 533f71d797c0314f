"""How much work a search does, counted in passes over the rows."""

import numpy as np
import pandas as pd
import pytest
from helpers import linear, quiet
from pytest import approx

from smoothic import Control, SmoothicWarning, smoothic
from smoothic._selection import moves
from smoothic._solver import maximizer
from smoothic._solver.likelihood import Likelihood

THOROUGH = Control(shortcuts=False)


@pytest.fixture
def counted(monkeypatch):
    """A fit, with the passes that it took."""
    passes, expand = [], Likelihood.__call__
    monkeypatch.setattr(
        Likelihood, "__call__", lambda *args: passes.append(1) or expand(*args)
    )

    def fit(*args, **options):
        passes.clear()
        return quiet(*args, **options), len(passes)

    return fit


def curved(n):
    rng, frame, mean = linear(n, 0)
    noise = np.exp(0.3 * frame.d) * rng.standard_t(3, n)
    return frame.assign(y=mean + 2 * np.sin(2 * frame.c) + noise)


def test_quick_moves_find_the_curves_of_a_thorough_search_with_far_less_work(counted):
    quick, few = counted("y ~ s(.)", curved(1200), "auto")
    thorough, many = counted("y ~ s(.)", curved(1200), "auto", control=THOROUGH)
    assert quick.family == thorough.family and quick.bic == approx(thorough.bic)
    assert few < many / 5
    assert len(quick.paths) == Control().steps and not quick.notes


def test_a_search_whose_refits_crawl_is_cut_short_and_says_so(counted, monkeypatch):
    data = curved(300)
    whole, many = counted("y ~ s(.)", data)
    monkeypatch.setattr(maximizer, "_AMPLE_PASSES", 1)
    monkeypatch.setattr(moves, "_MOST_EXCESS_PASSES", 2)
    with pytest.warns(SmoothicWarning, match="cut short.*determine the response"):
        smoothic("y ~ s(.)", data, progress=False)
    cut, few = counted("y ~ s(.)", data)
    assert cut.converged and few < many
    cured = quiet("y ~ s(.)", data, control=THOROUGH)
    assert "cut short" not in str(cured.summary()) and cured.bic <= whole.bic + 1e-6


def test_shares_that_sum_to_one_end_soon_and_say_why(counted):
    shares = np.random.default_rng(0).dirichlet([4, 3, 2], 1000).round(5)
    data = pd.DataFrame(shares, columns=["y", "a", "b"])
    data["y"] += np.random.default_rng(1).uniform(-1e-5, 1e-5, 1000)
    fit, passes = counted("y ~ s(.) + a:b", data, "auto")
    assert passes < 3000
    assert "determine the response almost exactly" in " ".join(fit.notes)
