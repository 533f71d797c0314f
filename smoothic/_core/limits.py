"""The largest design that is accepted, checked before anything is allocated."""

from smoothic._core.errors import InputError

MOST_COLUMNS = 20_000  # offered to one part
MOST_MODEL_COLUMNS = 2000  # in one term, or fitted together
MOST_CELLS = 500_000_000  # 4 GB
FEWEST_ROWS = 3  # one more than a location and a scale


def check_size(
    what: str, width: float, rows: int = 1, most: int = MOST_COLUMNS
) -> None:
    if width > most or width * rows > MOST_CELLS:
        raise InputError(
            f"{what} is too large. The limit for each part of the formula is "
            f"{MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells (rows times columns), "
            f"and for one term {MOST_MODEL_COLUMNS:,} columns. Offer fewer terms, "
            "levels or rows, or interactions of lower order."
        )


def check_enough_rows(
    part: str, width: int, size: float, incomplete: int, *, is_weighted: bool = False
) -> None:
    """Refuse a part that must fit ``width`` columns together on too few rows."""
    check_size(
        f"A {part} of {width:,} columns, all fitted,", width, most=MOST_MODEL_COLUMNS
    )
    if size >= (needed := max(width + 1, FEWEST_ROWS)):
        return
    dropped = f" ({incomplete} more have missing values)" if incomplete else ""
    if is_weighted:
        raise InputError(
            f"The weights sum to only {size:g}, and the {part} needs {needed} "
            f"rows{dropped}. By default a weight counts repeats of its row. If yours "
            "do not, pass weight_type='precision' or 'sampling' (which sum to their "
            "effective sample size), or rescale them as w / w.mean() does. Otherwise "
            "add rows, or fit fewer columns."
        )
    raise InputError(
        f"The {part} must fit {width} columns but there are only {size:g} "
        f"rows{dropped}. The limit is one column fewer than the rows, and three "
        "rows at least. Add rows, or let the default search select."
    )
