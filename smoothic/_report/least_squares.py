"""A statsmodels OLS or WLS fit as a column of ``compare``."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.types import INTERCEPT
from smoothic._design.transform import Transform
from smoothic._report.compare import ComparedFit, Entry
from smoothic._report.observations import Observations, row_checksums
from smoothic._report.standard_errors import MODEL_ERRORS

_TRANSFORMS = {
    "log": Transform("log"),
    "log2": Transform("log", outer=(1 / math.log(2), 0.0)),
    "log10": Transform("log", outer=(1 / math.log(10), 0.0)),
    "log1p": Transform("log", inner=(1.0, 1.0)),
    "sqrt": Transform("sqrt"),
}
_ERRORS = {"nonrobust": MODEL_ERRORS, "cluster": "clustered"}


def compared_least_squares(fit: Any, are_weights_counts: bool) -> ComparedFit:
    """Describe a statsmodels fit, with a BIC that counts the variance as ours does.

    WLS takes its weights for precisions. Beside fits with frequency weights, its
    likelihood is given for that reading instead, which has the same estimates.
    """
    model, is_weighted = fit.model, type(fit.model).__name__ == "WLS"
    counts = np.ones(len(model.endog)) * model.weights if are_weights_counts else None
    size = float(fit.nobs if counts is None else counts.sum())
    log_variance, llf = math.log(fit.ssr / size), float(fit.llf)
    if counts is not None:
        llf = -size / 2 * (math.log(2 * math.pi) + log_variance + 1)
    y, label = np.asarray(model.endog, float), str(model.endog_names)
    call = re.fullmatch(r"(?:np\.|numpy\.)?(\w+)\([\w.]+\)", label)
    transform = _TRANSFORMS.get(call[1] if call else "", Transform())
    if power := re.fullmatch(r"I\([\w.]+ ?\*\* ?(-?[\d.]+)\)|I\(1 ?/ ?[\w.]+\)", label):
        transform = Transform("power", power=float(power[1] or -1))
    original, labels = transform.inverse(y), model.data.row_labels
    index = pd.RangeIndex(len(y)) if labels is None else labels
    jacobian = size * float(np.average(transform.log_slope(original), weights=counts))
    is_whole = not getattr(model.data, "missing_row_idx", None)
    checksums = row_checksums(y, original, counts, index)
    seen = Observations(label, size, jacobian, checksums, None, is_whole)
    location: dict[str, dict[str, Entry]] = {}
    for name, estimate, error in zip(
        model.exog_names, fit.params, fit.bse, strict=True
    ):
        # patsy's spellings of the constant, a factor, a boolean, a power, a function.
        name = INTERCEPT if name == "const" else re.sub(r"C\((\w+)\)", r"\1", name)
        name = name.replace("[T.True]", "").replace(" ** ", "^")
        name = re.sub(r"\b(?:np|numpy)\.(?=\w+\()", "", name)
        term = re.sub(r"\[.*?\](?=:|$)", "", name)
        location.setdefault(term, {})[name] = Entry(name, estimate, error)
    variance = Entry(INTERCEPT, log_variance, math.sqrt(2 / size))
    return ComparedFit(
        seen,
        {"location": location, "scale": {INTERCEPT: {INTERCEPT: variance}}},
        len(location.keys() - {INTERCEPT}),
        llf,
        -2 * llf + math.log(size) * (fit.nobs - fit.df_resid + 1),
        "normal",
        {"kappa": 2.0},
        [],
        errors=_ERRORS.get(fit.cov_type, f"robust ({fit.cov_type})"),
        weights="precision" * is_weighted,
    )
