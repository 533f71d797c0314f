"""The names that a formula may borrow from its caller."""

import sys
from collections import ChainMap
from collections.abc import Mapping
from typing import Any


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
