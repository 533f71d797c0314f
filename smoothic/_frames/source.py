"""The table that a fit was given, as far as the fit can give it back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._core.wording import suggestion
from smoothic._frames.columns import Column, is_factor
from smoothic._frames.frame import Frame


@dataclass(frozen=True, eq=False)
class Source:
    """What a design's rows lack of the user's table. The fields go into saved files."""

    names: list[str]  # the columns that the call mentioned or swept in, in their order
    index: pd.Index | None  # of every row; None if all were used
    is_used: Array | None
    dropped: dict[str, Column]  # the other rows, and each factor's unused levels
    weights: Column | None  # of every row
    cluster: Column | None  # likewise
    text: list[str]  # the factors that were not declared as categories
    empty: list[str]  # columns that "." left out
    identifiers: list[str]  # likewise
    # Files before version 3 kept neither the clusters' labels nor the dropped rows.
    has_cluster_labels: bool = True
    lost_rows: int = 0

    @property
    def dropped_rows(self) -> int:
        return 0 if self.is_used is None else int((~self.is_used).sum())

    def whole(self, name: str, used: Column) -> Column:
        """A column on every row, from its values on the used ones."""
        if name not in self.dropped:
            return used
        dropped = self.dropped[name]
        if is_factor(used):
            codes = used.set_categories(dropped.categories).codes
            codes = self._interleaved(codes, dropped.codes)
            return pd.Categorical.from_codes(codes, dtype=dropped.dtype)
        return self._interleaved(used, dropped)

    def _interleaved(self, used: Column, dropped: Column) -> Column:
        if self.is_used is None:
            return used
        whole = used.take(np.maximum(self.is_used.cumsum() - 1, 0))
        whole[~self.is_used] = dropped
        return whole


class FittedFrame(Frame):
    """A fit's columns as they were fitted, whatever has become of the user's table.

    Any other column comes from ``rest``, which a loaded fit does not have.
    """

    def __init__(
        self,
        source: Source,
        columns: Mapping[str, Column],
        index: pd.Index,
        names: tuple[str | None, str | None],
        rest: Frame | None,
    ) -> None:
        """``names`` are those of the weights' and the clusters' columns, if any."""
        self._source, self._rest = source, rest
        self.index = index if source.index is None else source.index
        self.names = rest.names if rest else source.names
        self._positions = {name: at for at, name in enumerate(self.names)}
        self._repeated = rest._repeated if rest else set()
        self.identifiers = () if rest else source.identifiers
        self.lost_rows = source.lost_rows

        weights, self._cluster = names
        blank = np.full(len(self.index), np.nan)
        self._held: dict[str, Column] = dict.fromkeys(source.empty, blank)
        if self._cluster and source.has_cluster_labels:
            self._held[self._cluster] = source.cluster
        self._held |= {name: source.whole(name, c) for name, c in columns.items()}
        if weights:
            self._held[weights] = source.weights

    def __getitem__(self, name: str) -> pd.Series:
        if name in self._held:
            return pd.Series(self._held[name], self.index)
        if self._rest is None:
            raise self.unknown(name)
        return self._rest[name]

    def has_values(self, name: str) -> bool:
        return name in self._held or name in (self._rest or ())

    def is_continuous(self, name: str) -> bool:
        return self.has_values(name) and super().is_continuous(name)

    def is_category(self, name: str) -> bool:
        return name not in self._source.text and super().is_category(name)

    def per_row(self, argument: str, given: Any) -> Column:
        if argument == "cluster" and isinstance(given, str) and given == self._cluster:
            return self._source.cluster  # codes serve here as well as labels
        return super().per_row(argument, given)

    def unknown(self, name: str) -> InputError:
        if self._rest:
            return self._rest.unknown(name)
        if name == self._cluster:
            return InputError(
                "This fit was saved with only codes for its clusters, and not the "
                f"values of {name!r}. Pass the frame as data=."
            )
        return InputError(
            f"A saved fit holds only the columns that it used, and not {name!r}. Pass "
            f"the frame as data=. {suggestion(name, self._held)}"
        )
