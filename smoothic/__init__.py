"""Robust distributional regression with automatic variable selection.

Fit a model with ``smoothic(formula, data)``, then read its ``summary()``. The help of
``smoothic.smoothic`` and of ``SmoothicResult`` says more.
"""

from typing import TYPE_CHECKING, Any

from smoothic._api import load, smoothic
from smoothic._core.errors import (
    ConvergenceWarning,
    DiagnosticWarning,
    GuardWarning,
    InputError,
    SmoothicError,
    SmoothicWarning,
)
from smoothic._core.version import __version__
from smoothic._datasets import load_boston, load_diabetes
from smoothic._families.base import Family
from smoothic._families.normal import Normal
from smoothic._families.sgnd import SGND, Laplace
from smoothic._families.skewed import Skewed
from smoothic._families.student import StudentT
from smoothic._families.survival import Extreme, Logistic
from smoothic._inference.wald import WaldTest
from smoothic._report.document import Summary
from smoothic._results.bootstrap import BootstrapResult
from smoothic._results.compare import compare
from smoothic._results.cross_validation import CrossValidationResult
from smoothic._results.fit import SmoothicResult
from smoothic._solver.control import Control
from smoothic._storage.former_names import register_former_names as _register

if TYPE_CHECKING:
    from smoothic._families.sgnd_scipy import sgnd

__all__ = [
    "SGND",
    "BootstrapResult",
    "Control",
    "ConvergenceWarning",
    "CrossValidationResult",
    "DiagnosticWarning",
    "Extreme",
    "Family",
    "GuardWarning",
    "InputError",
    "Laplace",
    "Logistic",
    "Normal",
    "Skewed",
    "SmoothicError",
    "SmoothicResult",
    "SmoothicWarning",
    "StudentT",
    "Summary",
    "WaldTest",
    "__version__",
    "compare",
    "load",
    "load_boston",
    "load_diabetes",
    "sgnd",
    "smoothic",
]

_register()


def __getattr__(name: str) -> Any:
    # scipy.stats is slow to import, and fitting does not need it.
    if name == "sgnd":
        from smoothic._families.sgnd_scipy import sgnd

        return sgnd
    raise AttributeError(f"module 'smoothic' has no attribute {name!r}")


def __dir__() -> list[str]:
    # Tab completion and help() would otherwise miss the lazy sgnd.
    return sorted({*globals(), *__all__})
