"""Wald tests and intervals."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from smoothic._core.checks import check_number


def wald_table(params: pd.Series, bse: pd.Series, alpha: float) -> pd.DataFrame:
    estimate, error = params.to_numpy(), bse.to_numpy()
    margin = -ndtri(check_number("alpha", alpha, 0, 1) / 2) * error
    with np.errstate(divide="ignore", invalid="ignore"):
        z = estimate / error
    columns = {
        "estimate": estimate,
        "std_error": error,
        "statistic": z,
        "p_value": 2 * ndtr(-np.abs(z)),
        "conf_low": estimate - margin,
        "conf_high": estimate + margin,
    }
    return pd.DataFrame(columns, index=params.index)
