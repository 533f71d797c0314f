"""Classes that a pickle names by their public name."""

import copyreg
import pkgutil
from typing import Any


class PublicClass(type):
    """A metaclass: pickles find its classes in ``smoothic``, so their files can move.

    Setting ``__module__`` would do the same, but ``inspect.getsource`` and IPython's
    ``??`` look for the source in the module that it names.
    """


def _reduce(cls: PublicClass) -> Any:
    if cls.__module__.startswith("smoothic._"):
        return pkgutil.resolve_name, (f"smoothic:{cls.__name__}",)
    return cls.__qualname__  # a user's subclass pickles as any other class does


copyreg.pickle(PublicClass, _reduce)
