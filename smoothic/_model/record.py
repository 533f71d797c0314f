"""A fitted model as plain data. Reports, storage and resampling all start from it."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.model_check import Check
from smoothic._core.notes import Note
from smoothic._core.types import Array, Labels
from smoothic._design.design import Design
from smoothic._design.parts import Part
from smoothic._design.random_part import VARIANCE_PARTS
from smoothic._families.law import Law
from smoothic._model.group_record import LOWER_TRIANGLE, GroupRecord
from smoothic._model.settings import Settings

# The lower triangle of the effects' covariance holds the coefficients of the variance
# parts in turn. That of the intercept and the slope counts twice in the first of them.
_VARIANCE_STARTS, _VARIANCE_FACTORS = (0, 3, 5), np.array([1, 2, 1, 1, 1, 1])


class RankedModel(NamedTuple):
    terms: Labels
    criterion: float
    kappa: float


class Calibration(NamedTuple):
    """Errors are multiplied by ``spread``, made uncertain as if by ``df`` rows."""

    spread: float
    df: float


class RankedFamily(NamedTuple):
    family: str
    criterion: float
    parameters: int
    shapes: dict[str, float]  # the median, for a shape with covariates
    converged: bool
    searched: bool = True  # False if it only fitted the terms of another family


@dataclass(frozen=True, eq=False)
class Record:
    """A fitted model, with all its numbers in the user's units."""

    design: Design
    settings: Settings
    family: Law  # as fitted
    held: dict[str, float]  # the shapes that the guard fixed
    labels: Labels  # of the selected terms, with each bend of a curve apart
    coefficients: Array
    is_estimated: Array
    covariance: Array  # of the estimated coefficients alone
    has_kernel_errors: bool
    cluster_count: int  # 0 without clusters
    design_effects: tuple[float, ...]  # they multiply each term's cost
    loglik: float
    converged: bool
    predictors: Array  # on the fitted rows, for the design's parts that the family has
    path: Array | None  # per standard deviation; the last row is the final fit
    ranked_models: tuple[RankedModel, ...]
    proved: bool
    optimality_gap: float
    ranked_families: tuple[RankedFamily, ...]  # after family="auto"
    minimized: float = math.nan  # the search's criterion; NaN in older files
    is_within_cluster: Array | None = None  # marks estimates that rest on one cluster
    notes: tuple[Note, ...] = ()
    checks: tuple[Check, ...] | None = None  # None in files from before there were any
    calibration: Calibration | None = None
    is_as_recorded: bool = False  # whether predictions are piled at censored()'s limits
    groups: GroupRecord | None = None

    @property
    def selected(self) -> Labels:
        return self.design.grouped(self.model_labels)

    @property
    def model_labels(self) -> Labels:
        """The ``labels``, and that of the scale's random effect if it was selected."""
        if not (self.design.random and self.groups and self.groups.has_scale_effect):
            return self.labels
        scale = [*self.labels["scale"], self.design.random.scale_label]
        return self.labels | {"scale": scale}

    @cached_property
    def usable_covariance(self) -> Array:
        """The covariance for the delta method: a shape at its limit counts as known.

        It is that of the coefficients of all the ``predicted_parts``.
        """
        covariance = self.covariance
        if self.groups:
            at = [*range(size := len(covariance)), *(size + self._variance_places)]
            factors = np.append(np.ones(size), _VARIANCE_FACTORS[self._variance_places])
            covariance = self.groups.joint_covariance[np.ix_(at, at)] * np.outer(
                factors, factors
            )
        return np.nan_to_num(covariance) if self.converged else covariance

    def reportable(self, covariance: Array) -> Array:
        """Blank out the coefficients for which clustered errors mean nothing."""
        if (is_marked := self.is_within_cluster) is None:
            return covariance
        return np.where(is_marked | is_marked[:, None], np.nan, covariance)

    @property
    def requested_family(self) -> Law:
        """The fitted family, before the guard held any of its shapes."""
        families, name = self.settings.families, self.family.name
        return next((f for f in families if f.name == name), families[0])

    @cached_property
    def index(self) -> pd.MultiIndex:
        return coefficient_index(self.design, self.family)

    @property
    def params(self) -> pd.Series:
        values = self.coefficients.copy()
        return pd.Series(values, self.index.copy(), name="estimate")

    @property
    def bse(self) -> pd.Series:
        errors = np.full(len(self.index), np.nan)
        errors[self.is_estimated] = np.sqrt(self.reportable(self.covariance).diagonal())
        return pd.Series(errors, self.index.copy(), name="std_error")

    @property
    def wald_df(self) -> float:
        """The degrees of freedom of Wald tests: infinite, or the clusters less one.

        Under ``cov_type="small-sample"`` they are the residual degrees of freedom.
        """
        if self.groups:  # the least that ``degrees_of_freedom`` usually gives
            return len(self.groups.means) - 1
        if self.settings.cov_type == "small-sample":
            return self.design.size - len(self.part_coefficients("location"))
        return self.cluster_count - 1 if self.cluster_count else math.inf

    def degrees_of_freedom(self, gradients: Array) -> Any:
        """Return the df of the estimates that have these columns of gradients.

        With random effects they are Satterthwaite's, unless the errors are robust. An
        estimate that rests on the effects' variances has at most the groups less one.
        """
        if not self.groups or self.settings.cov_type == "robust":
            return self.wald_df
        own, of_variances, _ = np.split(
            gradients, [len(self.covariance), len(self.usable_covariance)]
        )
        most = np.where(of_variances.any(axis=0), self.wald_df, self.design.size)
        return np.minimum(self.groups.satterthwaite_df(own), most)

    @property
    def coefficient_df(self) -> Array:
        """The df of each coefficient's test, or NaN if it was not selected."""
        df = np.full(len(self.index), np.nan)
        df[self.is_estimated] = self.degrees_of_freedom(np.eye(len(self.covariance)))
        return df

    @property
    def nobs(self) -> float:
        size = self.design.nobs
        return int(size) if size.is_integer() else size

    @property
    def parameter_count(self) -> int:
        variances = len(self.groups.entries) if self.groups else 0
        return int(self.is_estimated.sum()) + variances + self.design.power_parameters

    def criterion(self, cost: float) -> float:
        return -2 * self.loglik + cost * self.parameter_count

    @property
    def bic(self) -> float:
        return self.criterion(math.log(self.nobs))

    @property
    def search_charge(self) -> float:
        """What the search's criterion added for curves or for a design, if anything."""
        charge = self.minimized - self.criterion(self.settings.cost(self.design))
        is_charged = abs(round(charge, 2)) > 0 and self.settings.search != "none"
        return charge if is_charged else 0.0

    @cached_property
    def spans(self) -> dict[str, slice]:
        """Where the coefficients of each of the family's parts lie."""
        parts = self.family.parts
        widths = [len(self.design.part(name).names) for name in parts]
        edges = itertools.pairwise(itertools.accumulate(widths, initial=0))
        return {name: slice(*ends) for name, ends in zip(parts, edges, strict=True)}

    def part(self, name: str) -> Part:
        """The part, with only its selected terms."""
        return self.design.part(name).using(self.is_used(name))

    def is_used(self, part: str) -> Array:
        """Whether each of a part's columns is in the model."""
        if part in VARIANCE_PARTS:
            return np.ones(len(self.design.part(part).names), bool)
        return self.is_estimated[self.spans[part]]

    @property
    def variance_parts(self) -> tuple[str, ...]:
        """The predictors that random effects add to a prediction."""
        if not self.groups:
            return ()
        return tuple(VARIANCE_PARTS)[: None if self.groups.has_scale_effect else 1]

    @property
    def predicted_parts(self) -> tuple[str, ...]:
        return self.family.parts + self.variance_parts

    def _places(self, part: str) -> Array:
        """Where a variance part's coefficients lie in the effects' lower triangle."""
        first = _VARIANCE_STARTS[self.variance_parts.index(part)]
        return first + np.flatnonzero(self.is_used(part))

    @property
    def _variance_places(self) -> Array:
        return np.concatenate(list(map(self._places, self.variance_parts)))

    def part_coefficients(self, part: str) -> Array:
        """The coefficients of a part's intercept and selected terms."""
        if self.groups and part in VARIANCE_PARTS:
            entries = self.groups.covariance[LOWER_TRIANGLE] * _VARIANCE_FACTORS
            return entries[self._places(part)]
        span = self.spans[part]
        return self.coefficients[span][self.is_estimated[span]]

    def varies(self, part: str) -> bool:
        return bool(self.labels.get(part) or self.design.part(part).offsets)

    def fitted(self, part: str) -> Any:
        """A part's predictor on the fitted rows; one number for a constant shape."""
        if part not in ("location", "scale") and not self.varies(part):
            return self.coefficients[self.spans[part].start]
        stored = [name for name in self.spans if name in self.design.parts]
        return self.predictors[stored.index(part)]

    @property
    def shapes(self) -> list[Any]:
        return [shape.clipped(self.fitted(shape.part)) for shape in self.family.shapes]

    @cached_property
    def typical_shapes(self) -> dict[str, float]:
        return self.family.medians(self.shapes, self.design.frequencies)

    @property
    def kappa(self) -> float:
        return self.typical_shapes.get("kappa", math.nan)


def coefficient_index(design: Design, family: Law) -> pd.MultiIndex:
    keys = []
    for part in family.parts:
        # Several shapes of a user's family, such as "shape a", share one component.
        component, _, own = part.partition(" ")
        keys += [(component, own or name) for name in design.part(part).names]
    # Levels in order of appearance keep the index sorted for pandas' partial look-ups.
    codes, levels = zip(
        *map(pd.factorize, np.array(keys, object).reshape(-1, 2).T), strict=True
    )
    return pd.MultiIndex(levels, codes, names=["component", "term"])
