"""What a search has found."""

from dataclasses import dataclass, field

from smoothic._core.types import Array
from smoothic._guard.guard import Refusal
from smoothic._solver.fit import Fit
from smoothic._solver.fitter import Fitter
from smoothic._solver.newton import Status


@dataclass(frozen=True, eq=False)
class Ranking:
    """The best models of an exact search, best first."""

    fits: tuple[Fit, ...]
    finished: bool  # whether no unseen model can enter the list
    gap: float  # how much lower than the first's an unseen model's criterion may be
    trusted: bool  # whether every refit that mattered had a single maximum
    refused: dict[int, Refusal]  # terms of a better model that the guard refused


@dataclass(frozen=True, eq=False)
class Selection:
    fitter: Fitter  # its family has any held shapes fixed
    fit: Fit
    # Moves from ``fit`` that would lower the criterion, but that the guard refused.
    refused: dict[int, Refusal] = field(default_factory=dict)
    unfinished: bool = False  # whether a neighbour's refit ran out of iterations
    is_searched: bool = True  # False if its terms are simply another family's
    path: Array | None = None  # the telescope's
    grown: tuple[str, ...] = ()  # parts that were too large to start from in full
    # The rest is known only once the family has been chosen.
    held: dict[str, float] = field(default_factory=dict)  # shapes that the guard fixed
    is_cut_short: bool = False  # whether the search reached its work limit
    fragile: bool = False  # whether forced scale terms rest on too few rows
    requested: Fitter | None = None  # its fitter before any shapes were held
    ranking: Ranking | None = None
    other_families: tuple["Selection", ...] = ()  # the best first

    @property
    def criterion(self) -> float:
        return self.fitter.criterion(self.fit)

    @property
    def rank(self) -> tuple[bool, float]:
        """The key by which selections are compared, of which the lowest is the best.

        The rounding lets the earlier, simpler family win a tie.
        """
        return self.fit.status is not Status.CONVERGED, round(self.criterion, 3)
