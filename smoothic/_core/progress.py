"""A progress bar that stays hidden, and costs nothing, while work is quick."""

import math
import sys
import time
from typing import Any, Self

from smoothic._core.errors import InputError

_PATIENCE_SECONDS = 2.0  # nobody wonders about a shorter wait
_LOG_SECONDS = 30.0  # between updates in a file, which keeps every one
_NOTEBOOKS = ("ipykernel", "marimo", "pyodide")


def _is_watched() -> bool:
    """Whether the bar would go to a terminal or a notebook."""
    is_terminal = getattr(sys.stderr, "isatty", lambda: False)()
    return is_terminal or type(sys.stderr).__module__.startswith(_NOTEBOOKS)


class Progress:
    """A progress bar. Without a ``total`` it shows only the stage and the time."""

    def __init__(
        self, mode: bool | str = False, unit: str = "", total: int | None = None
    ) -> None:
        if mode not in (True, False, "auto"):
            raise InputError(f"progress must be True, False or 'auto', not {mode!r}.")
        wait = 0.0 if mode else math.inf
        if mode == "auto":
            wait = _PATIENCE_SECONDS if _is_watched() else math.inf
        self._show_at = time.monotonic() + wait
        self._unit, self._total = unit, total
        self._stage, self._done = "Fitting", 0
        self._bar: Any = None

    def describe(self, stage: str) -> None:
        self._stage = stage
        if self._bar is not None:
            self._bar.set_description_str(stage, refresh=False)

    def advance(self, count: int = 1) -> None:
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif time.monotonic() >= self._show_at:
            # The text bar works in Jupyter too, where tqdm.auto wants ipywidgets.
            from tqdm import tqdm

            self._bar = tqdm(
                desc=self._stage,
                total=self._total,
                initial=self._done,
                unit=f" {self._unit}",
                bar_format=None if self._total else "{desc} [{elapsed}]",
                mininterval=0.1 if _is_watched() else _LOG_SECONDS,
                miniters=1,
                leave=False,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
