"""The rows of a problem, reached only by sums over blocks or through a subsample."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, reduce, wraps
from typing import Any, NamedTuple, TypeVar, TypeVarTuple
from weakref import WeakKeyDictionary

import numpy as np

from smoothic._core.censoring import Censoring
from smoothic._core.grouping import Grouping, effect_count
from smoothic._core.threads import in_threads
from smoothic._core.types import LOCATION, SCALE, Array
from smoothic._solver.cluster_sums import ClusterSums
from smoothic._solver.linalg import CHUNK_ROWS
from smoothic._solver.regression import exactly_fitted_share

SUBSAMPLE_ROWS = 2**15  # enough for a median to within 1% of a standard deviation
_BLOCK_CELLS = 2**18  # 2 MB, which stay in the processor's cache
# Up to this size, a model's columns are copied once and not at every pass.
_MOST_COPIED_ROWS, _MOST_COPIED_CELLS = 2**13, 2**20
_LEAST_GROUPS = 50  # in a subsample; fewer would say little of their effects' variance
_RUNS = 16  # two for each of the most threads, and fixed so that sums round alike
# A response is tied if one row in ten, and six at least, have one value. Fewer ties
# arise from ordinary rounding.
_ROWS_PER_TIE, _TIED_ROWS = 10, 6
HEAVILY_TIED_SHARE = 0.2  # a scale term can then gain any amount on the ties alone
# Exact rows are looked for in this many, and only with so few columns that a plane
# through most of the rows is no accident.
_PROBED_ROWS, _MOST_PROBED_COLUMNS, _ROWS_PER_PROBED_COLUMN = 2000, 100, 4

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")


class Block(NamedTuple):
    """Rows in memory: a response, with a matrix and an optional offset for each part.

    Matrices have shape (columns, rows), so that picking columns copies whole runs of
    memory. ``counts`` are frequency weights.
    """

    y: Array
    matrices: tuple[Array, ...]
    offsets: tuple[Array | None, ...]
    counts: Array | None = None
    clusters: Array | None = None  # a whole number for each row
    censoring: Censoring | None = None
    grouping: Grouping | None = None

    def take(self, rows: Any) -> "Block":
        def cut(values: Any) -> Any:
            if values is None or isinstance(rows, slice):
                return values if values is None else values[..., rows]
            return values.take(rows, axis=-1)  # indexing would transpose the memory

        matrices = {id(matrix): matrix for matrix in self.matrices}
        taken = {key: cut(matrix) for key, matrix in matrices.items()}
        return Block(
            cut(self.y),
            tuple(taken[id(matrix)] for matrix in self.matrices),
            tuple(map(cut, self.offsets)),
            cut(self.counts),
            cut(self.clusters),
            self.censoring and self.censoring.take(rows),
            self.grouping and self.grouping.take(rows),
        )

    def at_most(self, size: int) -> "Block":
        """Draw about ``size`` rows at random, in whole groups if those are small."""
        if len(self.y) <= size or not self.grouping:
            return self.take(random_rows(len(self.y), size))
        codes = self.grouping.codes
        count = int(codes.max()) + 1
        wanted = max(count * size // len(codes), _LEAST_GROUPS)
        rows = np.flatnonzero(
            np.isin(codes, np.arange(count)[random_rows(count, wanted)])
        )
        return self.take(rows[random_rows(len(rows), 2 * size)])

    def uncensored(self) -> "Block":
        """The rows whose response is known exactly."""
        if self.censoring is None:
            return self
        return self.take(np.flatnonzero(self.censoring.is_exact))

    def counted(self, values: Any) -> Any:
        return values if self.counts is None else values * self.counts

    def sum(self, values: Array) -> float:
        return float(values.sum() if self.counts is None else values @ self.counts)

    def mean(self, values: Any) -> float:
        """The weighted mean. ``values`` may be one number, the same in every row."""
        counts = self.counts if np.ndim(values) else None
        return float(np.average(values, weights=counts))


class Greatest(NamedTuple):
    """A number or array whose sum over blocks is its maximum."""

    value: Any

    def __add__(self, other: Any) -> Any:
        return Greatest(np.maximum(self.value, other.value))


Sums = tuple[Any, ...]


def add(first: Sums, second: Sums) -> Sums:
    return tuple(a + b for a, b in zip(first, second, strict=True))


def finished(sums: Sums) -> Sums:
    return tuple(s.finished() if isinstance(s, ClusterSums) else s for s in sums)


class Sample(ABC):
    """The rows of a problem, wherever they are kept.

    ``parts`` names each matrix; a family may use only some of them.
    """

    parts: tuple[str, ...]
    row_count: int
    size: float  # the number of observations that the rows stand for

    @property
    @abstractmethod
    def subsample(self) -> Block:
        """A bounded number of rows, for medians and starting values."""

    @abstractmethod
    def total(self, view: "View", function: Callable[..., Sums], *args: Any) -> Sums:
        """The sum of ``function(block, view, *args)``, on the view's columns."""

    def opened(self) -> AbstractContextManager[None]:
        """Return a context in which remote rows are kept ready for many passes."""
        return nullcontext()

    @cached_property
    def edges(self) -> tuple[int, ...]:
        """Where each part's coefficients start, and where the last ones end."""
        return tuple(np.cumsum([0, *map(len, self.subsample.matrices)]).tolist())

    @cached_property
    def width(self) -> int:
        """The number of coefficients. Those of any random effects follow the parts'."""
        grouping = self.subsample.grouping
        return self.edges[-1] + (grouping.entries if grouping else 0)

    @property
    def bandwidth(self) -> float:
        """The usual width for estimating a density at its median, in residuals."""
        return self.size ** (-1 / 3)

    @cached_property
    def tied_share(self) -> float:
        """The share of the most common response, where it is common at all.

        Rows censored at one limit are no ties, and have no part in this.
        """
        if not len((rows := self.subsample.uncensored()).y):
            return 0.0
        counts = np.bincount(np.unique(rows.y, return_inverse=True)[1], rows.counts)
        most, size = counts.max(), counts.sum()
        return (
            float(most / size) if most >= max(_TIED_ROWS, size / _ROWS_PER_TIE) else 0.0
        )

    @cached_property
    def exact_share(self) -> float:
        """The share of the rows whose response the location's columns determine."""
        rows, size = self.thinned(_PROBED_ROWS).rows.uncensored(), self.size
        if self.subsample.censoring is not None:
            size = rows.sum(np.ones(len(rows.y)))
        x, offset = rows.matrices[LOCATION], rows.offsets[LOCATION]
        if not size or len(x) > min(
            _MOST_PROBED_COLUMNS, size / _ROWS_PER_PROBED_COLUMN
        ):
            return 0.0
        return exactly_fitted_share(
            x, rows.y - (0 if offset is None else offset), rows.counts
        )

    @property
    def exact_rows(self) -> float:
        """The share of the rows that a shrinking scale could settle on."""
        return max(self.tied_share, self.exact_share)

    @property
    def is_heavily_tied(self) -> bool:
        """Whether so many rows can be fitted exactly that a small scale is suspect."""
        return self.exact_rows >= HEAVILY_TIED_SHARE

    def span(self, part: str) -> Array:
        at = self.parts.index(part)
        return np.arange(self.edges[at], self.edges[at + 1])

    def thinned(self, size: int) -> "ArraySample":
        return ArraySample(self.parts, self.subsample.at_most(size))


def once_per_sample(
    function: Callable[[Sample, *_Arguments], _Result],
) -> Callable[[Sample, *_Arguments], _Result]:
    """Remember a function's results for as long as their sample exists.

    It suits results that depend on the rows alone, so hold under every family.
    """
    known: WeakKeyDictionary[Sample, dict[Any, _Result]] = WeakKeyDictionary()

    @wraps(function)
    def remembered(sample: Sample, *arguments: *_Arguments) -> _Result:
        results = known.setdefault(sample, {})
        if arguments not in results:
            results[arguments] = function(sample, *arguments)
        return results[arguments]

    return remembered


def random_rows(count: int, size: int) -> Any:
    """Draw about ``size`` positions at random, as the data may be sorted."""
    if count <= size:
        return slice(None)
    return np.unique(np.random.default_rng(0).integers(count, size=size))


class ArraySample(Sample):
    def __init__(self, parts: tuple[str, ...], rows: Block) -> None:
        self.parts, self.rows, self.row_count = parts, rows, len(rows.y)
        self.size = float(len(rows.y) if rows.counts is None else rows.counts.sum())
        self._last: tuple[View, Block] | None = None

    @cached_property
    def _block_rows(self) -> int:
        """The number of rows in a block.

        Short blocks stay in the processor's cache. But threads queue for Python between
        NumPy's calls, so many rows do better in longer ones.
        """
        most = _BLOCK_CELLS // max(16, *map(len, self.rows.matrices))
        rows = min(max(self.row_count // _RUNS, 5 * CHUNK_ROWS), most)
        return max(rows // CHUNK_ROWS, 1) * CHUNK_ROWS

    @cached_property
    def subsample(self) -> Block:
        if self.row_count <= SUBSAMPLE_ROWS:
            return self.rows
        return self.rows.at_most(SUBSAMPLE_ROWS)

    @cached_property
    def _runs(self) -> list[list[Block]]:
        """The blocks, in runs for the threads."""
        size = self._block_rows
        starts = range(0, self.row_count, size)
        blocks = [self.rows.take(slice(start, start + size)) for start in starts]
        length = max(len(blocks) // _RUNS, 1)
        return [blocks[at : at + length] for at in range(0, len(blocks), length)]

    def total(self, view: "View", function: Callable[..., Sums], *args: Any) -> Sums:
        return finished(self.unfinished_total(view, function, *args))

    def unfinished_total(
        self, view: "View", function: Callable[..., Sums], *args: Any
    ) -> Sums:
        def run(blocks: list[Block]) -> Sums:
            return reduce(
                add, (function(view.of(block), view, *args) for block in blocks)
            )

        if self.row_count <= max(self._block_rows, _rows_kept_whole(view)):
            last = self._last  # a solver visits the same columns again and again
            if last is None or last[0] is not view:
                last = self._last = view, view.of(self.rows)
            return function(last[1], view, *args)
        cells = self._block_rows * len(view.columns)
        return reduce(add, in_threads(run, self._runs, cells))


class View:
    """Some of a sample's parts, and of their columns; the other coefficients are zero.

    ``columns`` are sorted positions in the full vector of coefficients.
    """

    def __init__(self, sample: Sample, parts: Sequence[str], columns: Array) -> None:
        self.columns = columns
        self._parts = [sample.parts.index(part) for part in parts]
        edges, listed = sample.edges, columns.tolist()
        self.spans = [
            slice(bisect_left(listed, edges[at]), bisect_left(listed, edges[at + 1]))
            for at in self._parts
        ]
        # The entries of the random effects' Cholesky factor.
        self.effects = slice(bisect_left(listed, edges[-1]), len(listed))
        self.effect_count = effect_count(len(listed) - self.effects.start)
        self.has_effects = self.effect_count > 0
        self._picks = [
            _picks(listed[span], edges[at])
            for at, span in zip(self._parts, self.spans, strict=True)
        ]
        # A shape always has an intercept. With that alone it is one number, which
        # spares the family much work.
        offsets = sample.subsample.offsets
        self.is_constant = [
            at > SCALE and span.stop - span.start == 1 and offsets[at] is None
            for at, span in zip(self._parts, self.spans, strict=True)
        ]

    def of(self, block: Block) -> Block:
        """The block, with the view's parts and columns alone."""
        matrices = [
            block.matrices[at][picks]
            for at, picks in zip(self._parts, self._picks, strict=True)
        ]
        offsets = [block.offsets[at] for at in self._parts]
        return Block(block.y, tuple(matrices), tuple(offsets), *block[3:])

    def predictors(self, block: Block, theta: Array) -> list[Any]:
        """Each part's linear predictor, for a block that ``of`` gave."""
        eta = []
        for span, matrix, offset, is_constant in zip(
            self.spans, block.matrices, block.offsets, self.is_constant, strict=True
        ):
            linear = theta[span.start] if is_constant else theta[span] @ matrix
            eta.append(linear if offset is None else linear + offset)
        return eta


def _rows_kept_whole(view: View) -> int:
    return min(_MOST_COPIED_ROWS, _MOST_COPIED_CELLS // max(len(view.columns), 1))


def _picks(columns: list[int], first: int) -> Any:
    """An index for a part's columns. With no gaps it is a slice, which copies none."""
    if columns and columns[-1] - columns[0] < len(columns):
        return slice(columns[0] - first, columns[-1] + 1 - first)
    return np.array([at - first for at in columns], np.intp)
