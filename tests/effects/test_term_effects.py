import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import quiet
from pytest import approx
from scipy import stats

from smoothic import InputError, SmoothicError
from smoothic._effects.plotted_terms import term_effects


def fitted(formula, data, family="normal", **options):
    return quiet(formula, data, family=family, search="none", **options)


def effects(fit, terms=None, components=None, level=0.95):
    return term_effects(fit._record, terms, components, level)


def points(effect, curve):
    x = curve.table.x
    x = x if effect.levels is None else np.array(effect.levels)[x]
    return pd.DataFrame({effect.variable: x, **dict(curve.settings)})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("x + w", ["x", "w"]),
        ("p + I(p**2) + np.log(p) + g", ["p", "g"]),
        ("x * g + p", ["x", "p"]),
        ("g * h - 1", ["g"]),
        ("x * p", ["x"]),
        ("x * g * h", ["x"]),
        ("x * g + x * h + w", ["x", "x", "w"]),
        ("x + w + I(x * w)", ["x"]),
    ],
)
def test_effects_and_bands_are_centred_least_squares_predictions(data, terms, names):
    data = data.assign(h=np.where(data.z > 0.3, "u", "v"))
    reference = smf.ols(f"y ~ {terms}", data).fit()
    covariance = reference.cov_params() * reference.df_resid / len(data)
    found = effects(fitted(f"y ~ {terms} | 1", data), level=0.9)
    assert [effect.variable for effect in found] == names

    def columns(rows):  # predictions are linear in the coefficients
        unit = np.eye(len(covariance))
        exog = reference._transform_predict_exog(rows)[0]
        return reference.model.predict(unit, exog)

    for effect in found:
        for curve in effect.curves:
            at = points(effect, curve)
            others = data.iloc[0].drop(at.columns).to_dict() | dict(effect.held)
            centre = columns(data.assign(**others)).mean(axis=0)
            contrast = columns(at.assign(**others)) - centre
            errors = np.sqrt(np.diag(contrast @ covariance @ contrast.T))
            _, estimate, lower, upper = curve.table.to_numpy().T
            assert estimate == approx(contrast @ reference.params, abs=1e-5)
            assert upper - estimate == approx(1.644854 * errors, rel=1e-4)
            assert estimate - lower == approx(upper - estimate)


def test_partial_residuals_lie_around_the_curve_by_the_residuals(data):
    fit = fitted("y ~ x + log(p) + offset(w) | z", data)
    (curve,) = effects(fit, "p")[0].curves
    slope, logs = fit.params["location", "log(p)"], np.log(data.p)
    assert curve.rows.partial.to_numpy() == approx(
        (fit.resid + slope * (logs - logs.mean())).to_numpy()
    )


@pytest.mark.parametrize(
    ("component", "which", "link"),
    [
        ("location", "location", lambda v: v),
        ("scale", "scale", lambda v: 2 * np.log(v)),
        ("shape", "df", np.log),
        ("skew", "skew", lambda v: v),
    ],
)
def test_each_component_follows_its_predictions(skewed_fit, component, which, link):
    fit, rows = skewed_fit
    (effect,) = effects(fit, components=component)
    (curve,) = effect.curves
    at = rows.iloc[[0] * len(curve.table)].assign(
        **{effect.variable: curve.table.x.to_numpy()}
    )
    expected = link(fit.predict(at, which)) - link(fit.predict(rows, which)).mean()
    assert curve.table.estimate.to_numpy() == approx(expected.to_numpy(), abs=1e-9)
    assert ("partial" in curve.rows) == (component == "location")
    if component != "location":
        x = curve.table.x - rows[effect.variable].mean()
        margin = 1.959964 * fit.bse[component, effect.variable] * x.abs()
        assert (curve.table.upper - curve.table.estimate).to_numpy() == approx(margin)


@pytest.fixture(scope="module")
def skewed_fit():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame(rng.uniform(-1, 1, (1500, 4)), columns=list("abcd"))
    rows["y"] = np.sin(3 * rows.a) + np.exp(rows.b / 2) * rng.standard_t(4, 1500)
    return fitted("y ~ ns(a, 4) | b | c | d", rows, "skew-t"), rows


@pytest.mark.parametrize("curve", ["s(p)", "s(p, period=12)", "ns(p, 3)"])
def test_each_groups_curve_covers_its_own_rows(data, curve):
    is_b = data.g == "b"
    y = data.y - 2 * data.x + 3 * is_b * np.sin(data.p)
    data = data.assign(p=data.p + 3 * is_b, y=y)
    fit = quiet(f"y ~ {curve} * g | 1", data, family="normal")
    assert f"{curve}:g" in fit.selected["location"]
    (effect,) = effects(fit)
    for curve, (level, rows) in zip(effect.curves, data.groupby("g"), strict=True):
        assert curve.settings == (("g", level),)
        assert curve.table.x.iloc[[0, -1]].tolist() == [rows.p.min(), rows.p.max()]
        expected = fit.predict(points(effect, curve)) - fit.fittedvalues.mean()
        assert curve.table.estimate.to_numpy() == approx(expected.to_numpy())


@pytest.mark.parametrize(
    ("term", "name", "values"),
    [
        ("I(x / p)", "I(x / p)", lambda d: d.x / d.p),
        ("ns(x / p, 3)", "x / p", lambda d: d.x / d.p),
        ("s(x / p)", "x / p", lambda d: d.x / d.p),
        ("I(x - x.mean())", "I(x - x.mean())", lambda d: d.x - d.x.mean()),
        ("poly(t.dt.month, 2)", "t.dt.month", lambda d: d.t.dt.month),
        ("factor(t.dt.month)", "factor(t.dt.month)", lambda d: d.t.dt.month - 1),
        ("flag", "flag", lambda d: d.flag),
        ("I(p > 4)", "I(p > 4)", lambda d: d.p > 4),
        ("C(g, Sum)", "C(g, Sum)", lambda d: d.g.map({"a": 0, "b": 1, "c": 2})),
    ],
)
def test_a_lone_term_is_drawn_against_what_fixes_it(data, term, name, values):
    days = pd.date_range("2020-01-01", periods=len(data))
    data = data.assign(t=days, flag=data.w > 0)
    fit = fitted(f"y ~ {term} | 1", data)
    (effect,) = effects(fit)
    (curve,) = effect.curves
    assert effect.variable == name
    assert curve.rows.x.to_numpy() == approx(values(data).to_numpy(float))
    centred = fit.fittedvalues - fit.fittedvalues.mean()
    drawn = np.interp(curve.rows.x, curve.table.x, curve.table.estimate)
    assert drawn == approx(centred.to_numpy(), abs=0.03)
    assert len(fit.plot_terms().axes) == 1


def test_a_term_that_is_undefined_between_the_rows_gets_its_own_axis(data):
    data = data.assign(top=data.x + data.p / 9)
    found = effects(fitted("y ~ x + log(top - x) | 1", data))
    assert [effect.variable for effect in found] == ["x", "log(top - x)"]


def test_a_cell_without_rows_has_no_estimate(data):
    data = data.assign(h=np.where(data.z > 0.5, "u", "v"))
    data = data[(data.g != "c") | (data.h != "v")]
    by_g, cells = effects(fitted("y ~ x * g + g * h | 1", data))
    assert by_g.held == [("h", "v")]
    is_known = [curve.table.estimate.notna().all() for curve in by_g.curves]
    assert is_known == [True, True, False]
    assert [len(curve.table) for curve in cells.curves] == [3, 2]
    # What is drawn must not depend on which column was left out.
    data = data.assign(g=pd.Categorical(data.g, list("cab")))
    fit = fitted("y ~ x * g + g * h | 1", data)
    recoded = effects(fit)[0].curves[1].table.to_numpy()
    assert recoded == approx(by_g.curves[0].table.to_numpy(), abs=1e-5)
    fit.plot_terms().canvas.draw()


def test_weights_equal_repeated_rows(data):
    counts = 1 + 4 * (data.p > 6) + (data.g == "a")
    formula = "y ~ x * p + x * g | z"
    weighted = effects(fitted(formula, data, weights=counts))
    repeated = effects(fitted(formula, data.loc[data.index.repeat(counts)]))
    for one, other in zip(weighted, repeated, strict=True):
        assert one.held == other.held
        for a, b in zip(one.curves, other.curves, strict=True):
            assert a.settings == b.settings
            ends = [curve.table.iloc[[0, -1]].to_numpy() for curve in (a, b)]
            assert ends[0] == approx(ends[1], abs=1e-5)


def test_clustered_bands_use_the_clusters_errors_and_df(data):
    fit = fitted("y ~ x | 1", data, cluster=np.arange(len(data)) % 12)
    table = effects(fit)[0].curves[0].table
    margin = stats.t(11).ppf(0.975) * fit.bse["location", "x"]
    assert (table.upper - table.estimate).to_numpy() == approx(
        margin * np.abs(table.x - data.x.mean()).to_numpy()
    )


def test_choosing_terms_and_components(data):
    fit = quiet("y ~ x + log(p) + g + w | z + x", data, keep=["x"])

    def chosen(*arguments):
        return [(e.component, e.variable) for e in effects(fit, *arguments)]

    assert chosen("p") == chosen(["log(p)"]) == [("location", "p")]
    assert chosen(["g", "x"], "location") == [("location", "g"), ("location", "x")]
    assert chosen("z", ["scale"]) == [("scale", "z")]
    for arguments, message in (
        (["w"], "'w' was not selected"),
        (["z", "location"], "not selected in the location,"),
        (["xx"], "Did you mean 'x'"),
        ([None, "sclae"], "Did you mean 'scale'"),
        ([[]], "empty list"),
        ([None, None, 95], "level must be"),
    ):
        with pytest.raises(InputError, match=message):
            effects(fit, *arguments)
    with pytest.raises(SmoothicError, match="No term was selected in 'shape'"):
        effects(fit, None, "shape")
    with pytest.raises(SmoothicError, match="No term was selected, so"):
        quiet("y ~ 1", data).plot_terms()
