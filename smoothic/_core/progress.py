"""A progress bar that stays hidden, and costs nothing, while work is quick."""

import time
from typing import Any, Self

from smoothic._core.errors import InputError

_PATIENCE_SECONDS = 2.0


class Progress:
    def __init__(
        self, mode: bool | str = False, unit: str = "passes", total: int | None = None
    ) -> None:
        if mode not in (True, False, "auto"):
            raise InputError(f"progress must be True, False or 'auto', not {mode!r}.")
        wait = _PATIENCE_SECONDS if mode == "auto" else 0.0 if mode else float("inf")
        self._show_at = time.monotonic() + wait
        self._unit, self._total = unit, total
        self._stage, self._done = "smoothic", 0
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
                leave=False,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
