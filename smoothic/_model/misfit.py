"""Finding the curves whose residuals call for more bends than were offered.

Rough bends are slow to offer and seldom needed, so a first fit goes without them, and
a score test then asks what they would gain. Cosines of the ranks of x stand in for the
bends, which they resemble. One fast transform gives the scores of them all.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smoothic._core import weighted
from smoothic._core.errors import hushed
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._design.columns import is_float
from smoothic._design.design import Design
from smoothic._design.frame import CONTINUOUS_VALUES
from smoothic._design.group_curves import separable_lines
from smoothic._design.parts import Part, Term
from smoothic._design.variables import Variable
from smoothic._formula.bends import Tally
from smoothic._formula.curves import highest_ceiling, phases
from smoothic._formula.expressions import CURVED_DOT, Expression, curve_of, term_keys
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._solver.fit import Fit
from smoothic._solver.likelihood import row_derivatives

# Knots are sparse in the middle of the rows, so a curve needs more than it has bends.
HEADROOM = 2
_BINS = 256  # enough to show a curve thrice as rough as the highest ceiling
_CLIPPED_SHARE = 0.01  # of the scores at each end, or an outlier would pass for a bend


class Misfit(NamedTuple):
    """The residuals of a part call for a curve with about ``df`` degrees of freedom."""

    part: str
    curve: Expression
    df: int
    ceiling: int  # 0 if the curve was offered to the scale alone
    most: int  # the user's k, or else the highest ceiling that the rows allow


class _Offer(NamedTuple):
    """A curve, or one group's curve, as a part was offered it."""

    curve: Expression
    x: Array
    rows: Array | slice
    terms: list[Term]
    k: int | None


def misfits(record: Record, problem: Problem, fit: Fit) -> list[Misfit]:
    design, found = record.design, list[Misfit]()
    with hushed():
        offers = [
            (name, offer)
            for name in ("location", "scale")
            for offer in _offers(record, name)
        ]
    if not offers or not math.isfinite(fit.loglik):
        return found
    counts = design.frequencies
    scores = _row_scores(problem, fit, counts)
    # The AIC's lower cost would find bends in noise.
    cost = max(record.settings.cost(design), math.log(design.size))
    effects = dict(zip(problem.labels, record.design_effects, strict=False))
    for name, (curve, x, rows, terms, k) in offers:
        labels = set(record.labels[name])
        used = _df([term for term in terms if term.label in labels])
        effect = max((effects.get((name, t.label), 1.0) for t in terms), default=None)
        price = cost * (effect or max(record.design_effects, default=1.0))
        df = _wanted_df(x[rows], scores[name][rows], counts[rows], used, price)
        if df > (ceiling := _df(terms)):
            most = k or highest_ceiling(counts[rows].sum())
            found.append(Misfit(name, curve, df, ceiling, most))
    return found


def _df(terms: list[Term]) -> int:
    """That of one group's curve."""
    last = max(terms, key=lambda term: term.curve_df, default=None)
    if last is None or last.curve is None:
        return len(terms)
    return min(last.curve.steps[last.curve_df - 1].stop, len(last.curve.suffixes))


def _offers(record: Record, name: str) -> Iterator[_Offer]:
    design = record.design
    part, every = design.part(name), slice(None)
    chains: dict[Expression, list[Term]] = {}
    curves: dict[Expression, Variable] = {}
    # A scale can hide what the location misses, so its curves are tried there too.
    for term in (*part.terms, *record.part("scale").terms):
        if term.curve and term.curve_df:
            curves[term.curve.expression] = term.curve
            chains.setdefault(term.curve.expression, [])
    for term in part.terms:
        if term.curve:
            chains[term.curve.expression].append(term)
    lines = separable_lines(part)
    for expression, terms in chains.items():
        curve = curves[expression]
        x, state = curve.argument(design.rows, design.scope), curve.states[-1]
        if curve.period:
            x = phases(x, state["range"][0], curve.period)
        yield _Offer(expression, x, every, terms, state["k"])
        for line in (line for line in lines if line in terms):
            cells = line.cells(design.values(line.factors, design.rows))
            for cell in np.unique(cells):
                own = [t for t in terms if not t.own_bend or t.own_bend.cell == cell]
                yield _Offer(expression, x, cells == cell, own, state["k"])
    yield from _few_valued_offers(design, part)


def _few_valued_offers(design: Design, part: Part) -> Iterator[_Offer]:
    """The columns that ``s(.)`` has so far left straight."""
    if CURVED_DOT not in term_keys(design.formula):
        return
    for term in part.terms:
        expression = term.variables[0].expression
        if len(term.variables) == 1 and expression.is_column:
            x = design.rows.columns[expression.label]
            if is_float(x) and len(np.unique(x)) < CONTINUOUS_VALUES:
                yield _Offer(curve_of(expression.label), x, slice(None), [term], None)


def _row_scores(problem: Problem, fit: Fit, counts: Array) -> dict[str, Array]:
    """For the location and the scale, each row's score, with mean 0 and variance 1."""
    view, block = fit.view, fit.view.of(problem.rows)
    eta = view.predictors(block, fit.smooth_theta[fit.columns])
    with np.errstate(all="ignore"):
        score = row_derivatives(block, view, fit.smooth_family, eta).score
        raw = {
            "location": score[LOCATION] * np.exp(eta[SCALE] / 2),
            "scale": score[SCALE],
        }
        found = {}
        for name, values in raw.items():
            ends = weighted.quantile(
                values, [_CLIPPED_SHARE, 1 - _CLIPPED_SHARE], counts
            )
            clipped = np.clip(values, *ends)
            clipped -= np.average(clipped, weights=counts)
            spread = np.sqrt(np.average(clipped**2, weights=counts))
            found[name] = np.nan_to_num(clipped / spread)
    return found


def _wanted_df(x: Array, scores: Array, counts: Array, used: int, cost: float) -> int:
    """The degrees of freedom that would lower the criterion most, if any clearly do."""
    from scipy.fft import dct

    tally = Tally.of(x, counts)
    if len(tally.values) <= max(used + 1, 2):
        return used
    bins = np.unique((tally.ranks(_BINS) * _BINS).round(), return_inverse=True)[1]
    is_counted = counts > 0
    where = bins[tally.values.searchsorted(x[is_counted])]
    sums = np.bincount(where, (scores * counts)[is_counted])
    z = dct(sums / np.sqrt(np.bincount(bins, tally.counts)), norm="ortho")[1:]
    gains = np.cumsum(z**2)[used:] - cost * np.arange(1, len(z) - used + 1)
    # A gain of less than one more parameter's cost is not worth a second fit.
    return used + 1 + int(gains.argmax()) if gains.max(initial=0) > cost else used
