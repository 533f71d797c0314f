"""Plain sentences on whatever the user should know of a fit."""

import math
from collections.abc import Iterator

import numpy as np

from smoothic._core.errors import (
    ConvergenceWarning,
    GuardWarning,
    Note,
    SmoothicWarning,
)
from smoothic._core.types import LOCATION, SCALE
from smoothic._core.wording import listing
from smoothic._design.columns import row_name
from smoothic._inference.estimates import Estimates
from smoothic._model.problem import Problem
from smoothic._selection import guard
from smoothic._selection.guard import Objection
from smoothic._selection.select import Selection
from smoothic._solver.newton import Status

NARROW_INTERVALS = (
    "Kappa is near or below 1, where Wald intervals for the location are too narrow. "
    "Report those of bootstrap() instead."
)
KERNEL_ERRORS = (
    "The location's standard errors are a kernel approximation: the observed curvature "
    "misleads when the density has a sharp peak or some rows are fitted exactly."
)
_NO_GUARD = "control=Control(guard=False)"
_REASONS = {
    Objection.COLLAPSE: "the scale would rest on a few rows that the location fits "
    "almost exactly, where the likelihood can grow without limit",
    Objection.LONE_ROW: "a single row, such as the only one of its level, would get a "
    "scale of its own, and that has no finite estimate",
    Objection.WILD_TAILS: "with tails this heavy, scale terms would chase the few "
    "largest outliers",
    Objection.SCALE_BUDGET: "each scale coefficient needs "
    f"{guard.ROWS_PER_SCALE_COEFFICIENT} rows",
    Objection.WEAK_EVIDENCE: f"with under {guard.SMALL_SAMPLE} rows a scale term needs "
    "strong evidence, as weak ones predict badly",
    Objection.LOCATION_BUDGET: "the location may have at most half as many columns as "
    "there are rows",
}


def notes_on(
    problem: Problem, selection: Selection, estimates: Estimates
) -> list[Note]:
    return [
        *_convergence(selection, estimates),
        *_held_kappa(selection),
        *_limits(problem, selection),
        *_data(problem),
        *_outlier(problem, selection, estimates),
        *_exact_search(selection),
        *_heavy_tails(selection, estimates),
    ]


def _convergence(selection: Selection, estimates: Estimates) -> Iterator[Note]:
    outcome = selection.outcome
    steps = outcome.fitter.control.max_iterations
    more_steps = "Raise max_iterations in Control."
    if not estimates.converged:
        cause = {
            Status.OUT_OF_STEPS: f"it used all {steps} iterations. {more_steps}",
            Status.AT_BOUND: "the shape ran to the end of its range. Fix the shape, as "
            "with kappa=2.",
        }.get(
            outcome.fit.status,
            "the likelihood has no clear maximum. Offer fewer terms, or use "
            "model='spr'.",
        )
        text = f"The fit did not converge, so do not report its numbers: {cause}"
        yield Note(text, ConvergenceWarning)
    elif outcome.unfinished:
        yield Note(
            "Some refits did not converge during the search, so adding or dropping a "
            f"term may still improve the model. {more_steps}",
            ConvergenceWarning,
        )


def _held_kappa(selection: Selection) -> Iterator[Note]:
    if not selection.held:
        return
    fitter = selection.outcome.fitter
    if fitter.sample.size < guard.ROWS_FOR_SHAPE:
        reason = f"estimating it needs at least {guard.ROWS_FOR_SHAPE} rows"
    else:
        low, high = guard.Guard(fitter).kappa_range(selection.outcome.fit)
        data = (
            "a response with this many ties"
            if fitter.sample.tied_share
            else "these rows"
        )
        reason = (
            f"its estimate left the range that {data} can support "
            f"({low:.2g} to {high:.2g})"
        )
    yield Note(
        f"Kappa was held at {fitter.family._kappa([]):g}, because {reason}. To "
        f"overrule this, pass kappa= or {_NO_GUARD}.",
        GuardWarning,
    )


def _limits(problem: Problem, selection: Selection) -> Iterator[Note]:
    outcome = selection.outcome
    for objection, reason in _REASONS.items():
        refused = [term for term, why in outcome.refused.items() if why is objection]
        present = outcome.fit.model
        actions = [
            f"{verb} {listing(labels)} {preposition} the {component}"
            for verb, preposition, terms in (
                ("kept", "out of", set(refused) - present),
                ("did not drop", "from", present.intersection(refused)),
            )
            for component, labels in problem.named(terms).items()
            if labels
        ]
        if actions:
            cure = f"name the term in keep=, or pass {_NO_GUARD}"
            if objection is Objection.LONE_ROW:
                cure = f"merge rare levels or drop that row, or pass {_NO_GUARD}"
            yield Note(
                f"The guard {' and '.join(actions)}: {reason}. To overrule this, "
                f"{cure}.",
                GuardWarning,
            )
    if selection.fragile:
        yield Note(
            "The scale model has the terms that you asked for, but too few rows to "
            "support them, so some scales and standard errors may be far too small. "
            "Use fewer scale terms.",
            SmoothicWarning,
        )
    if LOCATION in outcome.grown:
        yield Note(
            "There are too few rows to start from the full model, so terms were added "
            "one at a time. With so many candidates, some may have entered by chance. "
            f"To overrule this, offer fewer terms or pass {_NO_GUARD}.",
            GuardWarning,
        )
    elif SCALE in outcome.grown and not outcome.fit.model.isdisjoint(
        outcome.fitter.terms.by_component[SCALE]
    ):
        yield Note(
            "The rows cannot support all the scale terms at once, so the scale was "
            "grown from a constant, and only the location has paths."
        )


def _data(problem: Problem) -> Iterator[Note]:
    design = problem.design
    if share := problem.sample.tied_share:
        yield Note(
            f"The response has many ties: {share:.0%} of the rows share one value. A "
            "continuous density suits it poorly, so read the scale, the tails and the "
            "intervals with care, or use a model for counts or ratings.",
            SmoothicWarning,
        )
    if design.counts is not None and (design.counts % 1).any():
        yield Note(
            "Some weights are not whole numbers. Weights count repeated rows, so the "
            f"BIC and the standard errors assume {design.size:g} observations. For "
            "precision weights w, put offset(-log(w)) in the scale part instead.",
            SmoothicWarning,
        )


def _outlier(
    problem: Problem, selection: Selection, estimates: Estimates
) -> Iterator[Note]:
    design, fitter = problem.design, selection.outcome.fitter
    shapes = fitter.shapes(selection.outcome.fit)
    kappa = fitter.family._kappa(shapes)
    location, log_variance = estimates.fitted
    u = (design.y - location) * np.exp(-log_variance / 2)
    worst = int(np.abs(u).argmax())
    eta = [np.zeros(2), np.zeros(2), *shapes]
    peak, tail = fitter.family.loglik(np.array([0.0, u[worst]]), eta)
    # Under the fitted law this drop is about gamma distributed, with shape 1 / kappa.
    is_gross = peak - tail > math.log(design.size) + 12 + 3 / kappa
    if not is_gross and kappa >= 1 and not problem.sample.tied_share:
        # Light tails inflate the scale until the outliers look ordinary.
        distance = np.abs(design.y - np.median(design.y[:: 1 + len(u) // 5000]))
        worst = int(distance.argmax())
        is_gross = (distance > 1e-4 * distance[worst]).mean() < 0.2
    if is_gross:
        cure = (
            "Check the data"
            if kappa < 1
            else "Check the data, or let kappa fall below 1"
        )
        yield Note(
            f"The response in {row_name(design.rows.index, worst)} is a gross outlier, "
            f"and may distort the fit. {cure}.",
            SmoothicWarning,
        )


def _exact_search(selection: Selection) -> Iterator[Note]:
    ranking, fitter = selection.ranking, selection.outcome.fitter
    if ranking is None:
        return
    stopped = (
        f"The exact search reached its limit of {fitter.control.time_limit:g} seconds"
    )
    more_time = "Raise time_limit in Control."
    if ranking.gap > 0:
        bound = (
            f"up to {ranking.gap:.1f}" if math.isfinite(ranking.gap) else "any amount"
        )
        yield Note(
            f"{stopped}, so optimality is not proved. The gap: an unseen model may "
            f"have a criterion lower by {bound}. {more_time}",
            ConvergenceWarning,
        )
        return
    if ranking.trusted:
        limits = " that the guard allows" if selection.outcome.refused else ""
        yield Note(f"The exact search proved this the best of all models{limits}.")
    else:
        yield Note(
            "The exact search found no better model, but optimality is not proved: the "
            "likelihood may have several maxima, as it does when kappa is below 1."
        )
    if not ranking.finished:
        yield Note(f"{stopped}, so top_models() may miss runners-up. {more_time}")


def _heavy_tails(selection: Selection, estimates: Estimates) -> Iterator[Note]:
    fitter, fit = selection.outcome.fitter, selection.outcome.fit
    kappa = fitter.family._kappa(fitter.shapes(fit))
    # Fitting one row exactly gains 2 / kappa in deviance, against a BIC cost of log n.
    if kappa < 1 and 2 / kappa > 0.6 * math.log(fitter.sample.size):
        yield Note(
            f"With kappa at {kappa:.2f} the likelihood has many maxima, and a term can "
            "earn its place by fitting one row exactly. Terms with a small delta BIC "
            "may be noise: check them with bootstrap(reselect=True).",
            SmoothicWarning,
        )
    if estimates.is_pooled:
        yield Note(KERNEL_ERRORS)
    if kappa <= 1.25:
        yield Note(NARROW_INTERVALS)
