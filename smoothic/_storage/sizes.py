"""Refusing an oversized array from its header, before it is unpacked."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

_SLACK_BYTES = 2**23


class Header(NamedTuple):
    name: str
    shape: tuple[int, ...]
    size: int  # in bytes


def check_sizes(outline: Any, headers: Iterable[Header]) -> None:
    """Refuse a file whose arrays have impossible sizes, before any is read.

    ``outline`` is the saved tree, with a Header in place of each array.
    """
    design = outline["design"]
    parts = design["parts"]  # a list in version 1
    parts = parts.values() if isinstance(parts, dict) else parts
    terms = [term for part in parts for term in part["terms"]]
    variables = [variable for term in terms for variable in term["variables"]]
    # The smaller of two counts, since the oversized array may be one of them.
    rows = min(design["y"].shape[-1], outline["estimates"]["fitted"].shape[-1])
    rows += design.get("dropped_rows", 0)  # not saved before version 3
    width = 10 + sum(len(term["picks"]) for term in terms)
    levels = max((len(variable["levels"] or ()) for variable in variables), default=0)
    cells = 5 * rows + (width + outline["control"]["steps"]) * width + levels**2
    # The user's own constants and transforms may be of any size.
    own = [design["scope"], [v["states"] for v in variables if v["borrowed"]]]
    exempt = set(_headers(own))
    for header in headers:
        if header.size > 8 * cells + _SLACK_BYTES and header not in exempt:
            raise ValueError(
                f"{header.name} would take {header.size:,} bytes, far more than a "
                "model of this size needs"
            )


def _headers(tree: Any) -> Iterator[Header]:
    if isinstance(tree, Header):
        yield tree
    elif isinstance(tree, dict | list | tuple):
        for item in tree.values() if isinstance(tree, dict) else tree:
            yield from _headers(item)
