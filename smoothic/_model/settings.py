"""The checked arguments of one call."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

from smoothic._core.progress import Progress
from smoothic._core.types import Labels
from smoothic._design.design import Design
from smoothic._families.law import Law
from smoothic._families.registry import AUTO, SURVIVAL_FAMILIES
from smoothic._formula.curves import FIRST_CEILING
from smoothic._formula.response_call import read_call
from smoothic._model.problem import Problem
from smoothic._solver.control import Control
from smoothic._solver.fitter import Fitter

CRITERIA = ("bic", "aic", "ebic")


@dataclass(frozen=True, eq=False)
class Settings:
    families: tuple[Law, ...]  # more than one means family="auto"
    model: str
    criterion: str | float
    search: str
    keep: Labels
    hierarchy: bool
    weights: str | None  # as the call would spell them
    cov_type: str
    cluster: str | None  # likewise
    missing: str
    control: Control
    progress: bool | str = "auto"
    weight_type: str | None = None

    @property
    def has_design_effects(self) -> bool:
        """Whether clusters or sampling weights change the evidence for each term."""
        return bool(self.cluster) or self.weight_type == "sampling"

    def for_response(self, design: Design) -> "Settings":
        """Return these settings, in which "auto" has more families after ``Surv()``."""
        call = read_call(design.response.expression)
        if not (self.families[1:] and call) or call.limits:
            return self
        return replace(self, families=(*self.families, *SURVIVAL_FAMILIES))

    def criterion_for(self, design: Design) -> str | float:
        """The criterion in use: the extended BIC replaces the BIC in wide data.

        The BIC has no meaning once the columns reach the rows.
        """
        return "ebic" if self.criterion == "bic" and design.is_wide else self.criterion

    def cost(self, design: Design) -> float:
        """The criterion's charge for one parameter."""
        criterion = self.criterion_for(design)
        if criterion == "ebic":  # that of Chen and Chen (2008), with gamma 1
            offered = sum(
                len(term.picks)
                for p in design.parts.values()
                for term in p.terms
                if term.curve_df <= 1
            )
            return math.log(design.nobs) + 2 * math.log(max(offered, 1))
        if isinstance(criterion, str):
            return math.log(design.nobs) if criterion == "bic" else 2.0
        return criterion

    def bending_cost(self, curves: int) -> float:
        """The criterion's extra charge for each curve that the search has bent.

        A search may bend any of the ``curves`` on offer, and to about ten degrees of
        freedom, so it chooses among some (10 curves)^j models with j bent curves. The
        extended BIC (Chen and Chen, 2008) charges twice the log of such a number. The
        count ignores the actual ceilings, so that raising one leaves the criterion
        as it was.
        """
        is_charged = (
            curves and self.criterion in ("bic", "ebic") and self.search != "none"
        )
        return 2 * math.log(FIRST_CEILING * curves) if is_charged else 0.0

    @property
    def parts(self) -> tuple[str, ...]:
        """The parts of all the families, in the order of the formula."""
        return max((family.parts for family in self.families), key=len)

    @property
    def family_name(self) -> str | None:
        """The string for ``family=``, if that with kappa and tau says it all."""
        family = self.families[0]
        if family.own_code or not family.arguments().keys() <= {"kappa", "tau"}:
            return None
        return AUTO if self.families[1:] else family.name

    def fitters(
        self,
        problem: Problem,
        families: Iterable[Law],
        progress: Progress | None = None,
        design_effects: tuple[float, ...] = (),
    ) -> list[Fitter]:
        sample = problem.sample
        terms, cost = problem.terms(self.keep), self.cost(problem.design)
        bending = self.bending_cost(len(terms.first_bends))
        charge = bending and bending / cost
        terms = replace(terms, design_effects=design_effects, bending_charge=charge)
        return [
            Fitter(sample, terms, f, cost, self.control, progress) for f in families
        ]

    def call(self, formula: str) -> str:
        """The call that repeats the fit, less its data."""
        family, control = self.families[0], self.control
        named = repr(self.family_name or family)
        if family.own_code:
            named = f"{type(family.public).__name__}()"
        arguments = [repr(" ".join(formula.split())), f"family={named}"]
        arguments.append(f"model={self.model!r}")
        optional: list[tuple[str, object, object]] = [
            ("criterion", self.criterion, "bic"),
            ("search", self.search, "telescope"),
            ("keep", {part: terms for part, terms in self.keep.items() if terms}, {}),
            (
                "cov_type",
                self.cov_type,
                "robust" if self.has_design_effects else "model",
            ),
            ("hierarchy", self.hierarchy, True),
            ("weight_type", self.weight_type, None),
        ]
        if self.family_name:
            optional += [(k, value, None) for k, value in family.arguments().items()]
        arguments += [
            f"{name}={value!r}" for name, value, usual in optional if value != usual
        ]
        per_row = {"weights": self.weights, "cluster": self.cluster}
        arguments += [f"{name}={given}" for name, given in per_row.items() if given]
        changed = [
            f"{setting.name}={getattr(control, setting.name)!r}"
            for setting in fields(control)
            if getattr(control, setting.name) != setting.default
        ]
        if changed:
            arguments.append(f"control=Control({', '.join(changed)})")
        return f"smoothic({', '.join(arguments)})"
