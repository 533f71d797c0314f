import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from smoothic import Control, InputError, SmoothicError, load_boston, smoothic


def test_wald_tests_and_intervals(boston_fit):
    fit = boston_fit
    z = fit.params / fit.bse
    assert fit.pvalues.to_numpy() == approx(2 * stats.norm.sf(z.abs()), nan_ok=True)
    limits = stats.norm.interval(0.9, fit.params, fit.bse)
    assert approx(np.array(limits), nan_ok=True) == fit.conf_int(0.1).to_numpy().T
    assert np.sqrt(np.diag(fit.cov_params())) == approx(fit.bse.to_numpy(), nan_ok=True)
    assert fit.aic == approx(-2 * fit.llf + 2 * 16)


def test_covariance_is_the_inverse_of_a_numerical_hessian(data):
    from statsmodels.tools.numdiff import approx_hess

    from smoothic import sgnd

    fit = smoothic("y ~ x + p | z", data, search="none")

    def loglik(t):
        location = t[0] + t[1] * data.x + t[2] * data.p
        scale = np.exp((t[3] + t[4] * data.z) / 2)
        return sgnd.logpdf(data.y, 0.2 + np.exp(t[5]), 0.15, location, scale).sum()

    assert loglik(fit.params.to_numpy()) == approx(fit.llf)
    expected = np.linalg.inv(-approx_hess(fit.params.to_numpy(), loglik))
    assert fit.cov_params().to_numpy() == approx(expected, rel=2e-3, abs=1e-6)


def test_a_dropped_term_is_zero_with_nothing_else(boston_fit):
    row = boston_fit.tidy().set_index(["component", "term"]).loc["location", "zn"]
    assert row["estimate"] == 0 and not row["selected"]
    assert row.drop(["estimate", "selected"]).isna().all()


def test_paths_are_per_standard_deviation_and_end_on_the_fit(boston_fit):
    paths, spread = boston_fit.paths, load_boston().std(ddof=0)
    assert (paths.index[0], paths.index[-1]) == approx((10, 1e-4))
    assert len(paths) == Control().steps
    for (component, term), end in paths.iloc[-1].items():
        assert end == approx(
            boston_fit.params[component, term] * spread[term], abs=2e-3
        )


def test_the_fit_is_immutable_and_self_contained(data):
    fit = smoothic("y ~ .", data)
    before = str(fit.summary()), fit.predict().tolist()
    with pytest.raises(AttributeError, match="immutable"):
        fit.bic = 0
    for table in (
        fit.params,
        fit.delta_bic(),
        fit.cov_params(),
        fit.predict(),
        fit.paths,
    ):
        table.iloc[:] = 0.0
    fit.selected["location"].clear()
    fit.notes.append("x")
    data.loc[:, ["x", "y"]] = 0.0
    assert (str(fit.summary()), fit.predict().tolist()) == before


@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda f: pickle.loads(pickle.dumps(f))]
)
def test_fits_pickle_with_local_functions(data, clone):
    def halve(values):
        return values / 2

    fit = smoothic("y ~ halve(x) + bs(p, df=4) + g | np.abs(z) + z", data)
    other = clone(fit)
    assert str(other.summary()) == str(fit.summary())
    pd.testing.assert_series_equal(other.predict(data), fit.predict(data))


def test_a_pickle_holds_the_versioned_record_and_no_private_name(boston_fit):
    payload = pickle.dumps(boston_fit)
    assert b"smoothic._" not in payload and b"written_by" in payload
    assert pickle.loads(payload).tidy().equals(boston_fit.tidy())


def test_repr_is_short(boston_fit):
    assert "BIC -456.62" in repr(boston_fit) and len(repr(boston_fit)) < 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "sngd"}, "Did you mean 'sgnd'"),
        ({"model": "MPR"}, "Did you mean 'mpr'"),
        ({"search": "exakt"}, "Did you mean 'exact'"),
        ({"criterion": "BIC"}, "Did you mean 'bic'"),
        ({"criterion": -1}, "at least 0"),
        ({"missing": "omit"}, "'drop', 'raise'"),
        ({"keep": ["xx"]}, "Did you mean 'x'"),
        ({"keep": {"scales": ["x"]}}, "Did you mean 'scale'"),
        ({"keep": {"scale": ["x"]}, "model": "spr"}, "not a term of the scale"),
        ({"kappa": 0.1}, "between 0.2 and 50"),
        ({"tau": float("nan")}, "tau must be a finite"),
        ({"family": "normal", "kappa": 1}, "family='sgnd'"),
        ({"family": "normal", "tau": 0.1}, "no tau"),
        ({"hierarchy": "no"}, "True or False"),
        ({"control": {"steps": 3}}, "must be a Control"),
        ({"progress": "yes"}, "'auto'"),
    ],
)
def test_bad_arguments(data, options, message):
    with pytest.raises(InputError, match=message) as caught:
        smoothic("y ~ .", data, **options)
    assert isinstance(caught.value, ValueError) and isinstance(
        caught.value, SmoothicError
    )


@pytest.mark.parametrize(
    "options", [{"steps": 1}, {"epsilon_last": 20}, {"tolerance": 0}]
)
def test_bad_control(options):
    with pytest.raises(InputError, match="must be"):
        Control(**options)


@pytest.mark.slow
def test_a_fit_imports_no_heavy_optional_library():
    code = (
        "import sys, smoothic as s; s.smoothic('Y ~ .', s.load_diabetes()).summary();"
        "print({'matplotlib', 'statsmodels', 'sklearn', 'joblib'} & set(sys.modules))"
    )
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    )
    assert output.stdout.strip() == "set()", output.stderr
