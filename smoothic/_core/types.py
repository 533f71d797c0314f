"""Aliases and constants shared by every layer."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

# Positions in the sequence of linear predictors; any shapes follow these two.
LOCATION, SCALE = 0, 1
COMPONENTS = ("location", "scale")
INTERCEPT = "Intercept"
