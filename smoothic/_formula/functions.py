"""The functions that every formula may call, with R's spellings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, stateful_transform

from smoothic._core.errors import warn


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
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    return np.where(test, yes, no)


@stateful_transform
def _bs(x: Any, *args: Any, _state: Any = None, **options: Any) -> Any:
    """B-splines that, as in R, extrapolate with a warning."""
    if "extrapolation" not in options and "knots" in _state:
        low, high = _state["lower_bound"], _state["upper_bound"]
        options["extrapolation"] = "extend"
        if np.any((x < low) | (x > high)):
            warn(
                f"Some values lie outside the range of a spline ({low:g} to {high:g}). "
                "Their predictions extrapolate a polynomial and may be far off."
            )
    return TRANSFORMS["bs"](x, *args, _state=_state, **options)


@stateful_transform
def _ns(x: Any, df: int = 3, knots: Any = None, _state: Any = None) -> Any:
    """Natural cubic splines over R's knots; the basis differs but not its span."""
    if knots is None:
        knots = np.quantile(x, np.linspace(0, 1, df + 1)[1:-1])
    knots = _state.setdefault("inner_knots", np.atleast_1d(knots).tolist())
    inner = _state.setdefault("spline", {})
    return TRANSFORMS["cr"](x, knots=knots, constraints="center", _state=inner)


def _statistic(function: Any) -> Any:
    """A summary of the training rows, remembered for new ones."""

    @stateful_transform
    def remembered(x: Any, _state: Any = None) -> float:
        if "value" not in _state:
            _state["value"] = float(function(x))
        return float(_state["value"])

    return remembered


_BORROWED = [
    "center",
    "cc",
    "cr",
    "poly",
    "scale",
    "standardize",
    "contr",
    "Diff",
    "Helmert",
    "Poly",
    "Sum",
    "Treatment",
]
BASES = ("bs", "cc", "cr", "ns", "poly")  # their second argument sets their width
FACTOR_FUNCTIONS = {"C": _coded, "factor": _factor, "relevel": _relevel}
FUNCTIONS: dict[str, Any] = {
    **{name: TRANSFORMS[name] for name in _BORROWED},
    **{
        name: getattr(np, name)
        for name in [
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
        ]
    },
    **FACTOR_FUNCTIONS,
    "I": lambda x: x,
    "offset": lambda x: x,
    "bs": _bs,
    "c": lambda *values: list(values),
    "ceiling": np.ceil,
    "ifelse": _ifelse,
    "log": _log,
    "mean": _statistic(np.mean),
    "median": _statistic(np.median),
    "np": np,
    "ns": _ns,
    "pd": pd,
    "pi": np.pi,
    "pmax": np.maximum,
    "pmin": np.minimum,
    "sd": _statistic(lambda x: np.std(x, ddof=1)),
}
R_SPELLINGS = {"TRUE": "True", "FALSE": "False", "as.factor": "factor"}
