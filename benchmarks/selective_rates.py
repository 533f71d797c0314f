"""The cases of coverage_rates.py for ``tidy(selective=True)``.

An interval's target is the coefficient of the best approximation with the selected
terms. Each rate pools the selected terms of all the replicates.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from smoothic import SmoothicResult, load_diabetes, sgnd, smoothic
from smoothic.study import simulate
from smoothic.study._generator import ALPHA, BETA

NODES = 40  # quantiles of the errors, which stand for a row's whole distribution
WEAK_SLOPES = np.array([0.5, 0.3, 0.2, 0.15, 0.1, *[0] * 10])
WEAK_SCALE_SLOPES = np.array([0.6, 0, 0.3, 0, 0, 0.4, 0.2, *[0] * 8])
NORMAL = stats.norm()


class Study(NamedTuple):
    """Data with their truth. ``noise`` has each component's terms without an effect."""

    data: pd.DataFrame
    mean: Any
    scale: Any
    errors: Any
    noise: dict[str, list[str]]
    options: dict[str, Any]


def linear_study(
    x: pd.DataFrame, slopes: Any, scale_slopes: Any, errors: Any, draws: Any
) -> Study:
    mean, scale = x.to_numpy() @ slopes, np.exp(x.to_numpy() @ scale_slopes / 2)
    noise = {
        "location": list(x.columns[slopes == 0]),
        "scale": list(x.columns[scale_slopes == 0]),
    }
    return Study(x.assign(y=mean + scale * draws), mean, scale, errors, noise, {})


def paper(rows: int, kappa: float, rng: np.random.Generator) -> Study:
    x, errors = simulate(rows, seed=rng).drop(columns="y"), sgnd(kappa, 0.15)
    return linear_study(x, BETA, ALPHA, errors, errors.rvs(rows, random_state=rng))


def diabetes(rows: int, rng: np.random.Generator, **options: Any) -> Study:
    """The least-squares fit to the real data is the truth."""
    x = load_diabetes()
    y, x = x.pop("Y"), (x - x.mean()) / x.std()
    slopes = np.linalg.lstsq(x, y - y.mean())[0]
    slopes = np.append(slopes / (y - x @ slopes).std(), np.zeros(5))
    x = x.sample(rows, random_state=rng, ignore_index=True)
    x[[f"noise{at}" for at in range(5)]] = rng.normal(size=(rows, 5))
    study = linear_study(x, slopes, 0 * slopes, NORMAL, rng.normal(size=rows))
    return study._replace(options=options)


def independent_columns(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(rng.normal(size=(rows, len(WEAK_SLOPES)))).add_prefix("x")


def weak(rows: int, errors: Any, scale: float, rng: np.random.Generator) -> Study:
    x, draws = independent_columns(rows, rng), errors.rvs(rows, random_state=rng)
    return linear_study(x, WEAK_SLOPES, scale * WEAK_SCALE_SLOPES, errors, draws)


def clustered(count: int, size: int, rng: np.random.Generator) -> Study:
    """Every other covariate, and half the errors' variance, belongs to the cluster."""
    ids = np.arange(count).repeat(size)
    x = independent_columns(len(ids), rng)
    x.iloc[:, ::2] = x.iloc[:, ::2].to_numpy()[ids]
    draws = (rng.normal(size=count)[ids] + rng.normal(size=len(ids))) / np.sqrt(2)
    study = linear_study(x, WEAK_SLOPES, WEAK_SCALE_SLOPES / 2, NORMAL, draws)
    return study._replace(options={"cluster": ids})


def visits(rng: np.random.Generator, **options: Any) -> Study:
    """27 subjects of two groups, each seen at the same four ages. Two thirds of the
    errors' variance belongs to the subject, as does every other column of noise."""
    ids = np.arange(27).repeat(4)
    x = pd.DataFrame(rng.normal(size=(len(ids), 6))).add_prefix("noise")
    x.iloc[:, ::2] = x.iloc[:, ::2].to_numpy()[ids]
    x["age"], x["group"] = np.tile([-3.0, -1, 1, 3], 27), 1.0 * (ids < 11)
    draws = (np.sqrt(2) * rng.normal(size=27)[ids] + rng.normal(size=108)) / np.sqrt(3)
    slopes = np.array([*[0] * 6, 0.3, 1])
    study = linear_study(x, slopes, 0 * slopes, NORMAL, draws)
    return study._replace(options={"cluster": ids, **options})


def factors(rows: int, rng: np.random.Generator) -> Study:
    """Twelve factors of three levels, of which three move the location."""
    codes = rng.integers(3, size=(rows, 12))
    x = pd.DataFrame(np.array(list("abc"))[codes]).add_prefix("g")
    mean = codes[:, :3] @ [0.5, 0.3, 0.2]
    noise = {"location": list(x.columns[3:]), "scale": list(x.columns)}
    data = x.assign(y=mean + rng.normal(size=rows))
    return Study(data, mean, np.ones(rows), NORMAL, noise, {"criterion": "aic"})


def targets(study: Study, fit: SmoothicResult) -> pd.Series:
    """The selected model's coefficients on endless responses at the same covariates."""
    nodes = study.errors.ppf((np.arange(NODES) + 0.5) / NODES)
    y = study.mean[:, None] + study.scale[:, None] * nodes
    endless = study.data.loc[study.data.index.repeat(NODES)].assign(y=y.ravel())
    parts = " | ".join(" + ".join(["1", *terms]) for terms in fit.selected.values())
    best = smoothic(f"y ~ {parts}", endless, fit.family, search="none", progress=False)
    return best.params


def outcomes(study: Study, fit: SmoothicResult, truth: pd.Series) -> dict[str, Any]:
    """For each rate, a success or a failure for each selected coefficient or term."""
    found = {}
    for kind, selective in (("usual", False), ("selective", True)):
        table = fit.tidy(selective=selective).query("selected and term != 'Intercept'")
        for part, noise in study.noise.items():
            rows = table[table.component == part].set_index("term")
            target = truth[part][rows.index]
            is_covered = (rows.conf_low <= target) & (target <= rows.conf_high)
            if selective:
                tests = rows.joint_p_value.groupby(lambda x: x.split("[")[0]).first()
            else:
                tests = fit.wald_test_terms().pvalue.get(part, pd.Series())
            found[f"{part} covered, {kind}"] = list(is_covered)
            found[f"{part} noise significant, {kind}"] = list(
                tests[tests.index.isin(noise)] < 0.05
            )
    return found


def selective_rates(draw: Callable[..., Study], seed: int) -> dict[str, Any]:
    study = draw(np.random.default_rng(seed))
    fit = smoothic("y ~ .", study.data, progress=False, **study.options)
    return outcomes(study, fit, targets(study, fit)) if fit.converged else {}


def false_rejections(rows: int, seed: int) -> dict[str, float]:
    """Of 5% tests of six slopes that are all zero, with no selection."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(rows, 7)), columns=list("abcdefy"))
    fit = smoothic("y ~ . | 1", data, search="none", progress=False)
    tables = {"usual": fit.tidy(), "robust": fit.update(cov_type="robust").tidy()}
    if fit.converged:
        tables["selective"] = fit.tidy(selective=True)
    return {kind: (table.p_value[1:7] < 0.05).mean() for kind, table in tables.items()}


STUDIES: dict[str, Callable[..., Study]] = {
    "paper, kappa 2, 100 rows": partial(paper, 100, 2),
    "paper, kappa 1, 100 rows": partial(paper, 100, 1),
    "paper, kappa 2, 500 rows": partial(paper, 500, 2),
    "paper, kappa 1, 500 rows": partial(paper, 500, 1),
    "diabetes, 442 rows": partial(diabetes, 442),
    "diabetes, 100 rows": partial(diabetes, 100),
    "diabetes, 100 rows, normal spr": partial(
        diabetes, 100, family="normal", model="spr"
    ),
    "weak slopes, 100 rows": partial(weak, 100, NORMAL, 0),
    "weak slopes, 100 rows, t errors of 3 df": partial(weak, 100, stats.t(3), 0),
    "weak slopes in the scale too, 250 rows": partial(weak, 250, NORMAL, 1),
    "40 clusters of 10": partial(clustered, 40, 10),
    "20 clusters of 5": partial(clustered, 20, 5),
    "27 balanced clusters of 4": visits,
    "27 balanced clusters of 4, normal spr": partial(
        visits, family="normal", model="spr"
    ),
    "factors, 150 rows, AIC": partial(factors, 150),
}
SELECTIVE_CASES = {
    f"selective: {name}": partial(selective_rates, draw)
    for name, draw in STUDIES.items()
} | {
    f"selective: {rows} rows, no selection": partial(false_rejections, rows)
    for rows in (47, 120)
}
