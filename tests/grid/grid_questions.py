"""What is asked of every fit. A new method or property joins with one entry here."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from grid_features import FACTOR

LEVELS = (0.05, 0.5, 0.9)


class Question(NamedTuple):
    """``ask`` takes the fit, the case, and new rows in the case's kind of frame."""

    ask: Callable
    # The power of the response's unit that the answer carries. None: no simple rule.
    unit: int | None = None
    # For a case that may not ask this, the reason that the user must be given.
    refusal: Callable = lambda case: None
    # It depends on the order or the spelling of the data, so only copies must agree.
    is_literal: bool = False
    # It is slow, so it goes to just enough cases to meet every feature.
    takes_turns: bool = False


def attribute(name, **traits):
    return Question(lambda fit, case, new: getattr(fit, name), **traits)


def call(name, *args, **traits):
    return Question(lambda fit, case, new: getattr(fit, name)(*args), **traits)


def prediction(name, unit=1, **options):
    """In the response's own units, whatever the formula did to it."""

    def ask(fit, case, new):
        answer = getattr(fit, name)(new, back_transform=case.is_transformed, **options)
        return answer.compute() if case.has("dask") else answer

    return Question(ask, unit)


def plot(name, options=lambda case: {}, **traits):
    def ask(fit, case, new):
        figure = getattr(fit, name)(**options(case))
        return [len(ax.get_children()) for ax in figure.axes]

    return Question(ask, is_literal=True, takes_turns=True, **traits)


def by_row(ask, is_drawn=False):
    """An answer for each fitted row, in the first order and without its repeats.

    If it ``is_drawn`` at random for censored rows, those are left out.
    """

    def in_order(fit, case, new):
        answer = ask(fit)
        labels = case.rows.index[answer.index] if case.has("polars") else answer.index
        answer = answer.groupby(np.asarray(labels)).first().rename("by row")
        exact = case.rows.index[case.is_exact(case.rows)]
        return answer[answer.index.isin(exact)] if is_drawn else answer

    return Question(in_order, refusal=in_memory)


def in_memory(case):
    return "needs every row in memory" if case.has("dask") else None


def without_groups(case):
    return "takes the rows as independent" if case.has("intercepts") else None


def without_telescope(case):
    return "has no paths" if case.has("stepwise") or case.has("none") else None


def unless(level, reason):
    return lambda case: None if case.has(level) else reason


def distribution(fit, case, new):
    rows = new.compute() if case.has("dask") else new
    return fit.get_distribution(rows, back_transform=case.is_transformed)


def effects(fit, case, variable, which):
    table = fit.marginal_effects(
        [case.name(variable)], which, back_transform=case.is_transformed
    )
    return table[["estimate", "std_error"]]


def effects_at_two_values(fit, case, new):
    at = {case.name(FACTOR): ["mid", "small"]}
    table = fit.marginal_effects(
        [case.name(FACTOR)], 0.9, at, back_transform=case.is_transformed
    )
    return table[["estimate", "std_error"]]


def by_level(name, which, **options):
    def ask(fit, case, new):
        table = getattr(fit, name)(
            case.name(FACTOR), which, back_transform=case.is_transformed, **options
        )
        return table[["estimate", "std_error"]]

    return ask


def chance_of_a_low_response(fit, case, new):
    """The limit is a typical fitted quantile, so that it has the response's units."""
    limit = np.median(distribution(fit, case, new).ppf(0.3))
    return prediction("predict_probability", below=limit).ask(fit, case, new)


def z_scores(fit, case, new):
    scores = fit.residuals("quantile", new)
    return scores.compute() if case.has("dask") else scores


def recorded(fit, case, new):
    fit = fit.as_recorded()
    means = prediction("predict").ask(fit, case, new)
    limits = prediction("predict_interval", kind="confidence").ask(fit, case, new)
    return np.concatenate([means, limits.upper, distribution(fit, case, new).ppf(0.1)])


def estimated_families(fit, case, new):
    """Where a family with no maximum stopped is an accident of rounding."""
    return fit.top_families().query("converged")


def held_out_scores(fit, case, new):
    scores = fit.cross_validate(case.folds, progress=False)
    return [scores.log_loss, scores.crps, scores.coverage(0.8)]


def resampled(fit, case, new):
    return fit.bootstrap(8, seed=0, progress=False).samples


def slope_test(fit, case, new):
    slope = next(name for name, b in fit.params["location"][1:].items() if b)
    return pd.Series(fit.wald_test(f"{slope} = 0")._asdict())


def saved_size(fit, case, new):
    with tempfile.TemporaryDirectory() as folder:
        fit.save(path := Path(folder) / "fit.smoothic")
        return path.stat().st_size > 0


def without_a_term(fit, case, new):
    with_less = fit.update(f". ~ . - {case.spelt(FACTOR)}", progress=False)
    return with_less.params


# A key is the member's name, then any words that tell its questions apart.
QUESTIONS = {
    "formula": attribute("formula", is_literal=True),
    "notes": attribute("notes", is_literal=True),
    "checks": Question(lambda fit, *_: fit.checks().drop("influence"), 0),
    "selected": attribute("selected", is_literal=True),
    "summary": Question(lambda fit, *_: fit.summary().as_text(), is_literal=True),
    "family": Question(lambda fit, *_: fit.family.name, 0),
    "params": attribute("params"),
    "bse": attribute("bse"),
    "pvalues": attribute("pvalues"),
    "llf": attribute("llf"),
    "aic": attribute("aic"),
    "bic": attribute("bic"),
    "nobs": attribute("nobs", unit=0),
    "kappa": attribute("kappa", unit=0),
    "power": attribute("power", unit=0),
    "converged": attribute("converged", unit=0),
    "proved_optimal": attribute("proved_optimal", unit=0),
    "optimality_gap": attribute("optimality_gap", unit=0),
    "paths": attribute("paths", is_literal=True),
    "random_effects": attribute("random_effects"),
    "cov_re": attribute("cov_re"),
    "conf_int": call("conf_int"),
    "cov_params": call("cov_params"),
    "tidy": call("tidy"),
    "tidy selective": call("tidy", 0.05, True, refusal=without_groups),
    "tidy selective tests": Question(
        lambda fit, *_: fit.tidy(selective=True).joint_p_value, 0, without_groups
    ),
    "summary selective": Question(
        lambda fit, *_: fit.summary(selective=True).as_text(),
        refusal=without_groups,
        is_literal=True,
    ),
    "delta_bic": call("delta_bic", unit=0),
    "inclusion_probabilities": call(
        "inclusion_probabilities", unit=0, refusal=in_memory, takes_turns=True
    ),
    "top_models": call("top_models", 3, refusal=unless("exact", "search='exact'")),
    "top_families": Question(
        estimated_families, refusal=unless("auto", "family='auto'")
    ),
    "wald_test": Question(slope_test, 0),
    "wald_test_terms": call("wald_test_terms", unit=0),
    "wald_test_terms 2": call("wald_test_terms", 2, unit=0),
    "marginal_means": Question(by_level("marginal_means", "median"), 1),
    "marginal_means mean": Question(
        by_level("marginal_means", "mean"), 1, takes_turns=True
    ),
    "compare_levels": Question(by_level("compare_levels", "median"), 1),
    "compare_levels ratio": Question(
        by_level("compare_levels", "sd", ratio=True), 0, takes_turns=True
    ),
    "predict_probability": Question(chance_of_a_low_response, 0),
    "predict": prediction("predict"),
    "predict median": prediction("predict", which="median"),
    "predict sd": prediction("predict", which="sd"),
    "predict_quantiles": prediction("predict_quantiles", quantiles=LEVELS),
    "predict_interval": prediction("predict_interval"),
    "predict_interval confidence": prediction("predict_interval", kind="confidence"),
    "predict_interval centile": prediction(
        "predict_interval", kind="confidence", which=0.9
    ),
    "predict_interval sd": prediction(
        "predict_interval", kind="confidence", which="sd"
    )._replace(takes_turns=True),
    "residuals new": Question(z_scores, 0),
    "marginal_effects at": Question(effects_at_two_values, 1, takes_turns=True),
    "get_distribution": Question(lambda *given: distribution(*given).ppf(0.3), 1),
    "marginal_effects mean": Question(
        lambda fit, case, new: effects(fit, case, FACTOR, "mean"), 1, takes_turns=True
    ),
    "marginal_effects median": Question(
        lambda fit, case, new: effects(fit, case, FACTOR, "median"), 1
    ),
    "marginal_effects slope": Question(
        lambda fit, case, new: effects(fit, case, "lunch", 0.9)
    ),
    "fittedvalues": by_row(lambda fit: fit.fittedvalues),
    "resid": by_row(lambda fit: fit.resid, True),
    "residuals": by_row(lambda fit: fit.residuals("quantile"), True)._replace(unit=0),
    "as_recorded": Question(recorded, 1, unless("floor", "needs a floor or a ceiling")),
    "save": Question(saved_size, 0),
    "update": Question(without_a_term, takes_turns=True),
    "cross_validate": Question(held_out_scores, refusal=in_memory, takes_turns=True),
    "calibrate": Question(
        lambda fit, case, new: fit.calibrate(
            case.folds == 0, progress=False
        ).predict_interval(new),
        refusal=lambda case: in_memory(case) or without_groups(case),
        takes_turns=True,
    ),
    "bootstrap": Question(
        resampled, refusal=in_memory, is_literal=True, takes_turns=True
    ),
    "plot_paths": plot("plot_paths", refusal=without_telescope),
    "plot_effects": plot("plot_effects"),
    "plot_terms": plot("plot_terms"),
    "plot_centiles": plot(
        "plot_centiles",
        lambda case: {
            "x": case.name("lunch"),
            "quantiles": LEVELS,
            "back_transform": case.has("log"),
            "level": 0.9,
        },
    ),
    "plot_diagnostics by": plot(
        "plot_diagnostics", lambda case: {"by": case.name("lunch")}
    ),
    "plot_diagnostics": plot("plot_diagnostics"),
    "plot_delta_bic": plot("plot_delta_bic"),
}
