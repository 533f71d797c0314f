"""Terms that have a coefficient on which only rows censored on one side bear."""

import numpy as np

from smoothic._core.censoring import LEFT, RIGHT
from smoothic._core.types import Array
from smoothic._solver.fit import Model
from smoothic._solver.linalg import SINGULAR
from smoothic._solver.sample import Block, Sample, Sums, View, once_per_sample
from smoothic._solver.terms import Terms


@once_per_sample
def censored_terms(sample: Sample, terms: Terms, part: str) -> Model:
    """Find a part's terms whose columns are told apart only by one-sided rows.

    An example is a factor with a level whose rows all lie below a detection limit.
    """
    if sample.subsample.censoring is None or not terms.by_part[part]:
        return frozenset()
    span, offered = sample.span(part), sorted(terms.by_part[part])
    constant = span[terms.owners(sample.width)[span] < 0]
    groups = [
        np.append(constant, terms.columns_of(terms.requires[t] | {t})) - span[0]
        for t in offered
    ]
    grams = sample.total(View(sample, [part], span), _grams, groups)
    return frozenset(
        term for term, gram in zip(offered, grams, strict=True) if _has_lost_rank(gram)
    )


def _grams(block: Block, view: View, groups: list[Array]) -> Sums:
    """Each group's Gram matrices without the left-censored rows, and the right."""
    side = np.zeros(len(block.y)) if block.censoring is None else block.censoring.side
    is_kept, (x,) = np.array([[side != LEFT], [side != RIGHT]]), block.matrices
    return tuple((x[group] * is_kept) @ x[group].T for group in groups)


def _has_lost_rank(grams: Array) -> bool:
    values = np.linalg.eigvalsh(grams)
    return bool((values[:, 0] < SINGULAR * values[:, -1]).any())
