"""How to code the curves, where a first fit has shown that the usual way is poor."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from smoothic._formula.expressions import Expression


class CurveOptions(NamedTuple):
    # Raised ceilings. One for a column with few values makes ``s(.)`` curve that too.
    ceilings: Mapping[Expression, int] = MappingProxyType({})
    are_separate: bool = False  # whether each group of ``s(x):g`` has bends of its own
    # Knots come from this many first rows. The rest were not drawn at random.
    random_rows: int | None = None
