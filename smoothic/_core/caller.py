"""A call's formula and data, and the names that it may borrow from its caller."""

import sys
from collections import ChainMap
from collections.abc import Mapping
from typing import Any, NamedTuple


class Call(NamedTuple):
    """What a user asks to have fitted, apart from the options."""

    formula: Any  # text, or in an update perhaps None
    data: Any
    names: Mapping[str, Any]  # the caller's variables


def caller_names() -> Mapping[str, Any]:
    """Return the variables of whoever called the function that calls this one."""
    frame = sys._getframe(2)
    scopes = [frame.f_locals]
    # A comprehension's own frame hides the names of the function around it.
    while frame.f_code.co_name.endswith(("comp>", "<genexpr>")) and frame.f_back:
        frame = frame.f_back
        scopes.append(frame.f_locals)
    return ChainMap(*scopes, frame.f_globals)


def is_called_by(package: str) -> bool:
    """Whether code in ``package`` called the function that asks."""
    module = sys._getframe(2).f_globals.get("__name__", "")
    return bool(module.partition(".")[0] == package)
