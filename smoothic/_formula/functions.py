"""The functions that every formula may call, with R's spellings."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS
from scipy import special

from smoothic._formula import boxcox, censoring, curves, learnt, splines
from smoothic._formula.operators import as_number


@dataclass(frozen=True, eq=False)
class Coded:
    """Values to be treated as a factor, and how."""

    values: Any
    contrasts: Any = None
    levels: Any = None
    reference: Any = None


def _coded(values: Any, contrasts: Any = None, *, levels: Any = None) -> Coded:
    coded = values if isinstance(values, Coded) else Coded(values)
    levels = coded.levels if levels is None else list(levels)
    return replace(coded, contrasts=contrasts, levels=levels)


def _factor(values: Any, levels: Any = None) -> Coded:
    return _coded(values, levels=levels)


def _relevel(values: Any, ref: Any) -> Coded:
    return replace(_coded(values), reference=ref)


def _log(x: Any, base: float | None = None) -> Any:
    logarithm = np.log(as_number(x))
    return logarithm if base is None else logarithm / np.log(base)


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    """Choose row by row. As in R, a missing test gives a missing value."""
    yes, no = np.asarray(yes), np.asarray(no)
    if "U" in (yes.dtype.kind, no.dtype.kind):  # or NumPy would turn NA into "nan"
        yes, no = yes.astype(object), no.astype(object)
    chosen, is_unknown = np.where(test, yes, no), pd.isna(test)
    return np.where(is_unknown, np.nan, chosen) if np.any(is_unknown) else chosen


def _combine(*values: Any) -> list[Any]:
    return [item for value in values for item in (value if np.ndim(value) else [value])]


def _of_one_number(function: Any) -> Any:
    return lambda x: function(as_number(x))


def _of_many_numbers(function: Any) -> Any:
    return lambda *values, na_rm=True: reduce(function, map(as_number, values))


NUMPY_FUNCTIONS = (
    "abs",
    "cos",
    "exp",
    "expm1",
    "floor",
    "log10",
    "log1p",
    "log2",
    "sign",
    "sin",
    "sqrt",
    "tan",
)
_CONTRASTS = "contr Diff Helmert Poly Sum Treatment"
FACTOR_FUNCTIONS = {"C": _coded, "factor": _factor, "relevel": _relevel}
FUNCTIONS: dict[str, Any] = {
    **{name: TRANSFORMS[name] for name in _CONTRASTS.split()},
    **{name: _of_one_number(getattr(np, name)) for name in NUMPY_FUNCTIONS},
    **FACTOR_FUNCTIONS,
    "I": lambda x: x,
    "Inf": np.inf,
    "NA": np.nan,
    "offset": lambda x: x,
    "_boxcox": boxcox.boxcox,
    "_censored": censoring.censored,
    "_curve": curves.curve,
    "_limits": censoring.limits,
    "_surv": censoring.surv,
    "bs": splines.bs,
    "c": _combine,
    "cc": splines.cc,
    "ceiling": _of_one_number(np.ceil),
    "center": learnt.center,
    "cr": splines.cr,
    "ifelse": _ifelse,
    "log": _log,
    "logit": _of_one_number(special.logit),
    "mean": learnt.mean,
    "median": learnt.median,
    "np": np,
    "ns": splines.ns,
    "pd": pd,
    "pi": np.pi,
    "pmax": _of_many_numbers(np.maximum),
    "pmin": _of_many_numbers(np.minimum),
    "poly": learnt.poly,
    "scale": learnt.scale,
    "sd": learnt.sd,
    "standardize": learnt.standardize,
}
R_SPELLINGS = {"TRUE": "True", "FALSE": "False", "as.factor": "factor"}
