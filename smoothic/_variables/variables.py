"""A variable: an expression with the levels and states that the training rows fixed."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError, SmoothicError
from smoothic._core.limits import MOST_MODEL_COLUMNS, check_size
from smoothic._core.notes import hushed
from smoothic._core.types import Array
from smoothic._core.wording import suggestion
from smoothic._formula.boxcox import with_range
from smoothic._formula.curves import FIRST_CEILING
from smoothic._formula.expressions import Expression
from smoothic._formula.functions import Coded
from smoothic._formula.learnt import floats
from smoothic._formula.response_call import read_call
from smoothic._frames.columns import cast_to_levels, is_boolean, is_factor, level_name
from smoothic._frames.labels import check_not_numbers
from smoothic._frames.rows import Rows
from smoothic._variables.contrasts import coding
from smoothic._variables.curve_options import CurveOptions
from smoothic._variables.evaluation import (
    Calls,
    States,
    is_labels,
    run,
    to_factor,
    to_numbers,
)
from smoothic._variables.trial_rows import trial_rows

_MOST_REPEATED_ROWS = 5_000_000


@dataclass(frozen=True, eq=False)
class Variable:
    """One expression of a formula, ready to be evaluated on any rows.

    Its value is an array (columns, rows), or for a factor the level codes.
    """

    expression: Expression
    states: States = field(default_factory=list)
    suffixes: tuple[str, ...] = ("",)  # for a factor, those of its contrasts
    levels: tuple[Any, ...] | None = None
    contrasts: Array | None = None  # (levels, columns); None means treatment coding
    is_rowwise: bool = True
    is_boolean: bool = False  # a column of 0 and 1 that R would code as a factor
    is_ordered: bool = False

    @property
    def is_categorical(self) -> bool:
        return self.is_boolean or self.levels is not None

    @property
    def period(self) -> float | None:
        """The period of a cyclic curve, or None."""
        return self.states[-1].get("period") if self.expression.is_curve else None

    @cached_property
    def steps(self) -> list[slice]:
        """The columns that each term of a curve adds. A harmonic has two."""
        width = 2 if self.period else 1
        return [slice(at, at + width) for at in range(0, len(self.suffixes), width)]

    def argument(self, rows: Rows, scope: Mapping[str, Any]) -> Array:
        """Return the x of a curve, which is NaN where the formula makes it NA."""
        straight = replace(self, states=[*self.states[:-1], {"knots": ()}])
        return floats(straight.raw_value(rows, scope)[1])

    def raw_value(
        self, rows: Rows, scope: Mapping[str, Any], calls: Calls | None = None
    ) -> Any:
        """Run the expression without checking its value or changing its states."""
        return run(self.expression, rows, scope, copy.deepcopy(self.states), calls)

    def stateful_calls(self, rows: Rows, scope: Mapping[str, Any]) -> Calls:
        """Return each call of a stateful transform, with its first argument."""
        calls: Calls = []
        with hushed():
            self.raw_value(rows, scope, calls)
        return calls

    def evaluate(self, rows: Rows, scope: Mapping[str, Any]) -> Array:
        value = self.raw_value(rows, scope)
        if self.levels is None:
            return to_numbers(self.expression, value, rows)[0]
        factor = to_factor(self.expression, value, rows)
        label = repr(self.expression.label)
        return cast_to_levels(label, factor, list(self.levels)).codes

    def names(self, full: bool) -> list[str]:
        """Return the columns' names. ``full`` asks for a dummy for every level."""
        suffixes: Any = self.suffixes
        if full:
            levels = self.levels or (False, True)
            suffixes = (f"[{level_name(level)}]" for level in levels)
        return [self.expression.label + suffix for suffix in suffixes]

    def width(self, full: bool) -> int:
        return len(self.levels or (False, True)) if full else len(self.suffixes)

    def encode(self, value: Array, full: bool) -> Array:
        if self.levels is None:
            return np.vstack([1 - value, value]) if full else value
        if full or self.contrasts is None:
            return value == np.arange(0 if full else 1, len(self.levels))[:, None]
        return self.contrasts.T[:, value]


class TrainingRows(NamedTuple):
    """The rows that fix a variable's levels, and the centres or knots in its states."""

    rows: Rows
    scope: Mapping[str, Any]
    counts: Array | None
    curves: CurveOptions

    def learn(self, expression: Expression, seed: States) -> tuple[Variable, Array]:
        """Return the expression as a variable, and its value on these rows.

        ``seed`` holds any states that are known in advance.
        """
        rows, scope = self.rows.only(expression.columns), self.scope
        if expression.is_curve and all(map(is_factor, rows.columns.values())):
            raise InputError(
                f"{expression.label!r} needs numbers. Write a factor by itself, or as "
                "in s(x) * g for a curve in each group."
            )
        states = [dict(state) for state in seed]
        value = run(expression, rows, scope, states)
        if states and (revised := self._revised(expression, seed, states)):
            with hushed():
                states, value = revised, run(expression, rows, scope, revised)
        if states and (ranged := self._boxcox_states(Variable(expression, states))):
            states, value = ranged, run(expression, rows, scope, ranged)

        if is_labels(value):
            variable, result = _learn_factor(expression, states, value, rows)
        else:
            result, suffixes = to_numbers(expression, value, rows)
            is_column = expression.code == "I(_c0)"
            source = rows.columns[expression.columns[0]] if is_column else value
            is_flag = is_boolean(source) and len(result) == 1
            variable = Variable(expression, states, suffixes, is_boolean=is_flag)
        if not is_rowwise(variable, result, rows, scope):
            variable = replace(variable, is_rowwise=False)
        return variable, result

    def _revised(
        self, expression: Expression, seed: States, plain: States
    ) -> States | None:
        """Return the states under the weights and the curves' options, if any apply.

        ``plain`` are the states without either.
        """
        states, (ceilings, _, random_rows) = None, self.curves
        if self.counts is not None:
            states = self._states(expression, seed, slice(None))
        if expression.is_curve and (expression in ceilings or random_rows is not None):
            *inner, curve = states or plain  # the outermost call is the last to run
            ceiling = {"ceiling": ceilings.get(expression, FIRST_CEILING)}
            # A cyclic curve has no knots, and its arc must cover every row.
            drawn = slice(None if "period" in curve else random_rows)
            states = self._states(expression, [*inner, ceiling], drawn)
            states[-1]["range"] = curve["range"]
        return states

    def _boxcox_states(self, variable: Variable) -> States | None:
        """Return the states under which a ``boxcox`` keeps its digits, or else None.

        A censored response and its limits must all be transformed alike.
        """
        call = read_call(variable.expression)
        pieces = call.quantities if call else [variable.expression]
        powers = [state["power"] for state in variable.states if "power" in state]
        is_alike = len(powers) == len(pieces) and len(set(powers)) == 1
        if not (is_alike and all(piece.is_boxcox for piece in pieces)):
            return None
        calls = zip(
            variable.stateful_calls(self.rows, self.scope), variable.states, strict=True
        )
        y = np.hstack([floats(x) for (_, x), state in calls if "power" in state])
        y = y[(y > 0) & (y < np.inf)]  # the rest are open bounds
        if not len(y):
            return None
        return [with_range(s, y) if "power" in s else s for s in variable.states]

    def _states(self, expression: Expression, seed: States, drawn: slice) -> States:
        """Return the states from the rows ``drawn``, each repeated by its weight."""
        rows, states = self.rows.only(expression.columns), [dict(s) for s in seed]
        counts = (np.ones(len(rows.index)) if self.counts is None else self.counts)[
            drawn
        ]
        thinning = min(1, _MOST_REPEATED_ROWS / counts.sum())
        repeats = np.arange(len(counts)).repeat(np.ceil(counts * thinning).astype(int))
        with hushed():
            run(expression, rows.take(repeats), self.scope, states)
        return states


def depends_on_order(
    variable: Variable, result: Array, rows: Rows, scope: Mapping[str, Any]
) -> bool:
    """Whether shuffling the rows changes their values, as it does for a lag."""
    shuffled = np.random.default_rng(0).permutation(len(rows.index))
    return not (
        variable.is_rowwise or _holds_on(shuffled, variable, result, rows, scope)
    )


def is_rowwise(
    variable: Variable, result: Array, rows: Rows, scope: Mapping[str, Any]
) -> bool:
    """Whether a row's value stands without the others, as ``x - x.mean()`` does not."""
    if variable.expression.is_plain:
        return True
    rows = rows.only(variable.expression.columns)
    return all(
        _holds_on(picks, variable, result, rows, scope)
        for picks in trial_rows(rows, result)
    )


def _holds_on(
    picks: Array,
    variable: Variable,
    result: Array,
    rows: Rows,
    scope: Mapping[str, Any],
) -> bool:
    """Whether these rows, taken by themselves, keep their values."""
    try:
        with hushed():
            alone = variable.evaluate(rows.take(picks), scope)
    except SmoothicError:
        return False
    expected = result[..., picks]
    tolerance = 1e-9 * np.abs(expected).max() + 1e-13 * np.abs(result).max()
    return alone.shape == expected.shape and np.abs(alone - expected).max() <= tolerance


def _learn_factor(
    expression: Expression, states: States, value: Any, rows: Rows
) -> tuple[Variable, Array]:
    coded = value if isinstance(value, Coded) else Coded(value)
    factor, label = to_factor(expression, value, rows), repr(expression.label)
    is_ordered = factor.ordered and coded.contrasts is None
    is_text = not (coded is value or is_factor(value)) and not isinstance(
        pd.Series(value).dtype, pd.CategoricalDtype
    )
    if is_text and "astype(" not in expression.code:
        check_not_numbers(expression.label, factor, rows.index)
    if coded.levels is not None:
        factor = cast_to_levels(label, factor, list(dict.fromkeys(coded.levels)))
    used = np.flatnonzero(np.bincount(factor.codes))
    check_size(
        f"{label}, with {len(used):,} levels,", len(used), most=MOST_MODEL_COLUMNS
    )
    if coded.reference is not None:
        names = [level_name(level) for level in factor.categories[used]]
        reference = level_name(coded.reference)
        if reference not in names:
            raise InputError(
                f"{label} has no level {reference!r}. {suggestion(reference, names)}"
            )
        at = names.index(reference)
        used = np.append(used[at], np.delete(used, at))
    levels = factor.categories[used].tolist()
    codes = np.zeros(len(factor.categories), factor.codes.dtype)
    codes[used] = np.arange(len(used))
    matrix, suffixes = None, tuple(f"[T.{level_name(level)}]" for level in levels[1:])
    if coded.contrasts is not None and len(levels) > 1:
        matrix, suffixes = coding(label, coded.contrasts, levels)
    variable = Variable(
        expression, states, suffixes, tuple(levels), matrix, is_ordered=is_ordered
    )
    return variable, codes[factor.codes]
