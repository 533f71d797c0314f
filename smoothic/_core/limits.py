"""The largest design that is accepted, checked before anything is allocated."""

from smoothic._core.errors import InputError

MOST_COLUMNS = 2000
MOST_CELLS = 500_000_000  # 4 GB


def check_size(what: str, width: float, rows: int = 1) -> None:
    if width > MOST_COLUMNS or width * rows > MOST_CELLS:
        raise InputError(
            f"{what} is too large. The limit for the location, and for the scale, is "
            f"{MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells (rows times columns). "
            "Offer fewer terms, levels or rows, or interactions of lower order."
        )


def check_enough_rows(component: str, width: int, size: float, incomplete: int) -> None:
    if size < max(width + 1, 3):
        dropped = f" ({incomplete} more have missing values)" if incomplete else ""
        raise InputError(
            f"The {component} has {width} columns but there are only {size:g} "
            f"rows{dropped}. The limit is one column fewer than the rows, and three "
            "rows at least. Offer fewer terms, or add rows."
        )
