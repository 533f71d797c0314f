"""The result of a cross-validation."""

from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.checks import check_number
from smoothic._core.numbers import rounded, short
from smoothic._core.public_class import PublicClass
from smoothic._report.document import Summary
from smoothic._report.pieces import Facts, Table
from smoothic._storage.portable import with_pandas, without_pandas

_SHOWN_LEVELS = (0.5, 0.8, 0.9, 0.95)
_LEAST_MASS = 1e-9  # a share of less would be lost in rounding


class CrossValidationResult(metaclass=PublicClass):
    """Held-out scores, from ``SmoothicResult.cross_validate``.

    They are in the response's own units, so ``y`` and ``log(y)`` can be compared. Means
    and shares are weighted if the fit was.

    Examples
    --------
    >>> from smoothic import load_diabetes, smoothic
    >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
    >>> scores = fit.cross_validate(5)
    >>> round(scores.log_loss, 1), round(scores.crps)
    (5.5, 35)
    """

    def __init__(self, rows: pd.DataFrame, response: str) -> None:
        self._rows, self._response = rows, response

    @property
    def rows(self) -> pd.DataFrame:
        """A DataFrame with a row's scores, for each fold that held it out.

        It has the data's index. The columns are ``fold``, the ``observed`` response,
        the predicted ``median``, the predicted ``probability`` of a lower response,
        ``log_loss``, ``crps`` and ``weight``. With censored rows there is also
        ``mass``, the probability between a row's limits; ``probability`` is its middle.
        """
        return self._rows.copy()

    @property
    def n_unscored(self) -> int:
        """How many rows their fold could not predict, as for a level it never saw.

        A row with a frequency weight counts as that weight, rounded up.
        """
        return self._count(self._rows["log_loss"].isna())

    @property
    def log_loss(self) -> float:
        """Minus the mean log density of the held-out responses. Lower is better.

        A censored row has its log probability instead.
        """
        return self._mean(self._rows["log_loss"])

    @property
    def crps(self) -> float:
        """The mean continuous ranked probability score. Lower is better.

        It is computed from 200 quantiles. Under a negative power of the response it is
        infinite if an upper quantile is. After ``censored()`` it is for the response as
        recorded. After ``Surv()`` it is NaN, as the other rows' limits are unknown.
        """
        return self._mean(self._rows["crps"])

    def coverage(self, level: float = 0.95) -> float:
        """Give the share of held-out rows inside their central prediction interval.

        Parameters
        ----------
        level : float, default 0.95
            The probability that the intervals claim.

        Returns
        -------
        float
            Near ``level`` if the intervals are right. If it falls short, use
            ``SmoothicResult.calibrate``. A censored row counts by its predicted chance
            of lying inside, given its limits.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> round(fit.cross_validate(5).coverage(0.9), 1)
        0.9
        """
        half = check_number("level", level, 0, 1) / 2
        distance = (self._rows["probability"] - 0.5).abs()
        inside = (distance <= half).astype(float)
        if (mass := self._rows.get("mass")) is not None:
            low, high = (
                (distance + sign * mass / 2).clip(-half, half) for sign in (-1, 1)
            )
            inside = inside.where(mass < _LEAST_MASS, (high - low) / mass)
        return self._mean(inside)

    def summary(self) -> Summary:
        """Report the log loss, the CRPS, and the coverage at 50, 80, 90 and 95%.

        Returns
        -------
        Summary
            It prints as text, shows as HTML in Jupyter, and exports to LaTeX and
            Markdown.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> markdown = fit.cross_validate(5).summary().as_markdown()
        """
        scored = str(self._count(self._rows["log_loss"].notna()))
        if self.n_unscored:
            scored += f" ({self.n_unscored} more could not be predicted)"
        facts = [
            ("Response", self._response),
            ("Folds", str(self._rows["fold"].nunique())),
            ("Rows scored", scored),
        ]
        lines = [
            ["Log loss", rounded(self.log_loss, 3)],
            ["CRPS", "not defined" if np.isnan(self.crps) else short(self.crps)],
            *(
                [f"Coverage of {q:.0%} intervals", rounded(self.coverage(q), 3)]
                for q in _SHOWN_LEVELS
            ),
        ]
        table = Table("", ["Measure", "Held out"], lines, is_read_across=True)
        return Summary("Cross-validation", [Facts(facts), table])

    def _count(self, is_counted: pd.Series) -> int:
        return int(np.ceil(self._rows["weight"].to_numpy()) @ is_counted.to_numpy())

    def _mean(self, values: pd.Series) -> float:
        is_scored = self._rows["log_loss"].notna().to_numpy()
        weights = self._rows["weight"].to_numpy()[is_scored]
        return float(np.average(values.to_numpy()[is_scored], weights=weights))

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __getstate__(self) -> dict[str, Any]:
        columns = {name: pd.Index(column) for name, column in self._rows.items()}
        table = without_pandas([columns, self._rows.index])
        return {"table": table, "_response": self._response}

    def __setstate__(self, state: dict[str, Any]) -> None:
        is_released = "_rows" in state  # as release 0.2.0 wrote it
        table = [state["_rows"]] if is_released else with_pandas(state["table"])
        self._rows, self._response = pd.DataFrame(*table), state["_response"]
