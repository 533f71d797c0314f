"""A factor's contrasts, from formulaic."""

from typing import Any

import numpy as np
from formulaic.transforms.contrasts import Contrasts, CustomContrasts

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._frames.columns import level_name


def coding(label: str, given: Any, levels: list[Any]) -> tuple[Array, tuple[str, ...]]:
    """A matrix (levels, columns), and a suffix for each column's name."""
    try:
        is_maker = callable(given) and not isinstance(given, Contrasts)
        contrasts = given() if is_maker else given
        if not isinstance(contrasts, Contrasts):
            contrasts = CustomContrasts(contrasts)
        matrix = contrasts.get_coding_matrix(levels, reduced_rank=True)
        style = contrasts.get_factor_format(levels, reduced_rank=True)
    except Exception as error:
        raise InputError(
            f"Cannot apply the contrasts in {label} ({error}). Give contrasts that fit "
            f"its levels, such as Sum or Treatment({levels[0]!r})."
        ) from error
    fields = (style.format(name="", field=level_name(name)) for name in matrix.columns)
    return np.asarray(matrix, dtype=float), tuple(fields)
