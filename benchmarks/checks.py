"""Measure the warnings and the checks on the 233 data sets of corpus.csv.

    python benchmarks/checks.py

For each code it counts the fits that have that message, on all of their rows. For each
check it then sets the flags of a fit to two thirds of the rows beside the errors on the
other third.
"""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from corpus import Case

from smoothic import DiagnosticWarning, smoothic

WORSE_THAN_LEAST_SQUARES = 1.25  # in held-out squared error


def shown_codes(case: Case, family: str) -> list[str]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.simplefilter("ignore", DiagnosticWarning)
        smoothic(f"`{case.response}` ~ .", case.data, family, progress=False)
    text = "\n".join(str(warning.message) for warning in caught)
    return sorted(set(re.findall(r"\[([a-z-]+)\]$", text, re.MULTILINE)))


def flags_and_error(case: Case) -> dict[str, Any]:
    known, new = (np.column_stack([np.ones(len(x)), x]) for x in case.matrices())
    y = case.train[case.response].to_numpy(float)
    least_squares = np.mean((case.y - new @ np.linalg.pinv(known, 1e-9) @ y) ** 2)
    with warnings.catch_warnings(action="ignore"):
        fit = case.fit()
        ours = np.nanmean((case.y - fit.predict(case.test)) ** 2)
    is_bad = ours > WORSE_THAN_LEAST_SQUARES * least_squares
    return {"is_bad": is_bad, **fit.checks().flagged}


if __name__ == "__main__":
    entries = pd.read_csv(Path(__file__).with_name("corpus.csv"))
    cases = [Case(entry) for _, entry in entries.iterrows()]
    for family in ("sgnd", "auto"):
        codes = pd.Series([shown_codes(case, family) for case in cases])
        print(f"{family}: a warning shows on {codes.map(bool).mean():.1%}")
        print(codes.explode().value_counts().to_string())
    table = pd.DataFrame(map(flags_and_error, cases))
    print(f"Flags, among {table.is_bad.sum()} bad fits and the {len(table)} in all")
    print(table.groupby("is_bad").sum().T.to_string())
