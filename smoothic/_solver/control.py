"""Settings of the solver."""

import math
from dataclasses import dataclass

import numpy as np

from smoothic._core.checks import check_count, check_flag, check_number
from smoothic._core.types import Array


@dataclass(frozen=True, kw_only=True)
class Control:
    """Numerical settings, for ``smoothic(control=...)``. The defaults need no tuning.

    Parameters
    ----------
    epsilon_first : float, default 10
        Where the telescope starts. It is a sequence of fits in which the penalty's
        smoothing, epsilon, shrinks until the penalty counts the terms.
    epsilon_last : float, default 1e-4
        Where it ends. A term smaller than this has been dropped.
    steps : int, default 50
        How many epsilons it visits, evenly spaced on a log scale.
    tolerance : float, default 1e-12
        The final fit has converged once its Newton decrement (twice the log-likelihood
        still to gain) is below this.
    telescope_tolerance : float, default 1e-4
        The same, at each epsilon.
    max_iterations : int, default 200
        The most Newton steps in one maximization.
    time_limit : float, default 60
        Seconds allowed to ``search="exact"``. It may be infinite.
    guard : bool, default True
        False turns off the small-sample guard, which holds a shape or refuses a term
        where the rows cannot support them.
    shortcuts : bool, default True
        False evaluates every step on all rows and refits every add-or-drop move. It is
        slower, and serves to check the default.

    Raises
    ------
    InputError
        If a setting is out of range.

    Examples
    --------
    >>> from smoothic import Control, load_diabetes, smoothic
    >>> control = Control(steps=100)
    >>> len(smoothic("Y ~ BMI", load_diabetes(), "normal", control=control).paths)
    100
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
