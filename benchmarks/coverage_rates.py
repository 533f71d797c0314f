"""By simulation: how often intervals cover, and how often the right terms are chosen.

python benchmarks/coverage_rates.py --replicates 300 --jobs 2
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats
from selective_rates import SELECTIVE_CASES

from smoothic import SGND, Family, Normal, Skewed, SmoothicWarning, StudentT, smoothic
from smoothic.study import simulate

Rates = dict[str, float]
LOCATION = "y ~ x1 + x2 + x3 + x4 + x5 + x6"
SCALE = "x1 + x2 + x3 + x4 + x7 + x8"
TRUE_LOCATION = np.array([0, 1, 0.5, 0.5, 1, 0.5, 1])
fit = partial(smoothic, progress=False)


def covariates(rows: int, seed: int) -> tuple[np.random.Generator, pd.DataFrame]:
    rng = np.random.default_rng(seed)
    return rng, pd.DataFrame(rng.normal(size=(rows, 5)), columns=list("abcde"))


def location_coverage(rows: int, kappa: float, scale: str, seed: int) -> Rates:
    data, rates = simulate(rows, kappa, seed=seed), {}
    for kind in ("model", "robust"):
        limits = (
            fit(f"{LOCATION} | {scale}", data, search="none", cov_type=kind)
            .conf_int()
            .loc["location"]
        )
        rates[kind] = np.mean(
            (limits.lower < TRUE_LOCATION) & (limits.upper > TRUE_LOCATION)
        )
    return rates


def clustered_noise(seed: int) -> Rates:
    rng, data = covariates(400, seed)
    ids = np.arange(40).repeat(10)
    data["between"] = rng.normal(size=40)[ids]
    data["y"] = data.a + rng.normal(size=40)[ids] + rng.normal(size=400)
    return {
        name: "between" in fit("y ~ .", data, cluster=cluster).selected["location"]
        for name, cluster in (("ignoring clusters", None), ("with cluster=", ids))
    }


def shape_terms(family: Family, nu: float, slope: float, seed: int) -> Rates:
    rng, data = covariates(5000, seed)
    shapes = [nu + slope * data.c.to_numpy(), 0.3 + 0.3 * data.d.to_numpy()]
    law = family.distribution(
        data.a.to_numpy(), np.exp(0.3 * data.b.to_numpy()), shapes
    )
    result = fit("y ~ . | . | . | .", data.assign(y=law.rvs(random_state=rng)), family)
    rates, limits = {}, result.conf_int()
    for part, term, truth in (("shape", "c", slope), ("skew", "d", 0.3)):
        rates[f"{part} exactly right"] = result.selected[part] == [term]
        rates[f"{part} covered"] = (
            limits.lower[part, term] < truth < limits.upper[part, term]
        )
    return rates


def false_alarms(seed: int) -> Rates:
    rng, data = covariates(500, seed)
    result = fit("y ~ s(a) + b", data.assign(y=data.a + rng.standard_t(6, 500)))
    return {
        "left straight": result.wald_test_terms().df["location", "s(a)"] == 1,
        "skew warning": any("skewed" in note for note in result.notes),
    }


def mean_coverage(errors: str, slope: float, rows: int, seed: int) -> Rates:
    """Of the mean of y at three values of a, where log(y) has the scale given."""
    rng, data = covariates(rows, seed)
    scale, new = 0.35 * np.exp(slope * data.a), np.array([-1.0, 0.0, 1.0])
    data["y"] = np.exp(1 + data.a / 2 + getattr(rng, errors)(0, scale))
    square = (0.35 * np.exp(slope * new)) ** 2
    factor = np.exp(square / 2) if errors == "normal" else 1 / (1 - square)
    truth, rates = np.exp(1 + new / 2) * factor, {}
    for kind in ("model", "robust"):
        limits = fit("log(y) ~ a", data, cov_type=kind).predict_interval(
            {"a": new}, kind="confidence", back_transform=True
        )
        rates[kind] = np.mean((limits.lower < truth) & (truth < limits.upper))
    return rates


def wide_row_coverage(rows: int, seed: int) -> Rates:
    """Of the mean and sd of a lognormal y, at a scale that one row in 160 reaches."""
    rng, data = covariates(rows, seed)
    data["y"] = np.exp(data.a / 5 + rng.normal(0, 0.4 * np.exp(0.35 * data.a)))
    truth = stats.lognorm(0.4 * np.exp(0.35 * 2.5), scale=np.exp(2.5 / 5))
    result, rates = fit("log(y) ~ a", data), {}
    for which, value in (("mean", truth.mean()), ("sd", truth.std())):
        lower, upper = result.predict_interval(
            {"a": [2.5]}, 0.95, "confidence", which, back_transform=True
        ).iloc[0]
        rates[which] = lower < value < upper
    return rates


def quantile_coverage(family: Family, shapes: list[float], seed: int) -> Rates:
    """At three values of a, which moves the location and the scale. 500 rows."""
    rng, data = covariates(500, seed)
    new, rates = np.array([-1.0, 0.0, 1.0]), {}
    law, truth = (
        family.distribution(a, np.exp(0.3 * a), shapes)
        for a in (data.a.to_numpy(), new)
    )
    result = fit("y ~ a + b", data.assign(y=law.rvs(random_state=rng)), family)
    for which in ("sd", 0.03, 0.5, 0.97):
        value = truth.std() if which == "sd" else truth.ppf(which)
        limits = result.predict_interval({"a": new, "b": 0}, 0.95, "confidence", which)
        rates[str(which)] = np.mean((limits.lower < value) & (value < limits.upper))
    return rates


CASES: dict[str, Callable[[int], Rates]] = {
    "kappa 1, 150 rows": partial(location_coverage, 150, 1, SCALE),
    "kappa 1, 500 rows": partial(location_coverage, 500, 1, SCALE),
    "kappa 2, 500 rows": partial(location_coverage, 500, 2, SCALE),
    "kappa 2, 500 rows, scale wrongly constant": partial(
        location_coverage, 500, 2, "1"
    ),
    "kappa 1, 500 rows, scale wrongly constant": partial(
        location_coverage, 500, 1, "1"
    ),
    "a cluster-level noise covariate is chosen": clustered_noise,
    "skew-t, 5,000 rows": partial(shape_terms, Skewed(StudentT()), 1.5, 0.5),
    "skew-SGND, 5,000 rows": partial(shape_terms, Skewed(SGND()), 0.3, 0.2),
    "mean of y, Laplace log(y)": partial(mean_coverage, "laplace", 0, 1000),
    "mean of y, normal log(y)": partial(mean_coverage, "normal", 0, 300),
    "mean of y, changing scale": partial(mean_coverage, "normal", 0.3, 1000),
    "mean of y and its sd, in a wide row": partial(wide_row_coverage, 1000),
    "quantiles and sd, normal": partial(quantile_coverage, Normal(), []),
    "quantiles and sd, SGND": partial(quantile_coverage, SGND(), [np.log(1.3)]),
    "quantiles and sd, skew-t": partial(
        quantile_coverage, Skewed(StudentT()), [np.log(6), 0.3]
    ),
    "a straight truth with symmetric errors": false_alarms,
    **SELECTIVE_CASES,
}


def quietly(case: Callable[[int], Rates], seed: int) -> Any:
    with warnings.catch_warnings(action="ignore", category=SmoothicWarning):
        return case(seed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--only", default="", help="the cases whose names hold this")
    options = parser.parse_args()
    for name, case in (pair for pair in CASES.items() if options.only in pair[0]):
        runs = Parallel(options.jobs)(
            delayed(quietly)(case, seed) for seed in range(options.replicates)
        )
        # A replicate may give a list of outcomes, which are pooled.
        rates = pd.DataFrame(runs).apply(lambda x: x.explode().astype(float).mean())
        print(f"{name}: {rates.round(3).to_dict()}", flush=True)
