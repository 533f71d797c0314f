"""Fits side by side."""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

from smoothic._core.errors import InputError
from smoothic._model.record import typical_shapes
from smoothic._report.compare import Contestant, comparison
from smoothic._report.document import Summary
from smoothic._results.fit import SmoothicResult


def compare(
    fits: Mapping[str, Any], *, seconds: Mapping[str, float] | None = None
) -> Summary:
    """Set fits side by side: the selected terms' estimates, the BIC and kappa.

    Args:
        fits: Results of ``smoothic()`` or of ``smoothic.study``'s methods, by name.
        seconds: Running times by the same names, to show in a last row.

    Raises:
        InputError: If the fits differ in their rows, weights or response, since their
            BICs then mean nothing to each other.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError(
            "compare takes a dict of fits, as in {'mpr': fit, 'spr': other}."
        )
    return comparison({n: as_contestant(fit, n) for n, fit in fits.items()}, seconds)


@singledispatch
def as_contestant(fit: Any, name: str) -> Contestant:
    raise InputError(f"{name!r} is a {type(fit).__name__}. Pass fitted models.")


@as_contestant.register
def _(fit: SmoothicResult, name: str) -> Contestant:
    shapes = typical_shapes(fit._estimates.family, fit._record.shapes)
    figures = fit.llf, fit.bic, fit.family.name, shapes, fit.converged
    return Contestant(fit._record.design, fit.params, fit.selected, *figures, fit.notes)
