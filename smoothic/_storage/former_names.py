"""The former names of private classes, by which released pickles still refer to them.

A pickled fit names no private class. But a ``RivalFit`` does, and so does the frozen
distribution that ``get_distribution`` returns.
"""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

# Each former module, and the one that now holds its classes.
_MOVED = {
    "_design.rows": "_frames.rows",
    "_design.source": "_frames.source",
    "_design.variables": "_variables.variables",
    "_families.widened": "_storage.old_distributions",
    "_inference.clipped": "_storage.old_distributions",
    "_inference.transformed": "_storage.old_distributions",
}


def register_former_names() -> None:
    """Let pickle find each former module. Its successor is imported only if needed."""
    for former, present in _MOVED.items():
        module = ModuleType(f"smoothic.{former}")
        vars(module)["__getattr__"] = partial(_member, f"smoothic.{present}")
        sys.modules[module.__name__] = module


def _member(module: str, name: str) -> Any:
    if name.startswith("__"):  # tools that survey all modules ask for such names
        raise AttributeError(name)
    return getattr(import_module(module), name)
