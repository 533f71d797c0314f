"""Wald tests and intervals. They are normal, or Student's given a finite ``df``."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.utils.constraints import LinearConstraints
from scipy import linalg
from scipy.special import chdtrc, fdtrc, ndtr, ndtri, stdtr, stdtrit

from smoothic._core.checks import check_choice, check_number
from smoothic._core.errors import InputError
from smoothic._core.public_class import PublicClass
from smoothic._core.types import Array
from smoothic._core.wording import listing, suggestion
from smoothic._model.record import Record
from smoothic._solver.linalg import solve_definite


class _WaldFields(NamedTuple):
    statistic: float
    df: int
    pvalue: float


class WaldTest(_WaldFields, metaclass=PublicClass):
    """A joint test, from ``SmoothicResult.wald_test``. It is a named tuple.

    Attributes
    ----------
    statistic : float
        The Wald chi-square. NaN if the covariance is singular, as with fewer clusters
        than constraints.
    df : int
        The number of independent constraints.
    pvalue : float
        From the chi-square distribution. Where the coefficients have t tests, as with
        clusters, ``statistic / df`` is referred to an F distribution.

    Examples
    --------
    >>> from smoothic import load_diabetes, smoothic
    >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
    >>> statistic, df, pvalue = fit.wald_test("BMI = 0, BP = 0")
    >>> round(statistic), df
    (290, 2)
    """

    __slots__ = ()


WaldTest.statistic.__doc__ = "The Wald chi-square."
WaldTest.df.__doc__ = "The number of independent constraints."
WaldTest.pvalue.__doc__ = "The p-value: from a chi-square, or with clusters an F."


def critical_value(alpha: float, df: Any) -> Any:
    """Return the two-sided critical value, for one ``df`` or for an array of them."""
    tail = check_number("alpha", alpha, 0, 1) / 2
    return -np.where(df == math.inf, ndtri(tail), stdtrit(df, tail))[()]


def coefficient_tests(record: Record, bse: pd.Series, alpha: float) -> pd.DataFrame:
    """Test the coefficients. With random effects a column gives each one's ``df``."""
    if not record.groups:
        return wald_table(record.params, bse, alpha, record.wald_df)
    df = record.coefficient_df
    return wald_table(record.params, bse, alpha, df).assign(df=df)


def wald_table(
    params: pd.Series, bse: pd.Series, alpha: float, df: Any
) -> pd.DataFrame:
    estimate, error = params.to_numpy(), bse.to_numpy()
    margin = critical_value(alpha, df) * error
    with np.errstate(divide="ignore", invalid="ignore"):
        z = estimate / error
    columns = {
        "estimate": estimate,
        "std_error": error,
        "statistic": z,
        "p_value": 2
        * np.where(df == math.inf, ndtr(-np.abs(z)), stdtr(df, -np.abs(z))),
        "conf_low": estimate - margin,
        "conf_high": estimate + margin,
    }
    return pd.DataFrame(columns, index=params.index)


def joint_test(differences: Array, covariance: Array, df: float) -> WaldTest:
    """Test whether all the differences are zero.

    The statistic is NaN if the covariance is singular, as with fewer clusters than
    constraints.
    """
    count, errors = len(differences), np.sqrt(covariance.diagonal())
    with np.errstate(divide="ignore", invalid="ignore"):
        z, correlation = differences / errors, covariance / np.outer(errors, errors)
    solved = solve_definite(correlation, z) if np.isfinite(correlation).all() else None
    statistic = math.nan if solved is None or count > df else float(z @ solved)
    return _referred(statistic, count, df)


def _referred(statistic: float, count: int, df: float) -> WaldTest:
    """Refer a Wald statistic to the chi-square or, given a finite ``df``, to the F."""
    tail = (
        chdtrc(count, statistic)
        if df == math.inf
        else fdtrc(count, df, statistic / count)
    )
    return WaldTest(statistic, count, float(tail))


def _joint_df(record: Record, at: Array, contrasts: Array | None = None) -> float:
    """Return the denominator's df in a test of some coefficients, or contrasts of them.

    With random effects it is the harmonic mean of Satterthwaite's.
    """
    if not record.groups:
        return record.wald_df
    gradients = np.eye(len(record.covariance))[:, at]
    gradients = gradients if contrasts is None else gradients @ contrasts.T
    with np.errstate(divide="ignore"):
        return float(1 / np.mean(1 / np.asarray(record.degrees_of_freedom(gradients))))


def term_columns(record: Record) -> dict[tuple[str, str], Array]:
    """Find where each selected term's coefficients lie among the estimated ones."""
    owners = record.design.owners
    groups: dict[tuple[str, str], list[int]] = {}
    for at, key in enumerate(record.index[record.is_estimated]):
        if key in owners:
            groups.setdefault((key[0], owners[key]), []).append(at)
    return {key: np.array(at) for key, at in groups.items()}


def term_tests(record: Record, covariance: Array) -> dict[tuple[str, str], WaldTest]:
    """Test, for each selected term, whether all its coefficients are zero."""
    values = record.coefficients[record.is_estimated]
    return {
        key: joint_test(values[at], covariance[np.ix_(at, at)], _joint_df(record, at))
        for key, at in term_columns(record).items()
    }


def term_table(record: Record, typ: int) -> pd.DataFrame:
    """Tabulate the tests of the terms, of type II or type III.

    A type II test treats a term as if the interactions that contain it were absent. As
    in R's ``car::Anova``, its statistic is that of the term together with those
    interactions, less theirs alone. Neither depends on the coding of any factor.
    """
    values, columns = record.coefficients[record.is_estimated], term_columns(record)
    covariance = record.reportable(record.covariance)
    variables = {
        (name, term.group): {variable.expression for variable in term.variables}
        for name, part in record.design.parts.items()
        for term in part.terms
    }

    def statistic(at: Array) -> float:
        block = covariance[np.ix_(at, at)]
        return joint_test(values[at], block, _joint_df(record, at)).statistic

    rows = []
    for key, own in columns.items():
        above = [k for k in columns if k[0] == key[0] and variables[k] > variables[key]]
        if typ == 2 and above:
            outer = np.concatenate([columns[k] for k in above])
            rise = np.maximum(statistic(np.r_[own, outer]) - statistic(outer), 0.0)
            df = _adjusted_df(record, own, outer)
        else:
            rise, df = statistic(own), _joint_df(record, own)
        rows.append([*_referred(float(rise), len(own), df), df])
    index = pd.MultiIndex.from_tuples(list(columns), names=["component", "term"])
    table = pd.DataFrame(rows, index, [*WaldTest._fields, "df_denominator"])
    return table if record.groups else table.drop(columns="df_denominator")


def _adjusted_df(record: Record, own: Array, outer: Array) -> float:
    """Return the df of some coefficients, less their regression on the outer ones."""
    if not record.groups:
        return record.wald_df
    block = record.covariance[np.ix_(outer, outer)]
    if not np.isfinite(block).all():
        return math.nan
    slopes = np.linalg.lstsq(block, record.covariance[np.ix_(outer, own)], rcond=None)[
        0
    ]
    contrasts = np.hstack([np.eye(len(own)), -slopes.T])
    return _joint_df(record, np.r_[own, outer], contrasts)


def constraint_test(record: Record, constraints: Any, component: str) -> WaldTest:
    check_choice(
        "component", component, dict.fromkeys(record.index.get_level_values(0))
    )
    is_own = record.index.get_level_values(0) == component
    names = record.index[is_own].get_level_values(1).tolist()
    matrix, targets = _read_constraints(constraints, names)
    is_used = record.is_estimated[is_own]
    if dropped := [names[at] for at in np.flatnonzero(matrix.any(axis=0) & ~is_used)]:
        raise InputError(
            f"The {component} has no estimate for {listing(dropped)}, which was not "
            "selected. Refit with that term in keep= to test it."
        )
    _, order = linalg.qr(matrix.T, mode="r", pivoting=True)
    rank = np.linalg.matrix_rank(matrix)
    if rank == 0 or np.linalg.matrix_rank(np.column_stack([matrix, targets])) > rank:
        raise InputError(
            "The constraints are empty or contradict each other. Check them."
        )
    matrix, targets = matrix[order[:rank]][:, is_used], targets[order[:rank]]
    is_tested = matrix.any(axis=0)
    at, used = (
        np.flatnonzero(is_own[record.is_estimated])[is_tested],
        matrix[:, is_tested],
    )
    covariance = used @ record.reportable(record.covariance)[np.ix_(at, at)] @ used.T
    differences = matrix @ record.coefficients[is_own][is_used] - targets
    return joint_test(differences, covariance, _joint_df(record, at, used))


def _read_constraints(constraints: Any, names: list[str]) -> tuple[Array, Array]:
    """Parse linear constraints into a matrix and its targets.

    Names may hold any character, so formulaic is given placeholders for them.
    """
    is_list = isinstance(constraints, list | tuple) and all(
        isinstance(c, str) for c in constraints
    )
    given = ", ".join(constraints) if is_list else constraints
    if not isinstance(given, str):
        raise InputError("Give the constraints as text, such as 'a = b, c = 0'.")
    aliases = {name: f"_b{at}" for at, name in enumerate(names)}
    options = [re.escape(name) for name in sorted(names, key=len, reverse=True)]
    bare = "|".join(option for option in options if not option.isdigit())
    pattern = rf"`({'|'.join(options)})`|(?<![\w.])({bare})(?![\w.\[(:])"
    text = re.sub(pattern, lambda match: aliases[match[1] or match[2]], given)
    if unknown := re.search(r"(?<![\w.])(?!_b\d)[^\W\d][^\s=,+*/-]*", text):
        raise InputError(
            f"There is no coefficient {unknown[0]!r}. {suggestion(unknown[0], names)}"
        )
    # formulaic reads no exponents, as in 1e-3.
    text = re.sub(
        r"(?<![\w.])(\d+\.?\d*|\.\d+)[eE][-+]?\d+",
        lambda match: np.format_float_positional(float(match[0]), trim="0"),
        text,
    )
    # As "left - right", since formulaic reads the "= -" of "a = -1" as one operator.
    sides = (equation.replace("==", "=").split("=", 1) for equation in text.split(","))
    text = ", ".join(" - ".join(f"({side})" for side in pair) for pair in sides)
    try:
        read = LinearConstraints.from_spec(text, list(aliases.values()))
    except (FormulaicError, ValueError, RuntimeError, KeyError, TypeError) as error:
        raise InputError(
            f"Cannot read the constraints {given!r}. Write linear equations with "
            "commas between them, such as 'a = 2 * b, c = 0'."
        ) from error
    return np.array(read.constraint_matrix, float), np.array(
        read.constraint_values, float
    )
