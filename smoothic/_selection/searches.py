"""The searches that run under one given family."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from smoothic._core.grouping import GROUPS
from smoothic._core.types import LOCATION, SCALE
from smoothic._guard.guard import ROWS_PER_SCALE_TERM, Guard, Objection, Refusal
from smoothic._selection.selection import Selection
from smoothic._selection.stepwise import improve
from smoothic._selection.telescope import telescope
from smoothic._solver.censored_rows import completed_rows
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter
from smoothic._solver.regression import NORMAL_MAD, median_size, root_mean_square

# How early the location meets the telescope, relative to the scale, decides which local
# optimum is reached. The response is measured in residual scales, and in tenths of one.
MAGNIFICATIONS = (1.0, 10.0)
_MOST_TELESCOPED = 300  # columns; a larger model is quicker to grow than to shrink
_NOTHING: Model = frozenset()


def telescope_search(fitter: Fitter, magnifications: Sequence[float]) -> Selection:
    """Select among straight terms, and then let the local search bend any curves."""
    guard = Guard(fitter)
    found = _best_telescope(fitter, guard, magnifications)
    if not fitter.terms.bends:
        return found
    fitter.describe("Bending the curves")
    bent = improve(fitter, guard, found.fit, add=guard.offered, drop=guard.offered)
    return replace(bent, path=found.path, grown=found.grown)


def _best_telescope(
    fitter: Fitter, guard: Guard, magnifications: Sequence[float]
) -> Selection:
    """Run a telescope and a local search for each magnification, and keep the best."""
    terms = fitter.terms
    offered = guard.offered - terms.bends
    location = offered & terms.by_part["location"]
    best: tuple[tuple[float, int], Selection] | None = None
    for full, grown in _starts(fitter, guard):
        unit, tried = _residual_scale(fitter, full), set()
        # With only kept terms nothing is penalized, so a second run would be the same.
        is_penalized = full.model != terms.kept
        for magnification in magnifications if is_penalized else magnifications[:1]:
            fitter.describe("Selecting terms")
            survivors, path = telescope(fitter, full, magnification / unit)
            fit = guard.trimmed(fitter.fit(survivors, path[-1], full.loglik))
            if fit is None or survivors in tried:
                continue
            tried.add(survivors)
            fitter.describe("Adding and dropping terms")
            if grown:
                fit = improve(fitter, guard, fit, add=location, drop=location).fit
            improved = improve(fitter, guard, fit, add=offered, drop=offered)
            # A run whose path ends on the final model wins a tie.
            rank = fitter.criterion(improved.fit), len(improved.fit.model ^ survivors)
            if best is None or rank < best[0]:
                shown = None if "location" in grown else path
                best = rank, replace(improved, path=shown, grown=grown)
        # If the guard refused a location term for the sake of this scale model, the
        # next start, with a constant scale, may do better.
        if best and (grown or location.isdisjoint(best[1].refused)):
            break
    assert best is not None  # the guard never objects to the kept terms alone
    return best[1]


def with_own_path(found: Selection) -> Selection:
    """Give a selection the path of a telescope under its own family."""
    fitter, guard = found.fitter, Guard(found.fitter)
    full, grown = next(_starts(fitter, guard))
    magnification = MAGNIFICATIONS[-1] / _residual_scale(fitter, full)
    path = None if "location" in grown else telescope(fitter, full, magnification)[1]
    return replace(found, path=path, grown=grown)


def _starts(fitter: Fitter, guard: Guard) -> Iterator[tuple[Fit, tuple[str, ...]]]:
    """Yield fits from which a telescope may start, the largest first.

    Each comes with the parts whose terms it lacks, which must be grown term by term.
    """
    terms = fitter.terms
    straight = guard.offered - (terms.bends - terms.kept)
    location, scale = (straight & terms.by_part[part] for part in ("location", "scale"))
    # Equal keys merge into one, which has the place of the first and the last's value.
    starts = {
        straight: (),
        terms.kept | location | scale: (),
        terms.kept | location: ("scale",),
        terms.kept: ("location", "scale"),
    }
    for model, parts in starts.items():
        if model == terms.kept or _is_sound_start(fitter, guard, model):
            left = straight - model
            yield fitter.fit(model), tuple(p for p in parts if left & terms.by_part[p])


def _is_sound_start(fitter: Fitter, guard: Guard, model: Model) -> bool:
    """Whether a model is small enough for its rows, and has a maximum."""
    terms, rows = fitter.terms, fitter.informative_size
    location, scale = (model & terms.by_part[part] for part in ("location", "scale"))
    is_large = terms.width(model - terms.kept) > _MOST_TELESCOPED
    is_saturated = terms.width(location) + 1 >= fitter.separating_size
    if (is_large and fitter.control.shortcuts) or is_saturated:
        return False
    if not fitter.control.guard:
        return True
    # Stricter than the guard's budget, which counts terms: the guard goes on to judge
    # each term by its rows, but a start fits all its columns unjudged.
    is_crowded = (1 + terms.width(scale)) * ROWS_PER_SCALE_TERM > rows
    if guard.over_budget(model) or (is_crowded and scale - terms.kept):
        return False
    fitter.describe("Fitting all the terms")
    return fitter.fit(model).is_maximum


def _residual_scale(fitter: Fitter, fit: Fit) -> float:
    """Estimate the residual standard deviation from the median absolute residual.

    Outliers do not inflate that. If many rows are fitted exactly the median could be 0,
    so the root mean square is used instead.
    """
    sample = fitter.sample
    rows = fit.view.of(completed_rows(sample))
    location = fit.view.predictors(rows, fit.smooth_theta[fit.columns])[LOCATION]
    if sample.exact_rows:
        return root_mean_square(rows.y - location, rows.counts)
    return max(NORMAL_MAD * median_size(rows.y - location, rows.counts), 1e-12)


def stepwise_search(fitter: Fitter) -> Selection:
    """Go forward in each part in turn, then backward in reverse (GAMLSS strategy A)."""
    guard = Guard(fitter)
    parts = [guard.offered & fitter.terms.by_part[part] for part in fitter.family.parts]
    parts[SCALE] |= fitter.terms.by_part[GROUPS]
    fitter.describe("Selecting terms stepwise")
    fit = fitter.fit(fitter.terms.kept)
    refused: dict[int, Refusal] = {}
    unfinished = False
    forward = [(part, _NOTHING) for part in parts]
    for add, drop in (*forward, *(step[::-1] for step in forward[::-1])):
        improved = improve(fitter, guard, fit, add=add, drop=drop)
        fit, refused = improved.fit, refused | improved.refused
        unfinished |= improved.unfinished
    return Selection(fitter, fit, refused, unfinished)


def no_search(fitter: Fitter) -> Selection:
    """Fit every term. If that has no maximum, keep as many scale terms as leave one."""
    offered = Guard(fitter).offered
    fit = fitter.fit(offered)
    if not Guard(fitter, is_selecting=False).objection(fit):
        return Selection(fitter, fit)
    free_of_charge = replace(fitter, cost=0.0)
    scale = offered & (fitter.terms.by_part["scale"] | fitter.terms.by_part[GROUPS])
    improved = improve(
        free_of_charge,
        Guard(free_of_charge, is_selecting=False),
        fitter.fit((offered - scale) | fitter.terms.kept),
        add=scale,
        drop=_NOTHING,
    )
    left_out = dict.fromkeys(scale - improved.fit.model, Refusal(Objection.COLLAPSE))
    return Selection(fitter, improved.fit, left_out)
