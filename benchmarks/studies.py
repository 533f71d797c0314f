"""Measure how the answers for surveys, experiments and survival hold in simulations.

python benchmarks/studies.py surveys      # noise selected under sampling weights
python benchmarks/studies.py experiments  # coverage of cov_type="small-sample"
python benchmarks/studies.py chances      # coverage of predict_probability
"""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from tabulate import tabulate

from smoothic import SmoothicWarning, sgnd, smoothic

fit = partial(smoothic, progress=False)
Row = dict[str, Any]


def covariates(rng: np.random.Generator, rows: int, columns: int) -> pd.DataFrame:
    return pd.DataFrame(rng.normal(size=(rows, columns))).add_prefix("x")


def surveys(replicates: int) -> Iterator[Row]:
    """x0 moves the location and the scale. The other nine covariates are noise."""
    designs = {
        "Lognormal, sd 0.5": (500, lambda rng, x: rng.lognormal(0, 0.5, len(x))),
        "Lognormal, sd 1": (500, lambda rng, x: rng.lognormal(0, 1, len(x))),
        "Lognormal, sd 1.5": (500, lambda rng, x: rng.lognormal(0, 1.5, len(x))),
        "Lognormal, sd 1, 3,000 rows": (3000, lambda rng, x: rng.lognormal(size=3000)),
        "A tenth weigh 20": (500, lambda rng, x: 1 + 19 * (rng.random(len(x)) < 0.1)),
        "The exponential of a noise covariate": (500, lambda rng, x: np.exp(x.x1)),
    }
    for name, (rows, draw) in designs.items():
        rng, found = np.random.default_rng(0), []
        for _ in range(replicates):
            data = covariates(rng, rows, 10)
            data["y"] = data.x0 + np.exp(0.3 * data.x0) * rng.normal(size=rows)
            w = draw(rng, data)
            fits = {
                "No weights": fit("y ~ .", data),
                "As frequencies": fit("y ~ .", data, weights=w / w.mean()),
                "Sampling": fit("y ~ .", data, weights=w, weight_type="sampling"),
            }
            slopes = {
                key: fits["Sampling"].tidy(selective=key == "Selective").iloc[1]
                for key in ("Slope covered", "Selective")
            }
            found.append(
                {"Design effect": (w**2).mean() / w.mean() ** 2}
                | {
                    key: sum(t != "x0" for ts in f.selected.values() for t in ts) / 18
                    for key, f in fits.items()
                }
                | {key: s.conf_low < 1 < s.conf_high for key, s in slopes.items()}
            )
        yield {"Weights": name, **pd.DataFrame(found).mean()}


def experiments(replicates: int) -> Iterator[Row]:
    """Two factors in six cells, with five normal responses in each."""
    data = pd.DataFrame({"a": np.repeat(list("uv"), 15), "b": list("pqr") * 10})
    for family, scale in (("normal", "1"), ("sgnd", "1"), ("normal", "a + b")):
        rng, found = np.random.default_rng(0), []
        for _ in range(replicates):
            data["y"] = rng.normal(size=len(data))
            model = fit(f"y ~ a * b | {scale}", data, family, search="none")
            tables = {
                "Default": model.tidy(),
                "Small-sample": model.update(cov_type="small-sample").tidy(),
                "Selective": model.tidy(selective=True),
            }
            found.append({k: (t.p_value[:6] > 0.05).mean() for k, t in tables.items()})
        yield {"Family": family, "Scale": scale, **pd.DataFrame(found).mean()}


def chances(replicates: int) -> Iterator[Row]:
    """500 rows, in which x0 moves the location and the scale. x1 and x2 are noise."""
    designs = {
        "Normal": (stats.norm(), "y", "normal"),
        "Normal, fitted by the default": (stats.norm(), "y", "sgnd"),
        "SGND, kappa 1.3": (sgnd(1.3, 0.15), "y", "sgnd"),
        "SGND, kappa 1": (sgnd(1.0, 0.15), "y", "sgnd"),
        "t with 4 df": (stats.t(4), "y", "t"),
        "Weibull, 30% censored": (stats.gumbel_l(), "Surv(time, event)", "extreme"),
        "Log-logistic, 40% censored": (
            stats.logistic(),
            "Surv(time, event)",
            "logistic",
        ),
    }
    new = pd.DataFrame({"x0": [-1.0, 0.0, 1.0], "x1": 0.0, "x2": 0.0})
    events = {"1%": (0, 0.01), "10%": (0, 0.1), "50%": (0, 0.5), "95%": (0, 0.95)}
    events["Central 80%"] = (0.1, 0.9)
    for name, (law, response, family) in designs.items():
        rng, found = np.random.default_rng(0), []
        for _ in range(replicates):
            data, ends = covariates(rng, 500, 3), rng.normal(0.6, 1, 500)
            y = data.x0 + np.exp(0.3 * data.x0) * law.rvs(500, random_state=rng)
            data = data.assign(y=y, time=np.minimum(y, ends), event=y < ends)
            model, covered = fit(f"{response} ~ x0 + x1 + x2", data, family), {}
            for key, (low, high) in events.items():
                a, b = (new.x0 + np.exp(0.3 * new.x0) * law.ppf(q) for q in (low, high))
                p = model.predict_probability(new, above=a, below=b)
                covered[key] = ((p.lower < high - low) & (high - low < p.upper)).mean()
            found.append(covered)
        yield {"Errors": name, **pd.DataFrame(found).mean()}


if __name__ == "__main__":
    studies = {study.__name__: study for study in (surveys, experiments, chances)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--replicates", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", SmoothicWarning)
    rows = list(studies[arguments.study](arguments.replicates))
    print(tabulate(rows, "keys", "github", floatfmt=".4f"))
