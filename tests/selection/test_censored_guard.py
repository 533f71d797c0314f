"""What the guard and the notes make of censored rows."""

import numpy as np
import pytest
from helpers import assert_same_fit, linear, quiet, warns
from pytest import approx
from scipy import optimize, stats

from smoothic import SmoothicError, smoothic
from smoothic._solver.censored_rows import informative_size


def worth(formula, frame):
    sample = quiet(formula, frame, "normal", search="none")._refitter.problem.sample
    return informative_size(sample)


@pytest.mark.parametrize("share", [0.2, 0.5, 0.9])
def test_censored_rows_are_worth_their_information_on_the_scale(share):
    """Against the expected information of a censored normal sample."""
    z = stats.norm.ppf(share)
    density, hazard = stats.norm.pdf(z), stats.norm.pdf(z) / share
    bend = density * (z + hazard)
    location, cross = 1 - share + bend, density + z * bend
    scale = 2 * (1 - share) + z * cross
    y = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    found = worth(f"censored(y, left={z}) ~ 1", {"y": y})
    assert found / 4000 == approx((scale - cross**2 / location) / 2, rel=0.01)


def test_narrow_bands_are_worth_nearly_whole_rows():
    rng, frame, mean = linear(300, 0)
    frame["lo"] = np.floor(4 * (mean + rng.normal(size=300))) / 4
    formula = "Surv(lo, lo + 0.25, type='interval2') ~ a + b"
    assert 290 < worth(formula + " | 1", frame) <= 300
    assert not quiet(formula, frame).notes


def test_few_events_among_many_rows_hold_the_shape():
    rng, frame, mean = linear(600, 1)
    frame["y"] = mean / 4 + rng.normal(size=600)
    fit = quiet(f"censored(y, right={frame.y.quantile(0.05)}) ~ .", frame)
    assert fit.family.kappa is not None
    assert any("with the censoring these are worth" in note for note in fit.notes)
    assert (
        quiet(f"censored(y, right={frame.y.median()}) ~ .", frame).family.kappa is None
    )


def test_rows_at_a_limit_are_no_ties():
    rng, frame, mean = linear(400, 2)
    frame["y"] = (mean + np.exp(frame.c / 2) * rng.normal(size=400)).clip(1)
    fit = smoothic("censored(y, left=1) ~ .", frame, "auto")
    assert fit.selected == {"location": ["a", "b"], "scale": ["c"]}
    assert fit.params["location", "a"] == approx(2, abs=0.15)


def test_a_censored_row_is_an_outlier_only_if_its_limit_is():
    rng, frame, mean = linear(200, 3)
    frame = frame.assign(y=mean + rng.normal(size=200), seen=frame.index > 0)
    frame.loc[0, "y"] = -500
    assert not smoothic("Surv(y, seen) ~ a + b", frame, "normal", "spr").notes
    with warns("outlier", "row 0"):
        smoothic("Surv(y, seen, type='left') ~ a + b", frame, "normal", "spr")


@pytest.mark.slow
@pytest.mark.parametrize("level", ["a", "z"])  # the reference, and another
@pytest.mark.parametrize("family", ["normal", "sgnd", "t", "skew-t"])
def test_a_level_that_is_all_censored_is_reported_and_harms_no_other(family, level):
    rng, frame, mean = linear(300, 4)
    frame["g"] = rng.choice(["m", "n", level], 300)
    frame["y"] = (mean + rng.standard_t(3, 300)).clip(0).where(frame.g != level, 0)
    formula = "censored(y, left=0) ~ a + b + g"
    with warns("no-finite-estimate", f"g = {level}"):
        fit = smoothic(formula, frame, family)
    assert fit.converged
    assert "g" not in fit.selected["scale"]
    rest = " + ".join(fit.selected["scale"]) or "1"
    without = quiet(
        f"{formula} | {rest}", frame[frame.g != level], fit.family, search="none"
    )
    slopes = [("location", "a"), ("location", "b")]
    assert fit.llf == approx(without.llf, abs=0.01)
    assert fit.params[slopes].to_numpy() == approx(without.params[slopes], rel=1e-3)
    assert fit.bse[slopes].to_numpy() == approx(without.bse[slopes], rel=1e-3)


def test_rows_with_one_limit_each_can_still_be_fitted():
    """Each subject is inspected once, which makes this a probit model."""
    rng, frame, mean = linear(1500, 5)
    visit = rng.uniform(-3, 5, 1500)
    is_past = mean + rng.normal(size=1500) < visit
    frame["lo"], frame["hi"] = np.where([~is_past, is_past], visit, np.nan)
    fit = smoothic("Surv(lo, hi, type='interval2') ~ .", frame, "normal")
    assert fit.selected == {"location": ["a", "b"], "scale": []}
    assert fit.params["location", "a"] == approx(2, abs=0.15)


@pytest.mark.parametrize("seed", range(8))
def test_a_precise_slope_is_kept_though_the_rows_say_little_of_the_spread(seed):
    rng = np.random.default_rng(seed)
    x, visit = rng.normal(size=300), rng.uniform(-3, 3, 300)
    is_past = x + 0.1 * rng.normal(size=300) < visit
    lo, hi = np.where([~is_past, is_past], visit, np.nan)
    fit = quiet(
        "Surv(lo, hi, type='interval2') ~ x", {"x": x, "lo": lo, "hi": hi}, "normal"
    )

    def loss(t):
        u = (visit - t[0] - t[1] * x) / np.exp(t[2] / 2)
        return -stats.norm.logcdf(np.where(is_past, u, -u)).sum()

    assert fit.selected == {"location": ["x"], "scale": []}
    assert fit.llf == approx(-optimize.minimize(loss, [0, 1, -4]).fun, abs=1e-3)
    assert fit.params["location", "x"] == approx(1, abs=0.2)


def test_few_events_still_limit_the_location_s_columns():
    rng, frame, mean = linear(300, 0)
    y = mean + frame.c + 0.3 * rng.normal(size=300)
    fit = quiet(f"censored(y, right={np.sort(y)[5]}) ~ .", frame.assign(y=y), "normal")
    assert len(fit.selected["location"]) == 2  # of the three that matter, for 5 events


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"kappa": 0.6}, {"cov_type": "robust"}])
def test_weights_equal_repeated_rows(options):
    rng, frame, mean = linear(150, 6)
    frame = frame.assign(y=mean + rng.laplace(size=150), w=rng.integers(1, 4, 150))
    formula = "censored(y, left=0, right=4) ~ a + b + c"
    repeated = frame.loc[frame.index.repeat(frame.w)]
    assert_same_fit(
        quiet(formula, frame, weights="w", **options),
        quiet(formula, repeated, **options),
        rtol=1e-4,
    )


@pytest.fixture
def cells():
    """Two factors with no row in (b, b), and every row of (a, a) at the floor."""
    rng, frame, mean = linear(120, 7)
    frame["z"], frame["u"] = list("aba") * 40, list("aab") * 40
    y = (mean + rng.normal(size=120)).clip(0)
    return frame.assign(y=y.where(frame.z != frame.u, 0))


@pytest.mark.parametrize("response", ["censored(y, left=0)", "censored(-y, right=0)"])
def test_a_cell_of_additive_factors_that_is_all_censored_is_reported(cells, response):
    with warns("no-finite-estimate", "'z', 'u'.*z = a and u = a"):
        smoothic(f"{response} ~ a + z + u | 1", cells, "normal", search="none")
    for terms, rows in [("z", cells), ("z + u", cells[cells.z != cells.u])]:
        fit = smoothic(f"{response} ~ a + {terms} | 1", rows, "normal", search="none")
        assert fit.bse.max() < 1


def test_a_cell_that_is_censored_on_both_sides_has_an_estimate(cells):
    cells.loc[0, "y"] = 9
    formula = "censored(y, left=0, right=9) ~ a + z + u | 1"
    fit = quiet(formula, cells, "normal", search="none")
    assert fit.bse.max() < 1
    assert not any("finite estimate" in note for note in fit.notes)


def test_numbers_that_differ_only_on_censored_rows_are_reported(cells):
    cells["e"] = cells.c + (cells.y == 0) * cells.d.abs()
    with warns("no-finite-estimate", "'c', 'e'"):
        smoothic("censored(y, left=0) ~ a + c + e | 1", cells, "normal", search="none")


def test_a_scale_term_lost_to_censoring_is_a_guard_warning(cells):
    cells["g"] = cells.z + cells.u
    with warns("guard-overruled", "'g'"):
        smoothic("censored(y, left=0) ~ a | g", cells, "normal", search="none")


def test_update_remembers_that_code_1_was_censored():
    rng, frame, mean = linear(90, 8)
    frame = frame.assign(y=mean + rng.normal(size=90), code=[1, 2, 2] * 30)
    fit = quiet("Surv(y, code) ~ a + b | 1", frame, "normal", search="none")
    with pytest.raises(SmoothicError, match=r"Every row .* is censored"):
        fit.update(data=frame[frame.code == 1])
    recoded = fit.update(data=frame.assign(code=frame.code - 1))
    assert recoded.llf == approx(fit.llf)
    assert recoded.update(data=frame[frame.code == 1]).nobs == 30
