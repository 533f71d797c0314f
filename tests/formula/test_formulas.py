import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from helpers import assert_same_fit, ols, quiet, warns
from pytest import approx

from smoothic import InputError, smoothic
from smoothic._formula.formula import parse_formula
from smoothic._frames.frame import Frame

# Names that a notebook might hold. Formulas must not pick them up.
C = 1.0


def scale(values):
    raise AssertionError("the built-in transform must win")


def columns(fit, component="location"):
    return fit.params[component].index.tolist()


@pytest.mark.parametrize("formula", ["scale(y) ~ .", "log(`a.b`) ~ . - y", "y ~ x | ."])
def test_the_dot_holds_neither_response_nor_weights(data, formula):
    data = data.assign(n=1 + np.arange(400) % 2)
    if "a.b" in formula:
        data["a.b"] = np.exp(data.y)
    fit = quiet(formula, data, weights="n")
    assert columns(fit, "scale") == [
        "Intercept",
        "x",
        "z",
        "w",
        "p",
        "g[T.b]",
        "g[T.c]",
    ]
    assert not {"y", "a.b", "n"} & set(columns(fit))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ y + x", "also among the predictors"),
        ("log(p) ~ x | p", "also among the predictors"),
        ("y + x ~ z", r"one response.*I\(y \+ x\)"),
        ("g ~ x", "text or a factor"),
        ("poly(y, 2) ~ x", "one numeric column"),
        ("~ .", "needs a response"),
        ("y", "needs a response"),
        ("y ~ x | z | w | p | g", "Write 'y ~ location"),
        ("y ~ x |", "Write 'y ~ location"),
        ("y ~ . - ww", "no column 'ww'. Did you mean 'w'"),
        ("y ~ log(pp)", "Did you mean 'p'"),
        ("y ~ sqr(p)", "Did you mean 'sqrt'"),
        ("y ~ 2 * x", r"inside I\("),
        ("y ~ x > 2", r"inside I\("),
        ("y ~ log(p", "never closed"),
        ("y ~ x +", "Join terms"),
        ("y ~ offset(x):z", "offset cannot enter"),
        ("y ~ x | offset(100 * p)", r"offset\(log\(v\)\)"),
        ("y ~ offset(g)", "one numeric column"),
        ("y ~ relevel(g, 'd')", "no level 'd'"),
        ("y ~ I(x.sum())", "for each row"),
    ],
)
def test_errors(data, formula, message):
    with pytest.raises(InputError, match=message):
        smoothic(formula, data)


def test_a_scale_part_needs_mpr(data):
    with pytest.raises(InputError, match="model='mpr'"):
        smoothic("y ~ x | z", data, model="spr")


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(k^2)", lambda d: d.k**2),
        ("I(-k^2 + 1)", lambda d: 1 - d.k**2),
        ("{k**2}", lambda d: d.k**2),
        ("sqrt(p)", lambda d: np.sqrt(d.p)),
        ("log1p(p)", lambda d: np.log(1 + d.p)),
        ("log(p, 2)", lambda d: np.log2(d.p)),
        ("log(p, base = 10)", lambda d: np.log10(d.p)),
        ("scale(p, scale = FALSE)", lambda d: d.p - d.p.mean()),
        (
            "scale(p, center = TRUE, scale = T)",
            lambda d: (d.p - d.p.mean()) / d.p.std(),
        ),
        ("ifelse(g == 'b', p, 0)", lambda d: d.p * (d.g == "b")),
        ("I((x > 0) & (p < 5))", lambda d: 1.0 * ((d.x > 0) & (d.p < 5))),
        ("g.isin(c('a', 'c'))", lambda d: 1.0 * (d.g != "b")),
        ("I(k %% 2)", lambda d: d.k % 2),
        ("Q('p')", lambda d: d.p),
    ],
)
def test_r_spellings(data, term, expected):
    data["k"] = data.p.round().astype(int)
    assert_same_fit(
        ols(f"y ~ {term}", data), ols("y ~ v", data.assign(v=expected(data)))
    )


@pytest.mark.parametrize("call", ["factor(k)", "as.factor(k)", "C(k)"])
def test_numbers_as_a_factor(data, call):
    fit = ols(f"y ~ {call}", data.assign(k=data.g.map({"a": 2, "b": 10, "c": 30})))
    assert columns(fit) == ["Intercept", f"{call}[T.10]", f"{call}[T.30]"]
    assert_same_fit(fit, ols("y ~ g", data))


@pytest.mark.parametrize(
    "call",
    [
        "relevel(g, ref = 'c')",
        "relevel(factor(g), 'c')",
        "C(g, Treatment('c'))",
        "factor(g, levels = c('c', 'a', 'b'))",
    ],
)
def test_choosing_the_reference_level(data, call):
    means = data.groupby("g").y.mean()
    expected = [means.c, means.a - means.c, means.b - means.c]
    assert ols(f"y ~ {call}", data).params["location"].tolist() == approx(expected)


@pytest.mark.parametrize(
    "terms",
    [
        "1",
        "x - 1",
        "0 + g + x",
        "g + h - 1",
        "g:x",
        "g / x",
        "g:h",
        "g * h",
        "(x + z + g)**2",
        "C(g, Sum) * x",
        "bs(p, df=5)",
        "x + cr(p, df=4)",
    ],
)
def test_the_span_is_statsmodels(data, terms):
    data["h"] = np.where(data.w > 0, "hi", "lo")
    ours = ols(f"y ~ {terms}", data)
    matrix = np.asarray(patsy.dmatrix(terms, data, patsy.EvalEnvironment([])))
    expected = matrix @ np.linalg.lstsq(matrix, data.y)[0]
    assert ours.predict(data).to_numpy() == approx(expected)
    assert len(columns(ours)) == np.linalg.matrix_rank(matrix)


def test_a_bare_power_warns_at_the_users_line(data):
    with warns("formula-meaning", r"I\(x\^2\)") as caught:
        fit = smoothic("y ~ x^2", data)
    assert caught[0].filename == __file__ and columns(fit) == ["Intercept", "x"]


def test_small_formulas(data):
    assert smoothic("y ~ 1", data).selected == {"location": [], "scale": []}
    assert_same_fit(smoothic("y ~ x | 1", data), smoothic("y ~ x", data, model="spr"))
    with warns("mean", "intercept"):
        fit = smoothic("y ~ p - 1", data, search="none")
    assert abs(np.corrcoef(fit.residuals(), data.p)[0, 1]) > 0.2
    assert (columns(fit), columns(fit, "scale")) == (["p"], ["Intercept", "p"])


def test_a_scale_without_an_intercept(data):
    data["y"] *= 50
    apart = quiet("y ~ x | g - 1", data, "normal", search="none")
    assert apart.llf == approx(quiet("y ~ x | g", data, "normal", search="none").llf)
    known = quiet("y ~ x | offset(z + 9) - 1", data, "normal", search="none")
    assert known.predict(which="sd").to_numpy() == approx(
        np.exp((data.z + 9) / 2).to_numpy()
    )


def test_offsets(data):
    moved = smoothic("y ~ x + offset(p) | z", data)
    assert_same_fit(moved, smoothic("v ~ x | z", data.assign(v=data.y - data.p)))
    ours = smoothic("y ~ x | offset(z)", data, "normal", search="none")
    theirs = smf.wls("y ~ x", data, weights=np.exp(-data.z)).fit()
    assert ours.params["location"].tolist() == approx(theirs.params.tolist())
    assert ours.llf == approx(theirs.llf)


def test_the_callers_names_are_captured_when_fitting(data):
    def analyse(power, knots):
        def bend(values):
            return values**power

        formula = "y ~ bend(p) + I(x * power) + bs(w, knots=knots)"
        return [smoothic(formula, data, "normal", "spr", search="none") for _ in "a"]

    knots = [0.0]
    (fit,) = analyse(2, knots)
    knots.append(1.0)
    same = ols("y ~ I(p^2) + I(2 * x) + bs(w, knots=[0])", data)
    assert fit.predict(data).to_numpy() == approx(same.predict().to_numpy())


def test_built_in_transforms_beat_globals(data):
    fit = smoothic("y ~ scale(x) + C(g)", data)
    assert fit.predict(data.head(2)).tolist() == approx(fit.predict().head(2).tolist())


def test_a_vector_outside_the_data_is_refused(data):
    outside = data.w.to_numpy()  # noqa: F841
    with pytest.raises(InputError, match="Add it to the data"):
        smoothic("y ~ I(x * outside)", data)


@pytest.mark.slow
def test_the_size_limit_comes_before_any_allocation():
    rng = np.random.default_rng(0)
    wide = {f"v{at}": rng.normal(size=5) for at in range(80)}
    for formula in ("v0 ~ .^6", "v0 ~ " + "*".join(list(wide)[1:40]), "v0 ~ .^3"):
        with pytest.raises(InputError, match=r"limit.*20,000 columns"):
            smoothic(formula, wide)
    long = {name: rng.integers(900, size=600_000) for name in "aby"}
    for formula in ("y ~ factor(a):factor(b)", "y ~ factor(a)"):
        with pytest.raises(InputError, match="500,000,000 cells"):
            smoothic(formula, long)
    for formula in ("y ~ poly(a, 100000)", "y ~ bs(a, df=10**6)"):
        with pytest.raises(InputError, match="limit"):
            smoothic(formula, long)


@pytest.mark.parametrize("shift", [3, 5, 9])
def test_a_chain_of_nearly_collinear_terms_leaves_no_column_of_rounding(data, shift):
    rows = data.assign(p=data.p + shift * (data.g == "b"))
    fit = ols("y ~ s(p) * g", rows)
    assert np.abs(fit.predict(rows) - fit.fittedvalues).max() < 1e-4


@pytest.mark.parametrize("terms", [".", "b + . + b", "s(.) + s( a ) + log(b)"])
def test_a_plain_sum_reads_as_it_does_in_brackets(terms):
    table = Frame(pd.DataFrame(dict.fromkeys("yab", np.arange(20.0))))

    def labels(text):
        parsed = parse_formula(f"y ~ {text}", table, {}, constant_scale=True)
        return [[e.label for e in term] for term in parsed.parts[0].terms]

    assert labels(terms) == labels(f"({terms})")
