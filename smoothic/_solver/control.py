"""Settings of the solver."""

import math
from dataclasses import dataclass

import numpy as np

from smoothic._core.checks import check_count, check_flag, check_number
from smoothic._core.types import Array


@dataclass(frozen=True, kw_only=True)
class Control:
    """Numerical settings. The defaults need no tuning.

    Attributes:
        epsilon_first: Where the telescope starts.
        epsilon_last: Where it ends. A term smaller than this has been dropped.
        steps: How many epsilons it visits, evenly spaced on a log scale.
        tolerance: The final fit has converged once its Newton decrement (twice the
            log-likelihood still to gain) is below this.
        telescope_tolerance: The same, at each epsilon.
        max_iterations: The most Newton steps in one maximization.
        time_limit: Seconds allowed to ``search="exact"``.
        guard: False turns the small-sample guard off.
        shortcuts: False evaluates every step on all rows and refits every add-or-drop
            move. It is slower, and serves to check the default.
    """

    epsilon_first: float = 10.0
    epsilon_last: float = 1e-4
    steps: int = 50
    tolerance: float = 1e-12
    telescope_tolerance: float = 1e-4
    max_iterations: int = 200
    time_limit: float = 60.0
    guard: bool = True
    shortcuts: bool = True

    def __post_init__(self) -> None:
        checked: dict[str, float] = {}
        for name in ("epsilon_last", "tolerance", "telescope_tolerance"):
            checked[name] = check_number(name, getattr(self, name), 0)
        checked["epsilon_first"] = check_number(
            "epsilon_first", self.epsilon_first, self.epsilon_last
        )
        if self.time_limit != math.inf:
            checked["time_limit"] = check_number(
                "time_limit", self.time_limit, 0, closed=True
            )
        for name, least in (("steps", 2), ("max_iterations", 1)):
            checked[name] = check_count(name, getattr(self, name), least)
        for name in ("guard", "shortcuts"):
            checked[name] = check_flag(name, getattr(self, name))
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def epsilons(control: Control) -> Array:
    return np.geomspace(control.epsilon_first, control.epsilon_last, control.steps)
