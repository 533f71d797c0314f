import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from smoothic import load_boston, load_diabetes, smoothic

CASES = {"lcmedv": load_boston(), "Y": load_diabetes()}
FITS = {response: smoothic(f"{response} ~ .", data) for response, data in CASES.items()}
responses = st.sampled_from(list(CASES))
magnitudes = st.builds(
    lambda power, sign: sign * 10.0**power,
    st.sampled_from([-8, 8]) | st.floats(-8, 8),
    st.sampled_from([1, -1]),
)
changes = st.tuples(magnitudes, st.just(0.0)) | st.tuples(st.just(1.0), magnitudes)


def assert_equal_within_errors(params, base):
    """A shift of 1e8 rounds the data at 1e-8, so allow 1e-3 standard errors."""
    assert ((params == 0) == (base.params == 0)).all()
    assert ((params - base.params) / base.bse).abs().max() < 1e-3


@pytest.mark.slow
@settings(max_examples=40)
@given(responses, changes)
def test_units_of_the_response(response, change):
    (factor, shift), data, base = change, CASES[response], FITS[response]
    fit = smoothic(
        f"{response} ~ .", data.assign(**{response: data[response] * factor + shift})
    )
    params = fit.params
    params["location", "Intercept"] -= shift
    params.loc["location"] = params["location"].to_numpy() / factor
    params["scale", "Intercept"] -= np.log(factor**2)
    assert fit.selected == base.selected
    assert_equal_within_errors(params, base)
    assert fit.bic - len(data) * np.log(factor**2) == approx(base.bic, abs=1e-3)


@pytest.mark.slow
@settings(max_examples=40)
@given(responses, st.integers(0, 9), changes)
def test_units_of_a_covariate(response, position, change):
    (factor, shift), data, base = change, CASES[response], FITS[response]
    name = data.columns[position]
    fit = smoothic(
        f"{response} ~ .", data.assign(**{name: data[name] * factor + shift})
    )
    params = fit.params
    for component in ("location", "scale"):
        params[component, "Intercept"] += params[component, name] * shift
        params[component, name] *= factor
    assert fit.selected == base.selected
    assert_equal_within_errors(params, base)
    assert fit.bic == approx(base.bic, abs=1e-3)


@pytest.mark.slow
@settings(max_examples=20)
@given(responses, st.integers(0, 10**6))
def test_order_of_rows_and_columns(response, seed):
    data = CASES[response].sample(frac=1, random_state=seed)
    fit = smoothic(f"{response} ~ .", data.sample(frac=1, axis=1, random_state=seed))
    base = FITS[response]
    assert fit.params[base.params.index].to_numpy() == approx(
        base.params.to_numpy(), rel=1e-5
    )


@pytest.mark.parametrize("shift", [100.0, 1e6])
def test_origin_of_an_interacting_covariate(data, shift):
    data["y"] += data.x * data.w
    base = smoothic("y ~ x * w + g * z + p", data)
    moved = smoothic("y ~ x * w + g * z + p", data.assign(x=data.x + shift))
    assert "x:w" in base.selected["location"]
    assert (moved.selected, moved.bic) == (base.selected, approx(base.bic, abs=1e-4))
