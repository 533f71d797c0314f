"""The names of the families, and from the user's arguments to a checked law."""

import inspect
from collections.abc import Callable

from smoothic._core.checks import check_choice
from smoothic._core.errors import InputError
from smoothic._families.base import Family
from smoothic._families.custom import as_law
from smoothic._families.law import Law
from smoothic._families.normal import Normal
from smoothic._families.sgnd import SGND, Laplace
from smoothic._families.skewed import skewed
from smoothic._families.student import StudentT
from smoothic._families.survival import Extreme, Logistic

BUILT_IN: dict[str, Callable[..., Law]] = {
    "sgnd": SGND,
    "normal": Normal,
    "laplace": Laplace,
    "t": StudentT,
    "logistic": Logistic,
}
BUILT_IN |= {f"skew-{name}": skewed(base) for name, base in BUILT_IN.items()}
BUILT_IN["extreme"] = Extreme  # only a symmetric family has a skewed form
AUTO = "auto"
_ON_THE_LOG = {"weibull": "extreme", "lognormal": "normal", "loglogistic": "logistic"}
# The default comes first, as the others start from its terms.
_AUTO_FAMILIES = ("sgnd", "normal", "t", "skew-normal", "skew-sgnd", "skew-t")
SURVIVAL_FAMILIES = (Extreme(), Logistic())  # these join the contest after Surv()


def resolve_families(
    family: str | Family, kappa: float | None = None, tau: float | None = None
) -> tuple[Law, ...]:
    """Return the one family that is asked for, or with "auto" all that compete."""
    if not isinstance(family, str) or family != AUTO:
        return (resolve_family(family, kappa, tau),)
    return tuple(
        resolve_family(name, *((kappa, tau) if "sgnd" in name else ()))
        for name in _AUTO_FAMILIES
    )


def resolve_family(
    family: str | Family, kappa: float | None = None, tau: float | None = None
) -> Law:
    if isinstance(family, type) and issubclass(family, Family):
        raise InputError(f"family is a class. Pass an instance: {family.__name__}().")
    if isinstance(family, Family):
        if kappa is not None or tau is not None:
            raise InputError(
                "kappa and tau do not change a Family object. Set them on the object, "
                "as in SGND(kappa=1.5, tau=0.1)."
            )
        law = as_law(family)
        law.check()
        return law

    if isinstance(family, str) and (ours := _ON_THE_LOG.get(family.lower())):
        raise InputError(
            f"For a {family} model, fit the log of the response with family={ours!r}, "
            "as in 'Surv(log(time), event) ~ x'."
        )
    check_choice("family", family, [*BUILT_IN, AUTO])
    if family == AUTO:
        raise InputError("Only smoothic() can choose the family. Name one.")
    given = {k: v for k, v in {"kappa": kappa, "tau": tau}.items() if v is not None}
    for argument in (
        given.keys() - inspect.signature(BUILT_IN[family]).parameters.keys()
    ):
        raise InputError(
            f"The {family} family has no {argument} to set. Use family='sgnd'."
        )
    return BUILT_IN[family](**given)
