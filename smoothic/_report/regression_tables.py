"""A fit as PyPI's maketables wants it."""

from typing import Any

import pandas as pd

from smoothic._inference.wald import coefficient_tests
from smoothic._model.record import Record

STAT_LABELS = {
    "groups": "Groups",
    "family": "Family",
    "kappa": "Kappa",
    "df": "df",
    "skew": "Skew",
    "bic": "BIC",
}


def coefficient_table(record: Record) -> pd.DataFrame:
    """Tabulate the selected coefficients, naming any part but the location."""
    table = coefficient_tests(record, record.bse, 0.05).loc[:, :"conf_high"]
    table = table[record.is_estimated].set_axis(
        ["b", "se", "t", "p", "ci95l", "ci95u"], axis=1
    )
    # Not "scale: x", since maketables reads a colon as an interaction.
    names = [
        term if part == "location" else f"{term} ({part})" for part, term in table.index
    ]
    return table.set_axis(pd.Index(names, name="Coefficient"))


def statistics(record: Record) -> dict[str, Any]:
    settings, family = record.settings, record.family
    errors = "design-based" if record.design.is_sampled else settings.cov_type
    return {
        "N": record.nobs,
        **({"groups": len(record.groups.means)} if record.groups else {}),
        "family": family.name,
        **record.typical_shapes,
        "bic": record.bic,
        "ll": record.loglik,
        "aic": record.criterion(2),
        "se_type": "clustered" if settings.cluster else errors,
    }
