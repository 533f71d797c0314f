"""How each of the user's variables moves a quantity, averaged over the rows."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.checks import check_choice, check_flag, check_number
from smoothic._core.errors import hushed, warn
from smoothic._core.types import Array
from smoothic._design.columns import level_name
from smoothic._inference.prediction import Predictor
from smoothic._inference.quantities import Quantity, quantity, slopes
from smoothic._inference.typical import (
    column_quantiles,
    fixed_values,
    level_counts,
    readers,
    variable_names,
)
from smoothic._inference.wald import wald_table
from smoothic._model.record import Record
from smoothic._selection.leverage import quadratic_forms


def marginal_effects(
    record: Record,
    variables: Iterable[str] | None,
    which: str | float,
    at: Mapping[str, Any] | None,
    back_transform: bool,
) -> pd.DataFrame:
    if isinstance(which, str):
        check_choice("which", which, ("mean", "median", "sd"))
    else:
        which = check_number("which, as a quantile,", which, 0, 1)
    record = replace(record, calibration=None)
    function = quantity(
        record,
        0.5 if which == "median" else which,
        check_flag("back_transform", back_transform),
    )
    averager = _Averager(record, function, fixed_values(record, at))
    rows = [
        (name, *contrast)
        for name in variable_names(record, variables)
        for contrast in averager.contrasts(name)
    ]
    table = pd.DataFrame([row[:2] for row in rows], columns=["variable", "contrast"])
    # Each effect is a vector: its value, then its gradient in the coefficients.
    effects = np.array([row[2] for row in rows]).reshape(
        len(rows), 1 + record.parameter_count
    )
    errors = np.sqrt(quadratic_forms(record.usable_covariance, effects[:, 1:].T))
    if not np.isfinite(effects[:, 0]).all():
        warn(
            "Some effects are NaN: the tails are too heavy for that moment to exist, "
            "or the data never show a level beside the other variables' values. Try a "
            "quantile, or fix those variables with at=."
        )
    errors = pd.Series(np.where(errors > 0, errors, np.nan))
    return table.join(
        wald_table(pd.Series(effects[:, 0]), errors, 0.05, record.wald_df)
    )


class _Averager:
    def __init__(
        self, record: Record, function: Quantity, fixed: dict[str, Any]
    ) -> None:
        self._record, self._function = record, function
        self._rows = pd.DataFrame(dict(record.design.rows.columns)).assign(**fixed)
        self._shares = record.design.shares

    def contrasts(self, name: str) -> Iterator[tuple[str, Array]]:
        record = self._record
        if (counts := level_counts(record, name)) is not None:
            levels = counts.index.tolist()
            # The reference is that of the coefficients, which relevel() can change.
            first = [
                v.levels[0]
                for v in readers(record, name)
                if v.levels and v.levels[0] in levels
            ]
            reference = (first or levels)[0]
            base = self._average(name, reference)
            for level in (level for level in levels if level != reference):
                yield (
                    f"{level_name(level)} - {level_name(reference)}",
                    self._average(name, level) - base,
                )
            return
        slope, rougher = self._slope(name, 1e-5), self._slope(name, 1e-4)
        is_smooth = not abs(slope[0] - rougher[0]) > 0.5 * abs(slope[0]) + 1e-9
        if is_smooth and not any(
            v.is_categorical or v.expression.has_steps for v in readers(record, name)
        ):
            yield "slope", slope
            return
        # A slope would miss a step, so compare two values instead.
        low, high = column_quantiles(record, name, [0.25, 0.75])
        yield (
            f"{high:g} - {low:g}",
            self._average(name, high) - self._average(name, low),
        )

    def _slope(self, name: str, step: float) -> Array:
        """Differences stay inside the data, beyond which a term may be undefined."""
        x, seen = (
            self._rows[name].to_numpy(float),
            self._record.design.rows.columns[name],
        )
        step *= seen.std()
        steps = np.minimum(step, 1e-3 * x) if min(seen.min(), x.min()) > 0 else step
        low = np.where(x >= seen.min(), np.maximum(x - steps, seen.min()), x - steps)
        high = np.where(x <= seen.max(), np.minimum(x + steps, seen.max()), x + steps)
        return self._average(name, high, 1 / (high - low)) - self._average(
            name, low, 1 / (high - low)
        )

    def _average(self, name: str, values: Any, factors: Any = 1.0) -> Array:
        """The mean quantity with one variable set, and then that mean's gradient."""
        predictor = Predictor.of(self._record, self._rows.assign(**{name: values}))
        with hushed(), np.errstate(invalid="ignore"):
            eta, shares = predictor.eta, self._shares * factors
            gradient = predictor.gradient(slopes(self._function, eta, predictor.scale))
            return np.append(self._function(eta) @ shares, gradient @ shares)
