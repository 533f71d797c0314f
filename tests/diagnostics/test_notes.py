import pytest
from helpers import Logistic

from smoothic import SmoothicWarning, smoothic


@pytest.mark.parametrize("family", ["sgnd", "normal", Logistic()])
def test_a_far_group_that_the_model_explains_is_no_outlier(d, family):
    d["k"] = d.index < 30
    fit = smoothic("y ~ x + k", d.assign(y=d.x + d.w + 1e5 * d.k), family)
    assert fit.notes == []


def test_an_outlier_under_a_users_family(d):
    d.loc[7, "y"] = 1e4
    with pytest.warns(SmoothicWarning, match="row 7 is a gross outlier"):
        smoothic("y ~ x", d, Logistic(), "spr")
