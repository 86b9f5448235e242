"""Bounds within which every solution of the optimality conditions lies, and whether SCIP can search those."""

import math
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats, Form, Point
from pyomo_games.algebra.intervals import Ranges, factored
from pyomo_games.engines.tightening import tightened
from pyomo_games.optimality.conditions import Conditions
from pyomo_games.optimality.pairs import Units

# SCIP's tolerances hide a solution once the terms of a condition span more than this ratio.
_WIDEST = 1e5
_FAR = 1e4
_MOST_VARIABLES = 60


def confined(conditions: Conditions) -> Conditions:
    """The same conditions with a box that holds all their solutions, if they have far bounds or are not polynomial.

    A part of the bounds is dropped if a function has one sign throughout it, while its variable is off the bound that
    this sign calls for.
    """
    tape, box, sizes = conditions.tape.copy(), conditions.game.box, Units(conditions).unit
    lower, upper = _within(conditions, conditions.reach)
    columns = np.flatnonzero((lower < upper)[: box.size])
    widths = (upper - lower)[columns] / sizes[columns]
    is_polynomial = all(math.isfinite(tape.degree(function)) for function in conditions.functions)
    if not 0 < len(columns) <= _MOST_VARIABLES:
        return conditions
    if is_polynomial and not np.any(np.isfinite(widths) & (widths > _FAR)) and not why_too_wide(conditions):
        return conditions
    positive = set(np.flatnonzero(lower >= 0).tolist())
    functions = [factored(tape, function, positive) for function in conditions.functions]

    def is_hopeless(low: Floats, high: Floats) -> Flags:
        ranges, hopeless = Ranges(tape, low, high), np.zeros(low.shape[1], dtype=bool)
        for j, (least, most) in enumerate(map(ranges.of, functions)):
            hopeless |= ((least > 0) & (low[j] > conditions.lower[j])) | ((most < 0) & (high[j] < conditions.upper[j]))
        return hopeless

    core = 30 * sizes if is_polynomial else 0 * sizes
    # Beside a pole at 0 only boxes as small as the lower bound have one sign.
    finest = np.clip(np.where(lower > 0, lower, np.inf), 1e-20 * sizes, 1e-6 * sizes)
    least, most = tightened(lower, upper, columns, core, finest, is_hopeless)
    least, most = np.maximum(lower, least - 0.1 * np.abs(least)), np.minimum(upper, most + 0.1 * np.abs(most))
    return replace(conditions, confines=(least[: box.size], most[: box.size]))


def _within(conditions: Conditions, box: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    lower, upper, size = conditions.lower.copy(), conditions.upper.copy(), len(box[0])
    lower[:size], upper[:size] = np.maximum(lower[:size], box[0]), np.minimum(upper[:size], box[1])
    return lower, upper


def why_too_wide(conditions: Conditions) -> str:
    """Name a variable over whose range a nonlinear term spans too many orders of magnitude, or nothing."""
    tape, game, units = conditions.tape, conditions.game, Units(conditions)
    least, most = _within(conditions, conditions.reach)
    ranges, usual = Ranges(tape, least, most), Point(tape, np.clip(units.origin + units.unit, least, most))
    for function in conditions.functions:
        size = float(usual.magnitude(function))
        for term in (Form({monomial: value}) for monomial, value in function.terms.items()):
            reach = np.abs(ranges.of(term)).max() if tape.degree(term) > 1 else 0.0
            used = [j for j in tape.variables(term) if j < game.box.size]
            if reach > _WIDEST * size and used and (math.isfinite(reach) or math.isinf(tape.degree(term))):
                name = game.variables[max(used, key=lambda j: (most[j] - least[j]) / units.unit[j])].name
                return f"the range of '{name}' spans too many orders of magnitude for a proof; tighten its bounds"
    return ""
