"""The two data sets that O'Neill and Burke (2022) analyse."""

from importlib import resources

import pandas as pd


def load_boston() -> pd.DataFrame:
    """Load the values of houses in 506 Boston census tracts.

    Collected by Harrison and Rubinfeld (1978), in the corrected form of R's mlbench.

    Returns
    -------
    DataFrame
        The response is ``lcmedv``, the log of the median value in thousands of dollars.
        The covariates are ``crim``, ``zn``, ``indus``, ``rm``, ``age``, ``rad``,
        ``ptratio``, ``chast`` (1 by the river), and the natural logarithms ``lnox``,
        ``ldis``, ``ltax`` and ``llstat``.

    Examples
    --------
    >>> from smoothic import load_boston
    >>> load_boston().shape
    (506, 13)
    """
    return _read("boston.csv")


def load_diabetes() -> pd.DataFrame:
    """Load the progression of diabetes in 442 patients, a year after baseline.

    From Efron, Hastie, Johnstone and Tibshirani (2004), in the original units.

    Returns
    -------
    DataFrame
        The response is ``Y``. The covariates are ``AGE``, ``SEX`` (1 or 2), ``BMI``,
        ``BP`` (blood pressure), and the blood serum measurements ``S1`` to ``S6``.

    Examples
    --------
    >>> from smoothic import load_diabetes
    >>> load_diabetes().shape
    (442, 11)
    """
    return _read("diabetes.csv")


def _read(name: str) -> pd.DataFrame:
    with resources.files(__package__).joinpath(name).open("rb") as file:
        return pd.read_csv(file)
