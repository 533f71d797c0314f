"""Trying the fit's own scale terms again, on a resample's distinct rows.

Those rows are fewer than the study's, so the guard sets a far higher hurdle there, and
can refuse every time what it allowed on them all. A search also seldom finds terms that
pay only together. So the fit's scale terms are tried again, at their own hurdles.
"""

from dataclasses import dataclass, replace
from typing import Self

from smoothic._guard.guard import Guard
from smoothic._selection.selection import Selection
from smoothic._selection.stepwise import improve
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter
from smoothic._solver.newton import Status


@dataclass(frozen=True, eq=False)
class FittedScaleTerms:
    """The scale terms of the original fit, to try again on each resample."""

    terms: Model
    hurdles: dict[Model, float]  # how far groups of them had to lower the criterion

    @classmethod
    def of(cls, fitter: Fitter, fit: Fit) -> Self:
        terms = fitter.terms
        optional = (fit.model - terms.kept) & terms.by_part["scale"]
        return cls(optional, Guard(fitter).scale_hurdles(fit))

    def retry(self, found: Selection) -> Selection:
        """Return the better of a selection, and its location with these terms."""
        fitter, terms = found.fitter, found.fitter.terms
        guard = Guard(fitter, is_selecting=False)
        offered = self.terms & guard.offered
        # Only the full guard can tell a small scale from one that has settled on ties.
        if offered <= found.fit.model or fitter.sample.is_heavily_tied:
            return found
        others = terms.by_part["scale"] - terms.kept
        fit = fitter.fit(found.fit.model - others | offered)
        if fit.status is not Status.CONVERGED:
            return found
        fit = improve(fitter, guard, fit, add=frozenset(), drop=fit.model).fit
        is_new = bool((fit.model - found.fit.model) & offered)
        if not is_new or not self._clears_hurdles(fitter, fit):
            return found
        fit = fitter.sharpen(fit)
        is_better = fit.is_maximum and fitter.criterion(fit) < found.criterion
        return replace(found, fit=fit) if is_better else found

    def _clears_hurdles(self, fitter: Fitter, fit: Fit) -> bool:
        return all(
            fitter.criterion(fitter.fit_without(fit, group)) - fitter.criterion(fit)
            >= hurdle
            for group, hurdle in self.hurdles.items()
            if group <= fit.model
        )
