"""The columns of ``s(x)``: x itself and its bends, or with a period, its harmonics.

The keys of a curve's state go into saved files:

- ``knots`` and ``values`` define the bends.
- ``range`` is that of the fitted rows. For a cyclic curve it is their arc.
- ``period`` and ``df`` define the harmonics of a cyclic curve.
- ``k`` is the user's ceiling, if there is one.
- ``center`` is taken from x. Only release 0.2.0 wrote it, and it wrote no ``range``.
"""

import numbers
from typing import Any

import numpy as np

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._formula.bends import Tally, bends, learn_bends
from smoothic._formula.learnt import State, check_width, floats

FIRST_CEILING = 10  # degrees of freedom; enough for nearly every real effect, and quick
_LAST_CEILING = 80  # unless k= asks for more. The time grows with its cube.
_ROWS_PER_DF = 8
# A value is well outside some rows if it lies this share of their range beyond them.
# New rows like the fitted ones seldom do.
REACH = 0.25
_PHASE_DECIMALS = 9  # phases that agree this far differ only by rounding
_SPELLINGS = {
    "by": "For a curve in each level of g, write s(x) * g. For a slope of z that "
    "changes with x, write s(x) * z.",
    "bs": "For a cyclic curve, as with bs='cc', give its period: s(x, period=24). For "
    "a curve in each group, as with bs='fs', write s(x) * g. For a plain curve, as "
    "with bs='tp', 'cr' or 'ps', leave bs out.",
}
_OTHER_SPELLING = (
    "Write s(x, k=20) for at most 20 degrees of freedom, ns(x, 5) for exactly 5, or "
    "s(x, period=24) for a cyclic curve."
)


def curve(
    x: Any, *others: Any, k: Any = None, period: Any = None, _state: State, **rest: Any
) -> dict[int, Array]:
    """Return the columns of ``s(x)``. A new state may bring a ``ceiling`` on the df."""
    x = floats(x)
    if "knots" not in _state:
        _check(others, k, period, rest, len(x))
        ceiling = _state.pop("ceiling", FIRST_CEILING)
        if period is None:
            _state.update(learn_curve(Tally.of(x), ceiling, k))
        else:
            _state.update(_learn_cycle(x, float(period), ceiling, k))
        _state["k"] = None if k is None else int(k)
    if "period" in _state:
        return dict(enumerate(_harmonics(x, _state), start=1))
    return dict(enumerate([x - _state.get("center", 0.0), *bends(x, _state)], start=1))


def highest_ceiling(rows: float) -> int:
    """The most degrees of freedom that a curve gets unless ``k`` asks for more.

    Up to the first ceiling each needs only half the usual rows, since a small
    experiment, such as a dose-response study, can show a curve precisely.
    """
    least = np.clip(2 * rows // _ROWS_PER_DF, 2, FIRST_CEILING)
    return int(np.clip(rows // _ROWS_PER_DF, least, _LAST_CEILING))


def learn_curve(tally: Tally, ceiling: int, k: int | None) -> State:
    df = min(ceiling, highest_ceiling(tally.counts.sum()))
    # Under a low k, the smoothest of many bends fit better than all of a few.
    state = learn_bends(tally, max(df, int(k or 0)))
    if k and "values" in state:
        state["values"] = state["values"][:, : int(k) - 1]
    if k == 1:
        state = {"knots": np.zeros(0)}
    return state | {"range": tally.values[[0, -1]]}


def phases(x: Array, origin: float, period: float) -> Array:
    """How far each x lies after the origin, in periods, from 0 to below 1."""
    return ((x - origin) / period % 1).round(_PHASE_DECIMALS) % 1


def _learn_cycle(x: Array, period: float, ceiling: int, k: int | None) -> State:
    origin = x[np.isfinite(x)].min(initial=np.inf)
    seen = np.unique(phases(x, origin, period))
    gaps = np.diff(seen, append=seen[0] + 1)
    widest = gaps.round(_PHASE_DECIMALS - 2).argmax()
    start = origin + period * seen[(widest + 1) % len(seen)]
    # A cosine without its sine would make the fit depend on where the cycle starts.
    df = int(k or min(ceiling, highest_ceiling(len(x)))) // 2 * 2
    return {
        "knots": np.zeros(0),
        "period": period,
        "df": max(min(df, len(seen) - 1), 1),
        "range": np.array([start, start + period * (1 - gaps[widest])]),
    }


def _harmonics(x: Array, state: State) -> list[Array]:
    angle = 2 * np.pi * ((x - state["range"][0]) / state["period"] % 1)
    waves = (np.cos, np.sin)
    return [waves[at % 2]((1 + at // 2) * angle) for at in range(state["df"])]


def _check(
    others: tuple[Any, ...], k: Any, period: Any, rest: dict[str, Any], rows: int
) -> None:
    for name in rest:
        cure = _SPELLINGS.get(name, _OTHER_SPELLING)
        raise InputError(f"s() has no argument {name!r}. {cure}")
    if others and np.ndim(others[0]):
        raise InputError(
            "s() takes one variable. Write s(x) + s(z), or for a surface, "
            "ns(x, 3) * ns(z, 3)."
        )
    if others:
        raise InputError(f"s() needs its options by name. {_OTHER_SPELLING}")
    if period is not None and not (_is_number(period) and period > 0):
        raise InputError(
            "The period of s() must be one positive number, as in s(hour, period=24)."
        )
    least = 1 if period is None else 2
    if k is not None and not (_is_number(k) and k == int(k) and k >= least):
        raise InputError(
            f"The k of s() is the most degrees of freedom that it may have, so must be "
            f"a whole number of at least {least}. Leave it out to let the rows decide."
        )
    if k is not None:
        check_width("s", k, rows)


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and bool(np.isfinite(value))
