"""Finding the curves whose residuals call for more bends than were offered.

Rough bends are slow to offer and seldom needed, so a first fit goes without them, and
a score test then asks what they would gain. Cosines of the ranks of x stand in for the
bends, which they resemble. One fast transform gives the scores of them all.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from smoothic._core import weighted
from smoothic._core.notes import hushed
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._design.design import Design
from smoothic._design.group_curves import separable_lines
from smoothic._design.parts import Part, Term
from smoothic._formula.bends import MIDDLE_SPACING, Tally
from smoothic._formula.curves import FIRST_CEILING, highest_ceiling, phases
from smoothic._formula.expressions import CURVED_DOT, Expression, curve_of, term_keys
from smoothic._frames.columns import is_float
from smoothic._frames.frame import CONTINUOUS_VALUES
from smoothic._model.problem import Problem
from smoothic._model.record import Record
from smoothic._solver.fit import Fit
from smoothic._solver.groups.residuals import predictors_given_effects
from smoothic._solver.likelihood import row_derivatives
from smoothic._variables.variables import Variable

# Knots are sparse in the middle of the rows, so a curve needs more than it has bends.
HEADROOM = 2
_BINS = 256  # enough to show a curve thrice as rough as the highest ceiling
_CLIPPED_SHARE = 0.01  # of the scores at each end, or an outlier would pass for a bend


class OversmoothedCurve(NamedTuple):
    """The residuals of a part call for a curve with about ``df`` degrees of freedom."""

    part: str
    curve: Expression
    df: int
    ceiling: int  # 0 if the curve was offered to the scale alone
    most: int  # the user's k, or else the highest ceiling that the rows allow
    used: int


class _Offer(NamedTuple):
    """A curve, or one group's curve, as a part was offered it."""

    curve: Expression
    x: Array
    rows: Array | slice
    terms: list[Term]
    k: int | None
    has_knots: bool = False


def oversmoothed_curves(
    record: Record, problem: Problem, fit: Fit
) -> list[OversmoothedCurve]:
    """List the curves whose residuals call for more bends than the fit has."""
    design, found = record.design, list[OversmoothedCurve]()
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
    curves = len(problem.terms(record.settings.keep).first_bends)
    bending = record.settings.bending_cost(max(curves, 1))
    for name, (curve, x, rows, terms, k, has_knots) in offers:
        labels = set(record.labels[name])
        used = _df([term for term in terms if term.label in labels])
        effect = max((effects.get((name, t.label), 1.0) for t in terms), default=None)
        price = cost * (effect or max(record.design_effects, default=1.0))
        ceiling, most = _df(terms), k or highest_ceiling(counts[rows].sum())
        spectrum = _Spectrum.of(x[rows], scores[name][rows], counts[rows])
        unpaid = bending if used <= 1 else 0.0  # a bent curve has paid this already
        roughest = partial(spectrum.roughest, cost=price, credit=-unpaid)
        # What is left of the smooth cosines counts too, but may be chance alone. So it
        # can call for a higher ceiling, but is no proof against the bends on offer.
        hinted = roughest(used, credit=spectrum.total(used) - unpaid)
        hinted = hinted if hinted > ceiling else 0
        df = roughest(used, as_ratio=name == "location" and not hinted)
        if has_knots and ceiling:
            # Waves that the bends follow only in the tails are left in the middle.
            df = df or roughest(min(used, _followed(ceiling)))
            if any(_followed(top) < df <= top for top in (ceiling, most)):
                df = min(math.ceil(MIDDLE_SPACING * df), spectrum.values - 1)
        df = max(df, hinted)
        # A few bends may be turned down where cosines would pay, as the two differ.
        if df > min(ceiling, used + FIRST_CEILING):
            found.append(OversmoothedCurve(name, curve, df, ceiling, most, used))
    return found


def _followed(ceiling: int) -> int:
    """The roughest cosine that the knots can follow in the middle of the rows."""
    return int(max(ceiling, FIRST_CEILING) / MIDDLE_SPACING)


def _df(terms: list[Term]) -> int:
    """The degrees of freedom that these terms give one group's curve."""
    last = max(terms, key=lambda term: term.curve_df, default=None)
    if last is None or last.curve is None:
        return len(terms)
    return min(last.curve.steps[last.curve_df - 1].stop, len(last.curve.suffixes))


def _offers(record: Record, name: str) -> Iterator[_Offer]:
    """Yield the curves to test in one part, whole and for each group."""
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
        whole = _Offer(expression, x, every, terms, state["k"], not curve.period)
        yield whole
        for line in (line for line in lines if line in terms):
            cells = line.cells(design.values(line.factors, design.rows))
            for cell in np.unique(cells):
                own = [t for t in terms if not t.own_bend or t.own_bend.cell == cell]
                yield whole._replace(rows=cells == cell, terms=own)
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
    eta = predictors_given_effects(fit, block)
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


class _Spectrum(NamedTuple):
    """The score statistics of ever rougher cosines."""

    statistics: Array
    size: float  # of the rows
    values: int  # distinct ones, of x

    @classmethod
    def of(cls, x: Array, scores: Array, counts: Array) -> "_Spectrum":
        from scipy.fft import dct

        tally, z = Tally.of(x, counts), np.zeros(0)
        if len(tally.values) > 2:
            ranks = (tally.ranks(_BINS) * _BINS).round()
            bins, is_counted = np.unique(ranks, return_inverse=True)[1], counts > 0
            where = bins[tally.values.searchsorted(x[is_counted])]
            sums = np.bincount(where, (scores * counts)[is_counted])
            z = dct(sums / np.sqrt(np.bincount(bins, tally.counts)), norm="ortho")[1:]
        return cls(z**2, counts.sum(), len(tally.values))

    def total(self, first: int) -> float:
        return float(self.statistics[:first].sum())

    def roughest(
        self,
        known: int,
        cost: float,
        *,
        credit: float = 0.0,
        as_ratio: bool = False,
    ) -> int:
        """Find the cosine up to which adding them would lower the criterion most.

        The first ``known`` are in the model already, and ``credit`` is added to every
        gain. It returns 0 if no more would clearly pay.
        """
        gains = np.cumsum(self.statistics[known:])
        added = np.arange(1, len(gains) + 1)
        if as_ratio:
            # The statistic is n times the share explained, so can never pay for many
            # bends. The likelihood ratio can, as the scale shrinks too. It gets
            # Bartlett's correction, and is not trusted near an exact fit.
            left = np.maximum(1 - gains / self.size, np.finfo(float).eps)
            ratios = -(self.size - known - added / 2 - 2) * np.log(left)
            is_trusted = known + added <= self.values / 2
            gains = np.maximum(gains, ratios * is_trusted)
        gains += credit - cost * added
        # A gain of less than one more parameter's cost is not worth a second fit.
        return known + 1 + int(gains.argmax()) if gains.max(initial=0) > cost else 0
