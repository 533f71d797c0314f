"""The two data sets that O'Neill and Burke (2022) analyse."""

from importlib import resources

import pandas as pd


def load_boston() -> pd.DataFrame:
    """House values in 506 Boston census tracts; the response is ``lcmedv``.

    Collected by Harrison and Rubinfeld (1978), in the corrected form of R's mlbench.
    ``lnox``, ``ldis``, ``ltax``, ``llstat`` and ``lcmedv`` are natural logarithms.
    """
    return _read("boston.csv")


def load_diabetes() -> pd.DataFrame:
    """Disease progression ``Y`` of 442 diabetes patients, a year after baseline.

    From Efron, Hastie, Johnstone and Tibshirani (2004), in the original units.
    """
    return _read("diabetes.csv")


def _read(name: str) -> pd.DataFrame:
    with resources.files(__package__).joinpath(name).open("rb") as file:
        return pd.read_csv(file)
