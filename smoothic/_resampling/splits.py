"""Ways to divide a design's rows into those to fit and those to hold out."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._design.design import Design

# Shuffling this many copies of rows takes a fraction of a second, and about 100 MB.
_MOST_SHUFFLED = 5_000_000


class Portion(NamedTuple):
    """Some rows, and how much of each one's weight."""

    rows: Array
    counts: Array

    @classmethod
    def of(cls, counts: Array) -> "Portion":
        """Make one from a weight for every row of the design."""
        rows = np.flatnonzero(counts)
        return cls(rows, counts[rows])


class Split(NamedTuple):
    label: Any
    seen: Portion
    held: Portion


class Folds:
    """A rule for splitting, which can be applied again to the rows of one fold."""

    def splits(self, design: Design) -> Iterator[Split]:
        raise NotImplementedError

    def within(self, rows: Array) -> "Folds":
        """Return the rule for a design that has only these rows."""
        return self


@dataclass(frozen=True, eq=False)
class RandomFolds(Folds):
    """Random folds of whole clusters, or else of the weighted rows' single copies."""

    count: int
    seed: np.random.SeedSequence

    def splits(self, design: Design) -> Iterator[Split]:
        rng, counts = np.random.default_rng(self.seed), design.frequencies
        if design.clusters is not None:
            folds = rng.permutation(int(design.clusters.max()) + 1) % self.count
            return LabelledFolds(folds[design.clusters]).splits(design)
        if counts.max() <= 1:
            folds = rng.permutation(len(counts)) % self.count
            return LabelledFolds(folds).splits(design)
        dealt = self._dealt(counts, rng)
        return (
            Split(
                fold,
                Portion.of(np.delete(dealt, fold, axis=1).sum(axis=1)),
                Portion.of(dealt[:, fold]),
            )
            for fold in range(dealt.shape[1])
        )

    def _dealt(self, counts: Array, rng: np.random.Generator) -> Array:
        """Return each row's weight in each fold. A fraction is a last, lighter copy."""
        copies, rows = np.ceil(counts), np.arange(len(counts))
        total = int(copies.sum())
        width, copies = min(self.count, total), copies.astype(np.int64)
        if total <= _MOST_SHUFFLED:
            folds = rng.permutation(total) % width
            cells = rows.repeat(copies) * width + folds
            dealt = np.bincount(cells, minlength=len(rows) * width).reshape(-1, width)
            last = folds[np.cumsum(copies) - 1]
            dealt[rows, last] -= 1
        else:  # each copy draws its fold, so the folds are only nearly equal
            dealt = rng.multinomial(copies - 1, np.full(width, 1 / width))
            last = rng.integers(width, size=len(rows))
        weights = dealt.astype(float)
        weights[rows, last] += counts - (copies - 1)
        return weights


@dataclass(frozen=True, eq=False)
class LabelledFolds(Folds):
    """Rows with the same label are held out together."""

    labels: Any

    def splits(self, design: Design) -> Iterator[Split]:
        codes, distinct = pd.factorize(self.labels, sort=True)
        if len(distinct) < 2:
            raise InputError(
                "All the rows are in one fold, which leaves none to fit. Give folds "
                "more labels."
            )
        counts = design.frequencies
        for code, label in enumerate(distinct):
            held = np.where(codes == code, counts, 0.0)
            yield Split(label, Portion.of(counts - held), Portion.of(held))

    def within(self, rows: Array) -> Folds:
        if len(pd.unique(labels := self.labels[rows])) < 2:
            raise InputError(
                "Calibrating inside each fold needs at least three labels in folds. "
                "Give it more, or score the fit before it is calibrated."
            )
        return LabelledFolds(labels)


@dataclass(frozen=True, eq=False)
class SplitterFolds(Folds):
    """The folds of any object with scikit-learn's method ``split(X, y, groups)``."""

    splitter: Any

    def splits(self, design: Design) -> Iterator[Split]:
        counts, name = design.frequencies, type(self.splitter).__name__
        pairs = self._positions(design)
        if not pairs:
            raise InputError(f"{name} gave no folds. Check its arguments.")
        for fold, pair in enumerate(pairs):
            seen, held = (np.bincount(rows, minlength=len(counts)) for rows in pair)
            if not (seen.any() and held.any()) or (seen * held).any():
                raise InputError(
                    f"Fold {fold} of {name} must have rows to fit, and other rows to "
                    "hold out. Check its arguments."
                )
            yield Split(fold, Portion.of(seen * counts), Portion.of(held * counts))

    def _positions(self, design: Design) -> list[tuple[Array, Array]]:
        kind, rows = type(self.splitter), np.arange(len(design.y))
        table = pd.DataFrame(dict(design.rows.columns), design.rows.index)
        try:
            # No splitter says beforehand whether it uses groups. If one does not, and
            # so splits a cluster, the caller warns of that in plainer words.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The groups parameter is ignored")
                pairs = self.splitter.split(table, design.y.copy(), design.units)
                return [(rows[seen], rows[held]) for seen, held in pairs]
        except (ValueError, IndexError, TypeError) as error:
            cure = "Pass folds= a label for each row instead."
            if "groups" in str(error) and design.units is None:
                cure = f"Its groups are the clusters, and this fit has none. {cure}"
            raise InputError(
                f"{kind.__name__} could not split the {len(rows)} fitted rows "
                f"({error}). {cure}"
            ) from error
