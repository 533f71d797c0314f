"""The searches that run under one given family."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from smoothic._core.types import LOCATION, Array
from smoothic._selection.fitter import Fit, Fitter
from smoothic._selection.guard import Guard, Objection
from smoothic._selection.moves import improve
from smoothic._selection.telescope import telescope
from smoothic._selection.terms import Model
from smoothic._solver.newton import Status
from smoothic._solver.start import median_size, root_mean_square

# How early the location meets the telescope, relative to the scale, decides which local
# optimum is reached. The response is measured in residual scales, and in tenths of one.
_LOCATION_GAINS = (1.0, 10.0)
_NOTHING: Model = frozenset()


@dataclass(frozen=True, eq=False)
class SearchResult:
    fitter: Fitter
    fit: Fit
    refused: dict[int, Objection] = field(default_factory=dict)
    unfinished: bool = False
    path: Array | None = None
    grown: tuple[str, ...] = ()  # parts that were too large to start from in full

    @property
    def criterion(self) -> float:
        return self.fitter.criterion(self.fit)


Search = Callable[[Fitter, Model], SearchResult | None]


def telescope_search(fitter: Fitter, offered: Model) -> SearchResult | None:
    """Two telescopes, each followed by add-or-drop moves; the lower criterion wins.

    None means that the rows cannot support the family's shape.
    """
    guard, terms = Guard(fitter), fitter.terms
    location = terms.by_part["location"]
    starts = {
        (): offered,
        ("scale",): terms.kept | (offered & location),
        ("location", "scale"): terms.kept,
    }
    best: tuple[tuple[float, int], SearchResult] | None = None
    for grown, model in starts.items():
        if guard.over_budget(model):
            continue
        fitter.describe("full model")
        full = fitter.fit(model)
        if (
            full.status is Status.FAILED
            and fitter.control.guard
            and model != terms.kept
        ):
            continue
        if guard.unsupported_shape(full):
            return best[1] if best else None
        unit = _residual_scale(fitter, full)
        for gain in _LOCATION_GAINS:
            fitter.describe("telescope")
            track = telescope(fitter, full, gain / unit)
            fit = fitter.fit(track.model, track.path[-1], full.loglik)
            if guard.objection(fit):
                continue
            fitter.describe("add or drop")
            if grown:
                fit = improve(fitter, guard, fit, add=location, drop=location).fit
            improved = improve(fitter, guard, fit, add=offered, drop=offered)
            # A run whose path ends on the final model wins a tie.
            rank = fitter.criterion(improved.fit), len(improved.fit.model ^ track.model)
            if best is None or rank < best[0]:
                best = rank, SearchResult(fitter, *improved, track.path, grown)
        # A scale model that stands in a location term's way may be the wrong one.
        if best and (grown or location.isdisjoint(best[1].refused)):
            break
    assert best is not None  # the guard never objects to the kept terms alone
    return best[1]


def _residual_scale(fitter: Fitter, fit: Fit) -> float:
    """A standard deviation that outliers do not inflate, nor exact fits shrink to 0."""
    sample = fitter.sample
    rows = fit.view.of(sample.subsample)
    location = fit.view.predictors(rows, fit.smooth_theta[fit.columns])[LOCATION]
    if sample.tied_share:
        return root_mean_square(rows.y - location, rows.counts)
    return max(1.4826 * median_size(rows.y - location, rows.counts), 1e-12)


def stepwise_search(fitter: Fitter, offered: Model) -> SearchResult:
    """GAMLSS strategy A: forward in location then scale, backward in reverse order."""
    guard = Guard(fitter)
    location, scale = (
        offered & fitter.terms.by_part[part] for part in ("location", "scale")
    )
    fitter.describe("stepwise")
    fit = fitter.fit(fitter.terms.kept)
    refused: dict[int, Objection] = {}
    unfinished = False
    for add, drop in (
        (location, _NOTHING),
        (scale, _NOTHING),
        (_NOTHING, scale),
        (_NOTHING, location),
    ):
        improved = improve(fitter, guard, fit, add=add, drop=drop)
        fit, refused = improved.fit, refused | improved.refused
        unfinished |= improved.unfinished
    return SearchResult(fitter, fit, refused, unfinished)


def no_search(fitter: Fitter, offered: Model) -> SearchResult:
    """Every term; if that has no maximum, as many scale terms as leave one."""
    fit = fitter.fit(offered)
    if not Guard(fitter, enforce_budgets=False).objection(fit):
        return SearchResult(fitter, fit)
    free_of_charge = replace(fitter, cost=0.0)
    scale = offered & fitter.terms.by_part["scale"]
    improved = improve(
        free_of_charge,
        Guard(free_of_charge, enforce_budgets=False),
        fitter.fit((offered - scale) | fitter.terms.kept),
        add=scale,
        drop=_NOTHING,
    )
    left_out = dict.fromkeys(scale - improved.fit.model, Objection.COLLAPSE)
    return SearchResult(fitter, improved.fit, left_out)
