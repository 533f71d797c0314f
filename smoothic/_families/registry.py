"""From the ``family``, ``kappa`` and ``tau`` arguments to a checked Family."""

from typing import Any

import numpy as np

from smoothic._core.checks import check_choice
from smoothic._core.errors import InputError
from smoothic._families.base import Family
from smoothic._families.normal import Normal
from smoothic._families.sgnd import DEFAULT_TAU, SGND, Laplace

BUILT_IN = {"sgnd": SGND, "normal": Normal, "laplace": Laplace}


def is_built_in(family: Family) -> bool:
    return type(family) in BUILT_IN.values()


def resolve_family(
    family: str | Family, kappa: float | None = None, tau: float | None = None
) -> Family:
    if isinstance(family, type) and issubclass(family, Family):
        raise InputError(f"family is a class. Pass an instance: {family.__name__}().")
    if isinstance(family, Family):
        if kappa is not None or tau is not None:
            raise InputError(
                "kappa and tau do not change a Family object. Set them on the object, "
                "as in SGND(kappa=1.5, tau=0.1)."
            )
        if not is_built_in(family):
            _check_derivatives(family)
        return family

    check_choice("family", family, BUILT_IN)
    if kappa is not None and family != "sgnd":
        raise InputError(f"The {family} family fixes kappa. Use family='sgnd'.")
    if family == "normal":
        if tau is not None:
            raise InputError("The normal family has no tau. Use family='sgnd'.")
        return Normal()
    tau = DEFAULT_TAU if tau is None else tau
    return SGND(kappa, tau) if family == "sgnd" else Laplace(tau=tau)


def _check_derivatives(family: Family) -> None:
    """A slip in a user's algebra would give wrong standard errors without a sign."""
    y, step = np.array([-1.7, -0.6, 0.45, 0.9, 2.1]), 1e-5
    _, *shapes = family.start(y, None)
    eta: list[Any] = [np.full(y.size, 0.1), np.full(y.size, 0.3), *shapes]

    def slopes(method: str) -> np.ndarray:
        def moved(which: int, by: float) -> np.ndarray:
            shifted = [value + by * (at == which) for at, value in enumerate(eta)]
            return np.asarray(getattr(family, method)(y, shifted))

        changes = [moved(at, step) - moved(at, -step) for at in range(len(eta))]
        return np.array(changes) / (2 * step)

    for method, source, sign in (("score", "loglik", 1), ("weights", "score", -1)):
        given, expected = np.asarray(getattr(family, method)(y, eta)), slopes(source)
        if given.shape != expected.shape or not np.allclose(
            given, sign * expected, rtol=1e-3, atol=1e-5
        ):
            raise InputError(
                f"{type(family).__name__}.{method} must return an array of shape "
                f"{expected.shape} for {y.size} rows that holds "
                f"{'the' if sign > 0 else 'minus the'} derivatives of {source} with "
                "respect to each predictor, but it disagrees with finite differences."
            )

    rescaled = family.loglik(3 * y + 1, [3 * eta[0] + 1, eta[1] + np.log(9), *shapes])
    if not np.allclose(rescaled + np.log(3), family.loglik(y, eta)):
        raise InputError(
            f"{type(family).__name__} is not a location-scale family. Write its "
            "density with the location eta[0] and the scale exp(eta[1] / 2)."
        )
