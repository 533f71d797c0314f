"""An update equals the same call made afresh, from a live, loaded or unpickled fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit
from pytest import approx

from smoothic import InputError, load, smoothic

PLAIN = {"family": "normal", "search": "none", "model": "spr"}
pytestmark = pytest.mark.filterwarnings("ignore::smoothic.SmoothicWarning")


@pytest.fixture(params=["live", "loaded", "unpickled"])
def again(request, tmp_path):
    def loaded(fit):
        fit.save(tmp_path / "fit")
        return load(tmp_path / "fit")

    def unpickled(fit):
        return pickle.loads(pickle.dumps(fit))

    return {"live": lambda fit: fit, "loaded": loaded, "unpickled": unpickled}[
        request.param
    ]


@pytest.fixture
def panel():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(200, 2)), columns=["x", "z"])
    frame["year"] = 1920 + 5 * rng.integers(0, 20, 200)
    frame["n"] = rng.integers(0, 4, 200)
    frame["y"] = frame.x + 0.02 * frame.year + rng.normal(size=200)
    return frame.assign(y2=frame.z + rng.normal(size=200))


def assert_equal(ours, theirs):
    assert ours.params.index.tolist() == theirs.params.index.tolist()
    assert_same_fit(ours, theirs)
    assert ours.notes == theirs.notes and ours.resid.index.equals(theirs.resid.index)


@pytest.mark.parametrize(
    ("labels", "term"),
    [
        (lambda year: year, "id"),
        (lambda year: "year " + year.astype(str), "I(id == 'year 1950')"),
        (lambda year: pd.to_datetime(year.astype(str), utc=True), "id.dt.year"),
        (lambda year: pd.Categorical(year, range(2015, 1915, -5)), "id"),
        (lambda year: year + 2**60, "I(id %% 2)"),
        (lambda year: year > 1960, "id"),
    ],
)
def test_the_clusters_keep_their_labels(panel, again, labels, term):
    frame = panel.assign(id=labels(panel.year))
    fit = again(smoothic("y ~ x", frame, cluster="id", **PLAIN))
    expected = smoothic(f"y ~ x + {term}", frame, cluster="id", **PLAIN)
    assert_equal(fit.update(f". ~ . + {term}"), expected)


def test_rows_return_when_their_reason_to_be_dropped_goes(panel, again):
    panel.loc[::7, "z"] = np.nan
    fit = again(smoothic("y ~ x + z", panel, weights="n", **PLAIN))
    assert_equal(
        fit.update(". ~ x + n"), smoothic("y ~ x + n", panel, weights="n", **PLAIN)
    )
    assert_equal(fit.update(weights=None), smoothic("y ~ x + z", panel, **PLAIN))
    assert fit.update(". ~ . - z", weights=None).nobs == 200
    with pytest.raises(InputError, match="missing in 'z'"):
        fit.update(missing="raise")


@pytest.mark.slow
@pytest.mark.parametrize("dot", [".", "s(.)"])
def test_a_plain_update_of_an_untidy_frame_is_the_fit(panel, again, dot):
    rng = np.random.default_rng(0)
    frame = panel.assign(
        name=[f"person {i}" for i in range(200)],
        blank=np.nan,
        g=pd.Categorical(rng.choice(list("ba"), 200), list("cba")),
        code=rng.choice(["1", "2", "3"], 200),
        flag=pd.array(rng.choice([True, False, None], 200, p=[0.4, 0.4, 0.2])),
        t=pd.date_range("2020", periods=200, freq="7h", tz="Asia/Tokyo"),
    ).set_axis(pd.period_range("2000", periods=200, freq="M"))
    frame.loc[frame.index[:9], ["t", "year"]] = None
    formula = f"y ~ {dot} - (y2 + t) + t.dt.hour | z + ({dot} - y2 - t - z)"
    fit = smoothic(formula, frame, "normal", weights="n", cluster="year")
    assert len(fit.notes) >= 5
    updated = again(again(fit).update()).update()
    assert_equal(updated, fit)
    assert str(updated.summary()) == str(fit.summary())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "change", "terms"),
    [
        ("y ~ .", {"formula": "z ~ ."}, ["x"]),
        ("y ~ . - z | z", {"formula": "z ~ . | 1"}, ["x"]),
        ("y ~ .", {"formula": "z ~ . + y"}, ["x", "y"]),
        ("y ~ z + .", {"cluster": None}, ["z", "x"]),
        ("y ~ .^2", {"cluster": None, "weights": None}, ["x", "z", "x:z"]),
        ("y ~ .", {"formula": "log(.) ~ . + n", "weights": None}, ["x", "z", "n"]),
        ("y ~ s(.)", {"formula": "z ~ .", "cluster": None}, ["s(x)"]),
        ("y ~ x + z", {"formula": "z ~ s(.)"}, ["s(x)"]),
    ],
)
def test_a_dot_gains_no_old_response_weights_or_clusters(
    panel, again, formula, change, terms
):
    frame = panel.drop(columns="y2")
    fit = smoothic(formula, frame, "normal", search="none", weights="n", cluster="year")
    updated = again(fit).update(**change)
    assert updated.selected["location"] == terms
    assert_equal(again(updated).update(), updated)
    assert_equal(fit.update(data=frame, **change), updated)


@pytest.mark.parametrize("kind", ["dict", "pandas", "polars", "records"])
def test_later_changes_to_the_inputs_are_not_seen(panel, kind):
    arrays = {name: panel[name].to_numpy(float, copy=True) for name in "xyz"}
    weights, cluster = panel.n.to_numpy(copy=True), panel.year.tolist()
    data = arrays
    if kind == "pandas":
        data = pd.DataFrame(arrays, copy=False)
    elif kind == "polars":
        data = pytest.importorskip("polars").DataFrame(arrays)
    elif kind == "records":
        data = np.rec.fromarrays(list(arrays.values()), names=list(arrays))
    fit = smoothic("y ~ x", data, weights=weights, cluster=cluster, **PLAIN)
    wider = fit.update(". ~ . + z")
    weights[:], arrays["x"][:100] = 1, 0.0
    cluster.sort()
    if kind == "pandas":
        data.loc[:99, "z"] = 0.0
    elif kind == "polars":
        data[0, "z"] = 50.0
    else:
        data["z"][:100] = 0.0
    assert_equal(fit.update(), fit)
    assert_equal(fit.update(". ~ . + z"), wider)


def test_arrays_of_weights_and_clusters_follow_the_dropped_rows(panel, again):
    panel.loc[:9, "z"] = np.nan
    given = {"weights": panel.n.to_numpy(), "cluster": panel.year.astype(str).tolist()}
    fit = again(smoothic("y ~ x + z", panel, **given, **PLAIN))
    assert_equal(fit.update(". ~ x"), smoothic("y ~ x", panel, **given, **PLAIN))


def test_new_terms_see_a_new_constant_and_old_terms_the_old(panel, again):
    def values(formula):
        return approx(smoothic(formula, panel, **PLAIN).params.to_numpy())

    k = 0.5
    fit = again(smoothic("y ~ I(x - k)", panel, **PLAIN))
    assert not fit.update(". ~ . + pmax(x, k)").notes
    k = -1.0
    assert_equal(fit.update(), fit)
    assert fit.update(". ~ I(x - k)").params.to_numpy() == values("y ~ I(x + 1)")
    both = again(fit.update(". ~ . + pmax(x, k)"))
    assert "'k' changed" in both.notes[0]
    del k
    for each in (both, both.update()):
        assert each.params.to_numpy() == values("y ~ I(x - 0.5) + pmax(x, -1)")
        assert each.predict(panel).to_numpy() == approx(each.predict().to_numpy())


def test_names_defined_since_the_fit_do_not_change_its_terms(panel, again):
    fit = again(smoothic("y ~ s(x) + sin(pi * z)", panel, **PLAIN))
    s, pi = np.exp, 3.0  # noqa: F841
    assert_equal(fit.update(), fit)


def test_a_saved_fit_says_how_to_get_a_column_that_it_lacks(panel):
    fit = pickle.loads(pickle.dumps(smoothic("y ~ . - y2", panel[["x", "y", "y2"]])))
    for name in ("y2", "z"):
        with pytest.raises(InputError, match=f"not '{name}'. Pass the frame as data="):
            fit.update(f". ~ . + {name}")


def test_clusters_that_are_numbers_as_text_are_refused_as_a_term(panel, again):
    frame = panel.assign(year=panel.year.astype(str))
    with pytest.raises(InputError, match="numbers as text"):
        again(smoothic("y ~ x", frame, cluster="year", **PLAIN)).update(". ~ . + year")
