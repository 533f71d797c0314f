"""How narrowly the selected terms won their places."""

from smoothic._guard.guard import Guard
from smoothic._inference.delta_bic import refit_without
from smoothic._solver.fit import Fit, Model
from smoothic._solver.fitter import Fitter


def spare_shares(fitter: Fitter, fit: Fit) -> dict[Model, float]:
    """For each group of terms that could have left together, the share of its
    likelihood ratio that it could lose and still stay."""
    terms, shares = fitter.terms, {}
    optional, hurdles = fit.model - terms.kept, Guard(fitter).scale_hurdles(fit)

    def with_dependents(group: Model) -> Model:
        return fit.model & frozenset().union(*(terms.with_dependents[t] for t in group))

    alone = [with_dependents(frozenset([term])) for term in optional]
    # An interaction may have had to pay for its main effects too.
    paid_for = [with_dependents(terms.requires[t] & optional | {t}) for t in optional]
    for group in dict.fromkeys([*alone, *paid_for, *hurdles]):
        price, ratio = fitter.cost * terms.charge(group), _ratio(fitter, fit, group)
        # A search need not try every group, so a bar that was missed was no condition.
        cleared = [bar for bar in (price, price + hurdles.get(group, 0)) if bar < ratio]
        if cleared:
            shares[group] = 1 - max(cleared) / ratio
        elif price and _is_one_move(group, fitter):
            shares[group] = 0.0  # no term can have had a narrower win
    return shares


def _is_one_move(group: Model, fitter: Fitter) -> bool:
    return len(group - fitter.terms.bends) <= 1


def _ratio(fitter: Fitter, fit: Fit, group: Model) -> float:
    """The likelihood ratio; or Wald's guess at it, if the rest has no maximum."""
    rest = refit_without(fitter, fit, group).fit
    if rest.is_maximum:
        return 2 * (fit.loglik - rest.loglik)
    return fit.without(fitter.terms.columns_of(group))[0]
