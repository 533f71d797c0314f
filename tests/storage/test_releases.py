"""Files and pickles that earlier releases wrote."""

import json
import pickle

import numpy as np
import pytest
from helpers import FIXTURES, assert_same_fit, quiet, warns
from pytest import approx

from smoothic import InputError, compare, load


def recorded(name):
    return json.loads((FIXTURES / f"{name}.json").read_text())


def unpickled(what):
    return pickle.loads((FIXTURES / f"release-0.2.0-{what}.pickle").read_bytes())


def test_a_pickled_fit_gives_its_numbers():
    fit, expected = unpickled("fit"), recorded("release-0.2.0")
    assert (fit.selected, fit.bic) == (expected["selected"], approx(expected["bic"]))
    assert fit.params.tolist() == approx(expected["params"])
    assert fit.bse.dropna().tolist() == approx(expected["bse"])
    interval = fit.predict_interval(expected["new_data"])
    assert interval.to_numpy() == approx(np.array(expected["interval"]))
    assert pickle.loads(pickle.dumps(fit)).tidy().equals(fit.tidy())


def test_a_pickled_bootstrap_gives_its_numbers():
    result, expected = unpickled("bootstrap"), recorded("release-0.2.0")
    assert result.bse.dropna().tolist() == approx(expected["bootstrap_bse"])
    limits = result.conf_int().dropna().to_numpy()
    assert limits == approx(np.array(expected["bootstrap_interval"]))
    assert result.selection_frequency.tolist() == approx(expected["frequency"])
    assert f"{expected['bic']:.2f}" in str(result.summary())


@pytest.mark.filterwarnings("ignore::smoothic.SmoothicWarning")
def test_every_result_that_release_3_pickled_gives_its_numbers():
    kept = pickle.loads((FIXTURES / "release-0.3.0.pickle").read_bytes())
    fit, expected = kept["fit"], recorded("release-0.3.0")
    new = expected["new_data"]
    assert (fit.bic, fit.notes) == (approx(expected["bic"]), expected["notes"])
    assert fit.predict(new, back_transform=True).tolist() == approx(expected["mean"])
    interval = fit.predict_interval(new, back_transform=True).to_numpy()
    assert interval == approx(np.array(expected["interval"]))
    assert str(kept["summary"]) == expected["summary"]
    assert kept["bootstrap"].bse.dropna().tolist() == approx(expected["bootstrap_bse"])
    assert kept["cv"].log_loss == approx(expected["log_loss"])
    assert kept["regressor"].predict([[2.5]]) == approx(expected["regressor"])
    assert (kept["control"].steps, kept["test"].df) == (20, 1)


def test_a_rival_that_release_3_pickled_can_be_compared():
    rival = pickle.loads((FIXTURES / "release-0.3.0-rival.pickle").read_bytes())
    assert f"{recorded('release-0.3.0')['rival_bic']:.2f}" in str(compare({"a": rival}))


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_pickled_distributions_give_their_numbers(release):
    path = FIXTURES / f"release-{release}-distributions.pickle"
    kept = pickle.loads(path.read_bytes())
    for name, opened in kept["distributions"].items():
        expected = kept["answers"][name]
        for each in (opened, pickle.loads(pickle.dumps(opened))):
            assert each.ppf(0.8) == approx(expected["quantile"]), name
            assert each.cdf(1.2) == approx(expected["cdf"]), name
            assert each.pdf(1.2) == approx(expected["pdf"]), name
            assert each.mean() == approx(expected["mean"]), name
            assert each.moment(1) == approx(expected["mean"]), name


def test_a_version_2_fit_updates_but_never_on_its_cluster_codes(tmp_path):
    fit = unpickled("fit")
    updated = fit.update()
    assert_same_fit(updated, fit, rtol=1e-4)
    assert "6 dropped for missing values" in " ".join(str(updated.summary()).split())
    updated.save(tmp_path / "fit")
    for start in (fit, updated, load(tmp_path / "fit")):
        for change in (
            {"formula": ". ~ . + year"},
            {"formula": ". ~ . + I(year > 1950)", "cluster": None},
            {"weights": "year"},
        ):
            with pytest.raises(InputError, match=r"only codes.*data="):
                start.update(**change)
    assert ("location", "year") not in fit.update(cluster=None).params
    with warns("not-carried-over", "6 rows"):
        fit.update(". ~ . - g")


def test_a_version_2_term_that_reads_other_rows_is_found():
    fit = load(FIXTURES / "version-2-clipped.smoothic")
    assert fit.bic == approx(recorded("version-2-clipped")["bic"])
    with pytest.raises(InputError, match="depends on the other rows"):
        fit.predict({"k": [1, 30]})


@pytest.mark.filterwarnings("ignore::smoothic.SmoothicWarning")
@pytest.mark.parametrize(
    "name", ["version-3", "version-3-censored", "version-4", "version-4-groups"]
)
def test_a_file_opens_and_refits(name):
    fit, expected = load(FIXTURES / f"{name}.smoothic"), recorded(name)
    assert (fit.selected, fit.bic) == (expected["selected"], approx(expected["bic"]))
    assert list(fit.notes) == expected["notes"]
    assert fit.bse.dropna().tolist() == approx(expected["bse"])
    interval = fit.predict_interval(expected["new_data"], back_transform=True)
    assert interval.to_numpy() == approx(np.array(expected["interval"]))
    mean = fit.predict(expected["new_data"], back_transform=True)
    assert mean.tolist() == approx(expected["mean"])
    assert fit.bootstrap(3, seed=0).n_failed == 0


def test_a_version_4_file_keeps_its_checks_and_its_criterion():
    fit = load(FIXTURES / "version-4.smoothic")
    assert fit.checks().value.dropna().to_dict() == approx(
        recorded("version-4")["checks"]
    )
    assert "Criterion:" in str(fit.summary())


def test_a_version_1_file_keeps_a_held_kappa():
    fit, expected = (
        load(FIXTURES / "version-1-held.smoothic"),
        recorded("version-1-held"),
    )
    assert (fit.kappa, fit.bic) == approx((expected["kappa"], expected["bic"]))
    with warns("narrow-intervals"):
        interval = fit.predict_interval(expected["new_data"])
    assert interval.to_numpy() == approx(np.array(expected["interval"]))
    assert "0.50 (held by the guard)" in " ".join(str(fit.summary()).split())


def test_a_released_pickle_of_a_users_skewed_family_opens():
    fit = pickle.loads((FIXTURES / "version-2-own-family.pickle").read_bytes())
    expected = json.loads((FIXTURES / "version-2-own-family.json").read_text())
    quantiles = fit.predict_quantiles({"x": [0.5]}).iloc[0].tolist()
    assert quantiles == approx(expected["quantiles"])
    assert fit.update().bic == approx(expected["bic"])
    assert b"ShapeRule" not in pickle.dumps(fit)


def test_a_fitted_family_pickles(data):
    family = quiet("y ~ x", data, "skew-t").family
    assert pickle.loads(pickle.dumps(family)) == family
