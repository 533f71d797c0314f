"""Reading the ``by`` of ``plot_diagnostics``."""

from typing import Any

from smoothic._core.errors import InputError
from smoothic._core.wording import suggestion
from smoothic._design.design import Design
from smoothic._frames.columns import Column
from smoothic._frames.frame import as_frame


def read_by(name: Any, design: Design, given_data: Any) -> Column:
    """Return the column on the fitted rows. ``given_data`` is None once loaded."""
    columns = design.rows.columns
    if not isinstance(name, str):
        raise InputError("by must be the name of one column, such as by='age'.")
    if name in columns:
        return columns[name]
    if given_data is None or design.totals or design.source is None:
        raise InputError(
            "A loaded fit, or one made on Dask, holds only the columns of its formula, "
            f"and {name!r} is not one. {suggestion(name, columns)}"
        )
    column, is_used = as_frame(given_data).per_row("by", name), design.source.is_used
    return column if is_used is None else column[is_used]
