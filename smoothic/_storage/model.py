"""Saving and loading a fit. The keys are the file format."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.caller import caller_names
from smoothic._core.errors import InputError, SmoothicError
from smoothic._core.wording import listing
from smoothic._families.base import Family
from smoothic._families.registry import BUILT_IN, is_built_in
from smoothic._families.sgnd import SGND
from smoothic._inference.estimates import Estimates, RankedModel
from smoothic._model.settings import Settings
from smoothic._results.fit import SmoothicResult
from smoothic._solver.control import Control
from smoothic._storage.archive import read_archive, write_archive
from smoothic._storage.design import Tree, design_tree, restore_design
from smoothic._storage.migration import migrate
from smoothic._storage.values import UnsavableError

_SETTINGS = ("model", "criterion", "search", "keep", "hierarchy", "weights")
_ESTIMATES = (
    "held",
    "selected",
    "coefficients",
    "covariance",
    "is_pooled",
    "is_estimated",
    "loglik",
    "converged",
    "fitted",
    "path",
    "proved",
    "gap",
)


def save(fit: SmoothicResult, path: str | os.PathLike[str]) -> None:
    settings, estimates, deltas = fit._settings, fit._estimates, fit._deltas
    tree = {
        "design": design_tree(fit._design),
        "settings": {name: getattr(settings, name) for name in _SETTINGS},
        "control": asdict(settings.control),
        "requested_family": _family_tree(settings.family),
        "fitted_family": _family_tree(estimates.family),
        "estimates": {name: getattr(estimates, name) for name in _ESTIMATES},
        "ranked": estimates.ranked,
        "notes": fit.notes,
        "delta_bic": [
            deltas.to_numpy(),
            deltas.index.tolist(),
            deltas.columns.tolist(),
        ],
    }
    try:
        write_archive(tree, path)
    except UnsavableError as error:
        raise SmoothicError(
            f"A transform in the formula remembers a {error}, which the file cannot "
            "hold. Keep its state to numbers, text and arrays, or pickle the fit "
            "instead."
        ) from error


def load(
    path: str | os.PathLike[str], *, family: Family | None = None
) -> SmoothicResult:
    """Open a file that ``SmoothicResult.save`` wrote.

    The file holds a formula, which runs as Python code: load only files you trust.
    Functions of your own that the formula calls are looked up where ``load`` is called.

    Args:
        path: The file.
        family: The Family object, if the fit used one of your own.

    Raises:
        InputError: If the file is missing, damaged or from a newer release.
    """
    if not Path(path).expanduser().is_file():
        raise InputError(f"There is no file {str(path)!r}. Check the path.")
    caller = caller_names()
    with Path(path).expanduser().open("rb") as file:
        try:
            tree = migrate(*read_archive(file))
            fit = _restore(tree, caller, family)
        except SmoothicError:
            raise
        except ImportError as error:
            raise InputError(f"The formula uses {error.name!r}. Install it.") from error
        except Exception as error:
            raise InputError(
                f"{str(path)!r} is damaged, or is not a saved smoothic model "
                f"({error}). Restore it from a copy, or fit and save the model again."
            ) from error
    _check_borrowed_code(fit, tree["design"]["scope"])
    return fit


def _restore(
    tree: Tree, caller: Mapping[str, Any], own: Family | None
) -> SmoothicResult:
    settings = Settings(
        family=_family(tree["requested_family"], own),
        control=Control(**tree["control"]),
        **tree["settings"],
    )
    estimates = Estimates(
        family=_family(tree["fitted_family"], own),
        ranked=tuple(RankedModel(*model) for model in tree["ranked"]),
        **tree["estimates"],
    )
    values, terms, columns = tree["delta_bic"]
    deltas = pd.DataFrame(values, pd.Index(terms, name="term"), columns)
    design = restore_design(tree["design"], caller)
    return SmoothicResult(
        design, settings, estimates, tuple(tree["notes"]), None, deltas=deltas
    )


def _family_tree(family: Family) -> Tree:
    if not is_built_in(family):
        return {"custom": type(family).__name__}
    arguments: Tree = {"tau": family.tau} if isinstance(family, SGND) else {}
    if type(family) is SGND:
        arguments["kappa"] = family.kappa
    return {"name": family.name, "arguments": arguments}


def _family(tree: Tree, own: Family | None) -> Family:
    if "custom" not in tree:
        return BUILT_IN[tree["name"]](**tree["arguments"])
    if own is None or type(own).__name__ != tree["custom"]:
        raise InputError(
            "The fit used your own family, and a file holds no code of yours. Pass it: "
            f"load(path, family={tree['custom']}(...))."
        )
    return own


def _check_borrowed_code(fit: SmoothicResult, scope: Tree) -> None:
    """Code that has changed since the fit would predict wrongly without a sign."""
    design, estimates = fit._design, fit._estimates
    own = [name for name, (kind, _) in scope.items() if kind == "caller"]
    if own and all(name in design.scope for name in own):
        now = fit._problem.fitted(fit._start)
        spread = np.array([[design.y.std()], [1.0]])
        if not np.abs((now - estimates.fitted) / spread).max() < 1e-5:
            raise InputError(
                f"With your present {listing(own)} the model no longer gives its "
                "fitted values. Restore the definition that it was fitted with."
            )
    if not is_built_in(estimates.family):
        eta = [*estimates.fitted, *fit._predictor.shapes]
        mean = np.average(estimates.family.loglik(design.y, eta), weights=design.counts)
        if not abs(mean - estimates.loglik / design.size) < 1e-6:
            raise InputError(
                "This family does not give the saved log-likelihood. Pass the one that "
                "the model was fitted with."
            )
