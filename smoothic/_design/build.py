"""Binding a formula to its training rows."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from smoothic._core.censoring import split_response
from smoothic._core.errors import InputError
from smoothic._core.limits import check_enough_rows
from smoothic._core.notes import Note, note
from smoothic._core.types import COMPONENTS, Array
from smoothic._core.wording import listing
from smoothic._design.basis import Basis, standardize
from smoothic._design.design import Design, Matrices
from smoothic._design.group_curves import with_groups_learnt
from smoothic._design.limits import check_bounds
from smoothic._design.parts import Part, Values
from smoothic._design.planning import plan_part
from smoothic._design.random_part import GroupLabels, bind_random_effects
from smoothic._design.response import boxcox_notes
from smoothic._design.row_order import sorted_order
from smoothic._design.stand_ins import StandIns, stand_in_notes
from smoothic._design.weights import with_precisions, with_sampling_weights
from smoothic._formula.expressions import LAG_CURE, Expression
from smoothic._formula.formula import ParsedFormula, parse_formula
from smoothic._formula.response_call import read_call
from smoothic._frames.frame import Frame, as_frame
from smoothic._frames.missing import RowRules
from smoothic._frames.rows import Rows, gather_rows
from smoothic._variables.curve_options import CurveOptions
from smoothic._variables.evaluation import States
from smoothic._variables.made_missing import na_columns, pieces_with_na
from smoothic._variables.scope import Scope, borrow, scope_notes
from smoothic._variables.variables import TrainingRows, Variable, depends_on_order


class Built(NamedTuple):
    design: Design
    matrices: Matrices
    notes: list[Note]


class DesignOptions(NamedTuple):
    constant_scale: bool
    hierarchy: bool = True
    weights: Any = None
    cluster: Any = None
    missing: str = "drop"
    weight_type: str = "frequency"
    weight_unit: float | None = None  # of sampling weights, if the rows are a subsample
    unusable: Collection[str] = ()  # columns already known to be of no use under "."
    stand_ins: StandIns | None = None
    power: float | None = None  # of boxcox(y), once it has been chosen
    curves: CurveOptions = CurveOptions()


def row_rules(
    formula: ParsedFormula, caller: Mapping[str, Any], options: DesignOptions
) -> RowRules:
    pieces = pieces_with_na(formula.expressions)
    # The number of rows is only for a check, which is made once they are known.
    derived = partial(na_columns, pieces, borrow(pieces, caller, rows=-1))
    return RowRules(
        options.weights, options.cluster, options.missing, derived, options.weight_type
    )


def read_formula(
    formula: str, frame: Frame, caller: Mapping[str, Any], options: DesignOptions
) -> ParsedFormula:
    if not isinstance(formula, str):
        raise InputError(
            "The first argument must be a formula such as 'y ~ x', not "
            f"{type(formula).__name__}. The data come second."
        )
    named = [n for n in (options.weights, options.cluster) if isinstance(n, str)]
    reserved = [*named, *options.unusable]
    frame = frame.with_curves(options.curves.ceilings)
    parsed = parse_formula(
        formula, frame, caller, constant_scale=options.constant_scale, reserved=reserved
    )
    if parsed.random and options.weights is not None:
        raise InputError(
            "Random effects cannot go with weights, as a weight could belong to the "
            "row or to its group. Repeat the rows for frequencies; for precisions w, "
            "write offset(-log(w)) in the scale."
        )
    if parsed.random and options.cluster is not None:
        raise InputError(
            "Random effects cannot go with cluster=, as both describe how rows depend "
            "on each other. For errors that are clustered by the same groups, pass "
            "cov_type='robust' instead."
        )
    return parsed


def build_design(
    formula: str,
    data: Any,
    caller: Mapping[str, Any],
    options: DesignOptions,
    seeds: Mapping[Expression, States] | None = None,
) -> Built:
    """Read the formula and the data into a design and its standardized matrices.

    ``seeds`` gives some expressions states that are known in advance.
    """
    frame = as_frame(data if isinstance(formula, str) else {})
    parsed = read_formula(formula, frame, caller, options)
    gathered = gather_rows(parsed, frame, row_rules(parsed, caller, options))
    # Only frequencies move a centre or a knot, as in R no weights do.
    repeats = gathered.counts if options.weight_type == "frequency" else None
    if options.weight_type == "precision":
        gathered = with_precisions(gathered, options.weights)
    elif options.weight_type == "sampling":
        gathered = with_sampling_weights(gathered, options.weight_unit)
    parsed, rows, counts = gathered.formula, gathered.rows, gathered.counts
    scope = borrow(parsed.expressions, caller, len(frame.index))
    training = TrainingRows(rows, scope, repeats, options.curves)
    variables, values = {}, {}
    for e in parsed.expressions:
        variables[e], values[e] = training.learn(e, (seeds or {}).get(e, []))
    if len(rows.index) < len(frame.index):
        _refuse_lags(variables, values, rows, scope)
    response = variables[parsed.response]
    y, censoring = split_response(_response(response, values[parsed.response]))

    size = len(y) if counts is None else counts.sum()
    is_weighted = counts is not None
    check_enough_rows("location", 1, size, gathered.incomplete, is_weighted=is_weighted)
    random, units = None, gathered.clusters
    if parsed.random:
        random = bind_random_effects(parsed.random, variables, values, rows)
        units = GroupLabels.of(random.group, rows.columns[random.group]).codes
    order = sorted_order(y, values, counts, units)
    parts: dict[str, Part] = {}
    bases: dict[str, Basis] = {}
    stand_ins = options.stand_ins or {}
    notes = [*gathered.notes, *scope_notes(scope), *stand_in_notes(stand_ins)]
    formulas = {
        name: part.led_by(stand_ins[name]) if name in stand_ins else part
        for name, part in zip(COMPONENTS, parsed.parts, strict=False)
    }
    left_out, first = [], formulas["location"]
    for component, wanted in formulas.items():
        if component in COMPONENTS[2:] and not wanted.expressions:
            continue
        if parts and (wanted.intercept, wanted.terms) == (first.intercept, first.terms):
            # One matrix serves both components.
            bare = plan_part(replace(wanted, terms=()), variables, 0, False)[0]
            parts[component] = replace(parts["location"], offsets=bare.offsets)
            bases[component] = bases["location"]
            continue
        part, empty, doubts = plan_part(wanted, variables, len(y), options.hierarchy)
        part = with_groups_learnt(part, values, repeats, options.curves)
        part, basis, aliased = standardize(part, values, len(y), counts, order)
        left_out += empty + aliased
        notes += doubts
        parts[component], bases[component] = part, basis

    if left_out:
        notes.append(
            note(
                "left-out",
                "Left out because they are constant, or collinear with earlier "
                f"columns: {listing(dict.fromkeys(left_out), most=50)}.",
            )
        )
    design = Design(
        formula,
        response,
        parts,
        scope,
        rows,
        y,
        counts,
        gathered.clusters,
        gathered.incomplete,
        source=gathered.source,
        censoring=censoring,
        weight_type=options.weight_type,
        random=random,
    )
    _check_powers(design, variables)
    if options.power is not None:
        design = design.with_power(options.power)
    check_bounds(design)
    notes += boxcox_notes(design)
    offsets = {name: part.offset(values) for name, part in parts.items()}
    return Built(design, Matrices(bases, offsets), list(dict.fromkeys(notes)))


def _check_powers(design: Design, variables: Mapping[Expression, Variable]) -> None:
    for expression, variable in variables.items():
        unset = sum(bool(state.get("is_chosen")) for state in variable.states)
        if unset > (variable is design.response and design.chooses_power):
            raise InputError(
                f"In {expression.label!r}, give boxcox its power, as in "
                "boxcox(x, 0.5). The fit chooses one only for a whole response."
            )
    if design.chooses_power and design.parts["location"].offsets:
        raise InputError(
            "An offset in the location would mean something else under each power. "
            "Fix the power, as in boxcox(y, 0) for the log."
        )


def _refuse_lags(
    variables: Mapping[Expression, Variable], values: Values, rows: Rows, scope: Scope
) -> None:
    for expression, variable in variables.items():
        if depends_on_order(variable, values[expression], rows, scope):
            raise InputError(
                f"{expression.label!r} depends on the order of the rows, and would "
                "skip those dropped for a missing value or a zero weight. "
                + LAG_CURE.format(expression.columns[0])
            )


def _response(variable: Variable, value: Array) -> Array:
    label = variable.expression.label
    if variable.levels is not None:
        raise InputError(
            f"The response {label!r} is text or a factor, with values such as "
            f"{variable.levels[0]!r}. It must be numeric: convert it, or choose "
            "another."
        )
    is_single = len(value) == 1 or read_call(variable.expression)
    if not is_single or variable.expression.is_offset:
        raise InputError(f"The response {label!r} must be one numeric column.")
    return value
