"""Aliases and constants shared by every layer."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

# Positions in the sequence of linear predictors; any shapes follow.
LOCATION, SCALE = 0, 1
COMPONENTS = ("location", "scale", "shape", "skew")  # the parts of a formula, in order
Labels = dict[str, list[str]]  # term labels, by component
INTERCEPT = "Intercept"
